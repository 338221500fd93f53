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

    def end(self, sign: float, top: float, z: float) -> Point:
        """Where, on one side, the root of the deviance reaches z."""

        def root(point: Point) -> float:
            return math.sqrt(2 * max(top - point.loglik, 0.0))

        origin = inside = self.points[0]
        limit, step = self.limits[sign > 0], z * self.scale
        for _ in range(MAX_STEPS):
            outside = self.at(min(max(inside.asked + sign * step, self.limits[0]), self.limits[1]))
            if root(outside) >= z:
                break
            if outside.asked == limit:
                return outside._replace(value=limit)
            distance = abs(outside.asked - origin.asked)
            if distance > ENDLESS * max(abs(origin.value), self.scale, 1.0) and math.isinf(limit):
                # A derived quantity that lags far behind its pull has a limit of its own.
                kept_up = abs(outside.value - origin.value) > 0.5 * distance
                return outside._replace(value=sign * math.inf) if kept_up else outside
            slope = (root(outside) - root(inside)) / abs(outside.asked - inside.asked)
            needed = 1.05 * (z - root(outside)) / slope if slope > 0 else math.inf
            inside, step = outside, min(needed + 1e-3 * distance, 2 * distance)
        # False position with the Illinois rule, or bisection where the likelihood is undefined.
        low, high, last = root(inside) - z, root(outside) - z, 0
        for _ in range(MAX_STEPS):
            share = low / (low - high) if high < 10 * z else 0.5
            point = self.at(inside.asked + share * (outside.asked - inside.asked))
            miss = root(point) - z
            if abs(miss) < ACCURACY or abs(outside.asked - inside.asked) < 1e-12 * self.scale:
                break
            if miss < 0:
                inside, low, high, last = point, miss, high / 2 if last < 0 else high, -1
            else:
                outside, high, low, last = point, miss, low / 2 if last > 0 else low, 1
        return point


class ParameterPath(Path):
    """Hold one parameter by its bounds."""

    def __init__(self, index: int, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.index, self.limits = index, tuple(self.objective.bounds[index])

    def constrained(self, asked: float, start: np.ndarray) -> Objective:
        start, bounds = start.copy(), self.objective.bounds.copy()
        start[self.index] = bounds[self.index] = asked
        return self.objective.replace(start=start, bounds=bounds)

    def point(self, asked: float, result: Result) -> Point:
        return Point(asked, asked, result.fun, result.x, result.status.at_supremum)


class DerivedPath(Path):
    """Pull g(x) towards a value with a quadratic penalty.

    The penalised maximum need not reach that value: it is the constrained maximum for the value
    that it does reach, so it lies exactly on the profile.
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
