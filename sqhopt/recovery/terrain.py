"""The objective as a second look sees it: maximised, over the free coordinates, and counted."""

from __future__ import annotations

import math

import numpy as np

from ..objective import Objective


class BudgetSpentError(Exception):
    """The run's limit on evaluations has been reached."""


class Terrain:
    """Call it with the free coordinates. Anything unusable is -inf.

    Attributes
    ----------
    lower, upper, start : ndarray
        Of the free coordinates.
    calls : int
    allowed : float
        The calls that the budget has room for.
    rng : numpy.random.Generator
        With a fixed seed, so that a run repeats.
    """

    def __init__(self, objective: Objective, sign: float) -> None:
        self._objective = objective.tolerant()
        self._sign = sign
        self.free = objective.bounds[:, 0] < objective.bounds[:, 1]
        self.lower, self.upper = objective.bounds[self.free].T
        self.start = objective.start[self.free]
        self.calls, self.allowed = 0, math.inf
        self.rng = np.random.default_rng(0)

    def full(self, x: np.ndarray) -> np.ndarray:
        point = self._objective.start.copy()
        point[self.free] = x
        return point

    def __call__(self, x: np.ndarray) -> float:
        if not np.isfinite(x).all():
            return -math.inf
        if self.calls >= self.allowed:
            raise BudgetSpentError
        self.calls += 1
        value = self._sign * self._objective(self.full(self.clip(x)))
        return value if math.isfinite(value) else -math.inf

    def values(self, points: list[np.ndarray]) -> list[float]:
        return [self(x) for x in points]

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def reflect(self, x: np.ndarray) -> np.ndarray:
        """Into the box. Unlike clipping, this leaves no level ground outside it."""
        return self.clip(2 * self.clip(x) - x)

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        """A large move for each coordinate."""
        sizes = np.maximum(np.abs(x), np.abs(self.start))
        return np.minimum(np.where(sizes > 0, sizes, 1.0), self.upper - self.lower)
