"""A fit says, unasked, when its numbers mislead."""

import itertools
import math

import numpy as np
import pytest
import scipy.optimize
import scipy.special
import scipy.stats
from cure_helpers import (
    design,
    said,
    trial,
)

import sqhopt_cure as sc


@pytest.mark.parametrize("model", ["mixture", "promotion", "bct"])
@pytest.mark.filterwarnings("ignore:the group .* has no events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
def test_an_arm_without_events_is_named_and_bounded_on_one_side(model):
    data = trial()
    data.loc[data["site"] == "B", "event"] = 0
    fit = sc.fit(data, formula="site", model=model)
    assert (fit.converged, fit.diverging) == (False, ["site[T.B]"])
    assert said(fit, "site = B has no events")
    assert fit.loglik == pytest.approx(
        sc.fit(data[data["site"] != "B"], formula="site", model=model).loglik, abs=1e-7
    )
    limits = fit.conf_int()
    assert limits.attrs["unverified"] == []
    lower, upper = limits.loc["site[T.B]"]
    assert (lower, -9 < upper < 0) == (-math.inf, True)
    rates = fit.cure_rate({"site": ["A", "B"]})
    assert (0.9 < rates["lower"][1] < 0.995, rates["upper"][1], rates["upper"][0] < 0.6) == (
        True,
        1,
        True,
    )
    with pytest.warns(UserWarning, match="20 of 20 replicates did not converge"):
        assert fit.bootstrap(20, seed=0).cure_rate({"site": "B"})["lower"][0] > 0.999


@pytest.mark.parametrize("model", ["promotion", "bct"])
@pytest.mark.filterwarnings("ignore:the group .* has no events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
def test_the_limit_for_an_arm_without_events_does_not_depend_on_the_row_order(model):
    data = trial()
    data.loc[data["site"] == "B", "event"] = 0
    for seed in range(12):
        fit = sc.fit(data.sample(frac=1, random_state=seed), formula="site", model=model)
        assert fit.cure_rate({"site": "B"})["lower"][0] == pytest.approx(0.967, abs=5e-4)


@pytest.mark.filterwarnings("ignore:the group .* has only events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
def test_an_arm_with_only_events_is_named_and_bounded_on_one_side():
    data = trial()
    fit = sc.fit(
        data[(data["site"] != "B") | (data["event"] == 1)], formula="site", model="mixture"
    )
    assert said(fit, "site = B has only events")
    assert said(fit, "site[T.B]")
    limits = fit.conf_int()
    assert (limits.loc["site[T.B]", "upper"], limits.attrs["unverified"]) == (math.inf, [])


@pytest.mark.parametrize(
    ("model", "seed"), list(itertools.product(["mixture", "promotion", "bct"], range(3)))
)
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
def test_data_without_cure_are_said_to_show_none(model, seed):
    rng = np.random.default_rng(seed)
    time, limit = rng.weibull(1.5, 200), rng.uniform(0, 4, 200) if seed else math.inf
    with pytest.warns(sc.CureWarning, match="no evidence of a cured fraction"):
        fit = sc.fit({"time": np.minimum(time, limit), "event": time < limit}, model=model)
    assert said(fit, "no evidence of a cured fraction")
    rate = fit.cure_rate().iloc[0]
    assert 0 <= rate["lower"] <= rate["estimate"] <= rate["upper"] < 0.2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_short_follow_up_is_called_an_extrapolation(seed):
    with pytest.warns(sc.CureWarning, match="no plateau"):
        fit = sc.fit(
            sc.simulate(design("mixture", n=400, end=1.15), seed), formula="x", model="mixture"
        )
    assert said(fit, "extrapolation")
    verdict = fit.follow_up()
    assert (verdict.sufficient, verdict.upper - verdict.lower > 0.25) == (False, True)


def test_a_long_trial_gets_no_warning_and_a_tiny_one_does():
    assert sc.fit(trial(), formula="x", model="mixture").warnings == []
    with pytest.warns(sc.CureWarning, match="events per parameter"):
        sc.fit(trial()[:10], model="mixture")


@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_a_rival_maximum_is_reported_with_its_depth():
    truth = design("mixture", n=100, end=3, effects={"latency:x": 0.4}, latency="x")
    data = sc.simulate(truth, seed=193)
    t, event, x = data[["time", "event", "x"]].to_numpy().T

    def loss(p):
        uncured = scipy.special.expit(p[0] + p[1] * x)
        latency = scipy.stats.fisk(np.exp(p[3]), scale=np.exp(p[4] + p[2] * x))
        density, survival = uncured * latency.pdf(t), 1 - uncured * latency.cdf(t)
        return -np.log(np.where(event, density, survival)).sum()

    inside = scipy.optimize.minimize(loss, [0, 0, 0, 1, 0]).fun
    far_out = scipy.optimize.minimize(lambda p: loss([p[0], 40, *p[1:]]), [0, 1, 1, 0]).fun
    with pytest.warns(sc.CureWarning, match="a rival maximum"):
        fit = sc.fit(data, formula="x", latency="x", model="mixture", baseline="loglogistic")
    assert fit.loglik == pytest.approx(-inside, abs=1e-5)
    assert said(fit, f"a rival maximum is only {far_out - inside:.2f} lower")
