"""The test of proportional hazards, and the residuals that go with it."""

import numpy as np
import pandas as pd
import pytest
from cure_helpers import in_pieces, reloaded, trial
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sqhopt_cure as sc

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
COX = {"formula": "x + z", "model": "promotion", "baseline": "cox"}
MIXTURE = {"formula": "x", "latency": "x + z", "model": "mixture"}


def tied():
    return trial().assign(time=lambda d: np.ceil(4 * d["time"]) / 4)


def breslow(rows, beta):
    """By event time: its events, the Kaplan-Meier scale, and the covariates' mean and variance."""
    z, survival = rows[["x", "z"]].to_numpy(float), 1.0
    for time in np.unique(rows["time"][rows["event"] == 1]):
        at_risk = (rows["time"] >= time).to_numpy()
        events = ((rows["time"] == time) & (rows["event"] == 1)).to_numpy()
        risks = np.exp(z[at_risk] @ beta)
        mean = np.average(z[at_risk], axis=0, weights=risks)
        yield z[events], 1 - survival, mean, np.cov(z[at_risk].T, aweights=risks, bias=True)
        survival *= 1 - events.sum() / at_risk.sum()


def test_coxs_model_gives_the_figures_of_cox_zph(shared):
    fit = sc.fit(shared / "data" / "e1690.csv", **COX | {"formula": "nodule + trt + age"})
    table = fit.ph_test()
    assert table.index.tolist() == ["nodule", "trt", "age", "global"]
    assert table["statistic"].tolist() == pytest.approx([9.1303, 6.4247, 0.11726, 15.124], rel=1e-4)


@pytest.mark.parametrize("rows", [trial(), tied()], ids=["untied", "tied"])
def test_coxs_model_gives_the_score_test_of_the_partial_likelihood(rows):
    fit, score, information = sc.fit(rows, **COX), np.zeros(4), np.zeros((4, 4))
    for events, g, mean, variance in breslow(rows, fit.params[["x", "z"]].to_numpy()):
        score += np.kron([1, g], (events - mean).sum(axis=0))
        information += len(events) * np.kron([[1, g], [g, g * g]], variance)
    kept = [[0, 1, 2], [0, 1, 3], [0, 1, 2, 3]]
    expected = [score[k] @ np.linalg.solve(information[np.ix_(k, k)], score[k]) for k in kept]
    assert_allclose(fit.ph_test()["statistic"], expected, rtol=1e-3, atol=1e-5)
    assert fit.ph_test()["df"].tolist() == [1, 1, 2]


def test_with_strata_each_has_its_own_risk_sets():
    rows, score, information = tied(), np.zeros(4), np.zeros((4, 4))
    fit = sc.fit(rows, strata="site", **COX)
    times = np.unique(rows["time"][rows["event"] == 1])
    scale = dict(zip(times, (g for _, g, *_ in breslow(rows, np.zeros(2))), strict=True))
    for _, own in rows.groupby("site"):
        steps = breslow(own, fit.params[["x", "z"]].to_numpy())
        for time, step in zip(np.unique(own["time"][own["event"] == 1]), steps, strict=True):
            g, (events, _, mean, variance) = scale[time], step
            score += np.kron([1, g], (events - mean).sum(axis=0))
            information += len(events) * np.kron([[1, g], [g, g * g]], variance)
    table = fit.ph_test()
    assert table.index.tolist() == ["x", "z", "global"]
    expected = score @ np.linalg.solve(information, score)
    assert table["statistic"]["global"] == pytest.approx(expected, rel=1e-3)


def test_two_equal_strata_double_the_mixtures_statistics():
    model = MIXTURE | {"baseline": "cox"}
    twice = sc.fit(pd.concat([tied().assign(s=k) for k in "ab"]), strata="s", **model).ph_test()
    assert_allclose(twice["statistic"], 2 * sc.fit(tied(), **model).ph_test()["statistic"], 1e-3)


def test_the_weibull_mixture_gives_the_score_test_of_its_likelihood():
    rows = trial()
    fit = sc.fit(rows, **MIXTURE | {"latency": "z"})
    order = np.argsort(rows["time"].to_numpy())
    time, event, x, z = rows[["time", "event", "x", "z"]].to_numpy(float)[order].T
    scale = 1 - np.append(1, np.cumprod(1 - event / np.arange(len(time), 0, -1)))[:-1]

    def loglik(p):
        intercept, of_x, of_z, gamma1, gamma2, change = p
        baseline = (gamma2 * time) ** (1 / gamma1)
        centred = z - means[:, None]  # by time, and then by row
        ratios = np.exp(-of_z / gamma1 * z + change * (scale[:, None] - middle) * centred)
        cumulative = np.diag(np.cumsum(np.diff(baseline, prepend=0)[:, None] * ratios, axis=0))
        theta, hazard = np.exp(intercept + of_x * x), baseline / gamma1 / time * np.diag(ratios)
        uncured = theta * np.exp(-cumulative)
        return np.log(np.where(event, uncured * hazard, 1 + uncured) / (1 + theta)).sum()

    middle, point = scale[event == 1].mean(), np.append(fit.params, 0.0)
    intercept, of_x, of_z, gamma1, gamma2 = fit.params
    risks = np.exp(-of_z / gamma1 * z)
    odds = np.exp(intercept + of_x * x - risks * (gamma2 * time) ** (1 / gamma1))
    risks *= np.where(event, 1, odds / (1 + odds))  # the chance of being uncured
    means = (np.cumsum((risks * z)[::-1]) / np.cumsum(risks[::-1]))[::-1]
    steps = 1e-4 * np.eye(6)
    slope = (loglik(point + steps[-1]) - loglik(point - steps[-1])) / 2e-4
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(s * t * loglik(point + s * a + t * b) for s, t in corners) / 4e-8 for a in steps]
        for b in steps
    ]
    expected = -(slope**2) * np.linalg.inv(hessian)[-1, -1]
    assert fit.ph_test()["statistic"].iloc[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("baseline", ["weibull", "cox"])
def test_crossing_hazards_are_found(baseline):
    rng = np.random.default_rng(1)
    x = np.arange(600) % 2
    time = np.where(rng.random(600) < 0.3, np.inf, rng.weibull(np.where(x, 3.0, 1.0)))
    rows = pd.DataFrame({"time": time.clip(max=9), "event": time < 9, "x": x})
    fit = sc.fit(rows, formula="x", latency="x", model="mixture", baseline=baseline)
    assert fit.ph_test()["p"].max() < 1e-6


@pytest.mark.parametrize(
    "model", [COX, MIXTURE, MIXTURE | {"baseline": "cox"}, COX | {"baseline": "lognormal"}]
)
def test_weights_are_copies_and_the_order_of_rows_has_no_effect(model):
    rows = tied().assign(w=np.arange(len(trial())) % 3)
    copies = rows.loc[rows.index.repeat(rows["w"])].sample(frac=1, random_state=1)
    expected = sc.fit(copies, **model).ph_test()
    assert_allclose(sc.fit(rows, weights="w", **model).ph_test(), expected, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("model", [COX, MIXTURE | {"baseline": "cox"}])
def test_cutting_follow_up_into_pieces_changes_nothing(model):
    whole = sc.fit(trial().reset_index(names="id"), cluster="id", **model)
    pieces = sc.fit(in_pieces(trial()), entry="start", cluster="subject", **model)
    assert_allclose(pieces.ph_test(), whole.ph_test(), rtol=5e-3, atol=1e-4)


def test_schoenfeld_residuals_are_the_events_less_the_means_at_risk():
    rows = trial().sort_values("time").set_axis([f"p{k}" for k in range(len(trial()))])
    fit = sc.fit(rows, **COX)
    steps = breslow(rows, fit.params[["x", "z"]].to_numpy())
    expected = np.vstack([events - mean for events, _, mean, _ in steps])
    found = fit.residuals("schoenfeld")
    assert found.index.tolist() == rows.index[rows["event"] == 1].tolist()
    assert_allclose(found, expected, atol=1e-6)


def test_martingale_residuals_are_the_events_less_the_cumulative_hazard():
    rows = trial()
    fit = sc.fit(rows, formula="x", model="promotion")
    intercept, slope, gamma1, gamma2 = fit.params
    failure = -np.expm1(-((gamma2 * rows["time"]) ** (1 / gamma1)))
    expected = rows["event"] - np.exp(intercept + slope * rows["x"]) * failure
    assert_allclose(fit.residuals("martingale"), expected, atol=1e-9)
    assert sc.fit(rows, **COX).residuals("martingale").sum() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"formula": "x"}, "does not take hazards as proportional"),
        ({"formula": "x", "model": "mixture"}, "needs covariates in latency"),
        (MIXTURE | {"baseline": "lognormal"}, "stretch the lognormal"),
        (MIXTURE | {"strata": "site"}, "gives each its own hazard ratios"),
        (COX | {"latency": "x"}, "with covariates in latency"),
        (MIXTURE | {"shape": "x"}, "with covariates in shape"),
    ],
)
def test_other_models_are_pointed_to_shape(model, words):
    with pytest.raises(ValueError, match=f"{words}.*in shape"):
        sc.fit(trial(), **model).ph_test()


def test_a_saved_fit_has_no_rows_to_test(tmp_path):
    with pytest.raises(ValueError, match="needs the"):
        reloaded(sc.fit(trial(), **COX), tmp_path).ph_test()


def test_the_plotted_residuals_average_to_the_estimate():
    fit = sc.fit(trial(), **COX)
    points = fit.plot_ph("z", ax=Figure().subplots()).lines[0].get_ydata()
    assert (len(points), points.mean()) == pytest.approx((fit.n_events, fit.params["z"]), abs=1e-4)
