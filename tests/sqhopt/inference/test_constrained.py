"""Errors, profiles, contours and fixed fits under constraints, and at walls."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import LinearConstraint

import sqhopt
from sqhopt import Ordered, Positive, Simplex, Status

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*as known; use profile intervals")
CUT_OFF, Z = stats.chi2.ppf(0.95, 1), stats.norm.ppf(0.975)
MEANS = np.array([1.0, 2.0, 6.0])
SUM_IS_6 = LinearConstraint([[1, 1, 1]], 6, 6)


def three_means(x, means=MEANS):
    return -((x - means) ** 2) / 2


def test_a_linear_equality_projects_the_estimate_and_its_covariance():
    estimate = sqhopt.mle(three_means, np.zeros(3), constraints=SUM_IS_6)
    assert_allclose(estimate.params, MEANS - 1, atol=1e-6)
    assert_allclose(estimate.cov, np.eye(3) - 1 / 3, atol=1e-6)
    assert estimate.n_free == 2 and estimate.aic == pytest.approx(4 + 3)
    limits = estimate.conf_int()
    assert limits.verified.all()
    assert_allclose(limits.T, MEANS - 1 + Z * np.sqrt(2 / 3) * np.array([[-1], [1]]), atol=1e-3)
    assert_allclose(estimate.derived(np.sum), 6, atol=1e-6)
    assert_allclose(estimate.profile(0, [1.0]).loglik, -1.5 - 0.75, atol=1e-7)


def test_contours_fixed_fits_and_tests_keep_the_equality():
    estimate = sqhopt.mle(three_means, np.zeros(3), constraints=SUM_IS_6)
    points = estimate.contour(0, 1)
    whole = np.column_stack([points, 6 - points.sum(axis=1)])
    assert_allclose(((whole - MEANS) ** 2).sum(axis=1) - 3, stats.chi2.ppf(0.95, 2), rtol=2e-3)
    fixed = estimate.fix(x0=2)
    assert_allclose(fixed.params, [2, 0, 4], atol=1e-6)
    assert fixed.n_free == 1
    for test in estimate.test(x0=2), estimate.wald_test(x0=2):
        assert (test.statistic, test.df) == (pytest.approx(6, rel=1e-5), 1)
    free = sqhopt.lr_test(estimate, sqhopt.mle(three_means, np.zeros(3)))
    assert (free.statistic, free.df) == (pytest.approx(3), 1)
    with pytest.raises(ValueError, match="cannot fix"):
        estimate.fix(x0=0, x1=0, x2=0)
    with pytest.raises(ValueError, match="tie x1 to x2"):
        fixed.contour(1, 2)


def test_a_parameter_that_the_equalities_decide_has_no_error():
    decided = LinearConstraint([[1, 1, 0], [1, -1, 0]], [3, 1], [3, 1])
    estimate = sqhopt.mle(three_means, np.zeros(3), constraints=decided)
    assert_allclose(estimate.stderr, [0, 0, 1], atol=1e-6)
    assert_allclose(estimate.conf_int(), [[2, 2], [1, 1], [6 - Z, 6 + Z]], atol=1e-3)


def test_errors_and_limits_on_a_circle_have_its_curvature():
    def loglik(x):
        return -5 * np.sum((x - [0.9, 1.2]) ** 2)  # 15 cos(angle − its estimate), and a constant

    estimate = sqhopt.mle(loglik, [1, 0], constraints={"type": "eq", "fun": lambda x: x @ x - 1})
    assert_allclose(estimate.stderr, np.array([0.8, 0.6]) / np.sqrt(15), rtol=1e-4)
    angles = np.arccos(0.6) + np.array([1, -1]) * np.arccos(1 - CUT_OFF / 30)
    assert_allclose(estimate.conf_int(), [np.cos(angles), np.sin(angles[::-1])], atol=1e-3)


def test_an_interval_ends_on_an_inequality_and_may_leave_an_active_one():
    with pytest.warns(UserWarning, match="constraint 0 is active"):
        estimate = sqhopt.mle(
            three_means, np.zeros(3), constraints={"type": "ineq", "fun": lambda x: 5 - x[2]}
        )
    limits = estimate.conf_int()
    assert estimate.n_free == 3 and limits.verified.all()
    assert_allclose(limits[2], [6 - np.sqrt(1 + CUT_OFF), 5], atol=1e-3)
    assert estimate.profile(2, [5.5]).loglik.tolist() == [-np.inf]


def test_a_constraint_on_the_entries_of_a_simplex():
    """Hardy-Weinberg proportions, which one allele's frequency describes."""
    counts, q = np.array([50, 30, 20]), 0.65
    balance = {"type": "eq", "fun": lambda p: p["p"][1] ** 2 - 4 * p["p"][0] * p["p"][2]}
    estimate = sqhopt.mle(
        lambda p: counts * np.log(p["p"]), {"p": Simplex([0.2, 0.3, 0.5])}, constraints=balance
    )
    assert estimate.n_free == 1
    assert_allclose(estimate.params, [q**2, 2 * q * (1 - q), (1 - q) ** 2], atol=1e-6)
    slopes = np.abs([2 * q, 2 - 4 * q, 2 * (1 - q)])
    assert_allclose(estimate.stderr, slopes * np.sqrt(q * (1 - q) / 200), rtol=1e-4)
    frequencies = np.sqrt(estimate.conf_int(names=["p[0]"])[0])
    falls = stats.binom.logpmf(130, 200, q) - stats.binom.logpmf(130, 200, frequencies)
    assert_allclose(2 * falls, CUT_OFF, rtol=2e-3)


@pytest.mark.parametrize(
    "total",
    [
        LinearConstraint(np.ones((1, 4)), 1, 1),
        LinearConstraint(np.ones((1, 4)), -np.inf, 1),
        {"type": "eq", "fun": lambda p: p["w"].sum() - 1},
    ],
)
def test_a_constraint_that_a_simplex_implies_changes_nothing(total):
    counts = np.array([30, 50, 90, 12])
    shares, start = counts / counts.sum(), {"w": Simplex(np.full(4, 0.25))}
    estimate = sqhopt.mle(lambda p: counts * np.log(p["w"]), start, constraints=total)
    assert estimate.n_free == 3
    assert_allclose(estimate.stderr, np.sqrt(shares * (1 - shares) / counts.sum()), rtol=1e-4)
    for test in estimate.test, estimate.wald_test:
        assert test(lambda p: [p["w"].sum() - 1, p["w"][0] - p["w"][1]]).df == 1
        with pytest.raises(ValueError, match="restricts nothing"):
            test(lambda p: p["w"].sum() - 1)


def test_a_constraint_that_is_level_about_the_start_is_kept():
    at_most_50 = {"type": "ineq", "fun": lambda p: min(50 - p["m"][1], 1)}
    with pytest.warns(UserWarning, match="is active"):
        estimate = sqhopt.mle(
            lambda p: -((p["m"] - [0, 60]) ** 2), {"m": Ordered([0, 1])}, constraints=at_most_50
        )
    assert_allclose(estimate.params, [0, 50], atol=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e3, 1e9])
@pytest.mark.parametrize("how", ["bound", "bound, and a loose constraint", "constraint"])
def test_a_limit_off_an_edge_in_any_units(unit, how):
    bounds, constraint = [(0, None), (None, None)], None
    if how == "constraint":
        bounds, constraint = None, LinearConstraint([[1, 0]], 0)
    elif how != "bound":
        constraint = LinearConstraint([[0, 1]], -np.inf, 100)
    estimate = sqhopt.mle(
        lambda x: -((x / [unit, 1] + 1) ** 2) / 2, [unit, 1], bounds, constraints=constraint
    )
    limits = estimate.conf_int(names=[0])
    assert limits.verified.all()
    assert_allclose(limits[0] / unit, [0, np.sqrt(1 + CUT_OFF) - 1], atol=1e-4)


def test_a_limit_far_off_a_bound_that_the_start_was_near():
    estimate = sqhopt.mle(lambda p: -((p["a"] / 1e8 + 1) ** 2) / 2, {"a": Positive(1.0)})
    assert estimate.conf_int()[0, 1] == pytest.approx(1e8 * (np.sqrt(1 + CUT_OFF) - 1), rel=1e-4)


def test_intervals_end_on_a_ball():
    ball = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    limits = sqhopt.mle(three_means, [0, 0], args=([0.3, 0.4],), constraints=ball).conf_int()
    assert limits.verified.all()
    assert_allclose(limits, [[-1, 1], [-1, 1]], atol=1e-6)


@pytest.mark.parametrize("is_stated", [False, True])
def test_a_contour_about_an_estimate_on_an_inequality(is_stated):
    start = {"m": [0.0, 1.0] if is_stated else Ordered([0, 1])}
    order = LinearConstraint([[-1, 1]], 0) if is_stated else None
    estimate = sqhopt.mle(lambda p: three_means(p["m"], [2, 1]), start, constraints=order)
    points = estimate.contour(0, 1)
    gaps, deviances = np.diff(points).ravel(), ((points - [2, 1]) ** 2).sum(axis=1) - 0.5
    assert gaps.min() > -1e-6 and np.sum(gaps > 1e-3) > 15
    assert_allclose(deviances[gaps > 1e-3], stats.chi2.ppf(0.95, 2), rtol=1e-3)


def test_equal_means_against_ordered_ones():
    estimate = sqhopt.mle(lambda p: three_means(p["m"]), {"m": Ordered([0, 1, 2])})
    with pytest.warns(UserWarning, match="entries that are equal"):
        equal = estimate.fix(lambda p: np.diff(p["m"]))
    assert_allclose([*equal.params, *equal.stderr**2], [3] * 3 + [1 / 3] * 3, rtol=1e-5)
    assert estimate.test(lambda p: np.diff(p["m"])).on_boundary
    ordered = sqhopt.mle(three_means, [0, 1, 2], constraints={"type": "ineq", "fun": np.diff})
    with pytest.raises(ValueError, match="an inequality takes none away"):
        sqhopt.lr_test(ordered, sqhopt.mle(three_means, [0, 1, 2]))


def test_a_matrix_follows_the_names_of_a_dict_start():
    y = np.array([[1.0, 3.0], [2.0, 5.0], [0.0, 7.0]])
    estimate = sqhopt.mle(
        lambda p: stats.norm.logpdf(y, p["mu"], p["sd"]).sum(axis=1),
        {"sd": Positive(1.0), "mu": [0.0, 1.0]},
        constraints=LinearConstraint([[0, 1, -1]], 0, 0),
    )
    assert_allclose(estimate.params, [y.std(), 3, 3], atol=1e-6)


def test_refits_and_the_bootstrap_keep_the_constraints():
    estimate = sqhopt.mle(three_means, np.zeros(3), args=(MEANS,), constraints=SUM_IS_6)
    assert_allclose(estimate.refit(args=(2 * MEANS,)).params, 2 * MEANS - 4, atol=1e-6)
    replicates = estimate.bootstrap(lambda rng: (rng.normal(MEANS),), 10, seed=1)
    assert replicates.usable.all()
    assert_allclose(replicates.params.sum(axis=1), 6)


def test_an_infeasible_estimate_says_so_and_gives_no_numbers():
    never = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    with pytest.warns(UserWarning, match="constraint 0"):
        estimate = sqhopt.mle(three_means, np.ones(3), constraints=never)
    assert estimate.result.status is Status.INFEASIBLE and np.isnan(estimate.stderr).all()
    assert "constraint 0" in estimate.summary()
    for ask in estimate.conf_int, estimate.table, lambda: estimate.test(x0=0):
        with pytest.raises(ValueError, match="there is no estimate"):
            ask()


@pytest.mark.parametrize("beyond", [-np.inf, np.nan, -1e10])
def test_a_profile_slides_along_a_wall(beyond):
    def walled(x):
        return beyond if x.sum() > 0 else -np.sum((x + 0.05) ** 2) / 2

    def deviance(x0):  # the others are each −x0/2
        return (x0 + 0.05) ** 2 + 2 * (x0 / 2 - 0.05) ** 2

    estimate = sqhopt.mle(walled, [-1, -1, -1])
    limit = estimate.profile_limit(0, "upper")
    assert limit.verified
    assert limit.value == pytest.approx(1.5987, abs=1e-3)
    assert deviance(limit.value) == pytest.approx(CUT_OFF, abs=0.005)


@pytest.mark.parametrize("beyond", [None, -np.inf, -1e10])
def test_a_regression_whose_estimate_just_satisfies_a_wall(beyond):
    rng = np.random.default_rng(3)
    design = rng.normal(size=(40, 3))
    noise = rng.normal(size=40)
    y = design @ [0.5, 0.3, 0.2] + noise - design @ np.linalg.lstsq(design, noise, rcond=None)[0]
    room = LinearConstraint([[1, 1, 1]], -np.inf, 1.02)

    def loglik(b):
        return -np.sum((y - design @ b) ** 2) / 2

    def walled(b):
        return beyond if b.sum() > 1.02 else loglik(b)

    if beyond is None:
        estimate = sqhopt.mle(loglik, np.zeros(3), constraints=room)
    else:
        estimate = sqhopt.mle(walled, np.zeros(3))
    limits = estimate.conf_int()
    assert limits.verified.all()
    for (k, _), limit in np.ndenumerate(limits):
        held = LinearConstraint(np.eye(3)[k], limit, limit)
        best = scipy.optimize.minimize(lambda b: -loglik(b), np.zeros(3), constraints=[room, held])
        assert 2 * (estimate.loglik + best.fun) == pytest.approx(CUT_OFF, abs=0.01)


def test_a_limit_that_a_wall_sets_is_not_verified():
    estimate = sqhopt.mle(lambda x: -x @ x / 2 if x[0] < 1 else -np.inf, [0.5, 0.5])
    with pytest.warns(UserWarning, match="upper limit of x0.*constraints="):
        limits = estimate.conf_int()
    assert limits.verified.tolist() == [[True, False], [True, True]]
    assert_allclose(limits, [[-Z, 1], [-Z, Z]], atol=1e-3)
