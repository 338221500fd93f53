"""Challenge a point of a profile: start again there from every other plausible point."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .constraints import Constraint
from .landscape import BRIEF, COLD, COLD_ITERATIONS, WARM
from .points import ProfilePoint

HIGHER_BRANCH = 1e-3  # a gain in log-likelihood that is not the same branch's last digits
SKEW = 1.1  # of a limit's distance, over what the curvature gives
MAX_LAPS, CATCHING_UP = 6, 0.25  # of a restart, and the gain that is hoped for in each


def _restart(
    constraint: Constraint,
    asked: float,
    start: np.ndarray,
    to_beat: float,
    known: ProfilePoint | None,
) -> ProfilePoint:
    """A short run, and more of them while it is behind but gaining fast enough to catch up."""
    before = constraint.iterations
    point = constraint.solve(asked, [start], COLD, known)
    gain = CATCHING_UP if constraint.iterations - before >= COLD_ITERATIONS // 2 else 0.0
    for _ in range(MAX_LAPS):
        height = constraint.height(point)
        if point.converged or not HIGHER_BRANCH < to_beat - height < MAX_LAPS * gain:
            break
        point = constraint.solve(asked, constraint.landscape.further_out(point.x), BRIEF)
        gain = constraint.height(point) - height
    return point


def best_restart(
    constraint: Constraint,
    asked: float,
    to_beat: float,
    known: ProfilePoint | None = None,
    more_starts: Sequence[np.ndarray] = (),
) -> ProfilePoint | None:
    """The highest constrained maximum from the other starts, if it is above `to_beat`."""
    best = None
    for start in (*constraint.landscape.restarts, *more_starts):
        point = _restart(constraint, asked, start, to_beat, known)
        if constraint.height(point) > to_beat + HIGHER_BRANCH:
            best, to_beat = point, constraint.height(point)
    return best


def other_end_may_reach(constraint: Constraint, end: ProfilePoint, sign: float, z: float) -> bool:
    """Whether, by its curvature, the region at a parameter's other bound comes near this end."""
    for other in constraint.landscape.other_ends:
        left = z * z - constraint.landscape.root_deviance(other.loglik) ** 2
        if left <= 0 or end.x[other.k] == other.x[other.k]:
            continue
        stderr = float(np.linalg.norm(other.root @ constraint.derivatives(other.x)[0]))
        reach = sign * constraint.quantity(other.x) + SKEW * math.sqrt(left) * stderr
        if not reach < sign * end.value:
            return True
    return False


def challenge(constraint: Constraint, end: ProfilePoint, z: float) -> ProfilePoint | None:
    """A point of the interval that is higher than this end, at the same value."""
    landscape, height = constraint.landscape, constraint.height(end)
    starts = [one.x for one in landscape.other_ends if landscape.root_deviance(one.loglik) < z]
    better = best_restart(constraint, end.asked, height, end if end.converged else None, starts)
    if better is None and not end.converged:
        again = constraint.solve(end.asked, [end.x], WARM)
        if constraint.height(again) > height + HIGHER_BRANCH:
            better = again
    if better is not None and constraint.landscape.root_deviance(better.loglik) < z:
        return better
    return None
