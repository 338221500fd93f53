"""Tests of values and of functions: by the likelihood ratio, by Wald, and by simulation."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import LinearConstraint
from simulated_level import bounded_means, bump, draw_bump, draw_means, signal

import sqhopt

pytestmark = pytest.mark.filterwarnings("error", "ignore:x. is on its lower bound")
MEANS = np.array([3.0, 4.0, 1.0])


def unit_normal(x, y):
    return -((x - y) ** 2) / 2


def draw(x, rng):
    return (rng.normal(x),)


@pytest.fixture(scope="module")
def estimate():
    return sqhopt.mle(unit_normal, np.ones(3), args=(MEANS,))


@pytest.mark.parametrize("kind", ["test", "wald_test"])
@pytest.mark.parametrize(
    ("hypothesis", "statistic", "df"),
    [
        ({"x0": 1, "x2": 0}, 5, 2),
        (lambda x: x[0] - x[1], 0.5, 1),
        (lambda x: 1e-9 * (x[0] - x[1]), 0.5, 1),
        (np.diff, 14 / 3, 2),
        (lambda x: x - np.roll(x, 1), 14 / 3, 2),  # of which one repeats the others
        (lambda x: np.hypot(x[0], x[1]) - 3, 4, 1),
    ],
)
def test_the_statistic_is_the_squared_distance(estimate, kind, hypothesis, statistic, df):
    test = getattr(estimate, kind)(hypothesis)
    assert (test.statistic, test.df) == (pytest.approx(statistic, rel=1e-5), df)
    assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, df), rel=1e-4)


def test_a_function_and_fixed_values_together(estimate):
    for test in estimate.test, estimate.wald_test:
        both = test(lambda x: x[0] - x[1], x2=0)
        assert (both.statistic, both.df) == (pytest.approx(1.5, rel=1e-5), 2)


def test_a_product_is_zero_where_that_costs_least(estimate):
    assert estimate.test(np.prod).statistic == pytest.approx(1)


@pytest.mark.parametrize(
    ("hypothesis", "error", "words"),
    [
        (lambda x: (x[0] - x[1]) ** 2, ValueError, "no slope"),
        (lambda x: x[0] == x[1], TypeError, "not True or False"),
        (lambda x: np.nan, ValueError, "finite"),
        (lambda x: x @ x + 1, ValueError, "cannot fix"),
        ("x0 = 0", TypeError, "a dict"),
        ({}, ValueError, "name a parameter"),
    ],
)
def test_bad_hypotheses_are_refused(estimate, hypothesis, error, words):
    with pytest.raises(error, match=words):
        estimate.test(hypothesis)


def test_the_profile_of_a_function(estimate):
    values = np.array([2.0, 4.5, 7.0])
    curve = estimate.profile(lambda x: np.hypot(x[0], x[1]), values)
    assert_allclose(curve.loglik, -((values - 5) ** 2) / 2, atol=1e-6)
    spanned = estimate.profile(lambda x: x[0] - x[1])
    assert np.all(spanned.converged) and spanned.loglik[[0, -1]].max() < -3
    assert_allclose(spanned.loglik, -((spanned.values + 1) ** 2) / 4, atol=1e-6)


@pytest.mark.parametrize("hypothesis", [lambda x: x[0] - x[1], lambda x: np.exp(x[0] - x[1]) - 1])
def test_a_null_on_an_inequality_halves_the_p_value(hypothesis):
    ordered = LinearConstraint([[-1, 1, 0]], 0)
    test = sqhopt.mle(unit_normal, np.ones(3), args=(MEANS,), constraints=ordered).test(hypothesis)
    assert test.on_boundary and test.pvalue == pytest.approx(stats.norm.sf(np.sqrt(0.5)))


@pytest.mark.parametrize("y", [(1.0, 0.5), (1.0, -0.5)])
def test_another_parameter_near_its_bound_is_warned_of(y):
    with pytest.warns(UserWarning, match="x1 is on or near a bound.*simulated_test"):
        bounded_means(np.array(y)).test(x0=0)


def test_one_far_from_its_bound_is_not():
    assert bounded_means(np.array([1.0, 9.0])).test(x0=0).pvalue == pytest.approx(stats.norm.sf(1))


def test_fits_of_different_numbers_of_terms_are_not_compared():
    y = np.random.default_rng(0).normal(size=200)
    fewer = sqhopt.mle(unit_normal, [0], [(0, 0)], args=(y[:199],))
    with pytest.raises(ValueError, match="199 terms and the full one 200"):
        sqhopt.lr_test(fewer, sqhopt.mle(unit_normal, [0], args=(y,)))


def test_the_simulated_statistics_are_those_of_the_simulated_data(estimate):
    drawn = []

    def simulate(x, rng):
        assert_allclose(x, [3.5, 3.5, 1], atol=1e-6)
        drawn.append(y := rng.normal(x))
        return (y,)

    test = estimate.simulated_test(lambda x: x[0] - x[1], simulate, 19, seed=1)
    expected = np.array([(y[0] - y[1]) ** 2 / 2 for y in drawn])
    assert_allclose(np.sort(test.null), np.sort(expected), atol=1e-7)
    assert test.statistic == pytest.approx(0.5) and test.n_failed == 0
    assert test.pvalue == (1 + np.sum(expected >= 0.5)) / 20


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_a_seed_gives_the_same_test_on_any_executor(estimate, pool):
    alone = estimate.simulated_test({"x2": 0}, draw, 9, seed=3)
    with pool(2) as executor:
        shared = estimate.simulated_test({"x2": 0}, draw, 9, seed=3, executor=executor)
    assert shared.null.tolist() == alone.null.tolist()


def test_failed_refits_are_counted(estimate):
    spoilt = []

    def simulate(x, rng):
        is_spoilt = rng.random() < 0.2
        spoilt.append(is_spoilt)
        return (rng.normal(x) + (np.nan if is_spoilt else 0),)

    with pytest.warns(UserWarning, match="did not converge.*up to"):
        test = estimate.simulated_test({"x2": 0}, simulate, 30, seed=1)
    assert test.n_failed == sum(spoilt) == 30 - test.null.size
    with pytest.raises(ValueError, match="only 0 of 5"):
        estimate.simulated_test({"x2": 0}, lambda x, rng: (x * np.nan,), 5, seed=1)


def test_a_statistic_of_zero_ties_with_the_simulated_zeros():
    test = bounded_means(np.array([-1.0, -1.0])).simulated_test({"x0": 0}, draw_means, 19, seed=1)
    assert test.statistic == 0 and test.pvalue == 1


def test_a_likelihood_without_args_cannot_be_simulated():
    with pytest.raises(ValueError, match=r"args=\(data,\)"):
        sqhopt.mle(lambda x: -x @ x, [1.0]).simulated_test({"x0": 1}, draw, 9)


def test_a_bump_of_unknown_place_needs_the_simulated_test():
    """Without the bump nothing is left to fit, which is no failure."""
    places = np.linspace(0, 19, 2000)[:, None]
    shapes, drawn = signal({"height": 1, "place": places}), []

    def statistic(y):
        return np.max(np.maximum(shapes @ y, 0) ** 2 / np.sum(shapes**2, axis=1))

    def simulate(p, rng):
        drawn.append(args := draw_bump(p, rng))
        return args

    (y,) = draw_bump({"height": 2, "place": 4}, np.random.default_rng(0))
    estimate = bump(y)
    with pytest.warns(UserWarning, match="lose their effect.*simulated_test"):
        assert estimate.test(height=0).statistic == pytest.approx(statistic(y), rel=1e-4)
    test = estimate.simulated_test({"height": 0}, simulate, 9, seed=1)
    assert_allclose(np.sort(test.null), sorted(statistic(*args) for args in drawn), atol=1e-3)


def test_a_null_within_a_penalty_has_not_converged():
    estimate = sqhopt.mle(lambda x: -x @ x if x[0] < 1 else -1e10, [0.5, 0.5])
    with pytest.warns(UserWarning, match="not converged|singular"):
        assert not estimate.fix(x0=2).result.success
