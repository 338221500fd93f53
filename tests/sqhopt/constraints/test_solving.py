"""Constrained maxima, against closed forms and SLSQP."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import sqhopt
from sqhopt import Settings, Status
from sqhopt.constraints.projection import nonnegative_fit

CENTRE = np.array([3.0, 4.0])


def hill(x):
    return -np.sum((x - CENTRE) ** 2)


def room_in_disc(x):
    return 1 - x @ x


# On the disc the maximum is at (0.6, 0.8), where the slope of −hill is 4 times that of the room.
IN_DISC = {"type": "ineq", "fun": room_in_disc}


class Watched:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(np.array(x))
        return self.function(x)


@pytest.mark.parametrize("start", [[0, 0], [-1, 0], [-30, 200], [0.6, 0.8]])
@pytest.mark.parametrize(
    ("constraint", "multiplier"),
    [
        (IN_DISC, 4),
        ({"type": "ineq", "fun": lambda x, r: r - x @ x, "args": (1,)}, 4),
        ({"type": "eq", "fun": room_in_disc}, 4),
        (NonlinearConstraint(lambda x: x @ x, -np.inf, 1), -4),
        (NonlinearConstraint(lambda x: 1e9 * (x @ x), 0, 1e9), -4e-9),
        (LinearConstraint([[0.6, 0.8]], -np.inf, 1), -8),
        (LinearConstraint(scipy.sparse.csr_matrix([[0.6, 0.8]]), 1, 1), -8),
    ],
)
def test_each_of_scipys_forms_from_any_start(constraint, multiplier, start):
    result = sqhopt.maximize(hill, start, constraints=constraint)
    assert result.status is Status.CONVERGED and result.violation < 1e-12
    assert_allclose(result.x, [0.6, 0.8], atol=1e-6)
    assert_allclose(result.multipliers, [multiplier], rtol=1e-5)


def test_a_minimum_has_the_same_multipliers_and_an_inactive_row_none():
    loose = LinearConstraint([[1, 0]], -5, 5)
    result = sqhopt.minimize(lambda x: -hill(x), [0, 0], constraints=[loose, IN_DISC])
    assert result.fun == pytest.approx(16)
    assert_allclose(result.multipliers, [0, 4], rtol=1e-5)


def test_a_bound_and_a_constraint_meet():
    result = sqhopt.maximize(hill, [0, 0], [(None, None), (None, 0.6)], constraints=IN_DISC)
    assert_allclose(result.x, [0.8, 0.6], atol=1e-9)
    assert result.at_bound.tolist() == [0, 1]
    assert_allclose(result.multipliers, [2.2 / 0.8], rtol=1e-5)


@pytest.mark.parametrize("starts", [1, 4])
def test_no_call_is_outside_an_inequality_or_the_box_and_all_are_counted(starts):
    f, disc = Watched(hill), NonlinearConstraint(room_in_disc, 0, np.inf, keep_feasible=True)
    result = sqhopt.maximize(f, [5, 0.5], [(-1, 6), (0, 0.7)], constraints=disc, starts=starts)
    assert result.success and result.nfev == len(f.points)
    assert all(room_in_disc(x) >= 0 and 0 <= x[1] <= 0.7 for x in f.points)


def test_an_objective_without_a_value_on_the_edge_where_the_start_lands():
    result = sqhopt.maximize(
        lambda x: np.log(x[0] - x[1]) - x @ x, [0, 1], constraints=LinearConstraint([[1, -1]], 0)
    )
    assert_allclose(result.x, [0.5, -0.5], atol=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        [LinearConstraint([[1, 0]], 0), LinearConstraint([[1, 1], [1, 1]], [3, -np.inf], [4, -9])],
        [LinearConstraint([[1, 0]], -9), {"type": "eq", "fun": lambda x: x @ x + 1}],
    ],
)
def test_constraints_that_nothing_satisfies_name_the_worst(constraints):
    f = Watched(hill)
    result = sqhopt.maximize(f, [1, 1], constraints=constraints)
    assert result.status is Status.INFEASIBLE and not result.success and not f.points
    assert result.violation >= 1 and "constraint 1" in result.message


def test_a_constraint_beyond_the_box_is_infeasible():
    result = sqhopt.maximize(hill, [0, 0], [(0, 1)] * 2, constraints=LinearConstraint([[1, 1]], 3))
    assert result.status is Status.INFEASIBLE and result.violation == pytest.approx(1)


def test_equalities_that_leave_one_point():
    result = sqhopt.maximize(hill, [9, 9], constraints=LinearConstraint(np.eye(2), [1, 2], [1, 2]))
    assert result.success
    assert_allclose([*result.x, *result.multipliers], [1, 2, -4, -4], rtol=1e-6)


def test_repeated_rows_share_their_multiplier():
    twice = LinearConstraint([[1, 1], [2, 2]], [1, 2], [1, 2])
    result = sqhopt.maximize(hill, [9, 9], constraints=twice)
    assert_allclose(result.x, [0, 1], atol=1e-6)
    assert result.multipliers @ [1, 2] == pytest.approx(-6)


@pytest.mark.parametrize("f", [lambda x: -1 / x[0], lambda x: x[0]])
@pytest.mark.parametrize(
    "zero", [lambda x: x[0] - x[1], lambda x: x[0] ** 2 - x[1], lambda x: x[0] * x[1] - 1]
)
def test_a_supremum_at_infinity_along_a_constraint(f, zero):
    bounds, curve = [(0.5, None), (None, None)], {"type": "eq", "fun": zero}
    assert sqhopt.maximize(f, [1, 1], bounds, constraints=curve).status is Status.DIVERGING


def degenerate_programme(seed):
    """A concave quadratic, and more rows through the start than it has coordinates."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 5)
    root, centre = rng.normal(size=(size + 1, size)), 2 * rng.normal(size=size)
    rows = rng.integers(-2, 3, (size + rng.integers(1, 4), size)).astype(float)
    return lambda x: -np.sum((root @ (x - centre)) ** 2), root, centre, rows


@pytest.mark.parametrize("seed", range(25))
def test_degenerate_corners(seed):
    f, root, centre, rows = degenerate_programme(seed)
    result = sqhopt.maximize(f, np.zeros(centre.size), constraints=LinearConstraint(rows, 0))
    # The projection on a cone is what is left of a nonnegative fit of its polar.
    polar = -np.linalg.pinv(root).T @ rows.T
    weights = scipy.optimize.nnls(polar, root @ centre)[0]
    assert result.success
    assert result.fun == pytest.approx(-np.sum((polar @ weights) ** 2), abs=1e-7)


@pytest.mark.parametrize("radius", [5, 20, 1000])
def test_a_weak_slope_leads_off_a_corner_that_strong_ones_press_into(radius):
    # Three edges meet in the first two coordinates, and a curved row gives them other units.
    lines = LinearConstraint([[3, -2, 0], [1, 1, 0]], [0, 150])
    bowl = NonlinearConstraint(lambda x: (x[0] - 61) ** 2 / radius**2 + (x[1] / 200) ** 2, 0, 1)
    result = sqhopt.maximize(
        lambda x: x @ [-5, -1, 0.01],
        [60, 90, 20],
        bounds=[(60, 300), (0, 140), (20, 40)],
        constraints=[lines, bowl],
    )
    assert result.success
    assert_allclose(result.x, [60, 90, 40], atol=1e-6)


def test_a_gradient_saves_calls():
    weights, sphere = np.arange(1.0, 13), {"type": "eq", "fun": room_in_disc}
    plain, guided = (
        sqhopt.maximize(lambda x: weights @ x, np.ones(12), constraints=sphere, gradient=gradient)
        for gradient in (None, lambda x: weights)
    )
    assert_allclose(guided.x, weights / np.linalg.norm(weights), atol=1e-6)
    assert guided.success and guided.njev > 0 and guided.nfev < plain.nfev


def test_a_wrong_gradient_is_dropped():
    with pytest.warns(UserWarning, match="gradient"):
        result = sqhopt.maximize(hill, [0.1, 0.2], constraints=IN_DISC, gradient=lambda x: x)
    assert_allclose(result.x, [0.6, 0.8], atol=1e-6)


def test_an_executor_changes_nothing():
    alone = sqhopt.maximize(hill, [2, -2], constraints=IN_DISC, starts=3)
    with ThreadPoolExecutor(2) as pool:
        shared = sqhopt.maximize(hill, [2, -2], constraints=IN_DISC, starts=3, executor=pool)
    assert shared.x.tolist() == alone.x.tolist()


def test_the_trace_and_the_callback_are_in_the_users_coordinates():
    seen = []
    result = sqhopt.maximize(
        hill, [-2, 0], constraints=IN_DISC, settings=Settings(trace=True), callback=seen.append
    )
    trace = result.trace
    assert_allclose(trace.x[trace.accepted][-1], result.x)
    assert seen and all(room_in_disc(one.x) >= 0 for one in seen)
    assert_allclose([one.fun for one in seen], [hill(one.x) for one in seen])
    assert np.all(np.diff([one.fun for one in seen]) >= 0)


def test_a_callback_stops_the_run():
    result = sqhopt.maximize(hill, [-2, 0], constraints=IN_DISC, callback=lambda result: True)
    assert result.status is Status.STOPPED and result.nit == 1


@pytest.mark.parametrize("budget", [1, 2, 7, 20, 40])
def test_the_budget_holds(budget):
    f, settings = Watched(hill), Settings(max_evaluations=budget)
    result = sqhopt.maximize(f, [-2, 0], constraints=IN_DISC, settings=settings)
    assert result.nfev == len(f.points) <= budget
    assert result.status is Status.MAX_EVALUATIONS or result.fun == pytest.approx(-16)


def test_an_objective_keeps_its_constraints_and_pickles():
    objective = pickle.loads(pickle.dumps(sqhopt.Objective(hill, [0, 0], constraints=IN_DISC)))
    assert sqhopt.maximize(objective).fun == pytest.approx(-16)
    assert sqhopt.maximize_many([objective])[0].fun == pytest.approx(-16)


def test_scipy_passes_them_on():
    result = scipy.optimize.minimize(
        lambda x: -hill(x), [2, 2], method=sqhopt.sqh, constraints=[IN_DISC]
    )
    assert result.success and result.maxcv == 0
    assert_allclose(result.x, [0.6, 0.8], atol=1e-6)


def test_the_comparator_refuses_them():
    with pytest.raises(ValueError, match="constraints"):
        sqhopt.ncg(sqhopt.Objective(hill, [0, 0], constraints=IN_DISC))


@pytest.mark.parametrize(
    ("constraint", "error", "words"),
    [
        (room_in_disc, TypeError, "LinearConstraint"),
        ({"type": "less", "fun": room_in_disc}, ValueError, "'eq' or 'ineq'"),
        ({"type": "ineq", "fun": lambda x: x[0] < 1}, TypeError, "not True or False"),
        ({"type": "ineq", "fun": lambda x: None}, TypeError, "real number"),
        ({"type": "ineq", "fun": lambda x: x[x <= 0] + 1}, ValueError, "as many"),
        (LinearConstraint([[1, 1, 1]], 0), ValueError, "a column for each of the 2"),
        (LinearConstraint([[1, np.nan]], 0), ValueError, "NaN"),
        (NonlinearConstraint(room_in_disc, 1, 0), ValueError, "leave no value"),
        (NonlinearConstraint(np.sin, [0, 0, 0], 1), ValueError, "has 2 rows"),
    ],
)
def test_bad_constraints_are_refused(constraint, error, words):
    with pytest.raises(error, match=words):
        sqhopt.maximize(hill, [0, 0], constraints=constraint)


@pytest.mark.parametrize("start", [0.5, 1.0])
@pytest.mark.parametrize("size", [2, 3])
def test_a_start_that_lands_where_a_product_has_no_slope(start, size):
    centre = np.array([3.0, 4.0, 1.0])
    zero = {"type": "eq", "fun": lambda x: np.prod(x[:size])}
    result = sqhopt.maximize(lambda x: -np.sum((x - centre) ** 2), [start] * 3, constraints=zero)
    assert result.success and result.nfev < 500
    assert np.isclose(result.x, centre, rtol=0, atol=1e-6).sum() == 2


def test_a_maximum_far_inside_a_curved_row_that_the_start_lies_on():
    centre, weights = np.array([3.1, 2.44, 1.45, -1.0]), np.array([3.3, 0.03, 0.4, 0.2])
    below = {"type": "ineq", "fun": lambda x: x[0] ** 2 - x[1]}
    result = sqhopt.maximize(lambda x: -weights @ (x - centre) ** 2, np.ones(4), constraints=below)
    assert result.success and result.nfev < 500
    assert_allclose(result.x, centre, atol=1e-5)


def test_a_fit_of_no_columns_has_no_weights():
    assert nonnegative_fit(np.empty((4, 0)), np.ones(4)).shape == (0,)
