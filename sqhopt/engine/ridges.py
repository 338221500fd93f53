"""Follow the directions in which the model fails, to tell a flat top from an asymptote."""

from __future__ import annotations

import math

from .algebra import cholesky, solve_lower, solve_upper
from .compiler import compiled
from .evaluation import copy, evaluate, evaluate_along
from .noise import threshold
from .probes import WIDEST, extent, room
from .state import Run
from .workspace import Vector

FALLS, FALLS_LATE, LEVEL, UNDECIDED = range(4)
STILL_LEVEL = 10.0  # thresholds below x
FALLEN = 1e3  # thresholds below x: the walk has left the top
FAR = 20.0  # reaches from x: the walk has gone to infinity
LONG = 2.0  # reaches: a fall beyond so long a level stretch may be mere overflow
GROWTH = 3.0
MAX_STEPS = 80
MAX_CORRECTIONS = 6
DAMPING = 1e-6  # far from x, two axes can be all but parallel
COUPLED_LIMIT = 20  # coordinates: with more, corrections do without cross terms


@compiled
def _newton_across(run: Run, value: float) -> bool:
    """Put in `correction` a Newton step from `walker`, along the axes whose curvature is trusted.

    Those have a probe width in `offsets`, which is the unit of this small model.
    """
    m = 0
    for k in range(run.n):
        h = run.offsets[k]
        if h == 0:
            continue
        for _ in range(2):  # the curvature here may be far from that at x
            run.offsets[k] = h
            ahead = evaluate_along(run, run.walker, run.basis[k], h) - value
            behind = evaluate_along(run, run.walker, run.basis[k], -h) - value
            ratio = -(ahead + behind) / (FALLEN * threshold(run))
            if not 0 < ratio < math.inf or 0.1 < ratio < 30:
                break
            h /= math.sqrt(ratio / 3)
        h = run.offsets[k]
        run.trusted[m], run.rises[m], run.axis_slope[m] = k, ahead + behind, 0.5 * (ahead - behind)
        run.factor[m][m] = -(1 + DAMPING) * (ahead + behind)
        for a in range(m):
            run.factor[m][a] = 0.0
            if run.n <= COUPLED_LIMIT:
                j = run.trusted[a]
                for i in range(run.n):
                    run.correction[i] = h * run.basis[k][i] + run.offsets[j] * run.basis[j][i]
                both = evaluate_along(run, run.walker, run.correction, 1.0) - value
                both += evaluate_along(run, run.walker, run.correction, -1.0) - value
                run.factor[m][a] = 0.5 * (ahead + behind + run.rises[a] - both)
        m += 1
    if m == 0 or not cholesky(run, m):
        return False
    solve_lower(run.factor, run.axis_slope, m)
    solve_upper(run.factor, run.axis_slope, m)
    for i in range(run.n):
        run.correction[i] = 0.0
        for a in range(m):
            k = run.trusted[a]
            run.correction[i] += run.axis_slope[a] * run.offsets[k] * run.basis[k][i]
    return True


@compiled
def _return_to_ridge(run: Run, value: float) -> float:
    """Improve `walker`, since a straight walk slides off a curved ridge."""
    for _ in range(MAX_CORRECTIONS):
        shortfall = run.value - value
        if not (threshold(run) < shortfall < math.inf and _newton_across(run, value)):
            break
        found = evaluate_along(run, run.walker, run.correction, 1.0)
        if found > value:
            value = found
            copy(run.trial, run.walker, run.n)
        if run.value - value > 0.7 * shortfall:
            break
    return value


@compiled
def _falls_in_box(run: Run) -> bool:
    """Whether the objective has fallen at the end of `step`, or where it leaves the box."""
    share = min(1.0, room(run, run.step, 1.0))
    for i in range(run.n):
        run.walker[i] = run.x[i] + share * run.step[i]
    return _return_to_ridge(run, evaluate(run, run.walker)) < run.value - FALLEN * threshold(run)


@compiled
def _walk(run: Run, direction: Vector, t: float) -> int:
    """Go ever further from x, until the objective falls or the walk is far away."""
    for i in range(run.n):
        run.step[i] = t * direction[i]
    last, fall = 0.0, FALLS
    for _ in range(MAX_STEPS):
        for i in range(run.n):
            run.walker[i] = run.x[i] + run.step[i]
        value = _return_to_ridge(run, evaluate(run, run.walker))
        if value < run.value - FALLEN * threshold(run):
            return fall if room(run, run.step, 1.0) >= 1 or _falls_in_box(run) else UNDECIDED
        if run.best_value > run.value + threshold(run) and value < run.best_value:
            break  # past a better point
        for i in range(run.n):
            run.step[i] = run.walker[i] - run.x[i]
        distance = 1 / extent(run, run.step)
        if distance >= FAR:
            return LEVEL if value >= run.value - STILL_LEVEL * threshold(run) else UNDECIDED
        if distance >= LONG and value >= run.value - STILL_LEVEL * threshold(run):
            fall = FALLS_LATE
        if distance <= last:
            break  # against the box
        last = distance
        growth = GROWTH if distance >= LONG else min(GROWTH, 1.01 * LONG / distance)
        for i in range(run.n):
            run.step[i] *= growth
    return UNDECIDED


@compiled
def runs_away(run: Run, direction: Vector, t: float) -> bool:
    """Whether the objective stays level for ever on one side of x, and falls on the other."""
    t = min(t, WIDEST * extent(run, direction))
    if not 0 < t < math.inf:
        return False
    ahead, behind = _walk(run, direction, t), _walk(run, direction, -t)
    return ahead != behind and max(ahead, behind) != UNDECIDED


@compiled
def came_up_ridge(run: Run, travel: Vector) -> bool:
    """Whether the objective rose over `travel`, which ends at x, and stays level beyond."""
    t = WIDEST * extent(run, travel)
    if not t < math.inf or _walk(run, travel, t) not in (LEVEL, FALLS_LATE):
        return False
    for i in range(run.n):
        run.step[i] = -travel[i]
    return _falls_in_box(run)
