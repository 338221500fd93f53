"""Look for a better point on the same hill, at the objective's own scale.

The searches are scipy's and plain sampling. They share no code with our stop check.
"""

from __future__ import annotations

import math
import warnings

import numpy as np

from ..objective import Objective
from .promises import ROUNDING, height

SHORTEST, LONGEST = 1e-18, 1e6  # steps, beside a coordinate's size
GROWTH = 3.0  # of a step
RADII = (0.3, 1.0, 3.0, 10.0)  # in widths, at which to sample
SAMPLES = 8  # at each radius, and two more for each coordinate
EVALUATIONS = 150  # of the search, for each coordinate
# Of the way to a better point. A valley may lie anywhere, or very near if the way is long.
ON_THE_WAY = np.concatenate([np.linspace(0.1, 0.9, 9), 0.05 * 0.2 ** np.arange(6)])


class _Climb:
    """The best point that is joined to the start without a fall of more than `allowed`."""

    def __init__(self, objective: Objective, x: np.ndarray, allowed: float) -> None:
        self.objective, self.x, self.allowed = objective.tolerant(), x, allowed
        self.first = self.value = height(objective, x)
        self.best, self.violation = x, max(objective.violation(x), ROUNDING)

    def _is_joined(self, y: np.ndarray) -> bool:
        """A way between feasible points may leave a curved constraint, and says nothing there."""
        way = (self.best + share * (y - self.best) for share in ON_THE_WAY)
        return all(
            height(self.objective, z) >= self.first - self.allowed
            for z in way
            if self.objective.violation(z) <= self.violation
        )

    def visit(self, y: np.ndarray) -> float:
        """The value at the nearest point of the box; -inf on another hill."""
        y = np.clip(y, *self.objective.bounds.T)
        value = height(self.objective, y)
        if value > self.value and self.objective.violation(y) <= self.violation:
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
    """The best that samples and Nelder-Mead, or SLSQP, find on the hill of x; and its value."""
    from scipy.optimize import NonlinearConstraint, minimize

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
    box = ((objective.bounds - x[:, None])[widths > 0].T / widths[widths > 0]).T
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about inf − inf
        if (given := objective.constraints) is None:
            steps = np.diag(np.where(start + 1 > box[:, 1], -1.0, 1.0))
            options = {"maxfev": EVALUATIONS * count, "xatol": 1e-3, "fatol": 1e-3}
            simplex = {"initial_simplex": np.vstack([start, start + steps])}
            minimize(loss, start, method="Nelder-Mead", options=options | simplex)
        else:

            def rows(u: np.ndarray) -> np.ndarray:
                return given.values(np.clip(x + u @ moves, *objective.bounds.T))

            constraint = NonlinearConstraint(rows, given.lower, given.upper)
            options = {"eps": 0.01, "ftol": ROUNDING}
            minimize(
                loss, start, method="SLSQP", bounds=box, constraints=constraint, options=options
            )
    return climb.best, climb.value
