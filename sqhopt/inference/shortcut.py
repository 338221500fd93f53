"""Go straight to a profile limit of a regular likelihood, after Venzon and Moolgavkar.

At a limit of g, the log-likelihood l is on its cut-off and ∇l + μ∇g = 0. Those equations are solved
together, in the coordinates where the curvature at the maximum is the identity. That curvature is
the first guess of a quasi-Newton method, so a step costs only one slope. Whatever is not regular
ends the attempt, and is left to the `walk`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..batches import values_at
from .landscape import Landscape

# Lengths are in standard errors.
PROBE = 1e-3  # a curvature that is wrong by half then spoils a slope by only 2.5e-4
OFF_BOUND = 1e-4  # of a step that loses as much as one standard error does
SETTLED = 1e-3  # a step: the gain that is left after it is under 1e-6
LONGEST_STEP = 1.5  # after the first
MOST_NOISE = 1e-8  # so that the probes' second differences have two digits
LEAST_BEND = 0.02  # along any axis at the limit, where it was 1 at the maximum
MAX_STEPS, MAX_HALVINGS, MAX_CORRECTIONS = 25, 5, 4
WORST_MISS = 3.0  # times the cut-off's own depth: a step that lands lower is halved
# A limit is plain if its distance is within the first factor of the Wald limit's, and the bend
# along each axis is within the second factor of that at the maximum.
PLAIN_DISTANCE, PLAIN_BEND = 1.5, 3.0
DAMPING = 0.2  # Powell's, which keeps the curvature positive


class Crossing(NamedTuple):
    """A limit. `force` is the fall of the profile for a unit of g, outward.

    It `is_plain` if the likelihood there has much the shape that it has at the maximum.
    """

    x: np.ndarray
    loglik: float
    force: float
    is_plain: bool


class _IrregularError(Exception):
    """A bound, an edge or a shape that the method cannot handle."""


class _Frame:
    """The likelihood about its maximum, in independent standard errors."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.objective = landscape, landscape.objective.tolerant()
        self.centre, self.root = landscape.uncertainty.params, landscape.uncertainty.root
        self.axes = np.eye(len(self.root))

    def point(self, z: np.ndarray) -> np.ndarray:
        return self.centre + z @ self.root

    def is_inside(self, z: np.ndarray) -> bool:
        lower, upper = self.objective.bounds.T
        return bool(np.all((lower <= self.point(z)) & (self.point(z) <= upper)))

    def value(self, z: np.ndarray) -> float:
        if not self.is_inside(z):
            return math.nan
        value = self.objective(self.point(z))
        if value < math.inf:
            self.landscape.notice(self.point(z), value)
        return value

    def values(self, zs: np.ndarray) -> np.ndarray:
        if not all(self.is_inside(z) for z in zs):
            raise _IrregularError
        return _finite(values_at(self.objective, [self.point(z) for z in zs]))

    def slope_of(self, g: Callable[[np.ndarray], float], z: np.ndarray) -> np.ndarray:
        """Of a function that costs nothing. The probes ahead have been seen to fit."""
        lower, upper = self.objective.bounds.T
        x, moves = self.point(z), PROBE * self.root
        rises = [g(np.clip(x + m, lower, upper)) - g(np.clip(x - m, lower, upper)) for m in moves]
        return _finite(np.array(rises)) / (2 * PROBE)

    def off_bounds(self, z: np.ndarray) -> list[np.ndarray]:
        """The point, moved a little off each bound that held a parameter at the maximum."""
        return [self.point(z) + OFF_BOUND * step for step in self.landscape.edge_steps]


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise _IrregularError
    return values


def _updated(bend: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS, damped."""
    expected = bend @ step
    seen, foreseen = step @ change, step @ expected
    if seen < DAMPING * foreseen:
        share = (1 - DAMPING) * foreseen / (foreseen - seen)
        change = share * change + (1 - share) * expected
    gained = np.outer(change, change) / (step @ change)
    return bend + gained - np.outer(expected, expected) / foreseen


class _Search:
    """For the largest g on the cut-off. If there is a `side` function, it is kept at 0."""

    def __init__(
        self,
        landscape: Landscape,
        g: Callable[[np.ndarray], float],
        side: Callable[[np.ndarray], float] | None,
        depth: float,
    ) -> None:
        self.frame, self.g, self.side = _Frame(landscape), g, side
        self.functions = [g] if side is None else [g, side]
        self.depth, self.cut = depth, landscape.top - depth
        self.bend = self.frame.axes.copy()
        self.z, self.value = np.zeros(len(self.bend)), landscape.top
        self.slope = np.zeros_like(self.z)
        self.pulls = self._pulls()
        self.ahead = self.z  # the values at the last probes
        self.axis_bends = np.ones_like(self.z)  # as last measured, or else estimated

    def _pulls(self) -> np.ndarray:
        """The slope of g, and that of the side function."""
        return np.array([self.frame.slope_of(f, self.z) for f in self.functions])

    def _probe(self) -> None:
        frame = self.frame
        if frame.objective.gradient is not None:
            slope = frame.objective.slope(frame.point(self.z))
            self.slope = _finite(frame.root @ np.where(frame.root.any(axis=0), slope, 0.0))
        else:
            self.ahead = frame.values(self.z + PROBE * frame.axes)
            self.slope = (self.ahead - self.value) / PROBE + 0.5 * PROBE * np.diag(self.bend)
        self.pulls = self._pulls()

    def _plan(self) -> tuple[np.ndarray, np.ndarray]:
        """The model's step to the limit, and the multipliers of the pulls there.

        The step is free + μ·outward, where the first part climbs and the second raises g.
        """
        free, *moves = np.linalg.solve(self.bend, np.vstack([self.slope, self.pulls]).T).T
        outward, along_free, along_outward = moves[0], 0.0, 0.0
        if self.side is not None:
            stiffness = self.pulls[1] @ moves[1]
            along_free = -(self.side(self.frame.point(self.z)) + self.pulls[1] @ free) / stiffness
            along_outward = -(self.pulls[1] @ outward) / stiffness
            free, outward = free + along_free * moves[1], outward + along_outward * moves[1]
        height = self.value + self.slope @ free - 0.5 * free @ self.bend @ free - self.cut
        force = np.sqrt(2 * max(height, 0.0) / (outward @ self.bend @ outward))
        multipliers = np.array([force, along_free + force * along_outward])[: len(self.pulls)]
        return _finite(free + force * outward), multipliers

    def _move(self, step: np.ndarray) -> np.ndarray:
        """Take as much of the step as stays near the cut-off, and return that."""
        for _ in range(MAX_HALVINGS):
            value = self.frame.value(self.z + step)
            if value > self.cut - WORST_MISS * self.depth:
                self.z, self.value = self.z + step, value
                return step
            step = step / 2
        raise _IrregularError

    def _confirm_by_probes(self) -> None:
        """Probe behind too. That makes the slope exact, and shows any axis that curves upward."""
        behind = self.frame.values(self.z - PROBE * self.frame.axes)
        self.slope = (self.ahead - behind) / (2 * PROBE)
        self.axis_bends = (2 * self.value - self.ahead - behind) / PROBE**2
        across = 1 - self.pulls[0] ** 2 / (self.pulls[0] @ self.pulls[0])
        # Along g's own direction the profile may well level off.
        if np.any(self.axis_bends[across > 0.5] < LEAST_BEND):
            raise _IrregularError

    def _confirm_gradient(self) -> None:
        """Values on both sides, along one direction, must agree with the offered slope."""
        direction = np.random.default_rng(0).uniform(0.5, 1, self.z.size) * PROBE
        ahead, behind = self.frame.values(self.z + np.array([direction, -direction]))
        if abs((ahead - behind) / 2 - self.slope @ direction) > SETTLED * np.linalg.norm(direction):
            raise _IrregularError
        self.axis_bends = np.diag(self.bend)

    def _is_plain(self) -> bool:
        distance = np.linalg.norm(self.z) / math.sqrt(2 * self.depth)
        bends_alike = (self.axis_bends > 1 / PLAIN_BEND) & (self.axis_bends < PLAIN_BEND)
        return bool(1 / PLAIN_DISTANCE < distance < PLAIN_DISTANCE and bends_alike.all())

    def _land(self, step: np.ndarray, accuracy: float) -> None:
        """Take the last step, and shorter ones, until the value is on the cut-off."""
        for _ in range(MAX_CORRECTIONS):
            self.slope = self.slope - self.bend @ self._move(step)
            if abs(self.value - self.cut) < accuracy:
                return
            step = self._plan()[0]
        raise _IrregularError

    def _bounds_still_hold(self, multipliers: np.ndarray) -> bool:
        """Whether leaving any of them loses more likelihood than it is worth for g."""
        x, points = self.frame.point(self.z), self.frame.off_bounds(self.z)
        for point, value in zip(points, values_at(self.frame.objective, points), strict=True):
            worth = multipliers @ [f(point) - f(x) for f in self.functions]
            if not value - self.value + worth < 0:
                return False
        return True

    def run(self, accuracy: float) -> Crossing:
        step, multipliers = self._plan()
        for _ in range(MAX_STEPS):
            before = self.slope + multipliers @ self.pulls
            step = self._move(step)
            self._probe()
            change = before - (self.slope + multipliers @ self.pulls)
            self.bend = _updated(self.bend, step, change)
            step, multipliers = self._plan()
            if step @ self.bend @ step < SETTLED**2:
                if self.frame.objective.gradient is None:
                    self._confirm_by_probes()
                else:
                    self._confirm_gradient()
                step, multipliers = self._plan()
                if step @ self.bend @ step < (2 * SETTLED) ** 2:
                    break
            step = step * min(1.0, LONGEST_STEP / np.linalg.norm(step))
        else:
            raise _IrregularError
        self._land(step, accuracy)
        if not (multipliers[0] > 0 and self._bounds_still_hold(multipliers)):
            raise _IrregularError
        return Crossing(
            self.frame.point(self.z), self.value, float(multipliers[0]), self._is_plain()
        )


def is_regular(landscape: Landscape) -> bool:
    """With a Hessian on offer, Newton's steps are cheaper still."""
    peak, uncertainty = landscape.peaks[0], landscape.uncertainty
    is_smooth = peak.success and peak.obstacle is None and peak.noise < MOST_NOISE
    is_curved = len(uncertainty.root) > 0 and not len(uncertainty.flat)
    return is_smooth and is_curved and landscape.objective.derivatives is None


def find_crossing(
    landscape: Landscape,
    g: Callable[[np.ndarray], float],
    side: Callable[[np.ndarray], float] | None,
    z: float,
    accuracy: float,
) -> Crossing | None:
    """Where g is largest among the points whose root deviance is z, to that accuracy."""
    try:
        with np.errstate(all="ignore"):
            crossing = _Search(landscape, g, side, z * z / 2).run(z * accuracy)
    except (_IrregularError, np.linalg.LinAlgError):
        return None
    if g(crossing.x) > g(landscape.uncertainty.params):
        return crossing
    return None
