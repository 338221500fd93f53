"""Each check catches a solver that is broken in its own way."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from hypothesis import Phase, find, settings

from sqhopt import Objective, Settings, Status, Trace, maximize
from sqhopt.testing import check_guarantees, check_solver, problems

HILL = Objective(lambda x: -(x @ x) - x[0] * x[1], [3, -2], [(-4, 4)] * 2)


def ending_at(x, objective, success=False):
    return SimpleNamespace(x=x, fun=objective(x), success=success)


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


def test_a_saddle_is_no_maximum():
    problem = find(problems(["saddle"]), lambda _: True, settings=settings(phases=list(Phase)))
    with pytest.raises(AssertionError, match="only at a local maximum"):
        check_solver(idle, problem)
    assert repr(problem).startswith("Problem('saddle', Twins(centre=[0.0, 0.0], top=0.0")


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
