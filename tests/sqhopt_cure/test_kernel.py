"""The likelihood against mpmath and scipy, and the properties of every family and baseline."""

import itertools
import math

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from cure_helpers import BASELINES, FAMILIES, estimates, model_at, trial
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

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
@settings(max_examples=6)
@given(eta=st.floats(-2, 2), stretch=st.floats(0.7, 1.4), thinned=st.booleans())
def test_survival_falls_from_one_to_the_cure_rate_at_the_rate_of_the_density(
    model, baseline, eta, stretch, thinned
):
    params = {
        name: value * stretch for name, value in (BASELINES[baseline] | FAMILIES[model]).items()
    }
    params |= {"Intercept": eta, "latency:z": 0.3} | ({"destructive:z": -0.8} if thinned else {})
    row = {"time": [1.0], "event": [1], "z": [1.0]}
    fit = model_at(
        model,
        baseline,
        params,
        pd.DataFrame(row),
        latency="z",
        destructive="z" if thinned else None,
    )

    def survival(times):
        return estimates(fit.survival(times, row, level=None))

    times = np.geomspace(0.02, 4, 15)
    density = estimates(fit.hazard(times, row, level=None)) * survival(times)
    slope = (survival(times * (1 + 1e-5)) - survival(times * (1 - 1e-5))) / (2e-5 * times)
    assert density == pytest.approx(-slope, rel=1e-6, abs=1e-9)
    curve = survival([0, *times, 1e9])
    assert np.all(np.diff(curve) <= 0)
    assert (curve[0], curve[-1]) == pytest.approx((1, estimates(fit.cure_rate(row, level=None))[0]))


def closed_form(model, theta, survival):
    def series(a):
        return sum(a**j / math.factorial(j) ** 1.6 for j in range(60))

    return {
        "bct": lambda: (1 - 0.4 * theta / (1 + 0.4 * theta) * (1 - survival)) ** 2.5,
        "mixture": lambda: (1 + theta * survival) / (1 + theta),
        "promotion": lambda: np.exp(-theta * (1 - survival)),
        "negbin": lambda: (1 + 0.7 * theta * (1 - survival)) ** (-1 / 0.7),
        "compoisson": lambda: series(theta * survival) / series(theta),
    }[model]()


@pytest.mark.parametrize("model", FAMILIES)
def test_each_family_and_its_destructive_form_is_its_formula(model):
    params, times = {"Intercept": 0.9, "rate": 0.8, **FAMILIES[model]}, np.array([1e-7, 0.3, 2, 50])
    expected = closed_form(model, math.exp(0.9), np.exp(-0.8 * times))
    assert estimates(model_at(model, "exponential", params).survival(times)) == pytest.approx(
        expected, rel=1e-12
    )
    row = pd.DataFrame({"time": [1.0], "event": [1], "d": [1.0]})
    thinned = model_at(
        model, "exponential", params | {"destructive:d": math.log(3)}, row, destructive="d"
    )
    expected = closed_form(model, math.exp(0.9), 1 + 0.75 * np.expm1(-0.8 * times))
    assert estimates(thinned.survival(times, row)) == pytest.approx(expected, rel=1e-12)


def test_the_com_poisson_series_meets_its_asymptotic_form():
    for eta, nu in ((3.4, 0.5), (3.5, 0.5), (0.3, 0.05), (0.36, 0.05), (14, 2)):
        fit = model_at("compoisson", "exponential", {"Intercept": eta, "rate": 1, "nu": nu})
        j = np.arange(20_000)
        log_factorial = np.r_[0, np.cumsum(np.log(j[1:]))]
        log_z = [np.logaddexp.reduce(j * a - nu * log_factorial) for a in (eta - 0.002, eta)]
        assert np.log(estimates(fit.survival(0.002))) == pytest.approx(
            log_z[0] - log_z[1], rel=1e-5
        )


@pytest.mark.parametrize(
    ("baseline", "params", "frozen"),
    [
        ("weibull", (0.6, 0.7), stats.weibull_min(1 / 0.6, scale=1 / 0.7)),
        ("exponential", (0.8,), stats.expon(scale=1.25)),
        ("lognormal", (0.1, 0.2), stats.lognorm(0.2, scale=math.exp(0.1))),
        ("loglogistic", (3, 1.2), stats.fisk(3, scale=1.2)),
        ("gamma", (2.5, 1.8), stats.gamma(2.5, scale=1 / 1.8)),
        ("gompertz", (0.04, 0.5), stats.gompertz(0.5 / 0.04, scale=25)),
        ("gengamma", (0.2, 0.6, 0.5), stats.gengamma(4, 0.5 / 0.6, scale=math.exp(0.2) / 4**1.2)),
        ("gengamma", (0.2, 0.6, -0.5), stats.gengamma(4, -0.5 / 0.6, scale=math.exp(0.2) * 4**1.2)),
    ],
)
def test_each_baseline_is_scipys(baseline, params, frozen):
    for t in (1e-3, 0.2, 1.0, 3.0, 40.0):
        for event, expected in ((1, frozen.logpdf(t)), (0, frozen.logsf(t))):
            assert row_term(baseline, params, t, event) == pytest.approx(
                expected, rel=1e-10, abs=1e-12
            )


def row_term(baseline, params, t, event):
    """The baseline's own log density or log survival: a mixture in which nobody is cured."""
    fixed = dict(zip(BASELINES[baseline], params, strict=True)) | {"Intercept": 1e6}
    both = pd.DataFrame({"time": [1.0, t], "event": [1, event]})
    return (
        model_at("mixture", baseline, fixed, both).loglik
        - model_at("mixture", baseline, fixed, both[:1]).loglik
    )


@pytest.mark.parametrize("q", [-2, -0.011, -0.009, 0.003, 0.0101, 0.3, 4])
@pytest.mark.parametrize("w", [-3, -0.01, 0.5, 6, 45])
def test_the_generalised_gamma_is_right_near_zero_and_in_its_tails(q, w):
    with mp.workdps(60):
        a = 1 / mp.mpf(q) ** 2
        x = a * mp.exp(q * mp.mpf(w))
        if abs(q) < 0.02 and w > 10:  # mpmath's series gives up here: integrate the density

            def log_density(v):
                return mp.log(abs(q)) + a * (mp.log(a) + q * v - mp.exp(q * v)) - mp.loggamma(a)

            tail = mp.quad(
                lambda v: mp.exp(log_density(v) - log_density(w)), mp.linspace(w, w + 3, 30)
            )
            expected = float(log_density(w) + mp.log(tail))
        else:
            expected = float(
                mp.log(mp.gammainc(a, *((x, mp.inf) if q > 0 else (0, x)), regularized=True))
            )
    assert row_term("gengamma", (0, 1, q), math.exp(w), 0) == pytest.approx(
        max(expected, -1e6), rel=1e-9, abs=1e-11
    )


def test_the_log_normal_tail_stays_finite():
    assert row_term("lognormal", (0, 0.1), 1e10, 0) == pytest.approx(
        stats.norm.logsf(math.log(1e10) / 0.1), rel=1e-12
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("bct", "weibull", [0.6, 0.7, 1]), ("mixture", "weibull", [0.6, 0.7])),
        (("bct", "weibull", [1, 0.7, 0]), ("promotion", "exponential", [0.7])),
        (("negbin", "gamma", [1, 0.7, 0]), ("compoisson", "gompertz", [0, 0.7, 1])),
        (("compoisson", "gengamma", [0.1, 0.7, 0, 50]), ("mixture", "lognormal", [0.1, 0.7])),
        (("mixture", "gengamma", [math.log(2), 0.6, 1]), ("mixture", "weibull", [0.6, 0.5])),
        (("mixture", "gengamma", [math.log(2), 0.5, 0.5]), ("mixture", "gamma", [4, 2])),
        (("mixture", "piecewise", [0.7, 0.7, 0.7]), ("mixture", "exponential", [0.7])),
        (("mixture", "spline", [2 * math.log(0.35), 2, 2]), ("mixture", "weibull", [0.5, 0.7])),
    ],
)
def test_special_cases_agree(first, second):
    def loglik(model, baseline, values):
        params = dict(zip(BASELINES[baseline] | FAMILIES[model], values, strict=True))
        return model_at(model, baseline, params | {"Intercept": 0.4}, trial()).loglik

    assert loglik(*first) == pytest.approx(loglik(*second), rel=1e-11)


@every_model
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
