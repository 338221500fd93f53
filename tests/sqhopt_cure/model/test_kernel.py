"""The likelihood and its derivatives against mpmath and closed forms."""

import itertools
import math

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from cure_helpers import BASELINES, FAMILIES, model_at, trial
from hypothesis import given, settings
from hypothesis import strategies as st

import sqhopt
import sqhopt_cure as sc
from sqhopt.testing import check_guarantees, solver_settings

bct_weibull = sqhopt.registry.get("bct-weibull")


every_model = pytest.mark.parametrize(
    ("model", "baseline"), list(itertools.product(FAMILIES, BASELINES))
)


def exact_row(t, event, eta, gamma1, gamma2, alpha):
    with mp.workdps(700):
        t, eta, gamma1, gamma2, alpha = map(mp.mpf, (t, eta, gamma1, gamma2, alpha))
        hazard = (gamma2 * t) ** (1 / gamma1)
        survival, failure = mp.exp(-min(hazard, 1e6)), -mp.expm1(-min(hazard, 1e6))
        u = alpha * mp.exp(eta)
        value = mp.log1p(-failure * u / (1 + u)) / alpha if alpha else -mp.exp(eta) * failure
        if event:
            value += eta - mp.log1p(u * survival) + mp.log(hazard / (gamma1 * t)) - hazard
        return float(value)


@settings(max_examples=1500)
@given(
    log_t=st.floats(-10, 10),
    event=st.booleans(),
    eta=st.one_of(st.floats(-700, 700), st.floats(-8, 8), st.sampled_from([-700, 700])),
    log_gamma1=st.floats(-1.7, 1),
    log_gamma2=st.floats(-3, 3),
    alpha=st.one_of(st.sampled_from([0, 1e-12, 1, 1e-300]), st.floats(0, 1)),
)
def test_the_kernel_agrees_with_mpmath(log_t, event, eta, log_gamma1, log_gamma2, alpha):
    t, x = 10**log_t, [eta, 10**log_gamma1, 10**log_gamma2, alpha]
    expected = exact_row(t, event, *x)
    assert bct_weibull([t], [event], [[1]])(x) == pytest.approx(expected, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize(
    "x", [[800, 1, 1, 0], [0, 1e-3, 10, 0.5], [2000, 1e-3, 0.3, 0], [1e60, 1e-9, 0.5, 0]]
)
def test_overflow_gives_minus_infinity_and_no_false_value(x):
    assert bct_weibull([1.0], [1], [[1]])(x) == -math.inf


def test_a_huge_predictor_is_still_exact():
    for event, alpha in itertools.product((0, 1), (0.3, 1)):
        x = [1200, 1, 900, alpha]
        assert bct_weibull([1.0], [event], [[1]])(x) == pytest.approx(
            exact_row(1, event, *x), rel=1e-12
        )


def test_probed_derivatives_are_the_likelihoods():
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(300), rng.normal(size=(300, 6))]
    objective = bct_weibull(rng.exponential(size=300), rng.random(300) < 0.6, X)
    x, h = np.r_[rng.normal(0, 0.3, 7), 0.8, 1.1, 0.4], 1e-4 * np.eye(10)
    slope, curvature = objective.derivatives(x, *objective.args)
    assert slope == pytest.approx(
        [(objective(x + a) - objective(x - a)) / 2e-4 for a in h], abs=1e-4
    )
    second = [
        [
            objective(x + a + b)
            - objective(x + a - b)
            - objective(x - a + b)
            + objective(x - a - b)
            for a in h
        ]
        for b in h
    ]
    assert curvature == pytest.approx(np.array(second) / 4e-8, abs=0.03)


@settings(max_examples=40)
@given(solver_settings())
def test_the_guarantees_hold_on_the_cure_likelihood(chosen):
    objective = bct_weibull()
    assert check_guarantees(objective, chosen, supremum=0).fun >= objective(objective.start)


@every_model
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_weights_are_copies_and_a_shrinking_interval_is_an_event(model, baseline):
    params = {"Intercept": 0.4, **BASELINES[baseline], **FAMILIES[model]}
    data = trial()[:40].assign(w=np.arange(40) % 4)
    weighted = model_at(model, baseline, params, data, weights="w").loglik
    assert weighted == pytest.approx(
        model_at(model, baseline, params, data.loc[data.index.repeat(data["w"])]).loglik
    )
    events = data[data["event"] == 1]
    exact = model_at(model, baseline, params, events).loglik
    for width in (1e-3, 1e-4, 1e-9):
        upper = events["time"] * (1 + width)
        interval = model_at(
            model, baseline, params, events.assign(upper=upper), time2="upper"
        ).loglik
        assert interval - np.log(upper - events["time"]).sum() == pytest.approx(
            exact, abs=100 * width
        )


@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_every_kind_of_row_adds_its_own_term():
    def survival(t):
        return 0.3 + 0.7 * math.exp(-t)

    params = {"Intercept": math.log(7 / 3), "rate": 1}
    data = pd.DataFrame(
        {"time": [2, 3, 0, 1.5, 60], "upper": [2, None, 1, 4, 61], "entry": [1, 1, 0, 0.5, 0]}
    )
    probabilities = [
        0.7 * math.exp(-2) / survival(1),
        survival(3) / survival(1),
        1 - survival(1),
        (survival(1.5) - survival(4)) / survival(0.5),
        0.7 * (math.exp(-60) - math.exp(-61)),
    ]
    fit = model_at("mixture", "exponential", params, data, time2="upper", entry="entry")
    assert fit.loglik == pytest.approx(np.log(probabilities).sum(), rel=1e-13)
    row = pd.DataFrame({"time": [2.0], "event": [1], "other": [0.1]})
    relative = model_at("mixture", "exponential", params, row, background="other")
    assert relative.loglik == pytest.approx(math.log(0.1 * survival(2) + 0.7 * math.exp(-2)))
    with pytest.raises(sc.DataError, match="background hazard cannot go with interval"):
        sc.fit(data.assign(other=0.1), time2="upper", background="other")


def test_rounding_at_entry_gives_no_false_value():
    data = pd.DataFrame({"time": [30.0, 31, 32], "event": [1, 0, 1], "entry": [29.0, 29.5, 30]})
    with pytest.raises(ValueError, match="not finite"):
        model_at("promotion", "exponential", {"Intercept": 100, "rate": 2}, data, entry="entry")
