"""Coordinates in which the constraints near a feasible point are a box.

The value of each near row takes the place of one coordinate of x, which is then solved for: the
generalised reduced gradient's change of variables. A row's limits are that coordinate's bounds.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..objective import Objective, as_derivatives
from .projection import project
from .region import CLEARANCE, INDEPENDENT, ROUNDING, TOLERANCE, Linearisation

NEAR = 0.01  # a distance at which an edge becomes a coordinate, though it is not active
WELL_APART = 0.1  # if its normal has so much outside those of the nearer ones
MAX_SOLVING_STEPS, MAX_SETBACKS = 40, 2
OFF_FACE = 1e-9  # a projection that is shorter has only mended rounding
# Beyond the face, the objective is that of the nearest feasible point, less this share of its size
# times the squared distance. It has no wall there, and yet no plateau.
PENALTY = 0.01
MOST_STRETCH = 10.0  # of a row's slope, either way: beyond that, the row is hard to solve
BENT = 0.1  # a change of a row's normal, or a distance from its tangent
LEAST_VOLUME = 0.25  # of the best coordinates': with less, these are turning singular


def _slope_of(derivatives: Callable[..., Any], x: np.ndarray, *args: Any) -> np.ndarray:
    return as_derivatives(derivatives(x, *args), x.size)[0]


def with_slope_only(objective: Objective) -> Objective:
    """A Hessian is of no use on a face, without those of the constraints."""
    if objective.derivatives is None:
        return objective
    slope = functools.partial(_slope_of, objective.derivatives)
    return objective.replace(derivatives=None, gradient=slope)


def choose_edges(here: Linearisation) -> frozenset[int]:
    """One independent edge for each coordinate: equalities, then the nearest, then any bounds."""
    size, left, chosen = here.x.size, here.normals.copy(), []

    def take(k: int) -> None:
        chosen.append(k)
        axis = left[k] / np.linalg.norm(left[k])
        left[:] -= np.outer(left @ axis, axis)

    for k in np.argsort(np.where(here.is_equality, -1.0, here.distances), kind="stable").tolist():
        if here.distances[k] >= NEAR or len(chosen) == size:
            break
        if np.linalg.norm(left[k]) > (WELL_APART if here.distances[k] > 0 else INDEPENDENT):
            take(k)
    while len(chosen) < size:
        # Rounded, so that the last digits do not choose between equals.
        take(int(np.linalg.norm(left[:size], axis=1).round(6).argmax()))
    return frozenset(chosen)


def _volume(here: Linearisation, edges: frozenset[int]) -> float:
    return abs(float(np.linalg.det(here.normals[sorted(edges)])))


class Place(NamedTuple):
    """A feasible point, and how far it had to be projected from where the coordinates led."""

    x: np.ndarray
    values: np.ndarray
    distance: float


def penalty(place: Place, size: float) -> float:
    """For a place beyond the face, where the objective's values are of this size."""
    return PENALTY * (abs(size) or 1.0) * place.distance * place.distance


class Face:
    """The coordinates u about one feasible point.

    Attributes
    ----------
    edges : frozenset of int
        Those of `here` that are coordinates.
    rows, solved : ndarray of int
        The rows among them, and the coordinates of x whose places they take.
    origin, box : ndarray
        The point itself, and the bounds, in u. A row's u is its distance from its nearer limit.
    """

    def __init__(self, here: Linearisation) -> None:
        self.here, self.region, self.edges = here, here.region, choose_edges(here)
        region, size = here.region, here.x.size
        self.rows = rows = np.array(sorted(k - size for k in self.edges if k >= size), dtype=int)
        self.solved = np.array(sorted(set(range(size)) - self.edges), dtype=int)
        self.is_lower = is_lower = (here.to_lower <= here.to_upper)[size + rows]
        limits = np.where(is_lower, region.lower[rows], region.upper[rows])
        self.lengths = here.lengths[size + rows]
        self.origin, self.box = here.x.copy(), region.objective.bounds.copy()
        self.origin[self.solved] = np.where(is_lower, 1, -1) * here.distances[size + rows]
        sides = np.array([region.lower[rows], region.upper[rows]])
        self.box[self.solved] = ((sides - limits) / self.lengths).T
        self.slopes = here.jacobian[rows]
        self.inverse = np.linalg.inv(self.slopes[:, self.solved])

    @property
    def near_edges(self) -> set[int]:
        return {k for k in self.edges if self.here.distances[k] < NEAR}

    @functools.cached_property
    def is_degenerate(self) -> bool:
        """Whether more inequalities are active than could become coordinates."""
        active = np.flatnonzero((self.here.distances == 0) & ~self.here.is_equality)
        return not self.edges.issuperset(active.tolist())

    def suits(self, there: Linearisation) -> bool:
        """Whether these coordinates will still do at another point."""
        slopes = np.linalg.norm(there.jacobian[self.rows] * self.here.scale, axis=1)
        if np.any((slopes > MOST_STRETCH * self.lengths) | (MOST_STRETCH * slopes < self.lengths)):
            return False
        best = choose_edges(there)
        if any(there.distances[k] == 0 for k in best - self.edges):
            return False
        return _volume(there, self.edges) >= LEAST_VOLUME * _volume(there, best)

    def is_bent_at(self, there: Linearisation) -> bool:
        """Whether solving for the rows may fail about that point, which would look like a wall."""
        here, rows = self.here, self.rows
        turns = np.abs((there.jacobian[rows] - self.slopes) * here.scale).sum(axis=1)
        misses = (there.values - here.values)[rows] - self.slopes @ (there.x - here.x)
        return bool(np.any(np.maximum(turns, np.abs(misses)) > BENT * self.lengths))

    def _inverse_at(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        slopes = self.region.derivatives(x, values, is_rough=True, along=self.solved)[0, self.rows]
        try:
            return np.linalg.inv(slopes)
        except np.linalg.LinAlgError:
            return self.inverse

    def _solve(
        self, x: np.ndarray, aims: np.ndarray, magnitudes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Move the solved coordinates until the rows have these values, by Broyden's method.

        From afar it takes Newton's steps, since the origin's slopes may lead to another root.
        """
        region, rows, inverse = self.region, self.rows, self.inverse
        values = region.values(x)
        best, least, setbacks = (x, values), math.inf, 0
        for _ in range(MAX_SOLVING_STEPS):
            misses = aims - values[rows]
            miss = (np.abs(misses) / magnitudes).max(initial=0.0)
            if miss < least:
                best, least = (x, values), miss
            else:
                setbacks += 1
            if miss <= ROUNDING or setbacks > MAX_SETBACKS or not miss < math.inf:
                break
            if np.any(np.abs(misses) > BENT * self.lengths):
                inverse = self._inverse_at(x, values)
            last, last_values, x = x, values, x.copy()
            x[self.solved] += inverse @ misses
            if not np.isfinite(x).all():
                break
            x = region.clip(x)
            values = region.values(x)
            change = (values - last_values)[rows] / magnitudes
            if miss > TOLERANCE and change.any():  # or else the change is mostly rounding
                error = (x - last)[self.solved] - inverse @ (change * magnitudes)
                inverse = inverse + np.outer(error, change / magnitudes) / (change @ change)
        # What is left may be the rows' own noise, unless a bound has stopped the steps.
        is_stopped = np.any(((best[0] == region.low) | (best[0] == region.high))[self.solved])
        return best if least <= (CLEARANCE if is_stopped else TOLERANCE) else None

    def place(self, u: np.ndarray) -> Place | None:
        """The point at u, or the nearest feasible one; None if none is found."""
        here, region, rows = self.here, self.region, self.rows
        if np.array_equal(u, self.origin):  # exactly, so that a change of face loses nothing
            return Place(here.x, here.values, 0.0)
        with np.errstate(all="ignore"):
            x = u.copy()
            x[self.solved] = here.x[self.solved]
            magnitudes = region.row_magnitudes(here.jacobian, x)
            lower, upper = region.aims(CLEARANCE * magnitudes)
            # Counted from the clearance, or the objective would be level within that.
            aims = np.where(self.is_lower, lower[rows], upper[rows]) + u[self.solved] * self.lengths
            aims = np.minimum(np.maximum(aims, lower[rows]), upper[rows])
            x[self.solved] += self.inverse @ (aims - here.values[rows] - self.slopes @ (x - here.x))
            if not np.isfinite(x).all():
                return None
            found = self._solve(region.clip(x), aims, magnitudes[rows])
            if found is not None:
                x, values = found
                if region.holds(values, magnitudes, TOLERANCE):
                    return Place(x, values, 0.0)
            nearest = project(region, x)
            distance = float(np.linalg.norm((nearest.x - x) / region.magnitudes(nearest.x)))
        if not nearest.is_feasible:
            return None
        return Place(nearest.x, nearest.values, distance if distance > OFF_FACE else 0.0)

    def tangents(self, jacobian: np.ndarray) -> np.ndarray:
        """How x follows each coordinate of u, one a row, where the rows have this Jacobian."""
        of_x = np.eye(self.origin.size)
        of_x[self.solved] = jacobian[self.rows] / self.lengths[:, None]
        return np.linalg.inv(of_x).T

    def origin_tangents(self) -> np.ndarray:
        """Those at the origin, where what only the differences' errors move stays put."""
        tangents, magnitudes = (
            self.tangents(self.here.jacobian),
            self.region.magnitudes(self.here.x),
        )
        shares = np.abs(tangents) / magnitudes
        return np.where(shares > INDEPENDENT * shares.max(axis=1, keepdims=True), tangents, 0.0)

    def moved(self, step: np.ndarray) -> np.ndarray:
        """Follow a step from the origin along the curved rows; NaN if it leaves the face."""
        u = self.origin + step
        u[self.solved] = self.origin[self.solved] + self.slopes @ step / self.lengths
        u = np.where(self.box[:, 0] < self.box[:, 1], u, self.origin)
        place = self.place(u) if np.all((self.box[:, 0] <= u) & (u <= self.box[:, 1])) else None
        return np.full(u.size, math.nan) if place is None or place.distance else place.x

    def _value(self, size: float, sign: float, u: np.ndarray) -> float:
        place = self.place(u)
        if place is None:  # which is rare: with this call, nfev is exact on any executor
            return self.region.objective(self.here.x) * math.nan
        found = self.region.objective(place.x)
        return found - sign * penalty(place, size) if place.distance else found

    def _terms(self, u: np.ndarray) -> Any:
        objective, place = self.region.objective, self.place(u)
        assert objective.rows is not None
        return math.nan if place is None else objective.rows(place.x, *objective.args)

    def _slope(self, u: np.ndarray) -> np.ndarray:
        """By the chain rule. Beyond the face it is only a guide, until the face is changed."""
        objective, place = self.region.objective, self.place(u)
        if place is None:
            return np.full(u.size, math.nan)
        slope = objective.slope(place.x)
        try:
            tangents = self.tangents(self.region.jacobian(place.x, place.values))
        except np.linalg.LinAlgError:
            return np.full(u.size, math.nan)
        return np.asarray(np.where(tangents != 0, tangents * slope, 0.0).sum(axis=1))

    def _names(self) -> list[str]:
        names = list(self.region.objective.names or (f"x[{k}]" for k in range(self.origin.size)))
        for j, row in zip(self.solved, self.rows, strict=True):
            names[j] = f"the distance from {self.region.constraints.labels[row]} (for {names[j]})"
        return names

    def objective(self, size: float, sign: float = 1.0) -> Objective:
        """In u, without constraints. `size` is that of its values; `sign` is −1 to minimise."""
        whole, box = self.region.objective, self.box
        if self.is_degenerate:  # whose coordinates do not show the ways off its active edges
            edges = np.arange(self.origin.size)
            edges[self.solved] = self.origin.size + self.rows
            is_active = self.here.distances[edges] == 0
            box = np.where(is_active[:, None], self.origin[:, None], box)
        return Objective(
            functools.partial(self._value, size, sign),
            self.origin,
            box,
            names=self._names(),
            rows=whole.rows and self._terms,
            gradient=whole.gradient and self._slope,
            invalid=whole.invalid,
            workers=whole.workers,
        )
