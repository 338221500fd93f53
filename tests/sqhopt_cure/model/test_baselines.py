"""Each baseline against scipy and mpmath."""

import math

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from cure_helpers import BASELINES, estimates, model_at
from scipy import stats


@pytest.mark.parametrize(
    ("baseline", "params", "frozen"),
    [
        ("weibull", (0.6, 0.7), stats.weibull_min(1 / 0.6, scale=1 / 0.7)),
        ("exponential", (0.8,), stats.expon(scale=1.25)),
        ("lognormal", (0.1, 0.2), stats.lognorm(0.2, scale=math.exp(0.1))),
        ("loglogistic", (3, 1.2), stats.fisk(3, scale=1.2)),
        ("gamma", (2.5, 1.8), stats.gamma(2.5, scale=1 / 1.8)),
        ("burr", (2.5, 1.2, 0.25), stats.burr12(2.5, 4, scale=1.2 * 4**0.4)),
        ("burr", (2.5, 1.2, 0), stats.weibull_min(2.5, scale=1.2)),
        ("gompertz", (0.04, 0.5), stats.gompertz(0.5 / 0.04, scale=25)),
        ("gengamma", (0.2, 0.6, 0.5), stats.gengamma(4, 0.5 / 0.6, scale=math.exp(0.2) / 4**1.2)),
        ("gengamma", (0.2, 0.6, -0.5), stats.gengamma(4, -0.5 / 0.6, scale=math.exp(0.2) * 4**1.2)),
    ],
)
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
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
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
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


@pytest.mark.parametrize("shape", [0.015, 0.021, 0.3, 1.0, 3.0000001, 17.5, 400.0, 2499.0, 2600.0])
def test_a_block_of_gamma_rows_in_any_order_is_scipys(shape):
    frozen, tails = stats.gamma(shape), np.geomspace(1e-4 if shape < 1 else 1e-30, 0.5, 150)
    times = np.random.default_rng(0).permutation([*frozen.ppf(tails), *frozen.isf(tails**3)])
    fit = model_at("none", "gamma", {"shape": shape, "rate": 1.0})
    survival = estimates(fit.survival(times, level=None))
    assert survival == pytest.approx(frozen.sf(times), rel=1e-10, abs=0)
    hazard = estimates(fit.hazard(times, level=None))
    assert hazard == pytest.approx(frozen.pdf(times) / frozen.sf(times), rel=1e-9, abs=0)


@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_the_log_normal_tail_stays_finite():
    assert row_term("lognormal", (0, 0.1), 1e10, 0) == pytest.approx(
        stats.norm.logsf(math.log(1e10) / 0.1), rel=1e-12
    )
