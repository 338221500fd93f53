"""Recognise kinks, and hold the coordinates that sit on one of their own."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .box import room
from .evaluation import evaluate, rise_along
from .iterate import extent, finest, magnitude
from .model import outdate_model
from .noise import threshold
from .probes import FIRST_WIDTH
from .state import Run
from .vectors import clear, copy

FIRST_LOOK = 1e-6  # of a coordinate's magnitude: narrow, since a kink shows at any width
VISIBLE = 100.0  # thresholds: a fall that is safely more than x's own distance from the peak
ZOOM = 8.0  # between two widths that are compared
# Widening by ZOOM deepens a kink 8 times and a smooth peak at least 64 times.
KINK_GROWTH = 14.0
BOLDEST_NARROWING = 1e-3  # an infinite fall says nothing of the right width
MAX_NARROWINGS = 40  # each is at least eightfold
FORGOTTEN = 3  # finds, at each new beginning
OFF_BOUND = 1e-3  # of a magnitude: far more than a held coordinate's distance from its edge
SEPARABLE = 0.01  # the share by which two kinks' falls may fail to add up
SEPARABLE_NOISE = 8.0  # and the noises, since three differences of two values are compared


@compiled
def _fall(run: Run, direction: Vector, t: float) -> float:
    """The falls on both sides of x added up, in which the slope cancels."""
    return -rise_along(run, direction, t) - rise_along(run, direction, -t)


@compiled
def kink_width(run: Run, direction: Vector, t: float) -> float:
    """A width at which the objective falls from x as at a kink or an edge; 0 if it is smooth.

    From `t`, the width is narrowed until the fall is barely visible. How the fall then grows with
    the width tells a kink from a smooth peak.
    """
    visible = VISIBLE * threshold(run)
    shortest = finest(run, direction)
    whole = extent(run, direction)
    longest = min(min(room(run, direction, 1.0), room(run, direction, -1.0)), whole) / ZOOM
    if longest <= shortest:
        return 0.0
    t = min(max(t, shortest), longest)
    fall = _fall(run, direction, t)
    for _ in range(MAX_NARROWINGS):
        if fall <= ZOOM * ZOOM * visible or t <= shortest:
            break
        t = max(t * max(sqrt(visible / fall), BOLDEST_NARROWING), shortest)
        fall = _fall(run, direction, t)
    if fall == math.inf:
        return t

    while t <= longest:
        wider_fall = _fall(run, direction, ZOOM * t)
        if wider_fall == math.inf and ZOOM * t < FIRST_WIDTH * whole:
            return ZOOM * t  # an edge, nearer than a probe would go
        if fall >= visible:
            if wider_fall < KINK_GROWTH * fall:
                return t
            break
        t *= ZOOM
        fall = wider_fall
    return 0.0


@compiled
def _fall_after_moves(run: Run, i: int, move_i: float, j: int, move_j: float) -> float:
    point = run.kinks.point
    copy(run.iterate.x, point, run.n)
    point[i] += move_i
    point[j] += move_j
    return run.iterate.value - evaluate(run, point)


@compiled
def _falls_add_up(run: Run, i: int, j: int, move_j: float, fall_j: float) -> bool:
    """Whether moving held coordinates i and j together loses the sum of their own falls."""
    if fall_j == math.inf:
        return True  # beyond an edge there is nothing to compare
    ahead, behind = run.kinks.fall_ahead, run.kinks.fall_behind
    move_i, fall_i = run.kinks.held[i], ahead[i]
    if fall_i == math.inf:
        move_i, fall_i = -move_i, behind[i]
    excess = _fall_after_moves(run, i, move_i, j, move_j) - fall_i - fall_j
    shallower = min(ahead[i] + behind[i], ahead[j] + behind[j])
    return abs(excess) <= SEPARABLE * shallower + SEPARABLE_NOISE * run.noise.level


@compiled
def _edge_is_upright(run: Run, i: int, beyond: float) -> bool:
    """Whether the edge of coordinate i stays put as others leave their bounds.

    Those are never held, so they would not show that it is oblique.
    """
    x, box = run.iterate.x, run.box
    for j in range(run.n):
        if box.lower[j] < x[j] < box.upper[j]:
            continue
        move = min(OFF_BOUND * magnitude(run, j), (box.upper[j] - box.lower[j]) / 2)
        if x[j] == box.upper[j]:
            move = -move
        if _fall_after_moves(run, i, 0.0, j, move) == math.inf:
            return False
        if _fall_after_moves(run, i, beyond, j, move) < math.inf:
            return False
    return True


@compiled
def _are_separable(run: Run) -> bool:
    """Whether the held coordinates' falls add up, as they do when each kink is along its axis."""
    held = run.kinks.held
    ahead, behind = run.kinks.fall_ahead, run.kinks.fall_behind
    edges = 0
    for i in range(run.n):
        if held[i] == 0:
            continue
        ahead[i] = _fall_after_moves(run, i, held[i], i, 0.0)
        behind[i] = _fall_after_moves(run, i, -held[i], i, 0.0)
        if ahead[i] == math.inf:
            edges += 1
        if behind[i] == math.inf:
            edges += 1
        if edges > 1:  # they could be one oblique edge
            return False
        if ahead[i] == math.inf and not _edge_is_upright(run, i, held[i]):
            return False
        if behind[i] == math.inf and not _edge_is_upright(run, i, -held[i]):
            return False
        for j in range(i):
            if held[j] == 0:
                continue
            if not _falls_add_up(run, i, j, held[j], ahead[j]):
                return False
            if not _falls_add_up(run, i, j, -held[j], behind[j]):
                return False
    return True


@compiled
def holds_any(run: Run) -> bool:
    total = 0.0
    for i in range(run.n):
        total += run.kinks.held[i]
    return total > 0


@compiled
def forget_kinks(run: Run) -> None:
    """And make room for a few more finds."""
    clear(run.kinks.held, run.n)
    run.kinks.found = max(0, run.kinks.found - FORGOTTEN)


@compiled
def hold_kinks(run: Run) -> None:
    """Set `held`. The model then leaves those coordinates alone, as it does one on a bound."""
    kinks = run.kinks
    direction = kinks.direction
    for i in range(run.n):
        direction[i] = 1.0
        kinks.held[i] = kink_width(run, direction, FIRST_LOOK * magnitude(run, i))
        direction[i] = 0.0
    if holds_any(run):
        kinks.found += 1
    if not _are_separable(run):
        clear(kinks.held, run.n)
    outdate_model(run)
