import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from iminuit import Minuit
from scipy import optimize, stats

import sqhopt
from sqhopt import Objective, Settings, Status, mle

Y = np.random.default_rng(0).normal(3, 2, 40)
POSITIVE = (1e-9, None)


def normal(p, y=Y):
    return np.sum(-np.log(p[1]) - (y - p[0]) ** 2 / (2 * p[1] ** 2))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_a_normal_sample_has_its_closed_forms(unit):
    y = (Y - Y.mean() + 1e-4) * unit
    estimate = mle(
        normal, [0, unit], [(None, None), (1e-9 * unit, None)], (y,), names=["mean", "sd"]
    )
    sd, half = y.std(), y.std() * math.sqrt(math.expm1(stats.chi2.ppf(0.95, 1) / 40))
    assert estimate.cov / unit**2 == pytest.approx(
        np.diag([1 / 40, 1 / 80]) * (sd / unit) ** 2, abs=1e-6
    )
    assert estimate.conf_int()[0] == pytest.approx(y.mean() + np.array([-half, half]), rel=1e-5)
    assert estimate.conf_int(0.9, "wald")[0, 1] == pytest.approx(
        y.mean() + 1.644854 * sd / 40**0.5, rel=1e-5
    )
    curve = estimate.profile("mean")
    assert curve.loglik == pytest.approx(
        estimate.loglik - 20 * np.log1p(((curve.values - y.mean()) / sd) ** 2)
    )
    assert estimate.aic == 4 - 2 * estimate.loglik


def test_nearly_collinear_columns_keep_their_standard_errors():
    design = np.c_[np.ones(40), 2000 + np.arange(40) % 5]
    estimate = mle(lambda b: -np.sum((Y - design @ b) ** 2) / 2, [0, 0])
    assert estimate.cov == pytest.approx(np.linalg.inv(design.T @ design), rel=1e-4)


def test_profile_intervals_are_minos_on_a_skewed_likelihood():
    y = np.random.default_rng(1).gamma(2, 3, 12)

    def loglik(p):
        return stats.gamma.logpdf(y, p[0], scale=p[1]).sum()

    estimate = mle(loglik, [1, 1], [POSITIVE] * 2)
    minuit = Minuit(lambda p: -2 * loglik(p), estimate.params)
    minuit.limits, minuit.tol = [POSITIVE] * 2, 1e-4
    minuit.migrad().minos(cl=0.95)
    minos = [
        [value + error.lower, value + error.upper]
        for value, error in zip(minuit.values, minuit.merrors.values(), strict=True)
    ]
    assert estimate.conf_int() == pytest.approx(np.array(minos), rel=2e-3)
    by_mean = mle(lambda p: loglik([p[0], p[1] / p[0]]), [1, 1], [POSITIVE] * 2)
    assert estimate.derived(np.prod, method="profile").interval == pytest.approx(
        by_mean.conf_int()[1], rel=1e-5
    )
    assert estimate.derived(np.prod).interval == pytest.approx(
        by_mean.conf_int(method="wald")[1], rel=1e-5
    )


def test_the_sandwich_is_whites():
    design = np.c_[np.ones(40), np.arange(40)]

    def rows(b):
        return -((Y - design @ b) ** 2) / 2

    estimate = mle(Objective(lambda b: rows(b).sum(), [0, 0], rows=rows), robust=True)
    bread, scores = (
        np.linalg.inv(design.T @ design),
        design * (Y - design @ estimate.params)[:, None],
    )
    assert estimate.cov == pytest.approx(bread @ scores.T @ scores @ bread, rel=1e-4)
    with pytest.raises(ValueError, match="true likelihood"):
        estimate.conf_int(method="profile")


def test_a_bound_is_said_in_words_and_mixes_the_null():
    with pytest.warns(UserWarning, match="x0 is on its lower bound"):
        estimate = mle(normal, [5, 1], [(4, None), POSITIVE])
    assert np.isnan(estimate.stderr[0])
    assert "reaches a bound" in estimate.summary()
    null = mle(normal, [2.5, 1], [(2.5, 2.5), POSITIVE])
    statistic = 40 * math.log(np.mean((Y - 2.5) ** 2) / Y.var())
    for low, share in ((None, 1), (2.5, 0.5)):
        test = sqhopt.lr_test(null, mle(normal, [3, 1], [(low, None), POSITIVE]))
        assert (test.statistic, test.df, test.pvalue) == pytest.approx(
            (statistic, 1, share * stats.chi2.sf(statistic, 1))
        )


@pytest.mark.parametrize("combine", [np.sum, np.prod])
def test_singular_information_is_said_in_words(combine):
    with pytest.warns(UserWarning, match="do not identify x0, x1$"):
        estimate = mle(
            lambda p: normal([combine(p[:2]), p[2]]), [1, 2, 1], [(None, None)] * 2 + [POSITIVE]
        )
    assert estimate.stderr == pytest.approx([math.inf, math.inf, Y.std() / 80**0.5], rel=1e-3)


def test_an_interval_can_reach_infinity():
    with pytest.warns(UserWarning):
        estimate = mle(lambda b: -10 * np.logaddexp(0, -b[0]), [0])
    lower = optimize.brentq(lambda b: 20 * np.logaddexp(0, -b) - 3.841459, -9, 9)
    assert estimate.conf_int()[0] == pytest.approx([lower, math.inf], rel=1e-5)
    assert "reaches infinity" in estimate.summary()


def test_a_higher_maximum_found_by_profiling_is_said():
    estimate = mle(lambda x: np.logaddexp(-(x[0] ** 2) / 2, 1 - 4 * (x[0] - 2.2) ** 2), [-0.1])
    with pytest.warns(UserWarning, match="higher log-likelihood"):
        estimate.conf_int()
    assert "higher" in estimate.notes[-1]


def resample(rng):
    return Objective(normal, [3, 2], [(None, None), POSITIVE], (rng.choice(Y, 40),))


def test_the_bootstrap_is_seeded_and_counts_its_failures(capsys):
    result = sqhopt.bootstrap(resample, 400, seed=1, progress=True)
    assert "400/400" in capsys.readouterr().err
    assert result.stderr[0] == pytest.approx(Y.std() / 40**0.5, rel=0.1)
    with ThreadPoolExecutor(1) as one:
        assert np.array_equal(
            sqhopt.bootstrap(resample, 20, seed=1, executor=one).params, result.params[:20]
        )
    with pytest.warns(UserWarning, match="5 of 5 replicates did not converge"):
        short = sqhopt.bootstrap(resample, 5, seed=1, settings=Settings(max_evaluations=3))
    assert set(short.status) == {Status.MAX_EVALUATIONS}
    with pytest.raises(ValueError, match="from 2 to"):
        sqhopt.bootstrap(resample, 10**9)


def test_an_edge_gives_no_small_standard_error():
    with pytest.warns(UserWarning, match="singular or undefined"):
        estimate = mle(lambda p: stats.uniform.logpdf(abs(Y), 0, p[0]).sum(), [20], [POSITIVE])
    assert (estimate.params[0], estimate.stderr[0]) == (pytest.approx(abs(Y).max()), math.inf)


@pytest.mark.parametrize("start", [-30.0, -200.0])
def test_a_derived_limit_does_not_depend_on_how_far_the_estimate_has_run(start):
    """No events in an exposure of 50: the log rate's upper limit is log(1.92/50)."""
    with pytest.warns(UserWarning):
        estimate = mle(lambda b: 5 - 50 * math.exp(b[0]), [start])
    upper = estimate.derived(lambda b: b[0], method="profile", limits=(-20, 3.5)).upper
    assert upper == pytest.approx(math.log(stats.chi2.ppf(0.95, 1) / 100), abs=1e-4)
