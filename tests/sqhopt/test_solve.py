"""The entry points of the optimiser."""

import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from sqhopt import Objective, Settings, Status, maximize, maximize_many, minimize


def bowl(x):
    return np.sum((x - 0.5) ** 2)


@numba.njit
def valley(x, steepness):
    return -steepness * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2


@pytest.mark.parametrize("scheme", ["metric", "sequential", "jacobi"])
def test_the_budget_is_kept_and_counted(scheme):
    for budget in range(1, 260, 3):
        calls = []
        result = minimize(
            lambda x, calls=calls: calls.append(1) or rosen(x),
            [-1.2, 1, 0.5],
            settings=Settings(scheme=scheme, max_evaluations=budget),
        )
        assert result.nfev == len(calls) <= budget
        assert result.fun == rosen(result.x) <= rosen([-1.2, 1, 0.5])
        assert result.status is Status.MAX_EVALUATIONS or result.fun < 1e-20


def test_offered_derivatives_replace_the_probes():
    objective = Objective(lambda x: -rosen(x), np.zeros(6))
    helped = maximize(objective.replace(derivatives=lambda x: (-rosen_der(x), -rosen_hess(x))))
    assert helped.x == pytest.approx(np.ones(6))
    assert helped.nfev < maximize(objective).nfev / 5


@pytest.mark.parametrize("slope", [0.0, 1.0, math.nan])
def test_wrong_derivatives_do_not_give_a_wrong_answer(slope):
    objective = Objective(
        lambda x: 1 - bowl(x), [3, 4], derivatives=lambda x: (np.full(2, slope), -np.eye(2))
    )
    assert maximize(objective).x == pytest.approx([0.5, 0.5], abs=1e-5)


def test_parallel_runs_equal_serial_ones():
    objectives = [Objective(valley, [k, -k], args=(10.0 + k,)) for k in range(70)]
    serial = [maximize(objective).x.tolist() for objective in objectives]
    assert [result.x.tolist() for result in maximize_many(objectives)] == serial
    with ThreadPoolExecutor(5) as pool:
        assert [result.x.tolist() for result in maximize_many(objectives, executor=pool)] == serial


def test_the_step_rule_is_no_success_unless_the_check_passes():
    result = minimize(rosen, [-1.2, 1], settings=Settings.published())
    assert (result.status, result.success) == (Status.SMALL_STEP, False)
    assert "SMALL_STEP" in repr(result)
    assert minimize(bowl, [0.5, 0.5], settings=Settings.published()).success
