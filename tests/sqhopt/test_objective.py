"""The start, the box and the value that callers hand to the solver."""

import math

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds

from sqhopt import maximize, minimize


def bowl(x):
    return np.sum((x - 0.5) ** 2)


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


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit])
def test_one_number_may_come_in_an_array_but_not_two(wrap):
    assert minimize(wrap(lambda x: (x - 2) ** 2), 0).x == pytest.approx([2])
    with pytest.raises((ValueError, TypeError), match="one number"):
        minimize(wrap(lambda x: (x - 2) ** 2), [0, 0])
