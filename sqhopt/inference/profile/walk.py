"""Follow one branch of constrained maxima outward, to where the interval ends on it."""

from __future__ import annotations

import enum
import itertools
import math

import numpy as np

from ...result import Status
from .constraints import Constraint, Held
from .landscape import BRIEF, DISTANT, WARM
from .points import ProfilePoint

ROUGH_ACCURACY = 1e-3  # will do where the solves themselves are no more exact
WELL_INSIDE = 0.9  # of the cut-off
MAX_STEPS = 50
MAX_ITERATIONS = 2000  # for one limit, which as a rule takes 20 to 200
GROWTH = 2.0  # a step is at most this many times the distance already covered
OVERSHOOT = 1.02  # a step aims a little past the limit, so that the next one can come back to it
LEAST_STEP = 1e-3  # of the distance covered
COLLAPSED = 1e-5  # of that distance: in a bracket this narrow, the profile jumps
FAR_BEYOND = 10.0  # times the cut-off: larger roots, and infinite ones, would spoil a chord
# In units of the quantity's size. Beyond `FAR`, and `FAR_AT_LEAST` more, a profile that has
# levelled off is taken to stay level, and at `ENDLESS` any whose falls do not grow.
FAR, FAR_AT_LEAST, ENDLESS = 4.0, 25.0, 1e3
# It has levelled off if this many more steps like the last, each of which trebles the distance,
# would not reach the cut-off, and the falls are not growing by this factor, as a parabola's do.
LEVEL_STEPS, SPEEDING, NO_FALL = 12, 2.0, 1e-5
CLIFF = 0.1  # of the distance and of the cut-off: far out, only an overflow falls so steeply
SUDDEN = 10.0  # times the slope before


class Ending(enum.Enum):
    CUT_OFF = "the branch meets the cut-off"
    RANGE = "it stays above the cut-off to the end of the quantity's range"
    STUCK = "the quantity goes no further, however hard it is pulled"
    CONSTRAINT = "a stated constraint allows nothing beyond"
    EDGE = "the likelihood has no value beyond"
    JUMP = "the branch breaks off, or the search gives up"


def is_far(constraint: Constraint, point: ProfilePoint, sign: float) -> bool:
    size = constraint.scales.size
    if constraint.landscape.peaks[0].status is Status.DIVERGING:
        size = min(size, FAR_AT_LEAST)  # where the run happened to stop is no measure
    return sign * (point.value - constraint.scales.anchor) > FAR * size + FAR_AT_LEAST


class Branch:
    """Constrained maxima that follow from one another, each started from the nearest known."""

    def __init__(self, constraint: Constraint, origin: ProfilePoint) -> None:
        self.constraint = constraint
        self.points = [origin]

    def guesses(self, asked: float) -> list[np.ndarray]:
        near, *others = sorted(self.points, key=lambda point: abs(point.asked - asked))
        drift = self.constraint.scales.drift
        if others and others[0].asked != near.asked:
            drift = (near.x - others[0].x) / (near.asked - others[0].asked)
        step = drift * (asked - near.asked)
        if others:
            return [near.x + step, near.x]
        # A whole first step may cross a pole, and an estimate of 1e-30 gives the solver no scale.
        return [near.x + step, near.x + CLIFF * step, near.x]

    def at(self, asked: float, enough: float = math.inf) -> ProfilePoint:
        """A run that soon gets above the log-likelihood `enough` is left unfinished."""
        guesses = self.guesses(asked)
        point = self.constraint.solve(asked, guesses, WARM if enough == math.inf else BRIEF)
        if not point.converged and enough < math.inf and point.loglik < enough:
            point = self.constraint.solve(asked, [point.x], WARM)
        if point.loglik > -math.inf:
            self.points.append(point)
        return point


class Walk:
    """Along one branch, from a point inside the interval to where it ends on one side."""

    def __init__(self, constraint: Constraint, origin: ProfilePoint, sign: float, z: float) -> None:
        self.constraint, self.sign, self.z = constraint, sign, z
        self.branch = Branch(constraint, origin)
        self.origin = self.inside = origin
        self.last_fall = math.inf
        self.steps = 0
        self.well_inside = constraint.landscape.top - (WELL_INSIDE * z) ** 2 / 2

    def miss(self, point: ProfilePoint) -> float:
        """Of the cut-off, in the root of the deviance: negative inside the interval."""
        root = self.constraint.landscape.root_deviance(point.loglik)
        return min(root, FAR_BEYOND * self.z) - self.z

    def at(self, asked: float) -> ProfilePoint:
        self.steps += 1
        return self.branch.at(self.constraint.allowed(asked), self.well_inside)

    def may_go_on(self) -> bool:
        return self.steps < MAX_STEPS and self.constraint.iterations < MAX_ITERATIONS

    def has_hit_overflow(self) -> bool:
        """Whether a level stretch ended only because another parameter could run no further."""
        if not self.constraint.landscape.is_at_overflow(self.inside.x):
            return False
        if isinstance(self.constraint, Held):
            return True
        # A derived quantity may well have settled long before.
        distance = abs(self.inside.value - self.origin.value) or math.inf
        for point in self.branch.points:
            share = abs(point.value - self.origin.value) / distance
            if 0.25 < share < 1 and self.miss(point) + self.z < 0.5 * share * self.z:
                return True
        return False

    def has_slipped_off_a_ridge(self) -> bool:
        """Whether a level stretch, along which other parameters ran away, ended in a sudden fall.

        Such a ridge narrows as it goes, until the solves can no longer stay on it.
        """
        origin, end = self.origin, self.inside
        if not np.any(np.abs(end.x - origin.x) > DISTANT * np.maximum(np.abs(origin.x), 1.0)):
            return False
        distance = abs(end.value - origin.value)
        inside = sorted(
            (abs(point.value - origin.value), self.miss(point))
            for point in self.branch.points
            if self.miss(point) < -CLIFF * self.z
        )
        for (near, before), (far, after) in itertools.combinations(inside, 2):
            if CLIFF * distance < far - near and far < distance:
                last_slope = (self.miss(end) - after) / (distance - far)
                if last_slope > SUDDEN * max((after - before) / (far - near), 0.0):
                    return True
        return False

    def _ending_inside(self, before: ProfilePoint) -> Ending | None:
        """Whether the interval is known to go on for ever, or as far as the quantity can."""
        point, low, high = self.inside, *self.constraint.limits
        if (point.value >= high) if self.sign > 0 else (point.value <= low):
            return Ending.RANGE
        fall, last_fall = before.loglik - point.loglik, self.last_fall
        self.last_fall = fall
        size = self.constraint.scales.size
        pulled, reached = abs(point.asked - self.origin.asked), abs(point.value - self.origin.value)
        if reached < 0.5 * pulled:
            return Ending.STUCK if pulled > ENDLESS * size else None
        left = point.loglik - (self.constraint.landscape.top - self.z**2 / 2)
        slowing = last_fall < math.inf and fall <= max(SPEEDING * last_fall, NO_FALL)
        levelled = slowing and LEVEL_STEPS * fall < left
        is_open = math.isinf(high if self.sign > 0 else low)
        is_endless = slowing and reached > ENDLESS * size
        if is_open and (is_endless or (levelled and is_far(self.constraint, point, self.sign))):
            return Ending.RANGE
        return None

    def _next_step(self, before: ProfilePoint) -> float:
        distance = abs(self.inside.asked - self.origin.asked)
        step = max(GROWTH * distance, self.constraint.scales.step)
        rise = self.miss(self.inside) - self.miss(before)
        if rise > 0:
            to_cut_off = -self.miss(self.inside) / rise * abs(self.inside.asked - before.asked)
            step = min(step, OVERSHOOT * to_cut_off + LEAST_STEP * distance)
        return step

    def _narrow(self, outside: ProfilePoint) -> Ending | None:
        """Close in on the cut-off. None if `outside` proves to be inside, on this branch."""
        older, newer = self.inside, outside
        widths = [math.inf, math.inf]
        while self.may_go_on():
            low, high = sorted((self.inside.asked, outside.asked))
            reach = max(abs(outside.asked - self.origin.asked), 1e-3 * self.constraint.scales.step)
            if high - low < COLLAPSED * reach:
                return self._cross_jump(outside)
            is_cliff = high - low < CLIFF * reach and self.miss(self.inside) < -2 * CLIFF * self.z
            if is_cliff and outside.is_feasible and is_far(self.constraint, self.inside, self.sign):
                return Ending.EDGE
            # A chord through the last two points, unless those have stopped narrowing the bracket.
            asked = 0.5 * (low + high)
            rise = self.miss(newer) - self.miss(older)
            closing = high - low < 0.5 * widths[-2] or abs(self.miss(newer)) < 0.1 * abs(rise)
            if rise != 0 and closing:
                chord = newer.asked - self.miss(newer) * (newer.asked - older.asked) / rise
                if low < chord < high:
                    asked = chord
            widths.append(high - low)
            older, newer = newer, self.at(asked)
            if self.miss(newer) < self.constraint.accuracy:
                self.inside = newer
            else:
                outside = newer
            if abs(self.miss(newer)) < self.constraint.accuracy:
                return Ending.CUT_OFF
        return Ending.JUMP

    def _cross_jump(self, outside: ProfilePoint) -> Ending | None:
        """Points beyond may have fallen off the branch: forget them, and come from inside."""
        if self.miss(self.inside) > -ROUGH_ACCURACY:
            return Ending.CUT_OFF
        self.branch.points = [point for point in self.branch.points if self.miss(point) < 0]
        again = self.at(outside.asked)
        if self.miss(again) < 0:
            self.inside = again
            return None
        if not again.is_feasible:
            return Ending.CONSTRAINT
        return Ending.EDGE if again.loglik == -math.inf else Ending.JUMP

    def run_towards(self, outside: ProfilePoint) -> Ending:
        """As `run`, given a point beyond the cut-off."""
        self.branch.points.append(outside)
        return self._narrow(outside) or self.run()

    def run(self) -> Ending:
        """Afterwards `inside` is the outermost point found."""
        if abs(self.miss(self.origin)) < self.constraint.accuracy:
            return Ending.CUT_OFF
        step = max(-self.miss(self.origin), LEAST_STEP) * self.constraint.scales.step
        # From a rival far behind the estimate, the estimate's own scale would be a crawl.
        behind = self.sign * (self.constraint.scales.anchor - self.origin.value)
        step = max(step, behind / 4 if math.isfinite(behind) else 0.0)
        while self.may_go_on():
            before, point = self.inside, self.at(self.inside.asked + self.sign * step)
            if self.miss(point) < self.constraint.accuracy:
                self.inside = point
                if self.miss(point) > -self.constraint.accuracy:
                    return Ending.CUT_OFF
                ending = self._ending_inside(before)
            else:
                ending = self._narrow(point)
            if ending is not None:
                return ending
            step = self._next_step(before)
        return Ending.JUMP
