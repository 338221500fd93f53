"""Recognise kinks, and hold the coordinates that sit on one of their own."""

from __future__ import annotations

import math

from .compiler import compiled
from .evaluation import copy, evaluate, evaluate_along
from .noise import threshold
from .probes import FIRST_WIDTH, extent, finest, room
from .state import Run
from .workspace import Vector

VISIBLE = 100.0  # thresholds: a fall that is safely more than x's own distance from the peak
ZOOM = 8.0
# Widening by ZOOM deepens a kink 8 times and a smooth peak at least 64 times.
KINK_GROWTH = 14.0
SEPARABLE = 0.01  # the share by which two kinks' falls may fail to add up


@compiled
def _fall(run: Run, direction: Vector, t: float) -> float:
    """The falls on both sides of x added up, in which the slope cancels."""
    ahead = run.value - evaluate_along(run, run.x, direction, t)
    return ahead + (run.value - evaluate_along(run, run.x, direction, -t))


@compiled
def kink_width(run: Run, direction: Vector, t: float) -> float:
    """A width at which the objective falls from x as at a kink or an edge; 0 if it is smooth."""
    visible, shortest = VISIBLE * threshold(run), finest(run, direction)
    longest = min(
        min(room(run, direction, 1.0), room(run, direction, -1.0)), extent(run, direction)
    )
    longest /= ZOOM
    if longest <= shortest:
        return 0.0
    t = min(max(t, shortest), longest)
    fall = _fall(run, direction, t)
    for _ in range(40):
        if fall <= ZOOM * ZOOM * visible or t <= shortest:
            break
        t = max(t * max(math.sqrt(visible / fall), 1e-3), shortest)
        fall = _fall(run, direction, t)
    if fall == math.inf:
        return t
    while t <= longest:
        wider = _fall(run, direction, ZOOM * t)
        if wider == math.inf and ZOOM * t < FIRST_WIDTH * extent(run, direction):
            return ZOOM * t
        if fall >= visible:
            return t if wider < KINK_GROWTH * fall else 0.0
        t, fall = ZOOM * t, wider
    return 0.0


@compiled
def _moved_fall(run: Run, i: int, a: float, j: int, b: float) -> float:
    copy(run.x, run.trial, run.n)
    run.trial[i] += a
    run.trial[j] += b
    return run.value - evaluate(run, run.trial)


@compiled
def _are_separable(run: Run) -> bool:
    """Whether the held coordinates' falls add up, as they do when each kink is along its axis."""
    ahead, behind = run.rises, run.offsets
    edges = 0
    for i in range(run.n):
        h = run.held[i]
        if h == 0:
            continue
        ahead[i], behind[i] = _moved_fall(run, i, h, i, 0.0), _moved_fall(run, i, -h, i, 0.0)
        edges += (ahead[i] == math.inf) + (behind[i] == math.inf)
        if edges > 1:
            return False
        own, h = (ahead[i], h) if ahead[i] < math.inf else (behind[i], -h)
        for j in range(i):
            for sign in (1.0, -1.0):
                other = ahead[j] if sign > 0 else behind[j]
                if run.held[j] > 0 and other < math.inf:
                    excess = _moved_fall(run, i, h, j, sign * run.held[j]) - own - other
                    least = min(ahead[i] + behind[i], ahead[j] + behind[j])
                    if not abs(excess) <= SEPARABLE * least + 8 * run.noise:
                        return False
    return True


@compiled
def hold_kinks(run: Run) -> None:
    """Set `held`. The model then leaves those coordinates alone, as it does one on a bound."""
    for i in range(run.n):
        run.direction[i] = 0.0
    for i in range(run.n):
        run.direction[i] = 1.0
        run.held[i] = kink_width(run, run.direction, 1e-6 * max(run.reach[i], abs(run.x[i])))
        run.direction[i] = 0.0
    run.kinks += holds_any(run)
    if not _are_separable(run):
        for i in range(run.n):
            run.held[i] = 0.0
    run.model_current = False


@compiled
def holds_any(run: Run) -> bool:
    total = 0.0
    for i in range(run.n):
        total += run.held[i]
    return total > 0
