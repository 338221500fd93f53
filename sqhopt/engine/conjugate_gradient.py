"""Projected Hager-Zhang conjugate gradients on a numerical gradient: the published comparator."""

from __future__ import annotations

import math

import numpy as np

from .._jit.compiler import compiled, entry
from .box import bound_towards
from .codes import BAD_START, DIVERGING, MAX_ITERATIONS, SMALL_STEP, STALLED
from .evaluation import connect_objective, evaluate, evaluate_along
from .host import connect_host
from .iterate import begin, move_to
from .output import publish
from .state import Run, open_run
from .vectors import copy, dot, subtract

# The published constants.
ARMIJO = 0.1  # the share of the slope's promise that a step must gain
PUBLISHED_TOLERANCE = 1e-3
HALVINGS = 14  # of the step at that tolerance, and one more each time that it is halved

DIFFERENCE = 6e-6  # the cube root of the machine epsilon, best for central differences


@compiled
def _probe(run: Run, i: int, move: float) -> tuple[float, float]:
    """Where a coordinate lands, and the value there; the iterate's own if there is none."""
    x, point = run.iterate.x, run.conjugate.point
    copy(x, point, run.n)
    point[i] += move
    value = evaluate(run, point)
    if value == -math.inf:
        return x[i], run.iterate.value
    return point[i], value


@compiled
def _find_gradient(run: Run) -> None:
    """Central differences inside the box. A slope that presses on a bound is left out."""
    own, x = run.conjugate, run.iterate.x
    copy(own.slope, own.last_slope, run.n)
    for i in range(run.n):
        h = DIFFERENCE * max(abs(x[i]), min(run.iterate.reach[i], 1.0))
        high, above = _probe(run, i, h)
        low, below = _probe(run, i, -h)
        slope = 0.0
        if high > low:
            slope = (above - below) / (high - low)
        if x[i] == bound_towards(run, i, slope):
            own.slope[i] = 0.0
            own.pressed[i] = 1
        else:
            own.slope[i] = slope
            own.pressed[i] = 0


@compiled
def _find_direction(run: Run) -> None:
    """Hager and Zhang's d ← g + βd, or g alone when that would not go uphill."""
    n, own = run.n, run.conjugate
    g = own.slope
    d = own.direction
    y = own.change
    subtract(own.last_slope, g, y, n)
    dy = dot(d, y, n)
    beta = (2 * dot(y, y, n) * dot(d, g, n) / dy - dot(y, g, n)) / dy
    for i in range(n):
        if own.pressed[i] == 0:
            d[i] = g[i] + beta * d[i]
        else:
            d[i] = 0.0
    if not 0 < dot(d, g, n) < math.inf:
        copy(g, d, n)


@compiled
def _armijo_search(run: Run) -> float:
    """Halve the step from 1 until its projection gains enough.

    Returns the value there, with the point in ``objective.trial``, or -inf if no step does.
    """
    own, x = run.conjugate, run.iterate.x
    further = max(0, int(math.log2(PUBLISHED_TOLERANCE / run.settings.tolerance)))
    for halving in range(HALVINGS + further + 1):
        value = evaluate_along(run, x, own.direction, 0.5**halving)
        subtract(run.objective.trial, x, own.step, run.n)
        promised = max(dot(own.slope, own.step, run.n), 0.0)
        if value - run.iterate.value >= ARMIJO * promised:
            return value
    return -math.inf


@compiled
def _step_is_small(run: Run) -> bool:
    """Whether no coordinate changes by more than the tolerance's share of itself."""
    small = True
    for i in range(run.n):
        if abs(run.conjugate.step[i]) > run.settings.tolerance * abs(run.iterate.x[i]):
            small = False
    return small


@compiled
def _climb(run: Run) -> int:
    while run.iterate.nit < run.settings.max_iterations:
        _find_gradient(run)
        _find_direction(run)
        value = _armijo_search(run)
        if value == -math.inf:
            return STALLED
        small = _step_is_small(run)
        move_to(run, run.objective.trial, value)
        if small:
            return SMALL_STEP
    return MAX_ITERATIONS


@entry
def solve(
    work: np.ndarray, value_code: int, derivative_code: int, payload: int, hook: int
) -> float:
    """Run the method in a prepared workspace, and return how it ended."""
    run: Run = open_run(work)
    connect_host(run, hook)
    connect_objective(run, value_code, derivative_code, payload)
    if not begin(run):
        return float(BAD_START)
    status = _climb(run)
    if run.objective.unbounded:
        status = DIVERGING
    publish(run)
    return float(status)
