"""The quadratic model at the current point: from derivatives, probes or secant updates."""

from __future__ import annotations

import math

from .algebra import dot, principal_axes
from .compiler import compiled
from .evaluation import ask, copy, evaluate, evaluate_along, poll
from .noise import update_noise
from .probes import FIRST_WIDTH, RESOLVED, WIDEST, extent, probe_axis, target_difference
from .state import Run

DENSE_LIMIT = 9  # beyond, a probe for each pair costs more than the iterations that it saves
SECANT_MEMORY = 20
SECANT_REFRESH = 4  # curvatures are probed anew in one of this many secant models
METRIC_MEMORY = 0.25  # D keeps at least this share from one iterate to the next
CLEAR = 10.0  # probe widths between a coordinate and its bounds, for it to join a principal axis


@compiled
def _from_derivatives(run: Run) -> bool:
    run.njev += 1
    ask(run, run.x, True)
    total = 0.0
    for i in range(run.n):
        run.slope[i] = run.sign * run.full_slope[run.free[i]]
        run.width[i] = FIRST_WIDTH * max(run.reach[i], abs(run.x[i]))
        for j in range(run.n):
            p, q = run.free[i], run.free[j]
            run.bend[i][j] = -0.5 * run.sign * (run.scratch[p][q] + run.scratch[q][p])
            total += run.slope[i] + run.bend[i][j]
    return math.isfinite(total)


@compiled
def _probe_axes(run: Run, rotate: bool, patience: int) -> None:
    """Choose directions, the last model's principal axes if `rotate`, and probe along each."""
    n, target = run.n, target_difference(run)
    for i in range(n):
        margin = min(run.x[i] - run.lower[i], run.upper[i] - run.x[i])
        clear = rotate and run.held[i] == 0 and margin > CLEAR * run.width[i]
        run.side[i] = 0 if clear else 1
        if not run.has_model:
            run.metric[i] = 1.0
    principal_axes(run)
    for k in range(n):
        run.diagonal[k] = run.axis_slope[k] = run.offsets[k] = 0.0
        if run.held[k] == 0:
            t = FIRST_WIDTH * extent(run, run.basis[k])
            if run.has_model and run.eigenvalues[k] != 0:
                t = min(t * WIDEST / FIRST_WIDTH, math.sqrt(target / abs(run.eigenvalues[k])))
            run.diagonal[k] = probe_axis(run, k, t, target, patience)
    for i in range(n):
        run.width[i] = run.slope[i] = 0.0
        for k in range(n):
            run.width[i] = max(run.width[i], abs(run.offsets[k] * run.basis[k][i]))
            run.slope[i] += run.axis_slope[k] * run.basis[k][i] / run.unit[i] ** 2
        if run.width[i] == 0:
            run.width[i] = FIRST_WIDTH * max(run.reach[i], abs(run.x[i]))


@compiled
def _is_pressed(run: Run, k: int) -> bool:
    at_bound = run.x[k] == run.lower[k] or run.x[k] == run.upper[k]
    return at_bound and run.side[k] != 0 and run.rises[k] < 0


@compiled
def _probe_pairs(run: Run, thorough: bool) -> None:
    """One more probe for each pair of directions; then turn the model back to the coordinates."""
    n, local = run.n, run.scratch
    run.model_complete = True
    for k in range(n):
        local[k][k] = run.diagonal[k]
        for j in range(k):
            local[k][j] = local[j][k] = 0.0
            a, b = run.offsets[k], run.offsets[j]
            if a == 0 or b == 0:
                continue
            if not thorough and (_is_pressed(run, k) or _is_pressed(run, j)):
                run.model_complete = False
                continue
            for i in range(n):
                run.trial[i] = run.x[i] + (a * run.basis[k][i] + b * run.basis[j][i])
            excess = (evaluate(run, run.trial) - run.value) - run.rises[k] - run.rises[j]
            if math.isfinite(excess) and abs(excess) > 2 * run.noise:
                local[k][j] = local[j][k] = -excess / (a * b)
    for i in range(n):
        for k in range(n):
            run.factor[i][k] = run.basis[k][i] / run.unit[i] ** 2
    for i in range(n):
        for k in range(n):
            run.residual[k] = dot(local[k], run.factor[i], n)
        for j in range(i + 1):
            run.bend[i][j] = run.bend[j][i] = dot(run.residual, run.factor[j], n)


@compiled
def _one_sided_slopes(run: Run) -> bool:
    """One short probe a coordinate, corrected by the curvature last measured."""
    for i in range(run.n):
        run.direction[i] = 0.0
    for i in range(run.n):
        run.slope[i] = 0.0
        if run.held[i] > 0:
            continue
        h = 0.03 * run.width[i]
        run.direction[i] = 1.0
        value = evaluate_along(run, run.x, run.direction, h if run.x[i] + h <= run.upper[i] else -h)
        run.direction[i] = 0.0
        h = run.trial[i] - run.x[i]
        run.slope[i] = (value - run.value) / h + 0.5 * h * run.diagonal[i]
        if not math.isfinite(run.slope[i]):
            return False
    return True


@compiled
def _secant_cross_terms(run: Run) -> None:
    """Rebuild `bend` from the coordinates' curvatures and BFGS updates by the latest steps."""
    n, memory = run.n, min(SECANT_MEMORY, run.n)
    if run.has_model:
        for i in range(n):
            run.step[i] = run.x[i] - run.last_x[i]
            run.residual[i] = run.last_slope[i] - run.slope[i]
        if dot(run.step, run.residual, n) > 0:
            copy(run.step, run.steps[run.pairs % memory], n)
            copy(run.residual, run.changes[run.pairs % memory], n)
            run.pairs += 1
    for i in range(n):
        for j in range(n):
            run.bend[i][j] = 0.0
        run.bend[i][i] = abs(run.diagonal[i])
    for pair in range(max(0, run.pairs - memory), run.pairs):
        step, change = run.steps[pair % memory], run.changes[pair % memory]
        bent = run.residual
        for i in range(n):
            bent[i] = dot(run.bend[i], step, n)
        seen, expected = dot(step, change, n), dot(step, bent, n)
        for i in range(n):
            row, add = run.bend[i], change[i] / seen
            remove = bent[i] / expected if expected > 0 else 0.0
            for j in range(n):
                row[j] += add * change[j] - remove * bent[j]
        poll(run)


@compiled
def build_model(run: Run, thorough: bool) -> None:
    """Model the objective at x, and update the metric. If `thorough`, measure every term."""
    update_noise(run)
    offered = run.derivative_code != 0 and _from_derivatives(run)
    run.model_complete = offered
    if not offered:
        if run.derivative_code != 0:
            run.derivative_code, run.has_model = 0, False
        dense = thorough or run.dense or run.n <= DENSE_LIMIT
        if (
            dense
            or not run.has_model
            or run.models % SECANT_REFRESH == 0
            or not _one_sided_slopes(run)
        ):
            _probe_axes(run, dense and run.has_model, 7 if thorough or not run.has_model else 2)
            if dense:
                _probe_pairs(run, thorough)
                run.models = (
                    -1
                )  # a secant model that follows needs curvatures along the coordinates
            else:
                for i in range(run.n):
                    run.diagonal[i] /= run.unit[i] ** 2
        if not dense:
            _secant_cross_terms(run)
    for i in range(run.n):
        # Where no curvature shows, assume the most that the noise could hide.
        floor = RESOLVED * run.noise / run.width[i] ** 2
        if offered:
            floor = 1e-3 * abs(run.slope[i]) / max(abs(run.x[i]), 1.0)
            # A start that is all but 0 says nothing of the coordinate's units.
            run.reach[i] = max(run.reach[i], 1 / math.sqrt(max(abs(run.bend[i][i]), 1.0)))
        kept = METRIC_MEMORY * run.metric[i] if run.has_model else 0.0
        run.metric[i] = min(max(max(abs(run.bend[i][i]), floor), max(kept, 1e-300)), 1e300)
    copy(run.x, run.last_x, run.n)
    copy(run.slope, run.last_slope, run.n)
    run.has_model = run.model_current = True
    run.models += 1
    update_noise(run)
