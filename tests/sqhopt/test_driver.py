"""What passes between a run and the caller's functions."""

import numba
import numpy as np
import pytest
from scipy.optimize import rosen

from sqhopt import Status, maximize, minimize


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
    minimize(lambda x: kept.append((x, x.copy())) or x @ x, [2, 3])
    assert all(np.array_equal(*pair) for pair in kept)


def refuses(x):
    if x[0] > 1:
        raise KeyError("too far")
    return x[0]


@pytest.mark.parametrize("f", [refuses, numba.njit(refuses)])
def test_the_objectives_exception_propagates(f):
    with pytest.raises(KeyError, match="too far"):
        maximize(f, [0])


def test_the_callback_sees_each_acceptance_and_can_stop():
    seen = []
    result = minimize(rosen, [-1.2, 1], callback=seen.append)
    assert [step.nit for step in seen] == list(range(1, result.nit + 1))
    stopped = minimize(rosen, [-1.2, 1], callback=lambda step: step.nit == 3)
    assert (stopped.status, stopped.fun) == (Status.STOPPED, seen[2].fun)
