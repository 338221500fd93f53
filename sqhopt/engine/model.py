"""The quadratic model at the iterate: from derivatives, probes or secant updates."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .algebra import order_sparse_first
from .axes import find_axes
from .evaluation import ask_for_derivatives, ask_for_slope, drop_derivatives, has_slope
from .gradients import estimate_bend, measure_bend
from .iterate import extend_reach, magnitude
from .noise import TINY, update_noise
from .pairs import probe_pairs
from .probes import FIRST_WIDTH, RESOLVED, probe_axes
from .secant import (
    curvatures_are_due,
    forget_steps,
    keep_curvatures,
    one_sided_slopes,
    remember_model,
    secant_bend,
)
from .state import Run
from .vectors import dot

DENSE_LIMIT = 9  # beyond, a probe for each pair costs more than the iterations that it saves
CLEAR = 10.0  # probe widths between a coordinate and its bounds, for it to join a principal axis
# How often a probe's width may grow, each time up to a hundredfold.
FULL_PATIENCE = 7  # where the units are unknown, or a verdict depends on it
BRIEF_PATIENCE = 2  # where the last model gave a good first width

METRIC_MEMORY = 0.25  # D keeps at least this share from one iterate to the next
HUGE = 1e300  # D stays finite
# D's floor for offered derivatives, as a share of slope/size. It keeps a linear coordinate's step
# within some thousands of times its size.
LINEAR_FLOOR = 1e-3


@compiled
def predict(run: Run, step: Vector) -> float:
    """The model's gain for a step: slope·step − step′·bend·step/2."""
    slope, bend = run.model.slope, run.model.bend
    gain = 0.0
    for i in range(run.n):
        gain += step[i] * (slope[i] - 0.5 * dot(bend[i], step, run.n))
    return gain


@compiled
def outdate_model(run: Run) -> None:
    """Have the model built anew before its next use. It still guides those probes."""
    run.model.current = False


@compiled
def discard_model(run: Run) -> None:
    """Let the next model's probes start from nothing."""
    run.model.exists = False


@compiled
def give_up_derivatives(run: Run) -> None:
    """Go on by values alone, without what the derivatives have taught."""
    drop_derivatives(run)
    forget_steps(run)
    discard_model(run)
    outdate_model(run)


@compiled
def forget_metric(run: Run) -> None:
    """Measure steps in the coordinates' magnitudes: beside a wall, the curvatures were huge."""
    for i in range(run.n):
        run.model.metric[i] = max(run.noise.level / magnitude(run, i) ** 2, TINY)


@compiled
def distrust_model(run: Run) -> None:
    """Keep the next stop check from using this model."""
    run.model.complete = False


@compiled
def end_secant_updates(run: Run) -> None:
    """Measure the cross terms in every model from now on."""
    run.model.always_dense = True


@compiled
def _from_derivatives(run: Run) -> bool:
    """Take the offered derivatives, made symmetric, and say whether they are finite."""
    ask_for_derivatives(run, run.iterate.x)
    model, free = run.model, run.box.free
    sign, hessian = run.settings.sign, run.objective.curvature
    total = 0.0
    for i in range(run.n):
        p = free[i]
        slope = sign * run.objective.slope[p]
        model.slope[i] = slope
        model.width[i] = FIRST_WIDTH * magnitude(run, i)
        total += slope
        for j in range(i + 1):
            q = free[j]
            bend = -0.5 * sign * (hessian[p][q] + hessian[q][p])
            model.bend[i][j] = model.bend[j][i] = bend
            total += bend
    return math.isfinite(total)


@compiled
def _from_gradient(run: Run, thorough: bool) -> bool:
    """Take the offered gradient and a bend to go with it, and say whether they are finite."""
    model = run.model
    if not ask_for_slope(run, run.iterate.x, model.slope):
        return False
    for i in range(run.n):
        model.width[i] = FIRST_WIDTH * magnitude(run, i)
    model.complete = thorough or not estimate_bend(run, model.bend)
    return not model.complete or measure_bend(run, model.bend)


@compiled
def _choose_axes(run: Run, rotate: bool) -> None:
    """The coordinates, or if `rotate` the last model's principal axes, where there is room."""
    model = run.model
    for i in range(run.n):
        x = run.iterate.x[i]
        margin = min(x - run.box.lower[i], run.box.upper[i] - x)
        if rotate and run.kinks.held[i] == 0 and margin > CLEAR * model.width[i]:
            model.apart[i] = 0
        else:
            model.apart[i] = 1
        if not model.exists:
            model.metric[i] = 1.0
    find_axes(run, model.apart)


@compiled
def _probe_slopes(run: Run, rotate: bool, thorough: bool) -> None:
    """Probe along each axis, and turn the slopes and the widths back to the coordinates."""
    model, probes = run.model, run.probes
    _choose_axes(run, rotate)
    if thorough or not model.exists:
        probe_axes(run, FULL_PATIENCE)
    else:
        probe_axes(run, BRIEF_PATIENCE)
    for i in range(run.n):
        width = slope = 0.0
        for k in range(run.n):
            share = run.axes.basis[k][i]
            width = max(width, abs(probes.offset[k] * share))
            slope += probes.slope[k] * share / run.axes.unit[i] ** 2
        if width == 0:
            width = FIRST_WIDTH * magnitude(run, i)
        model.width[i] = width
        model.slope[i] = slope


@compiled
def _from_secant_updates(run: Run) -> None:
    if curvatures_are_due(run) or not one_sided_slopes(run, run.model.slope):
        _probe_slopes(run, False, False)
        keep_curvatures(run)
    secant_bend(run, run.model.bend)


@compiled
def _from_offer(run: Run, thorough: bool) -> bool:
    """Take what the objective offers, and say whether it is finite."""
    if run.objective.has_gradient:
        return _from_gradient(run, thorough)
    run.model.complete = True
    return _from_derivatives(run)


@compiled
def _from_values(run: Run, thorough: bool) -> bool:
    """Probe, and say whether that included the pairs of axes."""
    model = run.model
    if thorough or model.always_dense or run.n <= DENSE_LIMIT:
        _probe_slopes(run, model.exists, thorough)
        model.complete = probe_pairs(run, thorough, model.bend)
        return True
    _from_secant_updates(run)
    model.complete = False
    return False


@compiled
def _update_metric(run: Run) -> None:
    """D ← each coordinate's curvature, floored, and never shrinking abruptly."""
    model = run.model
    for i in range(run.n):
        curvature = abs(model.bend[i][i])
        if has_slope(run):
            floor = LINEAR_FLOOR * abs(model.slope[i]) / max(abs(run.iterate.x[i]), 1.0)
            # No probe will correct a start that is all but 0, and says nothing of the units.
            extend_reach(run, i, 1 / sqrt(max(curvature, 1.0)))
        else:
            # Where no curvature shows, assume the most that the noise could hide.
            floor = RESOLVED * run.noise.level / model.width[i] ** 2
        kept = TINY
        if model.exists:
            kept = max(METRIC_MEMORY * model.metric[i], TINY)
        model.metric[i] = min(max(max(curvature, floor), kept), HUGE)


@compiled
def build_model(run: Run, thorough: bool) -> None:
    """Model the objective at the iterate. If `thorough`, measure every term."""
    model = run.model
    update_noise(run)
    if has_slope(run) and not _from_offer(run, thorough):
        give_up_derivatives(run)
    probed_pairs = not has_slope(run) and _from_values(run, thorough)

    _update_metric(run)
    order_sparse_first(model.bend, model.order, run.n)
    remember_model(run, probed_pairs)
    model.exists = True
    model.current = True
    update_noise(run)
