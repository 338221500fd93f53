"""Two ways to maximise a likelihood at a given value of a quantity: hold it, or pull it there."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..objective import Objective
from ..settings import Settings
from .landscape import Landscape, climb, fenced, within_fences

# From a value and a stiffness K, the log-likelihood less K/2·(g(x) − value)².
Pulled: TypeAlias = Callable[[float, float], Objective]

STIFFNESS = 50.0  # of the pull, over the likelihood's own curvature in the quantity
MOST_PENALTY = 0.05  # at a limit: a higher branch could hide behind a larger one
MOST_STIFFENING = 1e12  # by then the pull gives way by less than the digits of a limit
RELATIVE_STEP = 1e-4  # of the probes of g


class Point(NamedTuple):
    """A point of a profile."""

    asked: float
    value: float  # of the quantity
    loglik: float
    x: np.ndarray
    converged: bool


class Constraint:
    """A quantity to profile.

    Attributes
    ----------
    limits : (low, high)
        Its range.
    iterations : int
        Of all its solves so far.
    anchor : float
        Its value where profiles begin.
    size : float
        Its own magnitude, or its standard error if that is larger and can be believed.
    scale : float
        Its standard error, but no more than its size: one from a nearly flat direction would leap
        past all that matters.
    drift : ndarray
        How the parameters follow it, at the estimate.
    box : ndarray
        The landscape's, less what its own runs have fenced off.
    side : callable, optional
        A second function of the parameters, which it keeps at 0.
    """

    side: Callable[[np.ndarray], float] | None = None

    def __init__(
        self, landscape: Landscape, g: Callable[[np.ndarray], float], limits: tuple[float, float]
    ) -> None:
        self.landscape, self.g, self.limits = landscape, g, limits
        self.iterations, self.box = 0, landscape.box
        self.anchor = self.within_range(g(landscape.origins[0].x))
        self.size = abs(self.anchor) if 1 < abs(self.anchor) < math.inf else 1.0
        self.scale = self.size / 2
        uncertainty = landscape.uncertainty
        self.drift = np.zeros_like(uncertainty.params)
        _, root, stderr = uncertainty.propagate(g)
        if 0 < stderr < math.inf:
            self.drift = root @ uncertainty.root / stderr**2
            for reach in (1.0, 0.1, 0.01):
                too_short = reach * stderr <= self.size
                if too_short or landscape.is_parabola(self.drift * stderr, reach):
                    self.size = max(self.size, reach * float(stderr))
                    break
            self.scale = min(float(stderr), self.size)
        for (
            step
        ) in landscape.edge_steps:  # the error takes the bounds as known, and may be all but 0
            moved = abs(g(uncertainty.moved(step)) - self.anchor)
            if moved > self.scale:
                self.scale, self.drift = min(moved, self.size), np.zeros_like(self.drift)
        self.scale = min(self.scale, (limits[1] - limits[0]) / 4)

    def within_range(self, value: float) -> float:
        return min(max(value, self.limits[0]), self.limits[1])

    def allowed(self, asked: float) -> float:
        """The nearest value that may be asked for."""
        return asked

    def reaches(self, x: np.ndarray) -> float:
        """Its value at x; NaN if x is no point of this profile."""
        return self.g(x)

    def to_ask(self, value: float, force: float) -> float:
        """What to ask for, to get this value against the likelihood's pull towards its peak."""
        return value

    def objective(self, asked: float) -> Objective:
        raise NotImplementedError

    def stiffen(self, point: Point, factor: float = 1.0) -> Point:
        """Make the constraint firm at this point, and return the point as it is then asked for."""
        return point

    def _point(self, asked: float, x: np.ndarray, height: float, converged: bool) -> Point:
        raise NotImplementedError

    def solve(self, asked: float, guesses: list[np.ndarray], settings: Settings) -> Point:
        """From the best of the guesses. The log-likelihood is -inf if none has a value."""
        objective, start = self.objective(asked), guesses[0]
        if self.box is not self.landscape.objective.bounds:
            objective = fenced(objective, self.box)
        if len(guesses) > 1:
            with np.errstate(all="ignore"):
                heights = [objective(np.clip(guess, *objective.bounds.T)) for guess in guesses]
            start = guesses[int(np.argmax(np.fmax(heights, -math.inf)))]
        result = climb(objective, start, settings)
        if result is None:
            return Point(asked, asked, -math.inf, start, converged=True)
        self.iterations += result.nit
        self.box = within_fences(self.box, result)
        point = self._point(asked, result.x, result.fun, result.status.at_supremum)
        self.landscape.notice(point.x, point.loglik)
        return point

    def height(self, point: Point) -> float:
        """What `solve` maximised."""
        return point.loglik


class Held(Constraint):
    """A parameter, held by its bounds."""

    def __init__(self, landscape: Landscape, index: int) -> None:
        low, high = landscape.box[index].tolist()
        super().__init__(landscape, lambda x: float(x[index]), (low, high))
        self.index = index

    def allowed(self, asked: float) -> float:
        return self.within_range(asked)

    def objective(self, asked: float) -> Objective:
        whole = self.landscape.objective
        start, bounds = whole.start.copy(), whole.bounds.copy()
        start[self.index] = bounds[self.index] = asked
        if asked in self.limits:  # held there, it would no longer count as on a bound
            return whole.replace(start=start, bounds=bounds).tolerant()
        return whole.replace(start=start, bounds=bounds)

    def _point(self, asked: float, x: np.ndarray, height: float, converged: bool) -> Point:
        return Point(asked, asked, height, x, converged)


class Penalised(Constraint):
    """A function of the parameters, pulled towards a value by a quadratic penalty.

    The penalised maximum need not reach that value: it is the constrained maximum for the value
    that it does reach, so it lies exactly on the profile. It follows that the pull may have to
    aim beyond the quantity's range, and only the value reached says whether the range has ended.
    """

    def __init__(
        self,
        landscape: Landscape,
        g: Callable[[np.ndarray], float],
        limits: tuple[float, float],
        pulled: Pulled | None,
    ) -> None:
        super().__init__(landscape, g, limits)
        self.pulled = pulled or self._pulled_in_python
        self.stiffness = STIFFNESS / self.scale**2
        self.most_stiffness = MOST_STIFFENING * self.stiffness

    def objective(self, asked: float) -> Objective:
        return self.pulled(asked, self.stiffness)

    def to_ask(self, value: float, force: float) -> float:
        return value + force / self.stiffness

    def _point(self, asked: float, x: np.ndarray, height: float, converged: bool) -> Point:
        return Point(asked, self.g(x), self.landscape.objective(x), x, converged)

    def height(self, point: Point) -> float:
        return point.loglik - 0.5 * self.stiffness * (point.asked - point.value) ** 2

    def stiffen(self, point: Point, factor: float = 1.0) -> Point:
        force = self.stiffness * (point.asked - point.value)
        wanted = max(factor * self.stiffness, force * force / (2 * MOST_PENALTY))
        self.stiffness = min(wanted, self.most_stiffness)
        return point._replace(asked=point.value + force / self.stiffness)

    def _pulled_in_python(self, asked: float, stiffness: float) -> Objective:
        whole = self.landscape.objective
        whole_derivatives: Any = whole.derivatives

        def function(x: np.ndarray) -> float:
            miss = self.g(x) - asked
            return whole(x) - 0.5 * stiffness * miss * miss

        def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            slope, curvature = whole_derivatives(x.copy(), *whole.args)
            value, first, second = self._differences(x)
            force = stiffness * (value - asked)
            bending = stiffness * np.outer(first, first) + force * second
            return slope - force * first, curvature - bending

        if whole_derivatives is None:
            return Objective(function, whole.start, whole.bounds, workers=whole.workers)
        return Objective(function, whole.start, whole.bounds, derivatives=derivatives)

    def _probe_steps(self, x: np.ndarray) -> np.ndarray:
        """One for each parameter, towards the side with more room; 0 for a fixed one."""
        lower, upper = self.landscape.objective.bounds.T
        room = np.where(upper - x >= x - lower, upper - x, lower - x)
        size = np.maximum(np.abs(self.drift) * self.scale, 0.1 * np.abs(x))
        size = np.where(self.drift != 0, np.maximum(size, 0.01), 1.0)
        return np.sign(room) * np.minimum(np.abs(room) / 2, RELATIVE_STEP * size)

    def _differences(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """g, its gradient and its Hessian."""
        h = self._probe_steps(x)
        value, moving, steps = self.g(x), np.flatnonzero(h), np.diag(h)
        rises, first, second = np.zeros(x.size), np.zeros(x.size), np.zeros((x.size, x.size))
        for count, i in enumerate(moving):
            rises[i] = self.g(x + steps[i]) - value
            for j in moving[: count + 1]:
                excess = self.g(x + steps[i] + steps[j]) - value - rises[i] - rises[j]
                second[i, j] = second[j, i] = excess / (h[i] * h[j])
            first[i] = rises[i] / h[i] - 0.5 * h[i] * second[i, i]
        return value, first, second
