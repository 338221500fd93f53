"""The one profile search, for a parameter or any function of the parameters.

Every point whose log-likelihood is above the cut-off proves that the interval reaches its value.
So the search follows one branch of constrained maxima outward until it meets the cut-off, and then
challenges that limit: it starts again there from every other plausible point. If one of those gets
higher, the search goes on along its branch.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..result import Status
from .constraints import Constraint, Held, Point
from .landscape import BRIEF, COLD, COLD_ITERATIONS, WARM
from .newton import newton_limit
from .shortcut import find_crossing, is_regular
from .walk import ACCURACY, MAX_ITERATIONS, MAX_STEPS, Branch, Ending, Walk, is_far

SCOUTING_STEPS = 8  # on each of several branches, to see which reaches furthest
MAX_BRANCHES = 10
MAX_HALVINGS, LEAST_SHARE = 6, 0.01  # of the way back to a plateau, and how much of it must be left
HIGHER_BRANCH = 1e-3  # a gain in log-likelihood that is not the same branch's last digits
MAX_LAPS, CATCHING_UP = 6, 0.25  # of a restart, and the gain that is hoped for in each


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
    for x, loglik in landscape.origins + landscape.waypoints:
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


def _way_back(constraint: Constraint, outside: Point, plateau: float, z: float) -> Point | None:
    """A point of the interval beyond a plateau's value, on the branch of one that is outside it."""
    branch, distance = Branch(constraint, outside), outside.asked - plateau
    for _ in range(MAX_HALVINGS):
        distance /= 2
        point = branch.at(constraint.allowed(plateau + distance))
        if not (point.value - plateau) / distance > LEAST_SHARE:
            return None  # it has slid onto the plateau
        if constraint.landscape.root_deviance(point.loglik) < z:
            return point
    return None


def follow_from(constraint: Constraint, inside: Point, sign: float, z: float) -> Limit:
    """From a point of the interval to its end, and on along any higher branch found there."""
    range_end = constraint.limits[1] if sign > 0 else constraint.limits[0]
    inside, is_limit = _by_shortcut(constraint, inside, sign, z)
    if is_limit:
        return Limit(inside.value, inside.x, verified=True)
    jumps, beaten, challengers = 0, [], set()
    for _ in range(MAX_BRANCHES):
        walk = Walk(constraint, inside, sign, z)
        ending, end = walk.run(), walk.inside
        if ending is Ending.STUCK:
            # On a plateau no pull is felt, but from elsewhere the quantity may well move.
            asked = end.value + sign * z * constraint.scale
            end = end._replace(asked=asked)
            other = best_restart(constraint, asked, constraint.height(end))
            if other is not None and constraint.landscape.root_deviance(other.loglik) > z:
                back = _way_back(constraint, other, end.value, z)
                walk = Walk(constraint, back or end._replace(asked=end.value), sign, z)
                ending, end = walk.run_towards(other), walk.inside
        if ending is Ending.RANGE:
            return Limit(range_end, end.x, verified=True)
        broke_off = ending in (Ending.EDGE, Ending.JUMP) and is_far(constraint, end, sign)
        if broke_off or constraint.iterations >= MAX_ITERATIONS or walk.has_hit_overflow():
            return Limit(range_end, end.x, verified=False)
        if ending is not Ending.STUCK:
            end = constraint.stiffen(end)
        better = _challenge(constraint, end, z)
        if better is not None and better.value not in challengers:  # or it would go in a circle
            inside = better
            challengers.add(better.value)
            beaten.append((end, ending))
        elif ending is Ending.JUMP and jumps < 2:
            # A soft pull leaps over the stretches where the profile curves upward.
            inside, jumps = constraint.stiffen(end, factor=30.0), jumps + 1
        else:
            # Under a pull, a higher branch can end short of the end that it has beaten.
            end, ending = max([(end, ending), *beaten], key=lambda one: sign * one[0].value)
            return _judge(constraint, end, ending, sign, z)
    return Limit(range_end, inside.x, verified=False)


def _outermost(constraint: Constraint, known: list[Point], sign: float, z: float) -> Point:
    """The point that reaches furthest, on the branch from any of the known ones."""
    if len(known) == 1:
        return known[0]
    ends = list(known)
    for origin in known:
        if constraint.within_range(origin.value) == origin.value and math.isfinite(origin.value):
            walk = Walk(constraint, origin, sign, z)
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
