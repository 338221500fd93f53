"""The one profile search, for a parameter or any function of the parameters.

Every point whose log-likelihood is above the cut-off proves that the interval reaches its value.
So the search follows one branch of constrained maxima outward until it meets the cut-off, and then
challenges that limit: it starts again there from every other plausible point. If one of those gets
higher, the search goes on along its branch.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

import numpy as np

from ..result import Status
from .constraints import Constraint, Held, Point
from .landscape import BRIEF, COLD, COLD_ITERATIONS, WARM
from .newton import newton_limit
from .shortcut import find_crossing, is_regular

ACCURACY = 2e-6  # of a limit, in the root of the deviance
ROUGH_ACCURACY = 1e-3  # will do where the solves themselves are no more exact
WELL_INSIDE = 0.9  # of the cut-off
MAX_STEPS = 50
SCOUTING_STEPS = 8  # on each of several branches, to see which reaches furthest
MAX_BRANCHES = 10
MAX_ITERATIONS = 2000  # for one limit, which as a rule takes 20 to 200
GROWTH = 2.0  # a step is at most this many times the distance already covered
OVERSHOOT = 1.02  # a step aims a little past the limit, so that the next one can come back to it
LEAST_STEP = 1e-3  # of the distance covered
COLLAPSED = 1e-5  # of that distance: in a bracket this narrow, the profile jumps
FAR_BEYOND = 10.0  # times the cut-off: larger roots, and infinite ones, would spoil a chord
HIGHER_BRANCH = 1e-3  # a gain in log-likelihood that is not the same branch's last digits
MAX_LAPS, CATCHING_UP = 6, 0.25  # of a restart, and the gain that is hoped for in each
# In units of the quantity's size. Beyond `FAR`, and `FAR_AT_LEAST` more, a profile that has
# levelled off is taken to stay level, and at `ENDLESS` any that is still above the cut-off.
FAR, FAR_AT_LEAST, ENDLESS = 4.0, 25.0, 1e3
# It has levelled off if this many more steps like the last, each of which trebles the distance,
# would not reach the cut-off, and the falls are not growing by this factor, as a parabola's do.
LEVEL_STEPS, SPEEDING, NO_FALL = 12, 2.0, 1e-5
CLIFF = 0.1  # of the distance and of the cut-off: far out, only an overflow falls so steeply


class Limit(NamedTuple):
    """One end of a profile interval.

    Attributes
    ----------
    value : float
    params : ndarray
        The outermost point found with a log-likelihood at or above the cut-off.
    verified : bool
        False if the search could not settle. `value` is then the end of the quantity's range.
    """

    value: float
    params: np.ndarray
    verified: bool


class Ending(enum.Enum):
    CUT_OFF = "the branch meets the cut-off"
    RANGE = "it stays above the cut-off to the end of the quantity's range"
    STUCK = "the quantity goes no further, however hard it is pulled"
    EDGE = "the likelihood has no value beyond"
    JUMP = "the branch breaks off, or the search gives up"


def _is_far(constraint: Constraint, point: Point, sign: float) -> bool:
    size = constraint.size
    if constraint.landscape.peaks[0].status is Status.DIVERGING:
        size = min(size, FAR_AT_LEAST)  # where the run happened to stop is no measure
    return sign * (point.value - constraint.anchor) > FAR * size + FAR_AT_LEAST


class Branch:
    """Constrained maxima that follow from one another, each started from the nearest known."""

    def __init__(self, constraint: Constraint, origin: Point) -> None:
        self.constraint = constraint
        self.points = [origin]

    def guesses(self, asked: float) -> list[np.ndarray]:
        near, *others = sorted(self.points, key=lambda point: abs(point.asked - asked))
        drift = self.constraint.drift
        if others and others[0].asked != near.asked:
            drift = (near.x - others[0].x) / (near.asked - others[0].asked)
        return [near.x + drift * (asked - near.asked), near.x]

    def at(self, asked: float, enough: float = math.inf) -> Point:
        """A run that soon gets above the log-likelihood `enough` is left unfinished."""
        guesses = self.guesses(asked)
        point = self.constraint.solve(asked, guesses, WARM if enough == math.inf else BRIEF)
        if not point.converged and enough < math.inf and point.loglik < enough:
            point = self.constraint.solve(asked, [point.x], WARM)
        if point.loglik > -math.inf:
            self.points.append(point)
        return point


class _Walk:
    """Along one branch, from a point inside the interval to where it ends on one side."""

    def __init__(self, constraint: Constraint, origin: Point, sign: float, z: float) -> None:
        self.constraint, self.sign, self.z = constraint, sign, z
        self.branch = Branch(constraint, origin)
        self.origin = self.inside = origin
        self.last_fall = math.inf
        self.steps = 0
        self.well_inside = constraint.landscape.top - (WELL_INSIDE * z) ** 2 / 2

    def miss(self, point: Point) -> float:
        """Of the cut-off, in the root of the deviance: negative inside the interval."""
        root = self.constraint.landscape.root_deviance(point.loglik)
        return min(root, FAR_BEYOND * self.z) - self.z

    def at(self, asked: float) -> Point:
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

    def _ending_inside(self, before: Point) -> Ending | None:
        """Whether the interval is known to go on for ever, or as far as the quantity can."""
        point, low, high = self.inside, *self.constraint.limits
        if (point.value >= high) if self.sign > 0 else (point.value <= low):
            return Ending.RANGE
        fall, last_fall = before.loglik - point.loglik, self.last_fall
        self.last_fall = fall
        size = self.constraint.size
        pulled, reached = abs(point.asked - self.origin.asked), abs(point.value - self.origin.value)
        if reached < 0.5 * pulled:
            return Ending.STUCK if pulled > ENDLESS * size else None
        left = point.loglik - (self.constraint.landscape.top - self.z**2 / 2)
        slowing = last_fall < math.inf and fall <= max(SPEEDING * last_fall, NO_FALL)
        levelled = slowing and LEVEL_STEPS * fall < left
        is_open = math.isinf(high if self.sign > 0 else low)
        if is_open and (
            reached > ENDLESS * size or (levelled and _is_far(self.constraint, point, self.sign))
        ):
            return Ending.RANGE
        return None

    def _next_step(self, before: Point) -> float:
        distance = abs(self.inside.asked - self.origin.asked)
        step = max(GROWTH * distance, self.constraint.scale)
        rise = self.miss(self.inside) - self.miss(before)
        if rise > 0:
            to_cut_off = -self.miss(self.inside) / rise * abs(self.inside.asked - before.asked)
            step = min(step, OVERSHOOT * to_cut_off + LEAST_STEP * distance)
        return step

    def _narrow(self, outside: Point) -> Ending | None:
        """Close in on the cut-off. None if `outside` proves to be inside, on this branch."""
        older, newer = self.inside, outside
        widths = [math.inf, math.inf]
        while self.may_go_on():
            low, high = sorted((self.inside.asked, outside.asked))
            reach = max(abs(outside.asked - self.origin.asked), 1e-3 * self.constraint.scale)
            if high - low < COLLAPSED * reach:
                return self._cross_jump(outside)
            is_cliff = high - low < CLIFF * reach and self.miss(self.inside) < -2 * CLIFF * self.z
            if is_cliff and _is_far(self.constraint, self.inside, self.sign):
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
            if self.miss(newer) < ACCURACY:
                self.inside = newer
            else:
                outside = newer
            if abs(self.miss(newer)) < ACCURACY:
                return Ending.CUT_OFF
        return Ending.JUMP

    def _cross_jump(self, outside: Point) -> Ending | None:
        """Points beyond may have fallen off the branch: forget them, and come from inside."""
        if self.miss(self.inside) > -ROUGH_ACCURACY:
            return Ending.CUT_OFF
        self.branch.points = [point for point in self.branch.points if self.miss(point) < 0]
        again = self.at(outside.asked)
        if self.miss(again) < 0:
            self.inside = again
            return None
        return Ending.EDGE if again.loglik == -math.inf else Ending.JUMP

    def run_towards(self, outside: Point) -> Ending:
        """As `run`, given a point beyond the cut-off."""
        self.branch.points.append(outside)
        return self._narrow(outside) or self.run()

    def run(self) -> Ending:
        """Afterwards `inside` is the outermost point found."""
        if abs(self.miss(self.origin)) < ACCURACY:
            return Ending.CUT_OFF
        step = max(-self.miss(self.origin), LEAST_STEP) * self.constraint.scale
        # From a rival far behind the estimate, the estimate's own scale would be a crawl.
        behind = self.sign * (self.constraint.anchor - self.origin.value)
        step = max(step, behind / 4 if math.isfinite(behind) else 0.0)
        while self.may_go_on():
            before, point = self.inside, self.at(self.inside.asked + self.sign * step)
            if self.miss(point) < ACCURACY:
                self.inside = point
                if self.miss(point) > -ACCURACY:
                    return Ending.CUT_OFF
                ending = self._ending_inside(before)
            else:
                ending = self._narrow(point)
            if ending is not None:
                return ending
            step = self._next_step(before)
        return Ending.JUMP


def _restart(constraint: Constraint, asked: float, start: np.ndarray, to_beat: float) -> Point:
    """A short run, and more of them while it is behind but gaining fast enough to catch up."""
    before = constraint.iterations
    point = constraint.solve(asked, [start], COLD)
    gain = CATCHING_UP if constraint.iterations - before >= COLD_ITERATIONS // 2 else 0.0
    for _ in range(MAX_LAPS):
        height = constraint.height(point)
        if point.converged or not HIGHER_BRANCH < to_beat - height < MAX_LAPS * gain:
            break
        point = constraint.solve(asked, constraint.landscape.further_out(point.x), BRIEF)
        gain = constraint.height(point) - height
    return point


def best_restart(constraint: Constraint, asked: float, to_beat: float) -> Point | None:
    """The highest constrained maximum from the other starts, if it is above `to_beat`."""
    best = None
    for start in constraint.landscape.restarts:
        point = _restart(constraint, asked, start, to_beat)
        if constraint.height(point) > to_beat + HIGHER_BRANCH:
            best, to_beat = point, constraint.height(point)
    return best


def _challenge(constraint: Constraint, end: Point, z: float) -> Point | None:
    """A point of the interval that is higher than this end, at the same value."""
    height = constraint.height(end)
    better = best_restart(constraint, end.asked, height)
    if better is None and not end.converged:
        again = constraint.solve(end.asked, [end.x], WARM)
        if constraint.height(again) > height + HIGHER_BRANCH:
            better = again
    if better is not None and constraint.landscape.root_deviance(better.loglik) < z:
        return better
    return None


def origins(constraint: Constraint, z: float) -> list[Point]:
    """The points of the interval that are known before any search."""
    landscape, points = constraint.landscape, []
    for x, loglik in landscape.origins:
        value = constraint.g(x)
        if landscape.root_deviance(loglik) < z and not math.isnan(value):
            points.append(Point(value, value, loglik, x, converged=True))
    return points


def _enter_range(constraint: Constraint, origin: Point, z: float) -> Point | None:
    """For an origin beyond the quantity's range, a point of the interval at that range's end."""
    asked = constraint.within_range(origin.value)
    if math.isinf(asked):
        return None
    point = constraint.solve(asked, [origin.x], WARM)
    if constraint.landscape.root_deviance(point.loglik) > z / 2:
        point = best_restart(constraint, asked, constraint.height(point)) or point
    return point if constraint.landscape.root_deviance(point.loglik) < z else None


def _by_shortcut(
    constraint: Constraint, inside: Point, sign: float, z: float
) -> tuple[Point, bool]:
    """A point on the cut-off beyond `inside`, or else `inside`; and whether that is the limit.

    A plain crossing needs no challenge, unless other maxima or starts are known.
    """
    landscape = constraint.landscape
    if isinstance(constraint, Held) and (end := newton_limit(constraint, sign, z, ACCURACY / 2)):
        return end, True
    if not is_regular(landscape):
        return inside, False
    found = find_crossing(
        landscape, lambda x: sign * constraint.g(x), constraint.side, z, ACCURACY / 2
    )
    if found is None:
        return inside, False
    value = constraint.g(found.x)
    if constraint.within_range(value) != value or sign * (value - inside.value) <= 0:
        return inside, False
    asked = constraint.to_ask(value, sign * found.force)
    is_alone = len(landscape.peaks) == len(landscape.starts) == 1
    return Point(asked, value, found.loglik, found.x, converged=True), found.is_plain and is_alone


def follow_from(constraint: Constraint, inside: Point, sign: float, z: float) -> Limit:
    """From a point of the interval to its end, and on along any higher branch found there."""
    range_end = constraint.limits[1] if sign > 0 else constraint.limits[0]
    inside, is_limit = _by_shortcut(constraint, inside, sign, z)
    if is_limit:
        return Limit(inside.value, inside.x, verified=True)
    jumps = 0
    for _ in range(MAX_BRANCHES):
        walk = _Walk(constraint, inside, sign, z)
        ending, end = walk.run(), walk.inside
        if ending is Ending.STUCK:
            # On a plateau no pull is felt, but from elsewhere the quantity may well move.
            asked = end.value + sign * z * constraint.scale
            end = end._replace(asked=asked)
            other = best_restart(constraint, asked, constraint.height(end))
            if other is not None and constraint.landscape.root_deviance(other.loglik) > z:
                walk = _Walk(constraint, end._replace(asked=end.value), sign, z)
                ending, end = walk.run_towards(other), walk.inside
        if ending is Ending.RANGE:
            return Limit(range_end, end.x, verified=True)
        broke_off = ending in (Ending.EDGE, Ending.JUMP) and _is_far(constraint, end, sign)
        if broke_off or constraint.iterations >= MAX_ITERATIONS or walk.has_hit_overflow():
            return Limit(range_end, end.x, verified=False)
        if ending is not Ending.STUCK:
            end = constraint.stiffen(end)
        better = _challenge(constraint, end, z)
        if better is not None:
            inside = better
        elif ending is Ending.JUMP and jumps < 2:
            # A soft pull leaps over the stretches where the profile curves upward.
            inside, jumps = constraint.stiffen(end, factor=30.0), jumps + 1
        else:
            return _judge(constraint, end, ending, sign, z)
    return Limit(range_end, inside.x, verified=False)


def _outermost(constraint: Constraint, known: list[Point], sign: float, z: float) -> Point:
    """The point that reaches furthest, on the branch from any of the known ones."""
    if len(known) == 1:
        return known[0]
    ends = list(known)
    for origin in known:
        if constraint.within_range(origin.value) == origin.value and math.isfinite(origin.value):
            walk = _Walk(constraint, origin, sign, z)
            walk.steps = MAX_STEPS - SCOUTING_STEPS
            ending = walk.run()
            ends.append(walk.inside)
            if ending is Ending.RANGE:
                break
    constraint.iterations = 0  # the limit itself has its whole allowance
    return max(ends, key=lambda point: sign * point.value)


def find_limit(constraint: Constraint, sign: float, z: float) -> Limit:
    """Where the root of the deviance reaches z, on the lower (-1) or the upper (1) side."""
    range_end = constraint.limits[1] if sign > 0 else constraint.limits[0]
    known = sorted(origins(constraint, z), key=lambda point: -sign * point.value)
    if not known:
        return Limit(range_end, constraint.landscape.peaks[0].x, verified=False)
    inside = known[0]
    if sign * inside.value < sign * range_end:
        inside = _outermost(constraint, known, sign, z)
    if sign * inside.value >= sign * range_end:
        return Limit(range_end, inside.x, verified=True)
    if constraint.within_range(inside.value) != inside.value or math.isinf(inside.value):
        entered = _enter_range(constraint, inside, z)
        if entered is None:
            return Limit(constraint.within_range(inside.value), inside.x, verified=True)
        inside = entered
    return follow_from(constraint, inside, sign, z)


def _judge(constraint: Constraint, end: Point, ending: Ending, sign: float, z: float) -> Limit:
    """The limit at an end that no restart has beaten."""
    landscape = constraint.landscape
    range_end = constraint.limits[1] if sign > 0 else constraint.limits[0]
    for peak in landscape.peaks:
        in_interval = landscape.root_deviance(peak.fun) < z
        if in_interval and sign * (constraint.reaches(peak.x) - end.value) > 0:
            return Limit(range_end, peak.x, verified=True)  # on a plateau, so it could go further
    # On its way to infinity, a likelihood that stops having a value has only overflowed.
    diverging = landscape.peaks[0].status is Status.DIVERGING
    if ending is Ending.JUMP or (ending is Ending.EDGE and diverging):
        return Limit(range_end, end.x, verified=False)
    return Limit(constraint.within_range(end.value), end.x, verified=True)
