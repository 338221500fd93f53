"""Test an offered gradient against the objective's values."""

from __future__ import annotations

import math

import numpy as np

from .batches import values_at
from .objective import Objective

# Steps, as shares of each coordinate's size. The first suits most objectives.
FIRST_STEP = 1e-6
STEPS = (1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)
AGREEING = 1e-5  # of the sum of the slope's terms
ROUNDING = 1e-13  # of the value: that of a long sum
CLEAR = 10.0  # times the differences' own disagreement: a gradient so far from them is wrong
MOST_VALUES = 2 + 4 * len(STEPS)  # for one direction


class GradientCheck:
    """Differences of values along a direction, beside what the gradient claims for it.

    Attributes
    ----------
    nfev, njev : int
        The values and the gradients that it has taken.
    """

    objective: Objective  # the one under test

    def __init__(self, allowed: float = math.inf) -> None:
        self.allowed = allowed
        self.nfev = self.njev = 0

    def _direction(self, x: np.ndarray) -> np.ndarray:
        """A large move of every coordinate, towards the side with more room."""
        lower, upper = self.objective.bounds.T
        room = np.where(upper - x >= x - lower, upper - x, lower - x)
        sizes = np.minimum(np.where(x != 0, np.abs(x), 1.0), np.abs(room))
        return np.sign(room) * sizes * np.random.default_rng(0).uniform(0.3, 1, x.size)

    def _values(self, x: np.ndarray, moves: list[np.ndarray]) -> np.ndarray:
        self.nfev += len(moves)
        return values_at(self.objective, [x + move for move in moves])

    def _slope(self, x: np.ndarray) -> np.ndarray:
        self.njev += 1
        with np.errstate(all="ignore"):
            return self.objective.slope(x)

    def _is_plainly_right(self, x: np.ndarray, direction: np.ndarray) -> bool:
        """By one central difference, about a point a step inside the box."""
        step = FIRST_STEP * direction
        first, last = self._values(x, [0 * step, 2 * step])
        terms = np.where(step != 0, self._slope(x + step), 0.0) * 2 * step
        allowed = AGREEING * np.abs(terms).sum() + ROUNDING * abs(first)
        return bool(abs(last - first - terms.sum()) <= allowed)

    def _slope_if_wrong(self, x: np.ndarray, direction: np.ndarray, slope: np.ndarray) -> float:
        """The slope that values give along the direction, if they contradict the claim; else NaN.

        Noise, a kink or a step of the wrong size make differences disagree among themselves too.
        """
        terms = np.where(direction != 0, slope, 0.0) * direction
        moves = [k * step * direction for step in STEPS for k in range(4)]
        values = self._values(x, moves).reshape(len(STEPS), 4)
        with np.errstate(all="ignore"):
            differences = np.diff(values) / np.array(STEPS)[:, None]
        # Values that repeat have been rounded, to about the least gap between two that differ.
        rungs = np.unique(values[np.isfinite(values)])
        rounding = ROUNDING * abs(values[0, 0])
        if rungs.size > 1 and not differences.all():
            rounding += np.diff(rungs).min()
        seen = math.nan
        for k in reversed(range(len(STEPS) - 1)):
            both = differences[k : k + 2]
            if not np.isfinite(both).all():
                continue
            found, wider = 1.5 * both[:, 0] - 0.5 * both[:, 1]  # carried back to x by a parabola
            doubt = abs(found - wider) + np.abs(np.diff(both, 2)).max() + rounding / STEPS[k]
            is_sharp = CLEAR * doubt < abs(found - terms.sum()) or not np.isfinite(terms).all()
            if abs(found - terms.sum()) <= AGREEING * np.abs(terms).sum():
                return math.nan
            if is_sharp and math.isnan(seen):
                seen = found
        return seen

    def _has_room(self) -> bool:
        return self.nfev + MOST_VALUES <= self.allowed

    def fault(self, objective: Objective, x: np.ndarray) -> str | None:
        """What is wrong with the gradient near x, if values show anything."""
        self.objective = objective.tolerant()
        direction = self._direction(x)
        if not self._has_room() or self._is_plainly_right(x, direction):
            return None
        x = x + FIRST_STEP * direction  # off any bound, where an infinite slope can be right
        slope = self._slope(x)
        if math.isnan(self._slope_if_wrong(x, direction, slope)):
            return None
        return f"the gradient is wrong, so it was dropped: {self._example(x, direction, slope)}"

    def _example(self, x: np.ndarray, direction: np.ndarray, slope: np.ndarray) -> str:
        """Halve the suspects until one is left."""
        suspects, seen = np.flatnonzero(direction), math.nan
        while self._has_room():
            half = suspects[: (suspects.size + 1) // 2]
            along = np.where(np.isin(np.arange(x.size), half), direction, 0.0)
            seen = self._slope_if_wrong(x, along, slope)
            if half.size == 1 and not math.isnan(seen):
                k = half[0]
                name = self.objective.names[k] if self.objective.names else f"x[{k}]"
                return (
                    f"at {name} = {x[k]:.5g} it gives that slope as {slope[k]:.5g}, and values "
                    f"give {seen / direction[k] + 0.0:.5g}"
                )
            if suspects.size == 1:
                break
            suspects = suspects[half.size :] if math.isnan(seen) else half
        return "it disagrees with differences of the values"
