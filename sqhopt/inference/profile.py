"""Profile likelihoods, of a parameter or of any function of the parameters."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..objective import Objective
from ..result import Result
from ..settings import Settings
from ..solve import maximize

ACCURACY = 1e-6  # of an interval's end, in the root of the deviance
MAX_STEPS = 60
OVERSHOOT = 1.05  # a step aims a little past the limit, so that the next one can come back to it
LEAST_STEP = 1e-3  # of the distance from the estimate
CHORDS = 6  # enough for a profile that is roughly a parabola
FAR_BEYOND = 10.0  # times the cut-off: larger roots, and infinite ones, would spoil a chord
ENDLESS = 1e3  # times the estimate's size or its standard error: the profile will not fall
STIFFNESS = 100.0  # of the pull on a derived quantity, over the likelihood's own curvature


@attrs.frozen(eq=False)
class Profile:
    """The largest log-likelihood at each of some values of one parameter.

    Attributes
    ----------
    name : str
    values, loglik : ndarray
    converged : ndarray of bool
        Whether the other parameters reached their maximum, or their supremum, there.
    """

    name: str
    values: np.ndarray
    loglik: np.ndarray
    converged: np.ndarray


class Point(NamedTuple):
    asked: float
    value: float  # of the profiled quantity
    loglik: float
    x: np.ndarray
    converged: bool


class Path:
    """Constrained maxima along one branch of a profile, each started from the nearest known."""

    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        first: Point,
        scale: float,
        drift: np.ndarray,
    ) -> None:
        self.objective, self.settings = objective, settings
        self.points, self.scale, self.drift = [first], scale, drift
        self.limits = (-math.inf, math.inf)

    def constrained(self, asked: float, start: np.ndarray) -> Objective:
        raise NotImplementedError

    def point(self, asked: float, result: Result) -> Point:
        raise NotImplementedError

    def at(self, asked: float) -> Point:
        near, *others = sorted(self.points, key=lambda point: abs(point.asked - asked))
        if near.asked == asked:
            return near
        drift = (near.x - others[0].x) / (near.asked - others[0].asked) if others else self.drift
        guess = np.clip(near.x + drift * (asked - near.asked), *self.objective.bounds.T)
        candidates = [self.constrained(asked, start) for start in (guess, near.x)]
        with np.errstate(all="ignore"):
            values = np.nan_to_num(
                [one(one.start) for one in candidates], nan=-np.inf, neginf=-np.inf
            )
            if not np.isfinite(values.max()):
                return Point(asked, asked, -math.inf, near.x, True)
            result = maximize(candidates[int(values.argmax())], settings=self.settings)
        self.points.append(self.point(asked, result))
        return self.points[-1]

    def allowed(self, asked: float) -> float:
        """The nearest value that may be asked for."""
        return asked

    def end(self, sign: float, top: float, z: float) -> Point:
        """Where, on one side, the root of the deviance from `top` reaches z."""
        origin = inside = self.points[0]
        limit = self.limits[1] if sign > 0 else self.limits[0]
        step = z * self.scale
        for _ in range(MAX_STEPS):
            outside = self.at(self.allowed(inside.asked + sign * step))
            root = _root_deviance(outside, top)
            if root >= z:
                break
            if sign * (outside.value - limit) >= 0:
                return outside._replace(value=limit)
            distance = abs(outside.asked - origin.asked)
            if distance > ENDLESS * max(abs(origin.value), self.scale, 1.0):
                # A derived quantity that lags far behind its pull has a limit of its own.
                kept_up = abs(outside.value - origin.value) > 0.5 * distance
                if kept_up or math.isfinite(limit):
                    return outside._replace(value=limit)
                return outside
            slope = (root - _root_deviance(inside, top)) / abs(outside.asked - inside.asked)
            step = 2 * distance
            if slope > 0:
                step = min(step, OVERSHOOT * (z - root) / slope + LEAST_STEP * distance)
            inside = outside
        crossing = self._crossing(inside, outside, top, z)
        return crossing._replace(value=min(max(crossing.value, self.limits[0]), self.limits[1]))

    def _crossing(self, inside: Point, outside: Point, top: float, z: float) -> Point:
        """The point between these two at which the root of the deviance is z."""

        def miss(asked: float) -> float:
            excess = min(_root_deviance(self.at(asked), top), FAR_BEYOND * z) - z
            return 0.0 if abs(excess) < ACCURACY else excess

        # That root is nearly a straight line as a rule, and a few chords then find the crossing
        # in far less time than importing scipy.optimize takes.
        near, far = inside.asked, outside.asked
        for _ in range(CHORDS):
            asked = near + (far - near) * miss(near) / (miss(near) - miss(far))
            if miss(asked) == 0:
                return self.at(asked)
            if miss(asked) < 0:
                near = asked
            else:
                far = asked

        from scipy.optimize import brentq

        return self.at(brentq(miss, near, far, xtol=1e-12 * self.scale, disp=False))


def _root_deviance(point: Point, top: float) -> float:
    return math.sqrt(2 * max(top - point.loglik, 0.0))


class ParameterPath(Path):
    """Hold one parameter by its bounds."""

    def __init__(self, index: int, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.index, self.limits = index, tuple(self.objective.bounds[index])

    def allowed(self, asked: float) -> float:
        return min(max(asked, self.limits[0]), self.limits[1])

    def constrained(self, asked: float, start: np.ndarray) -> Objective:
        start, bounds = start.copy(), self.objective.bounds.copy()
        start[self.index] = bounds[self.index] = asked
        return self.objective.replace(start=start, bounds=bounds)

    def point(self, asked: float, result: Result) -> Point:
        return Point(asked, asked, result.fun, result.x, result.status.at_supremum)


class DerivedPath(Path):
    """Pull g(x) towards a value with a quadratic penalty.

    The penalised maximum need not reach that value: it is the constrained maximum for the value
    that it does reach, so it lies exactly on the profile. It follows that the pull may have to
    aim beyond the quantity's range, and only the value reached says whether the range has ended.
    """

    def __init__(
        self, g: Callable[[np.ndarray], float], limits: tuple[float, float], *arguments: Any
    ) -> None:
        super().__init__(*arguments)
        self.limits = min(limits[0], self.points[0].value), max(limits[1], self.points[0].value)
        self.g, self.stiffness = g, STIFFNESS / self.scale**2

    def constrained(self, asked: float, start: np.ndarray) -> Objective:
        inner = self.objective

        def function(x: np.ndarray) -> float:
            return inner(x) - 0.5 * self.stiffness * (self.g(x) - asked) ** 2

        def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            slope, curvature = inner.derivatives(x.copy(), *inner.args)  # type: ignore[misc]
            value, first, second = self._differences(x)
            pull = self.stiffness * (value - asked)
            return slope - pull * first, curvature - self.stiffness * np.outer(
                first, first
            ) - pull * second

        offered = None if inner.derivatives is None else derivatives
        return Objective(function, start, inner.bounds, derivatives=offered)

    def _differences(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """g, its gradient and its Hessian, from probes on the side with more room."""
        lower, upper = self.objective.bounds.T
        room = np.where(upper - x >= x - lower, upper - x, lower - x)
        size = np.where(
            self.drift != 0, np.maximum(np.abs(self.drift) * self.scale, 0.1 * np.abs(x)), 1.0
        )
        h = np.sign(room) * np.minimum(np.abs(room) / 2, 1e-4 * np.maximum(size, 1e-2))
        value, moving, steps = self.g(x), np.flatnonzero(h), np.diag(h)
        rises, first, second = np.zeros(x.size), np.zeros(x.size), np.zeros((x.size, x.size))
        for count, i in enumerate(moving):
            rises[i] = self.g(x + steps[i]) - value
            for j in moving[: count + 1]:
                excess = self.g(x + steps[i] + steps[j]) - value - rises[i] - rises[j]
                second[i, j] = second[j, i] = excess / (h[i] * h[j])
            first[i] = rises[i] / h[i] - 0.5 * h[i] * second[i, i]
        return value, first, second

    def point(self, asked: float, result: Result) -> Point:
        x = result.x
        return Point(asked, self.g(x), self.objective(x), x, result.status.at_supremum)
