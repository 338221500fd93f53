"""Each family is its formula, and its curves agree with each other."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from cure_helpers import BASELINES, FAMILIES, estimates, model_at, trial
from hypothesis import given, settings
from hypothesis import strategies as st

every_model = pytest.mark.parametrize(
    ("model", "baseline"), list(itertools.product(FAMILIES, BASELINES))
)


@every_model
@settings(max_examples=6)
@given(eta=st.floats(-2, 2), stretch=st.floats(0.7, 1.4), thinned=st.booleans())
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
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
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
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


@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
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
