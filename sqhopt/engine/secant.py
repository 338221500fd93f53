"""Cheap models for many coordinates: one probe each, and cross terms from BFGS updates."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Matrix, Vector
from .._jit.primitives import sqrt
from .evaluation import rise_along
from .host import batching, lacked_value, poll
from .state import Run
from .vectors import clear, copy, dot, subtract

MEMORY = 20  # steps: older ones were taken where the curvature was different
GRADIENT_MEMORY = 100  # steps, where those are all that is known of the curvature
REFRESH = 4  # curvatures drift slowly, so they are probed anew in one of this many models
# Of a probe's width: short, so that an outdated curvature hardly spoils a one-sided slope.
SHORT_PROBE = 0.03


@compiled
def remember_model(run: Run, probed_pairs: bool) -> None:
    """Keep the point and the slope of a new model, for the next update."""
    secant = run.secant
    copy(run.iterate.x, secant.last_x, run.n)
    copy(run.model.slope, secant.last_slope, run.n)
    if probed_pairs:
        secant.age = 0  # its axes were not the coordinates, so their curvatures are due
    else:
        secant.age += 1


@compiled
def curvatures_are_due(run: Run) -> bool:
    return not run.model.exists or run.secant.age % REFRESH == 0


@compiled
def keep_curvatures(run: Run) -> None:
    """Take the curvatures from probes whose axes were the coordinates."""
    for i in range(run.n):
        run.secant.curvature[i] = run.probes.bend[i] / run.axes.unit[i] ** 2


@compiled
def _probe_one_side(run: Run, slope: Vector) -> bool:
    x, direction = run.iterate.x, run.secant.direction
    for i in range(run.n):
        slope[i] = 0.0
        if run.kinks.held[i] > 0:
            continue
        h = SHORT_PROBE * run.model.width[i]
        if not x[i] + h <= run.box.upper[i]:
            h = -h
        direction[i] = 1.0
        rise = rise_along(run, direction, h)
        direction[i] = 0.0
        moved = run.objective.trial[i] - x[i]
        slope[i] = rise / moved + 0.5 * moved * run.secant.curvature[i]
        if not (lacked_value(run) or math.isfinite(slope[i])):
            return False
    return True


@compiled
def one_sided_slopes(run: Run, slope: Vector) -> bool:
    """Fill `slope` from one probe a coordinate and its known curvature. Fails on a bad value."""
    finite = True
    while batching(run):
        finite = _probe_one_side(run, slope)
    return finite


@compiled
def _was_concave(run: Run) -> bool:
    """Find the step from the last model, and say whether the objective was concave over it."""
    n, secant = run.n, run.secant
    subtract(run.iterate.x, secant.last_x, secant.step, n)
    subtract(secant.last_slope, run.model.slope, secant.change, n)
    return dot(secant.step, secant.change, n) > 0


@compiled
def _memory(run: Run) -> int:
    """The ring has only n rows."""
    if run.objective.has_gradient:
        return min(GRADIENT_MEMORY, run.n)
    return min(MEMORY, run.n)


@compiled
def _note_step(run: Run) -> None:
    """Keep the step from the last model, if the objective was concave over it."""
    n, secant, memory = run.n, run.secant, _memory(run)
    if run.model.exists and _was_concave(run):
        slot = secant.pairs % memory
        copy(secant.step, secant.steps[slot], n)
        copy(secant.change, secant.changes[slot], n)
        secant.pairs += 1


@compiled
def _update(run: Run, step: Vector, change: Vector, bend: Matrix) -> None:
    """BFGS: B ← B + yy′/(s′y) − (Bs)(Bs)′/(s′Bs), for the step s and the change y."""
    n, expected = run.n, run.secant.expected
    for i in range(n):
        expected[i] = dot(bend[i], step, n)
    seen_bend = dot(step, change, n)
    expected_bend = dot(step, expected, n)
    for i in range(n):
        row = bend[i]
        add = change[i] / seen_bend
        remove = 0.0
        if expected_bend > 0:
            remove = expected[i] / expected_bend
        for j in range(n):
            row[j] += add * change[j] - remove * expected[j]


@compiled
def _rebuild(run: Run, bend: Matrix) -> None:
    """Fill `bend` from the coordinates' curvatures, updated by the latest steps."""
    secant, memory = run.secant, _memory(run)
    for i in range(run.n):
        clear(bend[i], run.n)
        bend[i][i] = abs(secant.curvature[i])
    for pair in range(max(0, secant.pairs - memory), secant.pairs):
        slot = pair % memory
        _update(run, secant.steps[slot], secant.changes[slot], bend)
        poll(run)


@compiled
def secant_bend(run: Run, bend: Matrix) -> None:
    """Fill `bend` from the curvatures that were probed, and the latest steps."""
    _note_step(run)
    _rebuild(run, bend)


@compiled
def limited_bend(run: Run, bend: Matrix) -> None:
    """Likewise without probes: as in L-BFGS, the last step gives all coordinates one curvature."""
    n, secant = run.n, run.secant
    if not run.model.exists:
        secant.pairs = 0
    _note_step(run)
    curvature = sqrt(dot(run.model.slope, run.model.slope, n))  # a first step of length 1
    if secant.pairs > 0:
        last = (secant.pairs - 1) % _memory(run)
        change = secant.changes[last]
        curvature = sqrt(dot(change, change, n) / dot(secant.steps[last], secant.steps[last], n))
    for i in range(n):
        secant.curvature[i] = curvature
    _rebuild(run, bend)


@compiled
def update_bend(run: Run, bend: Matrix) -> bool:
    """Update the last model's bend by one step. Fails unless both were concave along it."""
    step = run.secant.step
    if not _was_concave(run):
        return False
    expected = 0.0
    for i in range(run.n):
        expected += step[i] * dot(bend[i], step, run.n)
    if expected > 0:
        _update(run, step, run.secant.change, bend)
    return expected > 0


@compiled
def forget_steps(run: Run) -> None:
    run.secant.pairs = 0
