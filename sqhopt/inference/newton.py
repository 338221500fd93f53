"""Go straight to a parameter's profile limit, by Newton's method on an offered Hessian.

Each step goes to where the quadratic model, maximised over the other parameters, meets the cut-off.
In a large sample the first step from the Wald limit gets there. Whatever is not regular ends the
attempt, and is left to the `walk`.
"""

from __future__ import annotations

import math

import numpy as np

from ..objective import Objective, as_derivatives
from .constraints import Held, Point
from .shortcut import PLAIN_DISTANCE

# Lengths are in standard errors.
SETTLED = 0.02  # a step: Newton's error after it is about its square, and costs under 1e-7
PROBE, SLOPE_ERROR = 1e-2, 1e-3
MAX_STEPS = 6
FIRM = 1.0  # the least loss that the model must foretell, over each parameter's own size


class _Quadratic:
    """The log-likelihood about a point."""

    def __init__(self, objective: Objective, x: np.ndarray, value: float) -> None:
        assert objective.derivatives is not None
        self.objective, self.x, self.value = objective, x, value
        self.lower, self.upper = objective.bounds.T
        slope, hessian = as_derivatives(objective.derivatives(x.copy(), *objective.args), x.size)
        free = self.lower < self.upper
        self.slope = np.where(free, slope, 0.0)
        self.hessian = np.where(np.outer(free, free), hessian, 0.0)

    def pinned(self, slope: np.ndarray) -> np.ndarray:
        """The parameters that this slope presses against a bound, and the fixed ones."""
        return ((self.x <= self.lower) & (slope <= 0)) | ((self.x >= self.upper) & (slope >= 0))

    def step_to(self, cut: float, k: int, sign: float) -> np.ndarray | None:
        """To the model's limit of parameter k. None if it has none on that side."""
        moving = ~self.pinned(self.slope)
        moving[k] = True
        bend = -self.hessian[np.ix_(moving, moving)]
        np.linalg.cholesky(bend)  # raises unless the model is concave
        pulls = np.column_stack([self.slope, np.eye(self.x.size)[k]])
        to_peak, outward = np.zeros((2, self.x.size))
        to_peak[moving], outward[moving] = np.linalg.solve(bend, pulls[moving]).T
        height = self.value + 0.5 * self.slope @ to_peak - cut
        if not height > 0:
            return None
        return to_peak + sign * math.sqrt(2 * height / outward[k]) * outward

    def is_last(self, step: np.ndarray, k: int) -> bool:
        """Whether the step is short, and changes no parameter's place on or off a bound."""
        end, change = self.x + step, self.hessian @ step
        is_inside = np.all((self.lower <= end) & (end <= self.upper))
        flips = self.pinned(self.slope) & ~self.pinned(self.slope + change)
        flips[k] = False
        return bool(is_inside and not flips.any() and -step @ change < SETTLED**2)

    def is_firm(self) -> bool:
        """Along a flat parameter there may be a higher branch, which a walk's stop check seeks."""
        ranges = self.upper - self.lower
        sizes = np.minimum(ranges, np.maximum(np.abs(self.x), 1.0))
        losses = np.abs(self.slope) * sizes - 0.5 * np.diag(self.hessian) * sizes**2
        return bool(np.all(losses[ranges > 0] > FIRM))

    def agrees_with_values(self, axes: np.ndarray) -> bool:
        """Along a direction that mixes all the axes, since the derivatives are the user's."""
        direction = PROBE * np.random.default_rng(0).uniform(0.5, 1, len(axes)) @ axes
        step = np.clip(self.x + direction, self.lower, self.upper) - self.x
        expected = self.slope @ step + 0.5 * step @ self.hessian @ step
        return abs(self.objective(self.x + step) - self.value - expected) < SLOPE_ERROR * PROBE


def _solve(held: Held, sign: float, z: float, accuracy: float) -> Point | None:
    landscape, k = held.landscape, held.index
    objective, uncertainty = landscape.objective.tolerant(), landscape.uncertainty
    cut, wald = landscape.top - z * z / 2, z * np.linalg.norm(uncertainty.root[:, k])
    x, settled = uncertainty.params + sign * wald * held.drift, None
    for _ in range(MAX_STEPS):
        distance = sign * (x[k] - uncertainty.params[k])
        is_plain = wald / PLAIN_DISTANCE < distance < wald * PLAIN_DISTANCE
        if not is_plain or held.within_range(x[k]) != x[k]:
            return None
        x = np.clip(x, *objective.bounds.T)
        value = objective(x)
        if not math.isfinite(value):
            return None
        landscape.notice(x, value)
        if settled is not None and abs(value - cut) < z * accuracy:
            if not (settled.is_firm() and settled.agrees_with_values(uncertainty.root)):
                return None
            return Point(float(x[k]), float(x[k]), value, x, converged=True)
        model = _Quadratic(objective, x, value)
        step = model.step_to(cut, k, sign)
        if step is None:
            return None
        x, settled = x + step, model if model.is_last(step, k) else None
    return None


def newton_limit(held: Held, sign: float, z: float, accuracy: float) -> Point | None:
    """Where the root of the deviance is z, to that accuracy; None if this method cannot tell."""
    if held.landscape.objective.derivatives is None or not held.landscape.is_quadratic:
        return None
    try:
        with np.errstate(all="ignore"):
            return _solve(held, sign, z, accuracy)
    except np.linalg.LinAlgError:
        return None
