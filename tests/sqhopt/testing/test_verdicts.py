"""Each check catches a solver that is broken in its own way."""

import attrs
import numpy as np
import pytest
import scipy.optimize
from planted import ending_at

from sqhopt import Objective, Settings, Status, Trace, maximize
from sqhopt.testing import Problem, check_guarantees, check_solver

HILL = Objective(lambda x: -(x @ x) - x[0] * x[1], [3, -2], [(-4, 4)] * 2)


def probes_outside(objective):
    objective([9, 9])
    return maximize(objective)


def idle(objective):
    return ending_at(objective.start, objective, success=True)


@pytest.mark.parametrize(
    ("solver", "objective", "promise"),
    [
        (probes_outside, HILL, "every evaluation lies in the box"),
        (lambda _: ending_at([5, 0], HILL), HILL, "the result lies in the box"),
        (lambda one: ending_at([4, 4], one), HILL, "no worse than the start"),
        (lambda one: attrs.evolve(maximize(one), fun=1.0), HILL, "the objective's value"),
        (idle, HILL, "only at a local maximum"),
    ],
)
def test_a_broken_solver_is_caught(solver, objective, promise):
    with pytest.raises(AssertionError, match=promise):
        check_solver(solver, objective)


def test_a_solver_that_admits_its_failure_passes():
    assert not check_solver(lambda one: ending_at(one.start, one), HILL).success


@pytest.mark.parametrize(
    ("f", "start"),
    [
        (lambda x: -((x[0] - 5) ** 2), [1e-4]),
        (lambda x: -0.2 * ((x[0] - 200) / 100) ** 2, [0]),
        (lambda x: -(((x[0] - 1e-9) / 1e-9) ** 2), [0]),
        (lambda x: -((x[0] - 1e8 - 1) ** 2), [1e8]),
        (lambda x: -1e4 * (x[0] - x[1]) ** 2 - 1e-2 * (x[0] + x[1] - 4) ** 2, [1, 1]),
        (lambda x: x[0] * x[1] / 1e6 - (x @ x / 1e6) ** 2, [0, 0]),
    ],
)
def test_a_claim_of_success_is_tested_at_the_objectives_own_scale(f, start):
    with pytest.raises(AssertionError, match="only at a local maximum"):
        check_solver(idle, Objective(f, start))


@pytest.mark.parametrize(("centre", "unit"), [(0, 1), (1e6, 1), (0, 1e-8), (3, 1e-4)])
def test_a_lower_maximum_is_a_maximum_however_near_the_higher_one_looks(centre, unit):
    twins = Problem.of("maxima", [centre - unit], centre=[centre], units=[unit], tilt=1.0)
    assert check_solver(idle, twins).success and check_solver(idle, twins.replace()).success
    with pytest.raises(AssertionError, match="must_solve"):
        check_solver(idle, twins, must_solve=True)


@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_a_claim_under_constraints(kind):
    disc = {"type": kind, "fun": lambda x: 1 - x @ x}
    objective = Objective(lambda x: x[0] + x[1], [1, 0], constraints=disc)
    assert check_solver(maximize, objective).fun == pytest.approx(np.sqrt(2))
    with pytest.raises(AssertionError, match="only at a local maximum"):
        check_solver(idle, objective)
    with pytest.raises(AssertionError, match="where the constraints hold"):
        check_solver(lambda one: ending_at([2, 2], one, success=True), objective)
    with pytest.raises(AssertionError, match="INFEASIBLE only if"):
        check_solver(lambda one: attrs.evolve(maximize(one), status=Status.INFEASIBLE), objective)


@pytest.mark.parametrize("angle", np.arange(0.3, 6, 1.1))
def test_a_claim_on_a_curved_equality(angle):
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    objective = Objective(lambda x: x[0], [np.cos(angle), np.sin(angle)], constraints=circle)
    assert check_solver(maximize, objective).success
    with pytest.raises(AssertionError, match="only at a local maximum"):
        check_solver(idle, objective)


def test_the_edge_of_one_part_of_the_feasible_region_is_a_maximum():
    apart = {"type": "ineq", "fun": lambda x: x[0] ** 2 - 1e-6}
    assert check_solver(idle, Objective(lambda x: x[0], [-1e-3], constraints=apart)).success


@pytest.mark.parametrize("noise", [1e-5, 1e-3, 1e-2])
@pytest.mark.parametrize("top", range(5))
def test_noise_that_is_the_same_at_each_call_is_measured(noise, top):
    objective = Problem.of("noise", [-1, -1], centre=[1, 1], noise=noise, top=top).replace()
    assert check_solver(lambda one: ending_at([1, 1], one, success=True), objective).success
    with pytest.raises(AssertionError, match="only at a local maximum"):
        check_solver(idle, objective)


def test_a_problem_that_is_at_fault_is_blamed():
    with pytest.raises(ValueError, match=r"supremum, -20\.0, is too low"):
        check_solver(idle, Problem(HILL, supremum=-20.0), must_solve=True)
    with pytest.raises(ValueError, match="no finite value at its start"):
        check_solver(idle, Objective(lambda x: np.nan, [0]))
    with pytest.raises(ValueError, match="needs a bound"):
        Problem.of("boundary", [0.0], centre=[0.0], push=[1.0])
    with pytest.raises(TypeError, match=r"the kind 'quadratic' .*center"):
        Problem.of("quadratic", [0.0], center=[0.0])


def test_scipy_takes_a_problems_constraints():
    def slsqp(objective):
        found = scipy.optimize.minimize(
            lambda x: -objective(x), objective.start, constraints=objective.constraints, tol=1e-12
        )
        found.fun = -found.fun
        return found

    rows = {"normals": [[1, 0], [0, 1]], "slacks": [0, 0], "multipliers": [1, 2], "equalities": 1}
    problem = Problem.of("nonlinear", [3, 3], centre=[1, 2], bend=0.5, **rows)
    assert check_solver(slsqp, problem, must_solve=True).x == pytest.approx([1, 2], abs=1e-6)
    assert maximize(problem).multipliers == pytest.approx([1, 2], rel=1e-5)


def test_must_solve_needs_the_supremum():
    with pytest.raises(TypeError, match=r"Problem\(objective, supremum="):
        check_solver(maximize, HILL, must_solve=True)
    assert check_solver(maximize, Problem(HILL, supremum=0.0), must_solve=True).success


def test_a_result_without_its_parts_is_refused():
    with pytest.raises(TypeError, match="x, fun and success"):
        check_solver(lambda one: one.start, HILL)


def test_a_failure_names_the_promise_the_numbers_and_the_problem():
    problem = Problem.of("quadratic", [0.0], centre=[4.0], top=1.0)
    with pytest.raises(AssertionError) as caught:
        check_solver(idle, problem)
    promise, numbers, named = str(caught.value).splitlines()
    assert promise == "broken promise: success is claimed only at a local maximum"
    assert "value = -7.0, supremum = 1.0, shortfall = 8.0" in numbers
    assert named == "  problem: Problem.of('quadratic', start=[0.0], centre=[4.0], top=1.0)"


def test_a_saddle_is_no_maximum():
    problem = Problem.of("saddle", [0.0, 0.0], centre=[0.0, 0.0], turn=1)
    for objective in problem, problem.replace():
        with pytest.raises(AssertionError, match="only at a local maximum"):
            check_solver(idle, objective)


@pytest.mark.parametrize(
    ("status", "promise"),
    [(Status.CONVERGED, "only at a local maximum"), (Status.MAX_ITERATIONS, "reached that limit")],
)
def test_a_run_that_did_nothing_is_caught(status, promise):
    nothing = Trace(np.empty((0, 2)), *np.empty((4, 0)))
    changes = {"x": HILL.start, "fun": HILL(HILL.start), "nit": 0, "trace": nothing}
    with pytest.raises(AssertionError, match=promise):
        check_guarantees(HILL, result=attrs.evolve(maximize(HILL), status=status, **changes))


def test_a_trace_with_false_values_is_caught():
    result = maximize(HILL, settings=Settings(trace=True))
    flattered = attrs.evolve(result.trace, value=result.trace.value + 1)
    with pytest.raises(AssertionError, match="the objective's own values"):
        check_guarantees(HILL, result=attrs.evolve(result, trace=flattered, fun=result.fun + 1))


def test_an_objective_that_is_simulated_anew_each_time_passes():
    rng = np.random.default_rng(0)
    noisy = HILL.replace(function=lambda x: HILL(x) + 1e-6 * rng.normal())
    assert check_guarantees(noisy).success
    assert check_solver(maximize, noisy).success
