"""The stop check: is the current point a maximum, to within the threshold?"""

from __future__ import annotations

import math

from .algebra import dot, factorise, principal_axes, solve_upper
from .box_step import box_step, concave_step, list_members, pin, predict
from .compiler import compiled
from .evaluation import copy, evaluate, evaluate_along
from .kinks import hold_kinks, holds_any, kink_width
from .model import build_model
from .noise import measure_noise, scatter, threshold
from .probes import WIDEST, extent, target_difference
from .ridges import came_up_ridge, runs_away
from .state import CONVERGED, DIVERGING, IMPROVABLE, STALLED, Run
from .workspace import Vector

AGREEMENT = 0.25  # the share of a test's fall by which the model may be wrong
OBVIOUS = 1e6  # thresholds: a gain that no noise explains
SCAN_POINTS, SCAN_REACH = 10, 10.0
TOO_NOISY = 1e-6  # of the value: with more noise, no point is vouched for


@compiled
def _is_beaten(run: Run) -> bool:
    return run.best_value - run.value > 0.5 * threshold(run)


@compiled
def _test_fall(run: Run) -> float:
    """How far test probes should fall: measurably, and unlike those that built the model."""
    least, built = 30 * threshold(run), target_difference(run)
    if run.derivative_code != 0:
        return least
    return max(least, built / 32) if built > 16 * least else max(least, 8 * built)


@compiled
def _model_holds(run: Run, direction: Vector, t: float, allowed: float) -> bool:
    """Whether the model predicts the objective at x ± t·direction."""
    for sign in (1.0, -1.0):
        rise = evaluate_along(run, run.x, direction, sign * t) - run.value
        for i in range(run.n):
            run.trial[i] -= run.x[i]
        expected = predict(run, run.trial)
        if not abs(rise - expected) <= allowed + 1e-3 * abs(expected):
            return False
    return True


@compiled
def _pin_firmly(run: Run) -> None:
    """As `pin`, but a slope that is lost in the noise or the curvature holds nothing."""
    pin(run)
    for i in range(run.n):
        fall = abs(run.slope[i]) * run.width[i]
        weak = fall <= 8 * run.noise or fall <= -run.bend[i][i] * run.width[i] ** 2
        if abs(run.side[i]) == 1 and weak:
            run.side[i] = 0


@compiled
def _is_plain_peak(run: Run) -> bool:
    """The usual case: the model is concave, promises nothing, and holds off the axes."""
    if not box_step(run, 0.0) or not predict(run, run.step) <= threshold(run):
        return False
    _pin_firmly(run)
    m, fall = list_members(run), _test_fall(run)
    if not factorise(run, m, 0.0):
        return False
    for pattern in range(1 if run.derivative_code != 0 else 3):
        # Each of the model's conjugate directions adds about the same fall.
        for a in range(m):
            run.residual[a] = math.sqrt(2 * fall) * scatter(a, pattern)
        solve_upper(run.factor, run.residual, m)
        for i in range(run.n):
            leaves_bound = pattern == 2 and abs(run.side[i]) == 1
            run.direction[i] = -run.side[i] * run.width[i] if leaves_bound else 0.0
        for a in range(m):
            run.direction[run.members[a]] = run.residual[a]
        if m > 0 and extent(run, run.direction) < WIDEST:
            return False  # so flat that it needs a closer look
        if not _model_holds(run, run.direction, 1.0, AGREEMENT * fall):
            return False
    return not _is_beaten(run)


@compiled
def _sort_axes(run: Run) -> int:
    """Test the model along each principal axis, and count those where it fails.

    Those are marked in `members`. The others get their test width in `offsets`.
    """
    _pin_firmly(run)
    principal_axes(run)
    fall, doubtful = _test_fall(run), 0
    for k in range(run.n):
        run.offsets[k], run.members[k] = 0.0, 0
        if run.side[k] != 0:
            continue
        t = math.sqrt(2 * fall / run.eigenvalues[k]) if run.eigenvalues[k] > 0 else math.inf
        near = t < extent(run, run.basis[k])
        if near and _model_holds(run, run.basis[k], t, AGREEMENT * fall):
            run.offsets[k] = t
        else:
            run.members[k] = 1
            doubtful += 1
    return doubtful


@compiled
def _doubtful_part(run: Run, v: Vector) -> None:
    """Project `v` on the doubtful axes, into `direction`."""
    for i in range(run.n):
        run.residual[i], run.direction[i] = v[i] * run.metric[i], 0.0
    for k in range(run.n):
        share = dot(run.basis[k], run.residual, run.n) * run.members[k]
        for i in range(run.n):
            run.direction[i] += share * run.basis[k][i]


@compiled
def _examine(run: Run, promised: float) -> int:
    """Judge a point that is no plain peak: a saddle, a flat top, a kink or an asymptote."""
    if _sort_axes(run) == 0:
        return CONVERGED if promised <= threshold(run) and _bounds_hold(run) else STALLED
    for i in range(run.n):
        run.walker[i] = run.proposal[i] - run.x[i]
    _doubtful_part(run, run.walker)
    diverging, kinked = runs_away(run, run.direction, 1.0), False
    for k in range(run.n):
        if run.members[k] == 0 or _is_beaten(run):
            continue
        axis, least = run.basis[k], threshold(run)
        t = math.sqrt(2 * least / max(abs(run.eigenvalues[k]), 1e-300))
        t = min(t, 2 * least / max(abs(dot(run.slope, axis, run.n)), 1e-300))
        if runs_away(run, axis, t):
            diverging = True
        elif kink_width(run, axis, t) > 0:
            kinked = True
    for i in range(run.n):
        run.walker[i] = run.x[i] - run.start[i]
    _doubtful_part(run, run.walker)
    if diverging or (not _is_beaten(run) and came_up_ridge(run, run.direction)):
        return DIVERGING
    return STALLED if kinked or not _bounds_hold(run) else CONVERGED


@compiled
def _bounds_hold(run: Run) -> bool:
    """Whether leaving all bounds at once loses what the model says. At a kink it does not."""
    for i in range(run.n):
        run.direction[i] = -run.side[i] * run.width[i] if abs(run.side[i]) == 1 else 0.0
    if dot(run.direction, run.direction, run.n) == 0:
        return True
    rise = evaluate_along(run, run.x, run.direction, 1.0) - run.value
    return rise <= 0.5 * predict(run, run.direction) + threshold(run)


@compiled
def _judge(run: Run) -> int:
    if run.swept or holds_any(run):
        hold_kinks(run)
    promised = math.nan
    for attempt in range(2):
        if attempt == 1 or not (run.model_current and run.model_complete):
            build_model(run, True)
        if _is_plain_peak(run):
            return CONVERGED
        promised = concave_step(run, 0.0, math.inf)
        if promised > 0.5 * threshold(run):
            for i in range(run.n):
                run.direction[i] = run.proposal[i] - run.x[i]
            t = min(1.0, extent(run, run.direction))
            for _ in range(4):
                if evaluate_along(run, run.x, run.direction, t) > run.value:
                    break
                t *= 0.2
        if run.best_value - run.value > OBVIOUS * threshold(run):
            return IMPROVABLE
        if attempt == 0:
            measure_noise(run)
            if run.derivative_code != 0 and not _is_beaten(run):
                break  # more noise would not change this model
        if _is_beaten(run):
            return IMPROVABLE
    verdict = _examine(run, promised)
    run.model_complete = False  # it has just failed somewhere
    return IMPROVABLE if _is_beaten(run) else verdict


@compiled
def _scan_box(run: Run) -> None:
    """Sample each coordinate that has two bounds across its range, for a higher hill."""
    for i in range(run.n):
        if run.upper[i] - run.lower[i] == math.inf:
            continue
        span = SCAN_REACH * max(run.reach[i], abs(run.x[i]))
        low, high = max(run.lower[i], run.x[i] - span), min(run.upper[i], run.x[i] + span)
        copy(run.best if _is_beaten(run) else run.x, run.trial, run.n)
        for k in range(SCAN_POINTS):
            run.trial[i] = low + (high - low) * (k + 0.5) / SCAN_POINTS
            evaluate(run, run.trial)


@compiled
def check(run: Run) -> int:
    """CONVERGED, DIVERGING, STALLED (it cannot tell) or IMPROVABLE (`best` is better)."""
    if run.n == 0:
        return CONVERGED
    before = run.nfev
    if not run.model_current:
        run.best_value = run.value
    verdict = _judge(run)
    if verdict == CONVERGED and run.noise > TOO_NOISY * max(1.0, abs(run.value)):
        verdict = STALLED
    if verdict == CONVERGED and run.derivative_code == 0 and run.max_iterations > 0 and run.checked:
        _scan_box(run)
        verdict = IMPROVABLE if _is_beaten(run) else verdict
    run.check_nfev += run.nfev - before
    return verdict
