"""Slopes for Newton's search, where the likelihood offers no Hessian.

The coordinates u are independent standard errors about the maximum, so the curvature there is the
identity. Active bounds and constraints stay so. A slope of NaN ends the search.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...batches import values_at
from .landscape import Landscape
from .points import ProfilePoint

# Lengths are in standard errors.
PROBE = 1e-3  # a curvature that is wrong by half then spoils a slope by only 2.5e-4
SLOPE_ERROR = 1e-3  # that an offered gradient may have
OFF_BOUND = 1e-4  # of a step that loses as much as one standard error does
LEAST_BEND = 0.02  # along any axis at the limit, where it was 1 at the maximum
PLAIN_BEND = 3.0  # a limit is plain if the bend along each axis is within this factor of 1

Function = Callable[[np.ndarray], float]


class ProbedLikelihood:
    """`bend` and `pull` are views of the search's own curvature, and of its quantity's slope."""

    def __init__(self, landscape: Landscape, bend: np.ndarray, pull: np.ndarray) -> None:
        self.landscape, self.objective = landscape, landscape.objective.tolerant()
        self.uncertainty, self.bend, self.pull = landscape.uncertainty, bend, pull
        self.axes = np.eye(len(bend))
        self.last_value = landscape.top
        self.probed_at = self.ahead = self.offered = np.full(len(bend), math.nan)
        self.axis_bends = np.ones(len(bend))  # as last measured, or else estimated

    def point(self, u: np.ndarray) -> np.ndarray:
        return self.landscape.moved(u @ self.uncertainty.root)

    def _is_inside(self, x: np.ndarray) -> bool:
        lower, upper = self.objective.bounds.T
        return bool(np.all((lower <= x) & (x <= upper)))

    def value(self, u: np.ndarray) -> float:
        x = self.point(u)
        self.last_value = self.objective(x) if self._is_inside(x) else math.nan
        if self.last_value < math.inf:
            self.landscape.notice(x, self.last_value)
        return self.last_value

    def _values(self, us: np.ndarray) -> np.ndarray:
        points = [self.point(u) for u in us]
        if not all(map(self._is_inside, points)):
            return np.full(len(us), math.nan)
        values = values_at(self.objective, points)
        return np.where(np.isfinite(values), values, math.nan)

    def slope(self, u: np.ndarray) -> np.ndarray:
        """At the point whose value was last asked for. Asked again, it is confirmed."""
        has_gradient = self.objective.gradient is not None and self.landscape.face is None
        if np.array_equal(u, self.probed_at):
            return self._confirmed_gradient(u) if has_gradient else self._central_slope(u)
        self.probed_at = u
        if has_gradient:
            root = self.uncertainty.root
            self.offered = root @ np.where(root.any(axis=0), self.objective.slope(self.point(u)), 0)
            return self.offered
        self.ahead = self._values(u + PROBE * self.axes)
        return (self.ahead - self.last_value) / PROBE + 0.5 * PROBE * np.diag(self.bend)

    def _central_slope(self, u: np.ndarray) -> np.ndarray:
        """Probe behind too. That makes the slope exact, and shows any axis that curves upward."""
        behind = self._values(u - PROBE * self.axes)
        self.axis_bends = (2 * self.last_value - self.ahead - behind) / PROBE**2
        across = 1 - self.pull**2 / (self.pull @ self.pull)
        # Along the quantity's own direction the profile may well level off.
        if np.any(self.axis_bends[across > 0.5] < LEAST_BEND):
            return np.full(u.size, math.nan)
        return (self.ahead - behind) / (2 * PROBE)

    def _confirmed_gradient(self, u: np.ndarray) -> np.ndarray:
        """Values on both sides, along one direction, must agree with the offered slope."""
        direction = np.random.default_rng(0).uniform(0.5, 1, u.size) * PROBE
        ahead, behind = self._values(u + np.array([direction, -direction]))
        error = abs((ahead - behind) / 2 - self.offered @ direction)
        self.axis_bends = np.diag(self.bend).copy()
        if not error <= SLOPE_ERROR * np.linalg.norm(direction):
            return np.full(u.size, math.nan)
        return self.offered

    def follow(self, g: Function) -> tuple[Function, Callable[..., tuple[np.ndarray, float]]]:
        """The value and the derivatives, in u, of a function of x that costs nothing."""
        (lower, upper), moves = self.objective.bounds.T, PROBE * self.uncertainty.root

        def at(x: np.ndarray) -> float:
            return g(x) if np.isfinite(x).all() else math.nan

        def derivatives(u: np.ndarray) -> tuple[np.ndarray, float]:
            if self.landscape.face is None:
                x = self.point(u)
                ahead, behind = np.clip(x + moves, lower, upper), np.clip(x - moves, lower, upper)
            else:
                ahead, behind = (
                    np.array([self.point(u + step) for step in side * PROBE * self.axes])
                    for side in (1, -1)
                )
            rises = [at(one) - at(other) for one, other in zip(ahead, behind, strict=True)]
            return np.array(rises) / (2 * PROBE), 0.0

        return lambda u: at(self.point(u)), derivatives

    def bounds_hold(self, u: np.ndarray, limit: ProfilePoint, worth: Function) -> bool:
        """Whether leaving any of the maximum's bounds loses more likelihood than it is worth."""
        landscape, way = self.landscape, u @ self.uncertainty.root
        points = [landscape.moved(way + OFF_BOUND * step) for step in landscape.edge_steps]
        if not all(map(self._is_inside, points)):
            return False
        values = values_at(self.objective, points)
        return all(
            value - limit.loglik + worth(point) - worth(limit.x) < 0
            for point, value in zip(points, values, strict=True)
        )

    def bends_are_plain(self) -> bool:
        return bool(np.all((self.axis_bends > 1 / PLAIN_BEND) & (self.axis_bends < PLAIN_BEND)))
