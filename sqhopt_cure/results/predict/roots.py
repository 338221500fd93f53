"""Many roots at once, by scipy's bracketing method.

Its overhead is several milliseconds a call, more than a whole simulated trial takes. So
`kernel.value.invert` and `People.time_of`, which draw event times, bisect instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

LOG_TIME_RANGE = 60.0  # either side of a unit of time: a crossing beyond is at 0 or at infinity
TOLERANCE = 1e-14  # so that differences of roots over a ten-thousandth of an error keep 8 digits
_FAR = 1e3  # an excess that says only on which side the root lies
_LEAST = 1e-300  # an excess that stands for 0, at which scipy would stop


def first_reaching(
    excess: Callable[[np.ndarray, np.ndarray], np.ndarray], low: float, high: float, count: int
) -> np.ndarray:
    """For each of `count` rising functions, the least argument at which it is 0 or more.

    `excess` takes arguments, and the positions of the functions that they are for. The answer is
    −∞ for one that has reached 0 at `low`, and ∞ for one that has not at `high`.
    """
    from scipy.optimize.elementwise import find_root  # which is slow to import

    def signed(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        found = np.fmin(np.fmax(excess(values, positions.astype(int)), -_FAR), _FAR)
        return np.where(found == 0, _LEAST, found)  # to find where a level stretch begins

    if not count:
        return np.empty(0)
    tolerances = {"xatol": TOLERANCE, "fatol": 0.0}
    found = find_root(signed, (low, high), args=(np.arange(count),), tolerances=tolerances)
    uncrossed = np.where(found.f_bracket[0] > 0, -math.inf, math.inf)
    return np.where(found.success, found.bracket[1], uncrossed)
