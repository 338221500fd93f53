"""Look for a better point on the same hill, at the objective's own scale.

The searches are scipy's and plain sampling. They share no code with our stop check. Under
constraints, each point stands for the nearest feasible one.
"""

from __future__ import annotations

import math
import warnings

import numpy as np

from ..constraints.projection import project
from ..constraints.region import Region
from ..objective import Objective
from .promises import ROUNDING, height

SHORTEST, LONGEST = 1e-18, 1e6  # steps, beside a coordinate's size
GROWTH = 3.0  # of a step
RADII = (0.3, 1.0, 3.0, 10.0)  # in widths, at which to sample
SAMPLES = 8  # at each radius, and two more for each coordinate
EVALUATIONS = 150  # of the search, for each coordinate
# Of the way to a better point. A valley may lie anywhere, or very near if the way is long.
ON_THE_WAY = np.concatenate([0.05 * 0.2 ** np.arange(5, -1, -1), np.linspace(0.1, 1, 10)])
JUMP = 0.5  # of that way, between two of its points


class _Climb:
    """The best point that is joined to the start without a fall of more than `allowed`."""

    def __init__(self, objective: Objective, x: np.ndarray, allowed: float) -> None:
        self.objective, self.x, self.allowed = objective.tolerant(), x, allowed
        self.region = None if objective.constraints is None else Region(objective)
        self.best = x
        self.first = self.value = height(objective, x)

    def _placed(self, y: np.ndarray) -> tuple[np.ndarray, float]:
        y = np.clip(y, *self.objective.bounds.T)
        if self.region is None:
            return y, height(self.objective, y)
        nearest = project(self.region, y)
        return nearest.x, height(self.objective, nearest.x) if nearest.is_feasible else -math.inf

    def _is_joined(self, y: np.ndarray) -> bool:
        """A way between two parts of the feasible region jumps from one to the other."""
        last = self.best
        longest = JUMP * np.linalg.norm(y - last) + ROUNDING * np.linalg.norm([y, self.x])
        for share in ON_THE_WAY:
            z, value = self._placed(self.best + share * (y - self.best))
            if value < self.first - self.allowed or np.linalg.norm(z - last) > longest:
                return False
            last = z
        return True

    def visit(self, y: np.ndarray) -> float:
        """The value there; -inf on another hill."""
        y, value = self._placed(y)
        if value > self.value:
            if not self._is_joined(y):
                return -math.inf
            self.best, self.value = y, value
        return value

    def width(self, k: int) -> float:
        """The step along a coordinate that changes the value by more than is allowed."""
        (low, high), x = self.objective.bounds[k], self.x
        size = max(abs(x[k]), abs(self.objective.start[k])) or 1.0
        widths = []
        for side, room in (-1, x[k] - low), (1, high - x[k]):
            step, most = SHORTEST * size, min(room, LONGEST * max(size, 1.0))
            move = side * np.eye(x.size)[k]
            while step < most and abs(self.visit(x + step * move) - self.first) <= self.allowed:
                step *= GROWTH
            widths.append(min(step, most))
        return max(widths)


def better_point(objective: Objective, x: np.ndarray, allowed: float) -> tuple[np.ndarray, float]:
    """The best that samples and Nelder-Mead find on the hill of x; and its value."""
    from scipy.optimize import minimize

    climb = _Climb(objective, x, allowed)
    widths = np.array([climb.width(k) for k in range(x.size)])
    moves = np.diag(widths)[widths > 0]
    count = len(moves)
    if not count:
        return x, climb.value

    def loss(u: np.ndarray) -> float:
        return (climb.first - climb.visit(x + u @ moves)) / (allowed or 1.0)

    rng = np.random.default_rng(0)
    for radius in RADII:
        for u in rng.uniform(-radius, radius, (SAMPLES + 2 * count, count)):
            loss(u)
    start = (climb.best - x)[widths > 0] / widths[widths > 0]
    has_room = (climb.best + widths <= objective.bounds[:, 1])[widths > 0]
    simplex = np.vstack([start, start + np.diag(np.where(has_room, 1.0, -1.0))])
    options = {"maxfev": EVALUATIONS * count, "xatol": 1e-3, "fatol": 1e-3}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about inf − inf
        minimize(loss, start, method="Nelder-Mead", options=options | {"initial_simplex": simplex})
    return climb.best, climb.value
