"""A baseline for each stratum."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from cure_helpers import BASELINES, baseline_of, differences, estimates, reloaded, said, solution_of
from cure_helpers import trial as plain_trial
from numpy.testing import assert_allclose

import sqhopt
import sqhopt_cure as sc

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
COX = {"model": "promotion", "baseline": "cox"}
ARMS = {"x": [0, 1]}


def trial():
    """The arms differ in the shape and the scale of their times."""
    rows = plain_trial()
    return rows.assign(time=np.where(rows["x"], 3 * rows["time"] ** 0.7, rows["time"]).round(3))


def together_and_apart(rows=None, **model):
    rows = trial() if rows is None else rows
    apart = [sc.fit(rows[rows["x"] == arm], **model) for arm in (0, 1)]
    return sc.fit(rows, formula="x", strata="x", **model), apart


def centres(count, size, seed=1):
    rng, centre = np.random.default_rng(seed), np.arange(count * size) % count
    x, z = rng.integers(2, size=centre.size), rng.normal(size=centre.size)
    rate = np.exp(0.5 * x + 0.3 * z + rng.normal(0, 0.5, count)[centre])
    time = np.where(rng.random(centre.size) < 0.3, np.inf, rng.exponential(1 / rate))
    end = rng.uniform(2, 8, centre.size)
    outcome = {"time": np.ceil(20 * np.minimum(time, end)) / 20, "event": time < end}
    return pd.DataFrame({**outcome, "x": x, "z": z, "centre": centre})


def partial_loglik(beta, rows):
    """Breslow's, with risk sets within each centre."""
    linear, time, centre = rows[["x", "z"]].to_numpy() @ beta, rows["time"], rows["centre"]
    at_risk = np.equal.outer(*[centre.to_numpy()] * 2) & np.less_equal.outer(*[time.to_numpy()] * 2)
    at_risk &= np.greater.outer(time.to_numpy(), rows["start"].to_numpy())
    totals = at_risk @ (rows["w"] * np.exp(linear))
    return (rows["w"] * rows["event"]) @ (linear - np.log(totals))


@pytest.mark.parametrize("baseline", [*BASELINES, "cox"])
@pytest.mark.parametrize("model", ["mixture", "promotion"])
def test_with_the_factor_in_the_formula_it_equals_separate_fits(model, baseline):
    baseline = baseline if baseline == "cox" else baseline_of(baseline)
    fit, apart = together_and_apart(model=model, baseline=baseline)
    assert fit.loglik == pytest.approx(sum(one.loglik for one in apart), abs=1e-6)
    for name, at in ("survival", [1, 4]), ("restricted_mean", 5), ("quantile", 0.3):
        expected = pd.concat([getattr(one, name)(at, method="delta") for one in apart])
        found = getattr(fit, name)(at, ARMS, method="delta")
        assert_allclose(found["estimate"], expected["estimate"], rtol=1e-4)
        if all(one.converged for one in apart):
            assert_allclose(found[["lower", "upper"]], expected[["lower", "upper"]], rtol=2e-3)


def test_the_parameters_and_their_profiles_are_the_separate_fits():
    fit, apart = together_and_apart(model="mixture")
    names = [f"{name}[x={arm}]" for arm in (0, 1) for name in ("gamma1", "gamma2")]
    assert fit.params.index.tolist() == ["Intercept", "x", *names] and fit.strata == "x"
    expected = pd.concat([one.conf_int().iloc[1:] for one in apart])
    assert_allclose(fit.conf_int().loc[names], expected, rtol=1e-4)
    expected = pd.concat([one.survival(2, method="profile") for one in apart])
    assert_allclose(
        fit.survival(2, ARMS, method="profile").iloc[:, -3:], expected.iloc[:, -3:], 1e-4
    )


@pytest.mark.parametrize("baseline", ["weibull", "cox"])
@pytest.mark.parametrize(("name", "at"), [("survival", 2), ("restricted_mean", 5)])
def test_contrasts_and_draws_add_the_arms_variances(baseline, name, at):
    fit, apart = together_and_apart(model="mixture", baseline=baseline)
    each = [getattr(one.draws(1500, seed=k), name)(at).iloc[:, 0] for k, one in enumerate(apart)]
    spread = np.hypot(*(one.std() for one in each))
    found = fit.contrast(name, {"x": 1}, {"x": 0}, at=at, method="delta").iloc[0]
    assert (found["upper"] - found["lower"]) / 3.92 == pytest.approx(spread, rel=0.07)
    drawn = fit.draws(1500, seed=1).contrast(name, {"x": 1}, {"x": 0}, at=at)
    assert drawn.iloc[:, 0].std() == pytest.approx(spread, rel=0.07)


@pytest.mark.parametrize("baseline", ["lognormal", "cox"])
def test_means_over_mixed_strata_are_those_of_their_rows(baseline):
    rows = trial()
    fit = sc.fit(rows, formula="x", latency="z", strata="site", model="mixture", baseline=baseline)
    for name, at in ("survival", 2), ("restricted_mean", 5), ("life_years", 5):
        each = estimates(getattr(fit, name)(at, level=None))
        alone = [getattr(fit, name)(at, rows.iloc[[k]], level=None) for k in range(6)]
        assert_allclose(each[:6], estimates(pd.concat(alone)), rtol=1e-7)
        assert estimates(fit.average(name, at=at, level=None)) == pytest.approx(np.mean(each))
    time = fit.average("quantile", at=0.3, level=None)["estimate"].item()
    before, after = estimates(fit.average("survival", at=[0.999 * time, 1.001 * time], level=None))
    assert after < 0.7 < before


@pytest.mark.parametrize("awkward", [False, True], ids=["plain", "weights and entry"])
def test_the_cox_promotion_model_is_stratified_cox(awkward):
    rows = centres(20, 15).assign(w=1, start=0.0)
    if awkward:
        rows = rows.assign(w=1 + rows.index % 7 // 3, start=rows["time"] * (rows.index % 11) / 30)
    fit = sc.fit(rows, formula="x + z", strata="centre", weights="w", entry="start", **COX)
    best = scipy.optimize.minimize(lambda b: -partial_loglik(b, rows), [0, 0], jac="3-point")
    _, hessian = differences(lambda b: partial_loglik(b, rows), best.x)
    assert fit.converged
    assert_allclose(fit.params[["x", "z"]], best.x, atol=1e-5)
    assert_allclose(fit.stderr[["x", "z"]], np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-4)
    null = sc.fit(rows, strata="centre", weights="w", entry="start", **COX)
    assert fit.loglik - null.loglik == pytest.approx(-best.fun - partial_loglik([0, 0], rows))


@pytest.mark.parametrize(
    "more", [{}, {"shape": "z"}, {"model": "compoisson"}, {"baseline": "cox"}, COX], ids=str
)
def test_the_derivatives_are_those_of_the_likelihood(more):
    fit = sc.fit(trial(), **{"formula": "x", "latency": "z", "strata": "site"} | more)
    x = fit._fitted.x + 0.05
    x[-1] = 0.6 if fit.model in ("bct", "compoisson") else x[-1]
    objective = solution_of(fit).problem.objective(x)
    slope, hessian = objective.derivatives(x, *objective.args)
    expected = differences(objective, x)
    assert_allclose(slope, expected[0], rtol=1e-4, atol=1e-4)
    assert_allclose(hessian, expected[1], rtol=1e-3, atol=2e-2)


def test_shared_covariates_give_the_maximum_of_the_plain_likelihood():
    rows = trial()
    fit = sc.fit(rows, formula="x", latency="z", strata="site", model="mixture")

    def loglik(p):
        gamma1, gamma2 = np.reshape(p[3:], (3, 2))[rows["site"].map("ABC".index)].T
        hazard = (gamma2 * rows["time"] * np.exp(-p[2] * rows["z"])) ** (1 / gamma1)
        theta = np.exp(p[0] + p[1] * rows["x"])
        uncured = theta * np.exp(-hazard)
        terms = np.where(rows["event"], uncured * hazard / gamma1 / rows["time"], 1 + uncured)
        return np.log(terms / (1 + theta)).sum()

    assert fit.loglik == pytest.approx(loglik(fit.params.to_numpy()), abs=1e-8)
    polished = scipy.optimize.minimize(lambda p: -loglik(p), fit.params, method="Nelder-Mead")
    assert -polished.fun < fit.loglik + 1e-6


@pytest.mark.parametrize("model", [COX, {"model": "mixture"}, COX | {"model": "mixture"}], ids=str)
def test_a_stratum_without_events_is_named_and_spoils_nothing(model, tmp_path):
    rows = centres(5, 60).astype({"centre": str})
    rows["event"] &= rows["centre"] != "0"
    with pytest.warns(sc.CureWarning, match=r"no events in the stratum centre = 0,.*60 rows"):
        fit = sc.fit(rows, formula="x + z", strata="centre", **model)
    others = sc.fit(rows[rows["centre"] != "0"], formula="x + z", strata="centre", **model)
    assert fit.converged and fit.params.equals(others.params)
    with pytest.warns(sc.CureWarning, match="no events in the stratum of"):
        assert fit.cure_rate(rows, level=None)["estimate"].isna().equals(rows["centre"] == "0")
    for one in fit, reloaded(fit, tmp_path):
        mean = one.average("cure_rate", None, rows, level=None)
        assert_allclose(mean, fit.average("cure_rate", level=None))


def test_a_resample_may_lose_a_stratums_only_event():
    rows = centres(6, 40)
    rows.loc[rows.query("centre == 2 and event").index[1:], "event"] = False
    fit = sc.fit(rows, formula="x + z", strata="centre", **COX)
    assert fit.bootstrap(60, seed=1).stderr["z"] == pytest.approx(fit.stderr["z"], rel=0.35)
    assert np.isfinite(fit.influence()["z"]).all()


@pytest.mark.parametrize("model", [COX, {"model": "mixture"}, COX | {"model": "mixture"}], ids=str)
def test_it_is_saved_whole(model, tmp_path):
    fit = sc.fit(trial(), formula="x", strata="site", **model)
    for other in reloaded(fit, tmp_path), pickle.loads(pickle.dumps(fit)):
        asked = {"newdata": trial().head(9), "method": "delta"}
        assert_allclose(
            other.survival(2, **asked).iloc[:, 2:6], fit.survival(2, **asked).iloc[:, 2:6]
        )
        assert "strata: site, with a baseline for each of its 3 levels" in other.summary()
    assert json.loads((tmp_path / "fit.json").read_text())["format"] == 3


def test_parametric_strata_can_be_tested_and_coxs_cannot():
    rows, model = trial(), {"formula": "x", "model": "mixture"}
    stratified, shaped = (
        sc.fit(rows, **model, **more) for more in ({"strata": "x"}, {"shape": "x"})
    )
    assert sqhopt.lr_test(shaped, stratified).df == 1
    both = sc.fit(rows, latency="x", shape="x", **model)
    assert both.loglik == pytest.approx(stratified.loglik, abs=1e-6)
    assert sc.compare([shaped, stratified])["strata"].iloc[0] == "x"
    with pytest.raises(ValueError, match="lacks the strata of x"):
        sqhopt.lr_test(stratified, sc.fit(rows, latency="x + z", shape="x + z", **model))
    with pytest.raises(ValueError, match="does not compare"):
        sc.compare([sc.fit(rows, formula="x", strata=strata, **COX) for strata in (None, "x")])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"strata": "x", "latency": "x"}, "does not vary within the strata of 'x'"),
        ({"strata": "x", "shape": "z + I(1 - x)"}, "does not vary within the strata"),
        ({"strata": "third", "formula": "third"} | COX, r"write C\(third\)"),
        ({"strata": "sight"}, "did you mean 'site'"),
        ({"strata": "lone"}, "lone=1 has 1 event time, too few"),
        ({"strata": "x", "formula": "x", "start": "kaplan-meier"}, "one Weibull baseline"),
    ],
)
def test_what_has_no_meaning_is_refused(arguments, words):
    rows = trial().assign(lone=0, third=lambda d: d.index % 3)
    rows.loc[rows["event"].idxmax(), "lone"] = 1
    with pytest.raises(ValueError, match=words):
        sc.fit(rows, **arguments)


def test_a_briefly_followed_stratum_has_no_plateau():
    rows = trial()
    is_cut = (rows["x"] == 1) & (rows["time"] > 3)
    rows = rows.assign(time=rows["time"].mask(is_cut, 3), event=rows["event"].mask(is_cut, 0))
    for baseline in "weibull", "cox":
        fit = sc.fit(rows, formula="x", strata="x", model="mixture", baseline=baseline)
        assert not fit.follow_up().sufficient


def test_ties_are_warned_of_by_stratum():
    rows = trial().assign(time=lambda d: d["time"].mask(d["x"] == 1, np.ceil(d["time"] / 3)))
    assert said(sc.fit(rows, strata="x", **COX), "in the stratum x=1, many events are tied")


@pytest.mark.parametrize("method", ["em", "ncg"])
def test_the_other_methods_reach_the_same_maximum(method):
    model = {"formula": "x", "strata": "x", "model": "mixture"}
    expected = sc.fit(trial(), **model).loglik
    assert sc.fit(trial(), method=method, **model).loglik == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("baseline", ["weibull", "cox"])
def test_the_report_and_a_simulation_take_strata(baseline, tmp_path):
    labels = {"x": "Arm", "x=1": "New"}
    fit = sc.fit(
        trial(), formula="x", strata="x", model="mixture", baseline=baseline, labels=labels
    )
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Not drawn" not in page and "[x=" not in page
    design = sc.Design.from_fit(fit, sc.Censoring(end=50), {"x": [0, 1] * 4000})
    surviving = sc.simulate(design, seed=1).groupby("x")["time"].agg(lambda t: np.mean(t > 3))
    assert_allclose(surviving, estimates(fit.survival(3, ARMS, level=None)), atol=0.025)


@pytest.mark.parametrize("model", ["promotion", "mixture"])
def test_clusters_that_span_strata_give_the_errors_of_paired_data(model, tmp_path):
    rng = np.random.default_rng(0)
    own = np.where(rng.random(150) < 0.7, rng.exponential(size=150), np.inf)
    times = (np.outer([1, 1.3], own) * rng.lognormal(0, 0.1, (2, 150))).clip(max=20)
    rows = pd.DataFrame({"time": times.ravel(), "x": np.repeat([0, 1], 150)})
    rows = rows.assign(event=rows["time"] < 20, pair=np.tile(np.arange(150), 2))
    fit = sc.fit(rows, formula="x", strata="x", cluster="pair", model=model, baseline="cox")
    draws, arms = fit.draws(600, seed=1), ({"x": 1}, {"x": 0})
    for name, values in ("survival", 1.0 * (times > 1)), ("restricted_mean", times.clip(max=1)):
        of_difference, of_mean = np.std([values[1] - values[0], values.mean(axis=0)], axis=1)
        for one in fit, reloaded(fit, tmp_path):
            tables = one.contrast(name, *arms, at=1), one.average(name, None, rows, at=1)
            errors = [(table["upper"] - table["lower"]).item() / 3.92 for table in tables]
            assert_allclose(errors, np.array([of_difference, of_mean]) / 150**0.5, rtol=0.08)
        drawn = draws.contrast(name, *arms, at=1).std().item()
        assert drawn == pytest.approx(of_difference / 150**0.5, rel=0.25)


def test_setting_a_covariate_against_its_stratum_is_warned_of():
    rows = trial().assign(cell=lambda d: d["x"].astype(str) + d["site"])
    fit = sc.fit(rows, formula="x", strata="cell", model="mixture")
    with pytest.warns(sc.CureWarning, match="each stratum of cell has one value of x"):
        fit.contrast("survival", {"x": 1}, {"x": 0}, at=1, level=None)


@pytest.mark.parametrize("formula", ["x", "C(x) + z", "x * z"])
def test_without_cure_the_strata_stand_for_their_term(formula):
    fit = sc.fit(trial(), formula=formula, strata="x", model="none")
    expected = sc.fit(trial(), formula=formula, shape="x", model="none")
    assert fit.loglik == pytest.approx(expected.loglik, abs=1e-6)
