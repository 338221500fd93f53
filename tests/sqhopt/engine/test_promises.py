"""The engine keeps what docs/guarantees.md promises, on generated problems.

SQHOPT_EXAMPLES=2000 runs more of them.
"""

import os

import numba
import numpy as np
import pytest
from hypothesis import given, settings

from sqhopt import Obstacle, Settings, Status, maximize, mle
from sqhopt.testing import KINDS, check_guarantees, check_solver, problems, solver_settings

# Plain Python is much slower, so it gets fewer examples.
EXAMPLES = int(os.environ.get("SQHOPT_EXAMPLES", 36 if numba.config.DISABLE_JIT else 240))
EACH = settings(max_examples=-(-EXAMPLES // len(KINDS)))


@settings(max_examples=EXAMPLES)
@given(problems(KINDS), solver_settings())
def test_every_promise_holds_for_any_settings(problem, chosen):
    check_guarantees(problem, chosen, lipschitz=problem.lipschitz, supremum=problem.supremum)


@pytest.mark.parametrize("kind", KINDS)
def test_the_defaults_reach_a_known_maximum_and_say_what_it_is(kind):
    @EACH
    @given(problems([kind]))
    def check(problem):
        result = check_guarantees(problem, supremum=problem.supremum)
        shortfall = min(abs(top - result.fun) for top in problem.maxima or [problem.supremum])
        assert shortfall <= {"wall": 1e-6, "asymptote": 1e-6}.get(kind, 1e-8) + 20 * problem.noise
        if kind == "asymptote":
            assert result.status is Status.DIVERGING
        elif kind == "wall":
            assert (result.status, result.obstacle) == (Status.STALLED, Obstacle.WALL)
        else:
            assert result.success

    check()


@EACH
@given(problems(["maxima"]))
def test_many_starts_reach_the_highest_maximum(problem):
    result = check_solver(lambda one: maximize(one, starts=20), problem)
    assert result.fun == pytest.approx(problem.supremum, abs=1e-8)


@EACH
@given(problems(["likelihood"]))
def test_standard_errors_are_those_of_the_known_information(problem):
    assert mle(problem).stderr == pytest.approx(np.diag(problem.information) ** -0.5, rel=1e-3)


@pytest.mark.parametrize("scheme", ["sequential", "jacobi"])
@given(problem=problems(max_condition=30))
def test_the_coordinate_schemes_reach_it_too(scheme, problem):
    result = maximize(problem, settings=Settings(scheme=scheme))
    assert result.success
    assert result.fun == pytest.approx(problem.supremum, abs=1e-8)
