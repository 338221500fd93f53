"""A log density over a box, as one over the whole space, which is what NUTS needs.

A free coordinate with two bounds becomes its logit, and one with a single bound the logarithm of
its distance from that. The log Jacobian of this change is added.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numba
import numpy as np

from ..._jit.cache import cached
from ...objective import Objective

Function: TypeAlias = Callable[[np.ndarray], float]
Slope: TypeAlias = Callable[[np.ndarray], np.ndarray]

OFF_BOUND = 0.05  # of the range, or of the start's distance from the bound
# In standard deviations. NUTS stays exact under a rough slope, as long as it is always the same.
DIFFERENCE_STEP = 1e-4


@cached
@numba.njit(error_model="numpy")
def _to_box(u: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Return x, the log Jacobian, and two lines: dx/du, and the log Jacobian's slope."""
    x, log_jacobian, slopes, j = bounds[:, 0].copy(), 0.0, np.zeros((2, u.size)), 0
    for k in range(x.size):
        low, high = bounds[k, 0], bounds[k, 1]
        if low == high:
            continue
        if low > -math.inf and high < math.inf:
            below, above = 1 / (1 + np.exp(-u[j])), 1 / (1 + np.exp(u[j]))
            x[k] = low + (high - low) * below if u[j] < 0 else high - (high - low) * above
            log_jacobian += np.log(below * above)
            slopes[0, j], slopes[1, j] = (high - low) * below * above, above - below
        elif low > -math.inf or high < math.inf:
            offset = np.exp(u[j]) if low > -math.inf else -np.exp(u[j])
            x[k] = (low if low > -math.inf else high) + offset
            log_jacobian += u[j]
            slopes[0, j], slopes[1, j] = offset, 1.0
        else:
            x[k], slopes[0, j] = u[j], 1.0
        j += 1
    return x, log_jacobian, slopes


def _slope_of(objective: Objective) -> Slope | None:
    if objective.derivatives is not None:
        return objective.link.slope
    return None if objective.gradient is None else objective.slope


class Density:
    """The objective as a log density of u, with any further log Jacobian, which is one of x."""

    def __init__(self, objective: Objective, log_jacobian: Function | None = None) -> None:
        self.objective, self._log_jacobian = objective.tolerant(), log_jacobian
        self.bounds = np.array(objective.bounds, order="C")
        self.free = np.flatnonzero(self.bounds[:, 0] < self.bounds[:, 1])
        self.is_bounded = np.isfinite(self.bounds[self.free]).any(axis=1)
        self._slope = _slope_of(self.objective)
        self.objective.link.routines()  # so that a jitted one is called the quick way

    def to_box(self, u: np.ndarray) -> np.ndarray:
        return np.asarray(_to_box(u, self.bounds)[0])

    def near(self, x: np.ndarray) -> np.ndarray:
        """The u of x; for a coordinate on a bound, one a little inside."""
        (low, high), x = self.bounds[self.free].T, x[self.free]
        start = self.objective.start[self.free]
        with np.errstate(all="ignore"):
            away = np.where(np.isfinite(high - low), high - low, np.abs(start - x))
            step = OFF_BOUND * np.where(away > 0, away, 1.0)
            x = np.where(x == low, low + step, np.where(x == high, high - step, x))
            above = np.where(low > -math.inf, np.log(x - low), 0.0)
            below = np.where(high < math.inf, np.log(high - x), 0.0)
        return np.where(self.is_bounded, np.where(low > -math.inf, above - below, below), x)

    def _further(self, u: np.ndarray) -> float:
        assert self._log_jacobian is not None
        return self._log_jacobian(self.to_box(u))

    def __call__(self, u: np.ndarray) -> float:
        """−inf where it has no value."""
        x, value, _ = _to_box(u, self.bounds)
        value += self.objective(x)
        if self._log_jacobian is not None:
            value += self._log_jacobian(x)
        return float(value) if value < math.inf else -math.inf

    def along(self, u: np.ndarray, axes: np.ndarray) -> tuple[float, np.ndarray]:
        """The value, and the slope along each row of `axes`: about a standard deviation each."""
        if self._slope is None:
            value = self(u)
            return value, _differences(self, u, value, axes)
        x, value, (stretch, own) = _to_box(u, self.bounds)
        value += self.objective(x)
        if not math.isfinite(value):
            return -math.inf, np.zeros(u.size)
        slope = axes @ (self._slope(x)[self.free] * stretch + own)
        if self._log_jacobian is None:
            return value, slope
        further = self._log_jacobian(x)
        return value + further, slope + _differences(self._further, u, further, axes)

    def as_objective(self, start: np.ndarray) -> Objective:
        identity = np.eye(start.size)
        is_exact = self._slope is not None and self._log_jacobian is None
        return Objective(
            self, start, gradient=(lambda u: self.along(u, identity)[1]) if is_exact else None
        )


def _differences(function: Function, u: np.ndarray, value: float, axes: np.ndarray) -> np.ndarray:
    if not math.isfinite(value):
        return np.zeros(u.size)
    ahead = np.array([function(point) for point in u + DIFFERENCE_STEP * axes])
    return np.asarray((ahead - value) / DIFFERENCE_STEP)
