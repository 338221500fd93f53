"""The Cox baseline, against a likelihood that is written out and maximised over all its jumps."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates, said, trial
from scipy import optimize, special

import sqhopt
import sqhopt_cure as sc

Z = 1.959963984540054


def tied_trial():
    """With few distinct times, so that all the jumps can be parameters of scipy's."""
    data = trial()
    rng = np.random.default_rng(2)
    time = np.ceil(np.minimum(data["time"], 6) * 2) / 2
    return data.assign(
        time=time,
        entry=np.where(rng.random(240) < 0.3, np.floor(time * rng.random(240) * 2) / 2, 0),
        copies=rng.integers(0, 4, 240),
        centre=rng.integers(60, size=240),
    )


def cox(data=None, **arguments):
    return sc.fit(trial() if data is None else data, baseline="cox", **arguments)


def compoisson(a, nu):
    j = np.arange(60)
    return np.sum(a[..., None] ** j * np.exp(-nu * special.gammaln(j + 1)), axis=-1)


POPULATIONS = {
    "mixture": lambda theta, s, _: (1 + theta * s) / (1 + theta),
    "promotion": lambda theta, s, _: np.exp(-theta * (1 - s)),
    "bct": lambda theta, s, alpha: ((1 + alpha * theta * s) / (1 + alpha * theta)) ** (1 / alpha),
    "negbin": lambda theta, s, delta: (1 + delta * theta * (1 - s)) ** (-1 / delta),
    "compoisson": lambda theta, s, nu: compoisson(theta * s, nu) / compoisson(theta, nu),
}
HELD = {"bct": {"alpha": 0.4}, "negbin": {"dispersion": 0.7}, "compoisson": {"nu": 1.6}}


class Written:
    """Its parameters are the intercept, x's coefficient, latency z's, and the log jumps."""

    def __init__(self, data, model):
        self.data = {name: data[name].to_numpy() for name in ("time", "entry", "event", "x", "z")}
        self.weights, self.model = data["copies"].to_numpy(), model
        self.extra = next(iter(HELD.get(model, {}).values()), None)
        self.times = np.unique(data["time"][(data["event"] == 1) & (data["copies"] > 0)])
        size = 3 + self.times.size - (model != "mixture")
        self.p = optimize.minimize(
            lambda p: -self.terms(p).sum(), np.r_[0, 0, 0, [-1] * (size - 3)]
        ).x
        steps = 1e-4 * np.eye(size)
        self.scores = lambda p: (
            np.array([self.terms(p + h) - self.terms(p - h) for h in steps]) / 2e-4
        )
        rows = [(self.scores(self.p - h) - self.scores(self.p + h)).sum(axis=1) for h in steps]
        self.cov = np.linalg.inv(np.array(rows) / 2e-4)

    def survival(self, p, time, x, z):
        cumulative = np.r_[0, np.cumsum(np.exp(p[3:])), np.inf, np.inf]
        k = np.searchsorted(self.times, time, "right") + (time > self.times[-1])
        uncured = np.exp(-cumulative[k] * np.exp(p[2] * z))
        return POPULATIONS[self.model](np.exp(p[0] + p[1] * x) + 0 * uncured, uncured, self.extra)

    def terms(self, p):
        time, entry, event, x, z = self.data.values()
        now, before = (self.survival(p, t, x, z) for t in (time, time - 0.1))
        with np.errstate(all="ignore"):
            if self.model == "mixture":
                jump = np.exp(p[3:])[np.searchsorted(self.times[:-1], time)] * np.exp(p[2] * z)
                density = jump * (now - self.survival(p, time + np.inf, x, z))
            else:
                density = np.log(before / now) * now
            terms = np.log(np.where(event, density, now) / self.survival(p, entry, x, z))
        return np.where(self.weights > 0, terms, 0.0) * self.weights

    def error_of(self, g, cov):
        slope = np.array([g(self.p + h) - g(self.p - h) for h in 1e-5 * np.eye(self.p.size)]) / 2e-5
        return np.sqrt(slope @ cov @ slope)


def both(model, **arguments):
    data = tied_trial()
    terms = {"formula": "x", "latency": "z", "entry": "entry", "weights": "copies"}
    return cox(data, model=model, fixed=HELD.get(model), **terms, **arguments), Written(data, model)


def log_log_error(table):
    return np.log(np.log(table["lower"]) / np.log(table["estimate"])).item() / Z


ROW = {"x": 1, "z": 0.5}


@pytest.mark.parametrize("model", POPULATIONS)
@pytest.mark.filterwarnings("ignore:many events are tied:sqhopt_cure.CureWarning")
def test_every_family_matches_with_ties_weights_and_entry(model):
    fit, written = both(model)
    assert fit.converged
    assert fit.loglik == pytest.approx(written.terms(written.p).sum(), abs=1e-6)
    assert fit.params[:3].tolist() == pytest.approx(written.p[:3], abs=1e-4)
    assert fit.stderr[:3].tolist() == pytest.approx(np.sqrt(np.diag(written.cov))[:3], rel=1e-3)

    def survival(p, time=1.7):
        return written.survival(p, np.array(time), **ROW)

    table = fit.survival(1.7, ROW)
    assert table["estimate"].item() == pytest.approx(survival(written.p), abs=1e-5)
    expected = written.error_of(lambda p: np.log(-np.log(survival(p))), written.cov)
    assert log_log_error(table) == pytest.approx(expected, rel=1e-3)

    def log_mean(p):
        return np.log(0.5 * survival(p, np.arange(0.25, 4, 0.5)).sum())

    mean = fit.restricted_mean(4, ROW).iloc[0]
    assert np.log(mean["estimate"]) == pytest.approx(log_mean(written.p), abs=1e-5)
    expected = written.error_of(log_mean, written.cov)
    assert np.log(mean["upper"] / mean["estimate"]) / Z == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("model", ["mixture", "bct"])
@pytest.mark.filterwarnings("ignore:many events are tied:sqhopt_cure.CureWarning")
def test_errors_over_clusters_are_the_whole_sandwichs(model):
    fit, written = both(model, cluster="centre")
    scores = pd.DataFrame(written.scores(written.p).T).groupby(tied_trial()["centre"]).sum()
    cov = written.cov @ (scores.T @ scores).to_numpy() @ written.cov
    assert fit.stderr[:3].tolist() == pytest.approx(np.sqrt(np.diag(cov))[:3], rel=1e-3)
    expected = written.error_of(
        lambda p: np.log(-np.log(written.survival(p, np.array(1.2), **ROW))), cov
    )
    assert log_log_error(fit.survival(1.2, ROW)) == pytest.approx(expected, rel=1e-3)


def test_a_profile_limit_is_where_the_refitted_likelihood_has_fallen():
    fit = cox(formula="x + age", latency="z", model="mixture")
    for name in ("Intercept", "latency:z"):
        held = cox(
            formula="x + age",
            latency="z",
            model="mixture",
            fixed={name: fit.conf_int()["upper"][name]},
        )
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(Z**2, abs=1e-4)


@pytest.mark.filterwarnings("ignore:alpha is not identified:sqhopt_cure.CureWarning")
def test_without_covariates_alpha_is_level_and_said_not_to_be_identified():
    data = trial()
    ties = data["time"][data["event"] == 1].value_counts()
    hazards = ties / [(data["time"] >= time).sum() for time in ties.index]
    for alpha in (0, 0.3, 1):
        assert cox(fixed={"alpha": alpha}).loglik == pytest.approx(
            ties @ np.log(hazards) - ties.sum()
        )
    fit = cox()
    assert said(fit, "alpha is not identified")
    assert fit.conf_int().loc["alpha"].tolist() == [0, 1]
    assert estimates(fit.cure_rate()) == pytest.approx(np.exp(-hazards.sum()))
    assert "Tests of alpha" not in fit.summary()


@pytest.mark.filterwarnings("ignore:the interval of .* is doubtful:sqhopt_cure.CureWarning")
def test_a_quantile_and_its_limits_are_where_survival_and_its_band_first_fall_that_far():
    fit, times = cox(formula="x"), np.unique(trial().query("event == 1")["time"])
    band = fit.survival(times, {"x": 0})
    found = fit.quantile([0.3, 0.99], {"x": 0})
    for column in ("estimate", "lower", "upper"):
        assert found[column].tolist() == pytest.approx(
            [times[np.argmax(band[column] <= 0.7)], np.inf]
        )


def test_the_order_of_the_rows_the_unit_and_splitting_rows_change_nothing():
    data = trial().assign(entry=0.0, subject=range(240))
    arguments = {"formula": "x", "latency": "z", "entry": "entry", "cluster": "subject"}
    long = data["time"] > 1
    pieces = pd.concat(
        [data[~long], data[long].assign(time=1.0, event=0), data[long].assign(entry=1.0)]
    )
    pieces[["time", "entry"]] *= 365.25
    whole, split = cox(data, **arguments), cox(pieces.sample(frac=1, random_state=0), **arguments)
    assert split.loglik == pytest.approx(whole.loglik, abs=1e-8)
    assert split.stderr.tolist() == pytest.approx(whole.stderr.tolist(), rel=1e-4, nan_ok=True)
    assert "pieces of a subject's follow-up" in split.summary()


def test_a_saved_fit_holds_the_steps_and_predicts_the_same(tmp_path):
    fit = cox(formula="x", latency="z", model="mixture")
    fit.save(tmp_path / "cox.json")
    assert json.loads((tmp_path / "cox.json").read_text())["format"] == 2
    columns = ["estimate", "lower", "upper"]
    for other in (sc.load(tmp_path / "cox.json"), pickle.loads(pickle.dumps(fit))):
        for name, at in [("survival", [1, 20]), ("restricted_mean", 3), ("quantile", 0.2)]:
            ours, theirs = (getattr(one, name)(at, ROW)[columns].to_numpy() for one in (fit, other))
            assert theirs == pytest.approx(ours)


@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_the_verdict_does_not_take_the_zero_tail_for_a_plateau():
    rng = np.random.default_rng(0)
    time, limit = rng.lognormal(0, 1.5, 500), rng.uniform(0, 6, 500)
    fit = cox(
        pd.DataFrame({"time": np.minimum(time, limit), "event": time < limit}), model="mixture"
    )
    assert estimates(fit.cure_rate())[0] > 0.05
    assert said(fit, "no evidence of a cured fraction")
    assert not fit.follow_up().sufficient
    assert cox(model="mixture").follow_up().sufficient


def test_the_mixtures_row_of_select_is_the_box_cox_fit_at_one():
    table = sc.select(trial(), formula="x", baselines=["cox"]).set_index("model")
    assert table["loglik"]["mixture"] == cox(formula="x", fixed={"alpha": 1}).loglik
    assert table["loglik"]["bct"] >= table["loglik"].max() - 1e-8


@pytest.mark.parametrize(
    "rows",
    [
        {"time": [1, 1, 1, 2, 2], "event": [1, 1, 1, 0, 0]},
        {"time": [0.5, 1, 2, 3, 4], "event": [0, 1, 1, 1, 1]},
    ],
    ids=["one event time", "no censoring at the end"],
)
@pytest.mark.parametrize("model", ["mixture", "promotion"])
@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:the interval of .* is doubtful:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:many events are tied:sqhopt_cure.CureWarning")
def test_the_smallest_samples_have_a_fit_or_say_why_not(rows, model):
    fit = cox(pd.DataFrame(rows), model=model)
    assert fit.converged or said(fit, "no finite maximum")
    assert 0 <= estimates(fit.survival(1.5))[0] < 1
    assert "Follow-up" in fit.summary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cox().hazard(1), "step function, so it has no hazard"),
        (lambda: cox().plot_hazard(), "step function, so it has no hazard"),
        (lambda: cox().survival(1, method="profile"), "only parameters and cure rates"),
        (lambda: cox().cure_test(), "outlives the last event"),
        (lambda: cox(trial().assign(to=20.0), time2="to"), "baseline='spline'"),
        (lambda: cox(trial().assign(h=0.01), background="h"), "baseline='spline'"),
        (lambda: cox(shape="x"), "no shape parameter"),
        (lambda: cox(method="em"), "leave method out"),
        (lambda: sc.compare([cox(), sc.fit(trial())]), "does not compare"),
        (lambda: sqhopt.lr_test(cox(model="mixture"), cox(formula="x")), "fixed={'alpha': 1}"),
        (lambda: sc.select(trial(), baselines=["cox", "weibull"]), "does not compare"),
        (lambda: cox(formula="x").contrast("quantile", {"x": 1}, {"x": 0}, at=0.2), "level=None"),
    ],
)
@pytest.mark.filterwarnings("ignore:alpha is not identified:sqhopt_cure.CureWarning")
def test_what_has_no_meaning_for_a_step_function_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
