"""What callers hand to the solver, and what they get back."""

import _thread
import math
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, rosen, rosen_der, rosen_hess

from sqhopt import Objective, Settings, Status, maximize, maximize_many, minimize, ncg
from sqhopt.engine import loop


def bowl(x):
    return np.sum((x - 0.5) ** 2)


@numba.njit
def valley(x, steepness):
    return -steepness * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2


@pytest.mark.parametrize(
    ("start", "bounds", "message"),
    [
        ([0, 0], [(0, 1), (2, 1)], "coordinate 1"),
        ([0, 0], [(0, 1)], "2 coordinates but bounds has 1"),
        ([0, math.nan], None, "start of coordinate 1 is nan"),
        ([0, 0], [(0, 1), (math.nan, 1)], "bound of coordinate 1"),
        ([0, 0], [(0, 1), (1, 2, 3)], "coordinate 1 must be a"),
        ([[0, 0], [0, 0]], None, "flat list"),
        (["a"], None, "real numbers"),
        (None, None, "no start"),
    ],
)
def test_a_bad_start_or_box_is_named(start, bounds, message):
    with pytest.raises(ValueError, match=message):
        maximize(bowl, start, bounds)


@pytest.mark.parametrize(
    "bad",
    [
        {"scheme": "x"},
        {"stop": 1},
        {"epsilon": 0},
        {"step_up": 1},
        {"step_down": 1},
        {"rho": math.nan},
        {"kappa": "1"},
        {"tolerance": -1},
        {"max_iterations": 1.5},
        {"max_evaluations": 0},
    ],
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Settings(**bad)


@pytest.mark.parametrize("start", [[2, 3], (2.0, 3.0), np.float32([2, 3]), np.array([2, 3]), 2])
@pytest.mark.parametrize("bounds", [None, Bounds(-4, 4)])
def test_any_kind_of_number_starts_a_run(start, bounds):
    assert minimize(bowl, start, bounds).x == pytest.approx(0.5)


def test_a_start_outside_the_box_is_clipped_and_never_evaluated():
    seen = []
    with pytest.warns(UserWarning, match="clipped coordinate 0 from 8.0 to 2.0"):
        result = minimize(lambda x: seen.append(x[0]) or (x[0] - 3) ** 2, 8, [(None, 2)])
    assert max(seen) == result.x[0] == 2


def test_equal_bounds_fix_a_coordinate():
    assert minimize(bowl, [2, 3], [(2, 2), (None, None)]).x == pytest.approx([2, 0.5])
    result = minimize(bowl, [2, 3], [(2, 2), (3, 3)])
    assert (result.nfev, result.success, result.fun) == (1, True, 8.5)


@pytest.mark.parametrize("value", [math.nan, -math.inf])
def test_an_undefined_start_is_an_error(value):
    with pytest.raises(ValueError, match="not finite at the start"):
        maximize(lambda x: value, [1])


def spoiler(x):
    x -= 2
    return (x * x).sum()


@pytest.mark.parametrize("f", [spoiler, numba.njit(spoiler)])
def test_an_objective_may_change_its_argument(f):
    start = np.array([5.0, 7.0])
    assert minimize(f, start).x == pytest.approx([2, 2])
    assert start.tolist() == [5, 7]


def test_an_objective_may_keep_its_argument():
    kept = []
    minimize(lambda x: kept.append((x, x.copy())) or bowl(x), [2, 3])
    assert all(np.array_equal(*pair) for pair in kept)


def refuses(x):
    if x[0] > 1:
        raise KeyError("too far")
    return x[0]


@pytest.mark.parametrize("f", [refuses, numba.njit(refuses)])
def test_the_objectives_exception_propagates(f):
    with pytest.raises(KeyError, match="too far"):
        maximize(f, [0])


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit])
def test_one_number_may_come_in_an_array_but_not_two(wrap):
    assert minimize(wrap(lambda x: (x - 2) ** 2), 0).x == pytest.approx([2])
    with pytest.raises((ValueError, TypeError), match="one number"):
        minimize(wrap(lambda x: (x - 2) ** 2), [0, 0])


class Data(NamedTuple):
    centre: np.ndarray
    wanted: bool


def test_jitted_objectives_take_any_signature():
    typed = numba.njit("float64(float64[:], float64)")(lambda x, c: (x[0] - c) ** 2)
    assert minimize(typed, 0, args=(3,)).x == pytest.approx([3])
    default = numba.njit(lambda x, c=4.0: (x[0] - c) ** 2)
    assert minimize(default, 0).x == pytest.approx([4])
    nested = numba.njit(
        lambda x, data, name: (x[0] - data.centre[1] - len(name)) ** 2 * data.wanted
    )
    assert minimize(nested, 0, args=(Data(np.arange(6)[::2], True), "abc")).x == pytest.approx([5])


@pytest.mark.parametrize("scheme", ["metric", "sequential", "jacobi"])
def test_jitted_and_plain_objectives_share_one_loop(scheme):
    settings = Settings(scheme=scheme, trace=True, max_iterations=600)
    jitted, plain = (
        maximize(f, [-1.2, 1], args=(100.0,), settings=settings)
        for f in (valley, lambda x, a: valley(x, a))
    )
    assert np.array_equal(jitted.trace.x, plain.trace.x)
    assert jitted.trace.accepted.sum() == jitted.nit
    assert len(loop.solve.overloads) == 1


@numba.njit
def endless(x):
    total = 0.0
    for k in range(200_000):
        total += math.sin(k + x[0])
    return -((x[1:] - x[:-1] ** 2) ** 2).sum() + 1e-9 * total


@pytest.fixture
def ctrl_c_is_heard():
    """A process that was started in the background ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_stops_a_compiled_run_which_has_released_the_gil(ctrl_c_is_heard):
    maximize(endless, [1, 1], settings=Settings(max_evaluations=1))
    threading.Timer(0.2, _thread.interrupt_main).start()  # can only fire without the GIL
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        maximize(endless, np.full(500, 3.0), settings=Settings(max_evaluations=20_000))
    assert time.monotonic() - began < 5  # the whole budget takes about a minute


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


def test_the_callback_sees_each_acceptance_and_can_stop():
    seen = []
    result = minimize(rosen, [-1.2, 1], callback=seen.append)
    assert [step.nit for step in seen] == list(range(1, result.nit + 1))
    stopped = minimize(rosen, [-1.2, 1], callback=lambda step: step.nit == 3)
    assert (stopped.status, stopped.fun) == (Status.STOPPED, seen[2].fun)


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


def test_ncg_keeps_to_the_box_and_faces_the_same_check():
    def f(x):
        assert 0 <= x[1] <= 1
        return 3 - (x[0] - 1) ** 2 - 4 * (x[1] - 2) ** 2 - x[0] * x[1]

    tight = ncg(f, [3, 0], [(None, None), (0, 1)], tolerance=1e-12)
    assert tight.success
    assert tight.x == pytest.approx([0.5, 1])
    assert not ncg(valley, [-1.2, 1], args=(100.0,), max_iterations=5).success
