"""Likelihoods as people write them: noisy, offset, walled in, or without a finite maximum."""

import math

import numba
import numpy as np
import pytest
import scipy.optimize
from likelihood_set import CASES
from scipy import signal, stats
from scipy.special import betaln, gammaln

import sqhopt
from sqhopt import Obstacle, Status, maximize, minimize, mle

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
Y = np.random.default_rng(0).normal(10, 2, 1000)
NORMAL = [(None, None), (0, None)]


def normal(p, y=Y):
    return -y.size * np.log(p[1]) - np.sum((y - p[0]) ** 2) / (2 * p[1] ** 2)


def normal_errors(y):
    return y.std() / np.sqrt([y.size, 2 * y.size])


@pytest.mark.parametrize("noise", [1e-7, 1e-6, 1e-4, 3e-3])
def test_added_noise_is_reported_and_spoils_no_error(noise):
    rng = np.random.default_rng(1)
    estimate = mle(lambda p: normal(p) + noise * rng.normal(), [1, 1], NORMAL)
    assert estimate.result.success
    assert noise / 10 < estimate.result.noise < 10 * noise
    assert normal(estimate.params) > normal([Y.mean(), Y.std()]) - 10 * noise
    assert estimate.stderr == pytest.approx(normal_errors(Y), rel=0.02)


@pytest.mark.parametrize("start", [[1, 1], [5, 5], [10, 2]])
def test_single_precision_is_noise(start):
    y = Y.astype(np.float32)
    estimate = mle(lambda p: normal(p.astype(np.float32), y), start, NORMAL)
    assert estimate.result.success
    assert "noise" in estimate.result.message
    assert normal(estimate.params) > normal([Y.mean(), Y.std()]) - 2e-3
    assert estimate.stderr == pytest.approx(normal_errors(Y), rel=0.02)


@pytest.mark.parametrize("start", [[1, 0.2], [3, 1], [0.5, 0.1]])
def test_an_adaptive_ode_solver_gives_the_exact_solutions_errors(start):
    case = CASES["epidemic"][1]()
    estimate, exact = (
        mle(case.loglik, start, case.bounds),
        mle(case.exact, [1.7, 0.45], case.bounds),
    )
    assert estimate.result.success
    assert np.all(np.abs(estimate.params - exact.params) < 0.2 * exact.stderr)
    assert estimate.stderr == pytest.approx(exact.stderr, rel=0.02)


def test_huge_counts_have_their_errors():
    t = np.arange(100.0)
    y = np.random.default_rng(0).poisson(1e8 * np.exp(-0.05 * t))
    estimate = mle(
        lambda p: stats.poisson.logpmf(y, p[0] * np.exp(-p[1] * t)).sum(),
        [1e7, 0.1],
        [(0, None)] * 2,
    )
    assert estimate.result.success
    assert estimate.stderr == pytest.approx([3187, 1.22e-6], rel=0.01)


def test_a_huge_offset_leaves_the_mean_its_error():
    y = np.random.default_rng(0).normal(1.7e9, 0.01, 500)
    estimate = mle(normal, [1.7e9, 1], NORMAL, (y,))
    assert estimate.result.success
    assert estimate.stderr == pytest.approx(normal_errors(y), rel=0.01)
    _, lower, upper = estimate.derived(lambda p: p[0] + p[1])
    assert (upper - lower) / 3.92 == pytest.approx(np.hypot(*normal_errors(y)), rel=0.02)


def test_a_cubic_in_the_calendar_year_has_least_squares_errors():
    year = np.arange(1960.0, 2021)
    y = 1e-4 * (year - 1985) ** 3 + np.random.default_rng(0).normal(size=year.size)
    design = np.vander(year, 4, increasing=True)
    estimate = mle(
        lambda p: normal([0, p[4]], y - design @ p[:4]),
        [0, 0, 0, 0, 1],
        [(None, None)] * 4 + [(0, None)],
    )
    # In centred years the problem is well conditioned, and the change of basis is exact.
    centred = np.vander(year - 1990, 4, increasing=True)
    back = np.array([[math.comb(j, i) * (-1990.0) ** (j - i) for j in range(4)] for i in range(4)])
    residual = y - centred @ np.linalg.lstsq(centred, y, rcond=None)[0]
    covariance = residual.var() * back @ np.linalg.inv(centred.T @ centred) @ back.T
    assert estimate.loglik == pytest.approx(normal([0, residual.std()], residual), abs=1e-5)
    assert estimate.result.success
    assert estimate.stderr[:4] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.02)


@pytest.mark.parametrize(
    "size", [lambda s: s, np.exp, lambda s: 1 / s], ids=["size", "log", "1/size"]
)
@pytest.mark.parametrize("seed", [5, 8, 9])
def test_rounding_is_no_gain_on_the_way_to_the_poisson(size, seed):
    y = np.random.default_rng(seed).poisson(3, 200)
    assert y.var() < y.mean()

    def loglik(p):
        return stats.nbinom.logpmf(y, size(p[1]), size(p[1]) / (size(p[1]) + p[0])).sum()

    result = maximize(loglik, [1, 1], [(0, None), (None if size is np.exp else 0, None)])
    at_zero = result.success and result.x[1] < 1e-4  # where 1/size has its bound
    assert result.status is Status.DIVERGING or at_zero
    assert result.fun == pytest.approx(stats.poisson.logpmf(y, y.mean()).sum(), abs=2e-4)


@pytest.mark.parametrize("seed", range(3))
def test_students_t_on_light_tails_has_the_normals_interval(seed):
    y = np.random.default_rng(seed).uniform(0, 10, 100)

    def loglik(p):
        constant = gammaln((p[2] + 1) / 2) - gammaln(p[2] / 2) - 0.5 * np.log(np.pi * p[2])
        tail = (p[2] + 1) / 2 * np.log1p(((y - p[0]) / p[1]) ** 2 / p[2])
        return np.sum(constant - np.log(p[1]) - tail)

    estimate = mle(loglik, [0, 1, 5], [*NORMAL, (0, None)])
    assert estimate.result.status is Status.DIVERGING
    half = y.std() * math.sqrt(math.expm1(stats.chi2.ppf(0.95, 1) / y.size))
    assert estimate.conf_int(names=[0])[0] == pytest.approx(
        y.mean() + np.array([-half, half]), abs=1e-3
    )
    assert estimate.stderr[:2] == pytest.approx(normal_errors(y), rel=0.02)


def test_a_mixture_does_not_end_at_a_weight_of_0():
    case, rng = CASES["two normals"][1](), np.random.default_rng(0)
    starts = [case.start, *(case.start * rng.uniform(0.8, 1.2, (20, 5)))]
    heights = [maximize(case.loglik, start, case.bounds).fun for start in starts]
    assert heights == pytest.approx([-1034.0017] * 21, abs=1e-4)


def with_math(p):
    return -10 * math.log(p[1]) - (p[0] - 1) ** 2 - 1e-3 / p[1] ** 2


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
def test_a_domain_error_on_a_bound_means_no_value(wrap):
    seen = []
    estimate = mle(wrap(with_math), [0, 1], NORMAL)
    assert estimate.params == pytest.approx([1, math.sqrt(2e-4)])
    assert estimate.conf_int()[1, 0] > 0
    result = maximize(wrap(with_math), [0, 1], NORMAL, callback=lambda now: seen.append(now.nit))
    assert seen == list(range(1, result.nit + 1))


def test_other_exceptions_say_where_unless_they_are_called_invalid():
    with pytest.raises(ValueError, match="domain") as caught:
        maximize(with_math, [0, 1])
    assert "x = [" in caught.value.__notes__[0]
    assert maximize(with_math, [0, 1], invalid=ValueError).x[1] == pytest.approx(math.sqrt(2e-4))


def test_a_start_on_a_penalty_is_left_or_is_no_success():
    found = maximize(lambda p: normal(p) if p[1] > 0 else -1e10, [0, -1])
    assert found.success
    assert found.x == pytest.approx([Y.mean(), Y.std()], rel=1e-5)
    for level in (-1e10, 0.0):
        lost = maximize(lambda p, level=level: level, [0, -1])
        assert (lost.success, lost.obstacle) == (False, Obstacle.PLATEAU)


@pytest.mark.parametrize("beyond", [-1e10, -math.inf, math.nan])
@pytest.mark.parametrize("size", [2, 5])
def test_a_wall_is_slid_along_and_named(beyond, size):
    centre = np.arange(1.0, size + 1)
    result = maximize(
        lambda x: beyond if x.sum() > 1 else -np.sum((x - centre) ** 2), np.zeros(size)
    )
    assert result.fun == pytest.approx(-((centre.sum() - 1) ** 2) / size, abs=1e-6)
    assert (result.success, result.obstacle) == (False, Obstacle.WALL)
    assert "wall" in result.message


def test_garch_reaches_its_supremum_on_the_wall():
    y = np.random.default_rng(0).normal(size=600) * np.exp(np.arange(600) / 200)

    def loglik(p):
        variance = signal.lfilter([1], [1, -p[2]], p[0] + p[1] * np.r_[1, y[:-1]] ** 2)
        return -0.5 * np.sum(np.log(variance) + y**2 / variance)

    on_wall = maximize(lambda p: loglik([*p, 1 - p[1]]), [0.1, 0.1], [(0, None), (0, 1)])
    walled = maximize(
        lambda p: loglik(p) if p[1] + p[2] < 1 else -np.inf, [1, 0.1, 0.5], [(0, None)] * 3
    )
    assert walled.fun == pytest.approx(on_wall.fun, abs=1e-6)
    assert "Simplex" in walled.message
    assert walled.obstacle is Obstacle.WALL


def test_a_peak_that_is_far_steeper_on_one_side_gets_a_note():
    estimate = mle(lambda x: -(x[0] ** 2) / 2 * (1e8 if x[0] < 0 else 1), [1])
    assert estimate.notes


def test_a_higher_point_inside_an_interval_is_told():
    estimate = mle(
        lambda x: np.log(0.3 * stats.norm.pdf(x[0]) + 0.7 * stats.norm.pdf(x[0] - 3.5)), [-0.3]
    )
    assert estimate.conf_int()[0, 1] > 3.5
    assert estimate.params[0] > 3 or "higher log-likelihood" in estimate.notes[-1]


def test_aliased_columns_do_not_count_in_a_test():
    x = np.random.default_rng(1).normal(size=1000)
    small = mle(lambda p: normal([0, p[1]], Y - p[0]), [0, 1], NORMAL)
    aliased = mle(
        lambda p: normal([0, p[1]], Y - p[0] - (p[2] + 2 * p[3]) * x),
        [0, 1, 0, 0],
        NORMAL + [(None, None)] * 2,
    )
    assert sqhopt.lr_test(small, aliased).df == 1


def test_many_starts_find_the_higher_maximum_and_keep_the_other():
    def twin(x):
        return (x[0] ** 2 - 1) ** 2 - x[0] / 10

    result = minimize(twin, [-2], starts=10)
    peaks = np.sort(np.roots([4, 0, -4, -0.1]))
    assert [result.x[0], *(rival.x[0] for rival in result.rivals)] == pytest.approx(peaks[[2, 0]])
    assert (
        minimize(twin, [-2], starts=10).nfev
        == result.nfev
        != minimize(twin, [-2], starts=10, seed=1).nfev
    )
    assert minimize(twin, [-2], starts=10, settings=sqhopt.Settings(max_evaluations=70)).nfev <= 70


def test_scipys_own_conventions_hold():
    options = {
        "method": sqhopt.sqh,
        "bounds": [(-3, 0.5)],
        "tol": 0,
        "options": {"maxiter": np.inf},
    }
    assert scipy.optimize.minimize(scipy.optimize.rosen, [0, 0], **options).x == pytest.approx(
        [0.5, 0.25]
    )
    hopped = scipy.optimize.basinhopping(
        lambda x: math.inf if x[0] < 0 else (x[0] - 0.1) ** 2,
        [1],
        niter=10,
        minimizer_kwargs={"method": sqhopt.sqh},
        seed=0,
    )
    assert hopped.x == pytest.approx([0.1])


def test_a_bootstrap_counts_a_replicate_without_a_start_and_refuses_if_most_fail():
    def resampler(share):
        def resample(rng):
            centre = math.nan if rng.random() < share else rng.normal()
            return sqhopt.Objective(lambda x: -((x[0] - centre) ** 2), [0])

        return resample

    some = sqhopt.bootstrap(resampler(0.1), 40, seed=0)
    assert 0 < some.n_failed < 10
    assert some.stderr == pytest.approx([1], abs=0.3)
    with pytest.raises(ValueError, match=r"only \d+ of 40 replicates"):
        sqhopt.bootstrap(resampler(0.8), 40, seed=0).conf_int()


@pytest.mark.parametrize("penalty", [-1e10, -1e300])
def test_the_gain_from_a_penalty_does_not_blunt_what_follows(penalty):
    result = maximize(lambda x: penalty if x.sum() > 1 else -np.sum((x - 1) ** 2), [1, 1])
    assert (result.obstacle, result.fun) == (Obstacle.WALL, pytest.approx(-0.5, abs=1e-6))


def test_a_spike_is_said_to_be_unbounded():
    spike = maximize(lambda p: normal(p, np.full(3, 3.0)), [1, 1], NORMAL)
    assert (spike.status, spike.obstacle) == (Status.DIVERGING, Obstacle.UNBOUNDED)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_two_coordinates_that_lose_their_digits_together_are_fenced_in(seed):
    k = np.random.default_rng(seed).binomial(4, 0.5, 100) + 2  # less spread than a binomial of 10

    def loglik(p):
        a, b = np.exp(p)
        return np.sum(betaln(k + a, 10 - k + b) - betaln(a, b))

    share, result = k.mean() / 10, maximize(loglik, [0, 0])
    assert result.status is Status.DIVERGING
    assert result.fun == pytest.approx(
        np.sum(k * np.log(share) + (10 - k) * np.log1p(-share)), abs=1e-3
    )


@pytest.mark.parametrize(
    "spoil", [lambda v: round(v, 4), lambda v: v + 1e13], ids=["rounded", "offset"]
)
def test_coarse_values_leave_the_errors_right(spoil):
    estimate = mle(lambda p: spoil(normal(p)), [1, 1], NORMAL)
    assert estimate.stderr == pytest.approx(normal_errors(Y), rel=0.02)
