"""The one search for a limit, of a parameter or any function of the parameters.

Every point whose log-likelihood is above the cut-off proves that the interval reaches its value.
Newton's method goes straight to the cut-off, and for a regular likelihood that is the limit. For
any other, the walk follows one branch of constrained maxima outward, and restarts then challenge
its end. If one of those gets higher, the search goes on along its branch.
"""

from __future__ import annotations

import math

import numpy as np

from ...driver import MAX_SLIDING
from .constraints import ACCURACY, Constraint, Held, Sliding
from .landscape import WARM
from .newton import is_regular, newton_limit
from .points import Limit, ProfilePoint
from .restarts import best_restart, challenge, other_end_may_reach
from .walk import MAX_ITERATIONS, MAX_STEPS, Branch, Ending, Walk, is_far

SCOUTING_STEPS = 8  # on each of several branches, to see which reaches furthest
MAX_BRANCHES, MAX_JUMPS = 10, 2
MAX_HALVINGS, LEAST_SHARE = 6, 0.01  # of the way back to a plateau, and how much of it must be left
STIFFENING = 30.0  # of a penalty, after its profile has jumped


def origins(constraint: Constraint, z: float) -> list[ProfilePoint]:
    """The points of the interval that are known before any search."""
    return [
        origin
        for origin in constraint.origins()
        if constraint.landscape.root_deviance(origin.loglik) < z and not math.isnan(origin.value)
    ]


def _off_a_level_stretch(constraint: Constraint, sign: float, z: float) -> list[ProfilePoint]:
    """For a quantity that is level at the estimate, the parameters' limits at which it is further.

    No pull is felt on such a stretch, as that of max(x − 1, 0).
    """
    landscape = constraint.landscape
    if constraint.scales.drift.any() or isinstance(constraint, Held) or not is_regular(landscape):
        return []
    if z not in landscape.extremes:
        free = np.flatnonzero(landscape.uncertainty.root.any(axis=0)).tolist()
        found = (newton_limit(Held(landscape, k), side, z) for k in free for side in (-1.0, 1.0))
        landscape.extremes[z] = [one.point for one in found if one is not None]
    values = [(point, constraint.reaches(point.x)) for point in landscape.extremes[z]]
    anchor = constraint.scales.anchor
    return [one._replace(value=v, asked=v) for one, v in values if sign * (v - anchor) > 0]


def _enter_range(constraint: Constraint, origin: ProfilePoint, z: float) -> ProfilePoint | None:
    """For an origin beyond the quantity's range, a point of the interval at that range's end."""
    asked = constraint.within_range(origin.value)
    if math.isinf(asked):
        return None
    point = constraint.solve(asked, [origin.x], WARM)
    if constraint.landscape.root_deviance(point.loglik) > z / 2:
        point = best_restart(constraint, asked, constraint.height(point)) or point
    return point if constraint.landscape.root_deviance(point.loglik) < z else None


def _way_back(
    constraint: Constraint, outside: ProfilePoint, plateau: float, z: float
) -> ProfilePoint | None:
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


def _walk_from(
    constraint: Constraint, inside: ProfilePoint, sign: float, z: float
) -> tuple[Walk, Ending]:
    """To the end of a branch. If that lies on a plateau, along another branch beyond it."""
    walk = Walk(constraint, inside, sign, z)
    ending = walk.run()
    if ending is not Ending.STUCK:
        return walk, ending
    # On a plateau no pull is felt, but from elsewhere the quantity may well move.
    asked = walk.inside.value + sign * z * constraint.scales.step
    walk.inside = end = walk.inside._replace(asked=asked)
    other = best_restart(constraint, asked, constraint.height(end))
    if other is None or constraint.landscape.root_deviance(other.loglik) <= z:
        return walk, ending
    back = _way_back(constraint, other, end.value, z)
    walk = Walk(constraint, back or end._replace(asked=end.value), sign, z)
    return walk, walk.run_towards(other)


def _is_stopped_by_wall(constraint: Constraint, end: ProfilePoint, ending: Ending) -> bool:
    """Against one, a run stalls short of its maximum, so even the cut-off proves nothing."""
    landscape = constraint.landscape
    if landscape.objective.derivatives is not None:  # which vouch for smoothness
        return False
    if isinstance(constraint, Sliding) and ending is Ending.CUT_OFF:
        return False
    return ending is Ending.EDGE or landscape.is_at_wall(end)


def _slide_from(
    constraint: Constraint, end: ProfilePoint, ending: Ending, sign: float, z: float
) -> Limit:
    """Along a wall. A limit that the wall itself sets stays there, but is not verified."""
    landscape = constraint.landscape
    limit = Limit(constraint.range_end(sign), end.x, verified=False)
    if isinstance(constraint, Sliding):
        if ending is Ending.STUCK:
            limit = limit._replace(value=constraint.within_range(end.value))
    elif constraint.side is None and end.x.size <= MAX_SLIDING:
        sliding = Sliding(landscape, constraint.quantity)
        limit = _follow_from(sliding, sliding.solve(end.value, [end.x], WARM), sign, z)
    elif ending is Ending.EDGE and constraint.side is not None:
        limit = limit._replace(value=end.value)
    if not limit.verified:
        landscape.has_met_wall = True
    return limit


def _is_new(constraint: Constraint, value: float, challengers: list[float]) -> bool:
    """From the same place again, the search would go in a circle."""
    return all(abs(value - old) > ACCURACY * constraint.scales.step for old in challengers)


def _follow_from(constraint: Constraint, inside: ProfilePoint, sign: float, z: float) -> Limit:
    """From a point of the interval to its end, and on along any higher branch found there."""
    range_end = constraint.range_end(sign)
    jumps, beaten, challengers = 0, [], list[float]()
    for _ in range(MAX_BRANCHES):
        walk, ending = _walk_from(constraint, inside, sign, z)
        end = walk.inside
        if ending is Ending.RANGE:
            return Limit(range_end, end.x, verified=True)
        broke_off = ending in (Ending.EDGE, Ending.JUMP) and is_far(constraint, end, sign)
        broke_off = broke_off or walk.has_hit_overflow() or walk.has_slipped_off_a_ridge()
        if broke_off or constraint.iterations >= MAX_ITERATIONS:
            return Limit(range_end, end.x, verified=False)
        if _is_stopped_by_wall(constraint, end, ending):
            return _slide_from(constraint, end, ending, sign, z)
        if ending is not Ending.STUCK:
            end = constraint.stiffen(end)
        better = challenge(constraint, end, z)
        if better is not None and _is_new(constraint, better.value, challengers):
            inside = better
            challengers.append(better.value)
            beaten.append((end, ending))
        elif ending is Ending.JUMP and jumps < MAX_JUMPS:
            # A weak penalty skips convex parts of the profile, so increase it.
            inside, jumps = constraint.stiffen(end, STIFFENING), jumps + 1
        else:
            # Under a pull, a higher branch can end short of the end that it has beaten.
            end, ending = max([(end, ending), *beaten], key=lambda one: sign * one[0].value)
            return _judge(constraint, end, ending, sign, z)
    return Limit(range_end, inside.x, verified=False)


def _outermost(
    constraint: Constraint, known: list[ProfilePoint], sign: float, z: float
) -> ProfilePoint:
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
    found = newton_limit(constraint, sign, z)
    if (
        found is not None
        and found.is_plain
        and not constraint.landscape.needs_restarts
        and not other_end_may_reach(constraint, found.point, sign, z)
    ):
        return Limit(found.point.value, found.point.x, verified=True)

    range_end = constraint.range_end(sign)
    known = origins(constraint, z) + _off_a_level_stretch(constraint, sign, z)
    known.sort(key=lambda point: -sign * point.value)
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
    if found is not None and sign * (found.point.value - inside.value) > 0:
        inside = found.point._replace(
            asked=constraint.to_ask(found.point.value, sign * found.force)
        )
    return _follow_from(constraint, inside, sign, z)


def _judge(
    constraint: Constraint, end: ProfilePoint, ending: Ending, sign: float, z: float
) -> Limit:
    """The limit at an end that no restart has beaten."""
    landscape = constraint.landscape
    range_end = constraint.range_end(sign)
    for peak in landscape.peaks:
        in_interval = landscape.root_deviance(peak.fun) < z
        if in_interval and sign * (constraint.reaches(peak.x) - end.value) > 0:
            return Limit(range_end, peak.x, verified=True)  # on a plateau, so it could go further
    if ending in (Ending.JUMP, Ending.EDGE):
        return Limit(range_end, end.x, verified=False)
    # From a regular maximum, a quantity that has a slope there can move, but for constraints.
    scales = constraint.scales
    has_moved = abs(end.value - scales.anchor) > LEAST_SHARE * scales.step
    can_move = is_regular(landscape) and landscape.face is None and scales.drift.any()
    if ending is Ending.STUCK and can_move and not has_moved:
        return Limit(range_end, end.x, verified=False)
    # Against an overflow, a search that has not converged was only stopped.
    if (ending is Ending.STUCK or not end.converged) and landscape.is_at_overflow(end.x):
        return Limit(range_end, end.x, verified=False)
    return Limit(constraint.within_range(end.value), end.x, verified=True)
