"""The engine keeps what docs/guarantees.md promises, on generated problems.

SQHOPT_EXAMPLES=2000 runs more of them.
"""

import os

import numba
import numpy as np
import pytest
from hypothesis import given, settings

from sqhopt import Obstacle, Settings, Status, maximize, mle
from sqhopt.testing import (
    CONSTRAINED,
    KINDS,
    Problem,
    check_guarantees,
    check_solver,
    problems,
    solver_settings,
    survey,
)

# Plain Python is much slower, so it gets fewer examples.
EXAMPLES = int(os.environ.get("SQHOPT_EXAMPLES", 36 if numba.config.DISABLE_JIT else 240))
MAX_SIZE = 3 if numba.config.DISABLE_JIT else 8
EACH = settings(max_examples=-(-EXAMPLES // len(KINDS)))


@settings(max_examples=EXAMPLES)
@given(problems(KINDS + CONSTRAINED, max_size=MAX_SIZE), solver_settings())
def test_every_promise_holds_for_any_settings(problem, chosen):
    check_guarantees(problem, chosen)


@pytest.mark.parametrize("kind", KINDS + CONSTRAINED)
def test_the_defaults_reach_a_known_maximum_and_say_what_it_is(kind):
    @EACH
    @given(problems([kind], max_size=MAX_SIZE))
    def check(problem):
        result = check_guarantees(problem)
        shortfall = min(abs(top - result.fun) for top in problem.maxima or [problem.supremum])
        assert shortfall <= {"wall": 1e-6, "asymptote": 1e-6}.get(kind, 1e-8) + 20 * problem.noise
        if kind == "asymptote":
            assert result.status is Status.DIVERGING
        elif kind == "wall":
            assert (result.status, result.obstacle) == (Status.STALLED, Obstacle.WALL)
        else:
            assert result.success

    check()


def test_many_starts_reach_the_highest_maximum_where_one_start_does_not():
    solvers = {"one": maximize, "many": lambda one: maximize(one, starts=20)}
    table = survey(solvers, EXAMPLES // 6, kinds=["maxima"], max_size=MAX_SIZE)
    shares = table.groupby("solver").solved.mean()
    assert shares["many"] >= 0.95 > shares["one"] and not table.fault.any()


@EACH
@given(problems(["likelihood"], max_size=MAX_SIZE))
def test_standard_errors_are_those_of_the_known_information(problem):
    assert mle(problem).stderr == pytest.approx(np.diag(problem.information) ** -0.5, rel=1e-3)


@pytest.mark.parametrize("scheme", ["sequential", "jacobi"])
@given(problem=problems(max_size=MAX_SIZE, max_condition=30))
def test_the_coordinate_schemes_reach_it_too(scheme, problem):
    result = maximize(problem, settings=Settings(scheme=scheme))
    assert result.success
    assert result.fun == pytest.approx(problem.supremum, abs=1e-8)


FOUND_BY_THE_KIT = {
    "an oblique wall meets two bounds": Problem.of(
        "nan",
        start=[0.003974, -43230.0, 0.0001223],
        bounds=[(None, None), (-44490.0, None), (0.00011083, None)],
        centre=[0.00406, -43800.0, 0.000111],
        units=[1e-05, 100.0, 1e-06],
        top=-31.22,
        curvatures=[0.36, 0.00159, 7.06e-06],
        turn=5251,
        wall=[1.81, -1.08, 1.42],
    ),
    "a wall beside a bound is no spike": Problem.of(
        "nan",
        start=[1.7806733534612622, -5.582834461159758, -1.598749751393949],
        bounds=[
            (-7.36211776885, 5.4624368504),
            (None, 7.1860878872),
            (-1.5987497514, 4.7909654595),
        ],
        centre=[0.0, 0.0, 0.0],
        top=5.0,
        curvatures=[1.0, 0.004077074664188062, 1.66225378173642e-05],
        turn=391,
        wall=[1.8582542695917283, 1.4953233222611266, -1.049034446033066],
    ),
    "a large value in a curved valley": Problem.of(
        "valley",
        start=[41100.0, -2300.0, 41300.0, -100.0],
        centre=[44600.0, -20900.0, 20000.0, -9000.0],
        units=[10000.0] * 4,
        top=8550.0,
        steepness=280.0,
        bend=1.99,
    ),
    "a maximum of 0 on a curved constraint": Problem.of(
        "nonlinear",
        start=[-5.28, 4.94, -11.14],
        centre=[1.72, -3.96, -0.14],
        curvatures=[46.0, 8.13, 1.44],
        normals=[[0.25, -0.86, -0.77]],
        slacks=[0.0],
        multipliers=[1.14],
        bend=0.12,
    ),
    "a start at 0 in small units": Problem.of(
        "nonlinear",
        start=[0.0, 0.0, 0.0],
        bounds=[(None, None), (None, None), (-0.0406, None)],
        centre=[27.4, 1.23e-05, -0.0393],
        units=[10.0, 1e-05, 0.01],
        top=65.25,
        curvatures=[13.0, 1.03, 0.0813],
        turn=7284,
        normals=[[2.03, -0.22, -0.2], [0.11, 1.48, 0.89]],
        slacks=[1.02, 0.0],
        multipliers=[0.0, 1.42],
        bend=0.4,
    ),
}


@pytest.mark.parametrize("name", FOUND_BY_THE_KIT)
def test_awkward_problems_are_solved(name):
    assert check_solver(maximize, FOUND_BY_THE_KIT[name], must_solve=True).success


@pytest.mark.parametrize("turn", range(1, 41))
def test_an_exact_fit_with_flat_directions_does_not_diverge(turn):
    problem = Problem.of(
        "flat", [3, -7, 5], centre=[1.5, -2.5, 0.7], curvatures=[1, 0, 0], turn=turn
    )
    assert check_guarantees(problem).success


@pytest.mark.parametrize("scheme", ["metric", "sequential", "jacobi"])
def test_a_cliff_that_passes_for_noise_is_no_divergence(scheme):
    problem = Problem.of(
        "wall", start=[1.43, 1.01], centre=[3.44, 3.29], normal=[1.73, 0.68], beyond=-1e10
    )
    chosen = Settings(scheme=scheme, stop="step", epsilon=0.0014, kappa=0.01, max_evaluations=540)
    assert check_guarantees(problem, chosen).status is not Status.DIVERGING


def test_an_equality_holds_where_a_bound_stops_the_coordinate_that_is_solved_for():
    problem = Problem.of(
        "linear",
        start=[-0.0002096, 0.0, 0.0, -0.09, 99890.0, 0.0, 0.0, 0.0, -41.5, 275600.0, 272490.0, 0.0],
        bounds=[
            (None, -0.0002096),
            (None, None),
            (None, 1743.0),
            (None, -0.09),
            (99890.0, None),
            (None, None),
            (-0.02323, None),
            (None, 483800.0),
            (-41.83, -41.5),
            (275600.0, None),
            (272490.0, 283000.0),
            (-35.56, None),
        ],
        centre=[
            -0.00021,
            430.0,
            1660.0,
            -0.11,
            100000.0,
            -3.79,
            -0.0228,
            479000.0,
            -41.7,
            280000.0,
            273000.0,
            -34.8,
        ],
        units=[1e-06, 1.0, 10.0, 0.01, 1000.0, 0.01, 0.0001, 1000.0, 0.1, 1000.0, 1000.0, 0.1],
        top=1.1,
        curvatures=[
            8.3,
            3.81,
            1.75,
            0.805,
            0.37,
            0.17,
            0.078,
            0.0358,
            0.0165,
            0.00756,
            0.00347,
            0.0016,
        ],
        turn=88,
        normals=[
            [2.89, -0.28, 0.57, 0.18, -0.41, 0.85, 0.74, -0.27, 0.95, -0.55, 0.61, 0.36],
            [-0.06, 1.06, 0.79, 0.15, -0.22, -0.29, 0.3, -0.31, 0.02, -0.26, -0.89, -0.5],
        ],
        slacks=[0.0, 0.0],
        multipliers=[0.92, 1.22],
        equalities=1,
    )
    assert check_guarantees(problem).success
