"""Cheap models for many coordinates: one probe each, and cross terms from BFGS updates."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Matrix, Vector
from .evaluation import rise_along
from .host import poll
from .state import Run
from .vectors import clear, copy, dot, subtract

MEMORY = 20  # steps: older ones were taken where the curvature was different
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
def one_sided_slopes(run: Run, slope: Vector) -> bool:
    """Fill `slope` from one probe a coordinate and its known curvature. Fails on a bad value."""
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
        if not math.isfinite(slope[i]):
            return False
    return True


@compiled
def _note_step(run: Run, memory: int) -> None:
    """Keep the step from the last model, if the objective was concave over it."""
    n, secant = run.n, run.secant
    subtract(run.iterate.x, secant.last_x, secant.step, n)
    subtract(secant.last_slope, run.model.slope, secant.change, n)
    if dot(secant.step, secant.change, n) > 0:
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
def secant_bend(run: Run, bend: Matrix) -> None:
    """Fill `bend` from the coordinates' curvatures, updated by the latest steps."""
    secant = run.secant
    memory = min(MEMORY, run.n)  # the ring has only n rows
    if run.model.exists:
        _note_step(run, memory)
    for i in range(run.n):
        clear(bend[i], run.n)
        bend[i][i] = abs(secant.curvature[i])
    for pair in range(max(0, secant.pairs - memory), secant.pairs):
        slot = pair % memory
        _update(run, secant.steps[slot], secant.changes[slot], bend)
        poll(run)
