"""Judge a point that is no plain peak: a saddle, a flat top, a kink or an asymptote."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .axes import find_axes
from .codes import CONVERGED, DIVERGING, STALLED
from .iterate import extent
from .kinks import kink_width
from .noise import TINY, is_beaten, threshold
from .pins import FREE
from .ridges import came_up_ridge, runs_away, set_width_across
from .state import Run
from .trials import bounds_hold, model_holds, pin_firmly, trial_fall
from .vectors import clear, dot


@compiled
def _sort_axes(run: Run) -> int:
    """Test the model along each principal axis, and count those where it fails.

    Those are marked as doubtful. The others will bring a walk back to its ridge.
    """
    pin_firmly(run)
    find_axes(run, run.trials.side)
    fall = trial_fall(run)
    count = 0
    for k in range(run.n):
        run.doubts.doubtful[k] = 0
        set_width_across(run, k, 0.0)
        if run.trials.side[k] != FREE:
            continue
        axis, eigenvalue = run.axes.basis[k], run.axes.eigenvalues[k]
        t = math.inf
        if eigenvalue > 0:
            t = sqrt(2 * fall / eigenvalue)
        if t < extent(run, axis) and model_holds(run, axis, t, fall):
            set_width_across(run, k, t)
        else:
            run.doubts.doubtful[k] = 1
            count += 1
    return count


@compiled
def _doubtful_part(run: Run, origin: Vector, end: Vector) -> Vector:
    """Project the move from `origin` to `end` on the doubtful axes."""
    weighted, direction = run.doubts.weighted, run.doubts.direction
    for i in range(run.n):
        weighted[i] = (end[i] - origin[i]) * run.model.metric[i]
    clear(direction, run.n)
    for k in range(run.n):
        if run.doubts.doubtful[k] == 0:
            continue
        axis = run.axes.basis[k]
        share = dot(axis, weighted, run.n)
        for i in range(run.n):
            direction[i] += share * axis[i]
    return direction


@compiled
def _first_step(run: Run, k: int) -> float:
    """The multiple of an axis at which the model's slope or its bend begins to count."""
    least = threshold(run)
    bend = max(abs(run.axes.eigenvalues[k]), TINY)
    slope = max(abs(dot(run.model.slope, run.axes.basis[k], run.n)), TINY)
    return min(sqrt(2 * least / bend), 2 * least / slope)


@compiled
def examine(run: Run, promised: float) -> int:
    """CONVERGED, DIVERGING or STALLED, after a `concave_step` that promised this much.

    The verdict is void if a probe on the way beats the iterate.
    """
    if _sort_axes(run) == 0:
        if promised <= threshold(run) and bounds_hold(run):
            return CONVERGED
        return STALLED

    # An asymptote may lie along the model's step, along one axis, or along the way from the start.
    x = run.iterate.x
    diverging = runs_away(run, _doubtful_part(run, x, run.box_step.target), 1.0)
    kinked = False
    for k in range(run.n):
        if run.doubts.doubtful[k] == 0 or is_beaten(run):
            continue
        axis, t = run.axes.basis[k], _first_step(run, k)
        if runs_away(run, axis, t):
            diverging = True
        elif kink_width(run, axis, t) > 0:
            kinked = True
    if not diverging and not is_beaten(run):
        diverging = came_up_ridge(run, _doubtful_part(run, run.iterate.start, x))

    if diverging:
        return DIVERGING
    if kinked or not bounds_hold(run):
        return STALLED
    return CONVERGED
