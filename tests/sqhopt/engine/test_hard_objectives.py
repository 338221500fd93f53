"""Objectives that mislead optimisers. Success must mean a maximum."""

import math

import numpy as np
import pytest
import scipy.optimize
from processes import needs_compiler

from sqhopt import Settings, Status, maximize, minimize

schemes = pytest.mark.parametrize(
    "settings",
    [Settings(scheme=s) for s in ("metric", "sequential", "jacobi")],
    ids=lambda s: s.scheme,
)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@schemes
def test_a_linear_objective_ends_exactly_in_the_corner(settings):
    result = minimize(
        lambda x: x[0] - x[1], [0.5, 0.2], [(0.1, 0.9), (0.1, 0.3)], settings=settings
    )
    assert (result.x.tolist(), result.at_bound.tolist()) == ([0.1, 0.3], [-1, 1])
    assert result.success


@schemes
def test_a_start_on_a_bound_is_left(settings):
    result = minimize(lambda x: (x[0] - 1) ** 2, 3, [(0, 3)], settings=settings)
    assert result.success
    assert result.x == pytest.approx([1])


@schemes
@pytest.mark.parametrize("worse", [math.nan, math.inf])
def test_the_search_backs_off_from_undefined_values(settings, worse):
    def f(x):
        assert np.isfinite(x).all()
        return worse if x[0] > 0.6 else (x[0] - 0.55) ** 2

    result = minimize(f, 0, settings=settings)
    assert result.success
    assert result.x == pytest.approx([0.55])


@schemes
def test_a_tiny_objective_is_not_converged_at_its_start(settings):
    result = minimize(lambda x: 1e-14 * np.sum((x - [2, 1]) ** 2), [4, 4], settings=settings)
    assert result.success
    assert result.x == pytest.approx([2, 1])


@schemes
@pytest.mark.parametrize(
    ("f", "top"),
    [
        (lambda x: x[0] ** 2 - x[0] ** 4 - x[1] ** 2, 0.25),
        (lambda x: x[0] * x[1] - (x @ x) ** 2 / 4, 0.25),
        (lambda x: x @ x - (x @ x) ** 2, 0.25),
        (lambda x: x[0] ** 3 - x[0] ** 4 - x[1] ** 2 + 1, 1 + 27 / 256),
        (lambda x: (x[0] * x[1]) ** 2 - x[0] ** 6 - x[1] ** 6, 1 / 27),
    ],
    ids=["saddle", "rotated saddle", "minimum", "inflection", "flat saddle"],
)
def test_a_stationary_start_that_is_no_maximum_is_left(settings, f, top):
    assert maximize(f, [0, 0], settings=settings).fun == pytest.approx(top, abs=1e-8)


def test_a_corner_where_no_single_coordinate_helps_is_left():
    assert maximize(np.prod, [0, 0, 0], [(0, 1)] * 3).fun == 1
    assert maximize(lambda x: 4 * x.min() - x.sum(), [0, 0, 0], [(0, 1)] * 3).fun > 0


@pytest.mark.parametrize("start", [[0, 0], [1, 1], [2e-6, 3e6]])
@pytest.mark.parametrize("scales", [[1e-6, 1e6], [1, 1e12], [1e-12, 1]])
def test_the_units_of_the_parameters_do_not_matter(scales, start):
    def f(x):
        u = x / scales - [1, 2]
        return 3 + u @ [[2, 1], [1, 2]] @ u

    result = minimize(f, start)
    assert result.success
    assert result.x / scales == pytest.approx([1, 2], abs=1e-4)


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e9, 0), (1e-9, 0), (1, 1e9), (1e9, 1e9), (1e-9, 1e-9)]
)
@pytest.mark.parametrize("size", [2, 5])
def test_the_units_of_the_objective_do_not_matter(scale, offset, size):
    result = minimize(lambda x: offset + scale * scipy.optimize.rosen(x), np.full(size, 0.3))
    assert result.success
    assert result.x == pytest.approx(np.ones(size), abs=3e-3 if offset > scale else 1e-4)


@pytest.mark.parametrize(
    ("f", "start", "bounds"),
    [
        (lambda x: x[0], [0], None),
        (lambda x: x @ x, [0, 0], None),
        (lambda x: np.exp(x[0]), [0], None),
        (lambda x: np.log(x[0]), [1], [(0, None)]),
        (lambda x: x[0] + x[1] - (x[0] - x[1]) ** 2, [0, 0], None),
        (lambda x: -np.exp(-x[0]), [0], None),
        (lambda x: 5 - np.exp(-x[0]) - (x[1] - 1) ** 2, [0, 0], None),
        (lambda x: 5 - np.exp(-x[0] - x[1]) - (x[0] - x[1]) ** 2, [0, 3], None),
        (lambda x: 500 - np.exp(-x[0]) - 1e4 * (x[0] - 0.6 * x[1]) ** 2, [0, 3], None),
        (lambda x: -1 / x[0], [1], [(0.1, None)]),
        (lambda x: 1 - 1 / x[0], [1], [(0.1, None)]),
        (lambda x: np.arctan(x[0]), [0], None),
        (lambda x: np.tanh(x[0]) - x[1] ** 2, [0, 1], None),
        (lambda x: 1 - np.exp(-(x[0] ** 2)) - (x[1] - 1) ** 2, [0.5, 0], None),
        (
            lambda x: -np.logaddexp(0, -np.array([[1, 2], [1, 1], [-1, 1], [-1, 2]]) @ x).sum(),
            [0, 0],
            None,
        ),
        (
            lambda x: -np.log(1 + np.exp(-np.array([[1, 3], [-1, -2.5], [1, 4]]) @ x)).sum(),
            [0, 0],
            None,
        ),
        (lambda x: -np.log(x[0]), [1], [(0, 2)]),
    ],
)
def test_no_finite_maximum_is_diverging(f, start, bounds):
    assert maximize(f, start, bounds).status is Status.DIVERGING


@schemes
def test_every_scheme_reports_divergence(settings):
    for f in (lambda x: x[0], lambda x: 1 - np.exp(-x[0])):
        assert maximize(f, [0], settings=settings).status is Status.DIVERGING


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 2 - (x[0] - 1) ** 2,
        lambda x: 2 - (x[0] + 3 * x[1] - 1) ** 2,
        lambda x: 2 - (x[0] * x[1] - 1) ** 2,
        lambda x: 2 - np.sum((x - 1) ** 4),
        lambda x: -np.sum(x**4),
        lambda x: -(x @ x),
    ],
)
def test_a_flat_top_is_a_maximum(f):
    result = maximize(f, [3, -2])
    assert result.success
    assert result.fun == pytest.approx(round(result.fun), abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_an_l1_penalty_reaches_its_optimum_and_its_zeros(seed):
    rng = np.random.default_rng(seed)
    size = (3, 6, 14)[seed % 3]
    design = rng.normal(size=(40, size)) + rng.normal(size=(40, 1)) * (seed % 4)
    y = design[:, :2] @ [2, -1] + rng.normal(size=40)

    def lasso(b):
        return np.sum((y - design @ b) ** 2) / 2 + 8 * np.abs(b).sum()

    exact, step = np.zeros(size), 1 / np.linalg.norm(design, 2) ** 2
    for _ in range(20_000):  # proximal gradient descent
        moved = exact + step * design.T @ (y - design @ exact)
        exact = np.sign(moved) * np.maximum(np.abs(moved) - 8 * step, 0)
    result = minimize(lasso, rng.normal(size=size) * (seed % 2))
    assert result.success
    assert result.fun == pytest.approx(lasso(exact), abs=1e-8)
    assert np.abs(result.x[exact == 0]).max(initial=0) < 1e-6


@pytest.mark.parametrize(
    ("scheme", "seed"), [*(("metric", k) for k in range(15)), ("sequential", 1), ("jacobi", 5)]
)
def test_least_absolute_deviations_are_solved(scheme, seed):
    settings = Settings(scheme=scheme)
    rng = np.random.default_rng(seed)
    size = 2 + seed % 4
    design = np.c_[np.ones(30), rng.normal(size=(30, size - 1)) + seed % 3]
    y = design.sum(axis=1) + rng.standard_t(2, 30)
    dual = scipy.optimize.linprog(-y, A_eq=design.T, b_eq=np.zeros(size), bounds=(-1, 1))
    result = minimize(lambda b: np.abs(y - design @ b).sum(), np.zeros(size), settings=settings)
    assert result.success
    assert result.fun == pytest.approx(-dual.fun, abs=1e-7)


@schemes
@pytest.mark.parametrize(
    "f",
    [
        lambda x: -10 * abs(x[0] - x[1]) - (x[0] + x[1] - 2) ** 2,
        lambda x: -max(abs(x[0] - 1), abs(x[1] - 1)),
        lambda x: -100 * abs(x[1] - x[0] ** 2) - abs(1 - x[0]),
        lambda x: math.nan if x[0] + 2 * x[1] > 3 else 5 - np.sum((x - [2, 3]) ** 2),
    ],
)
def test_a_kink_or_an_edge_across_the_axes_is_not_a_false_success(settings, f):
    result = maximize(f, [0, 0], settings=settings)
    assert result.status is Status.STALLED or result.fun > -1e-7


def test_a_jacobi_sweep_that_is_always_rejected_stalls():
    def f(x):
        return x[0] + x[1] - 3 * min(x)

    result = maximize(f, [0, 0], [(0, 1)] * 2, settings=Settings.published())
    assert (result.status, result.nit) == (Status.STALLED, 0)


@needs_compiler
def test_nist_problems_reach_their_certified_sums(shared):
    import nist

    solved = 0
    for path in sorted((shared / "nist").glob("*.dat")):
        problem = nist.read(path)
        for start in problem.starts:
            result = minimize(problem.squares, start)
            solved += problem.is_solved(result.fun)
            if result.success:
                peers = [
                    scipy.optimize.minimize(problem.squares, result.x, method=method)
                    for method in ("BFGS", "L-BFGS-B", "Nelder-Mead")
                ]
                best = min(run.fun for run in [minimize(problem.squares, result.x), *peers])
                assert result.fun - best <= max(1e-7 * best, 1e-18), problem.name
    assert solved >= 50


def test_an_unbounded_likelihood_or_an_isolated_point_is_no_success():
    def exact_fit(p):
        return -3 * np.log(p[1]) - 1.5 * ((p[0] - 3) / p[1]) ** 2

    def whole_numbers_only(p):
        return -((p[0] - 15) ** 2) if p[0] % 1 == 0 else math.nan

    assert not maximize(exact_fit, [1, 1], [(None, None), (0, None)]).success
    result = maximize(whole_numbers_only, [10], [(6, 100)])
    assert not result.success or result.x[0] == 15


def test_noise_does_not_hold_a_start_at_zero():
    rng = np.random.default_rng(0)
    result = maximize(lambda x: 1e-4 * rng.normal() - (x[0] - 3) ** 2, [0])
    assert result.x == pytest.approx([3], abs=0.1)


@needs_compiler
@pytest.mark.parametrize("seed", [0, 3])
def test_an_oblique_asymptote_at_zero_is_not_crept_along_for_ever(seed):
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 4)))[0]
    result = maximize(
        lambda x: -np.logaddexp(0, -turn[0] @ x) - np.sum((turn[1:] @ x) ** 2), [1] * 4
    )
    assert result.status is Status.DIVERGING
    assert result.nit < 1000
