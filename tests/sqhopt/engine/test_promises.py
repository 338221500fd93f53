"""The engine keeps what docs/guarantees.md promises, on generated problems."""

import numba
import pytest
from hypothesis import given, settings

from sqhopt import Settings, maximize
from sqhopt.testing import check_guarantees, problems, solver_settings

# Plain Python is much slower, so it gets fewer examples.
EXAMPLES = 100 if numba.config.DISABLE_JIT else 300


@settings(max_examples=EXAMPLES)
@given(problems(), solver_settings())
def test_every_promise_holds_for_any_settings(problem, chosen):
    check_guarantees(problem, chosen, lipschitz=problem.lipschitz, supremum=problem.supremum)


@settings(max_examples=EXAMPLES)
@given(problems())
def test_the_defaults_reach_the_known_maximum(problem):
    result = check_guarantees(problem, supremum=problem.supremum)
    assert result.success
    assert result.fun == pytest.approx(problem.supremum, abs=1e-8)


@pytest.mark.parametrize("scheme", ["sequential", "jacobi"])
@given(problem=problems(max_condition=30))
def test_the_coordinate_schemes_reach_it_too(scheme, problem):
    result = maximize(problem, settings=Settings(scheme=scheme))
    assert result.success
    assert result.fun == pytest.approx(problem.supremum, abs=1e-8)
