"""Slope and curvature along one direction, from two probes of a well-chosen width."""

from __future__ import annotations

import math

from .compiler import compiled
from .evaluation import evaluate_along
from .noise import EPS, update_noise
from .state import Run
from .workspace import Vector

RESOLVED = 100.0  # a difference is a measurement at this many times the noise
FIRST_WIDTH = 1e-4  # of a coordinate's reach, before its curvature is known
WIDEST = 0.02  # of its reach, unless nothing shows at that width
NOISY_WIDTH = 1e-20  # of the first width
FINEST = 2000 * EPS  # of its value: the rounding of a probe's position then hardly matters


@compiled
def target_difference(run: Run) -> float:
    """The second difference to aim for: far above the noise, yet where the objective is quadratic.

    That is a million times the noise, unless the noise comes from a large constant term.
    """
    modest = max(1e-6, 1e-9 * (run.value - run.start_value))
    target = min(1e6 * run.noise, modest)
    if run.has_model:
        # Residuals near 0 are differences of large terms, and as noisy as those.
        terms = 0.0
        for i in range(run.n):
            terms += abs(run.bend[i][i]) * run.x[i] ** 2
        target = max(target, min(1e4 * EPS * math.sqrt(abs(run.value) * terms), modest))
    return max(target, 2e3 * run.noise)


@compiled
def room(run: Run, direction: Vector, sign: float) -> float:
    """How far the box extends from x along sign·direction."""
    t = math.inf
    for i in range(run.n):
        d = sign * direction[i]
        if d != 0:
            t = min(t, ((run.upper[i] if d > 0 else run.lower[i]) - run.x[i]) / d)
    return t


@compiled
def extent(run: Run, direction: Vector) -> float:
    """The multiple of a direction that first moves a coordinate by its whole reach."""
    largest = 0.0
    for i in range(run.n):
        largest = max(largest, abs(direction[i]) / max(run.reach[i], abs(run.x[i])))
    return 1 / largest


@compiled
def finest(run: Run, direction: Vector) -> float:
    """The least multiple of a direction that rounding does not distort."""
    t = math.inf
    for i in range(run.n):
        if direction[i] != 0:
            t = min(t, max(FINEST * abs(run.x[i]), 1e-140) / abs(direction[i]))
    return t


@compiled
def probe_axis(run: Run, k: int, t: float, target: float, patience: int) -> float:
    """Probe along ``basis[k]``, from width `t`, and return minus the second derivative.

    Sets `axis_slope`, and one probe's `offsets` and `rises` for the cross terms. The offset is 0
    where the objective is level or not defined. A width that shows nothing grows, `patience` times.
    """
    direction = run.basis[k]
    ahead, behind = room(run, direction, 1.0), room(run, direction, -1.0)
    shortest, too_wide = finest(run, direction), math.inf
    slope = bend = offset = rise = 0.0
    t, widened = max(t, shortest), False
    first_width = t
    for _ in range(patience + 16):
        # Half the room, so that two directions' probes can be added.
        if t > 0.5 * min(ahead, behind) > 0.05 * t:
            t = too_wide = 0.5 * min(ahead, behind)
        if t <= 0.5 * min(ahead, behind):
            a, b = t, -t
        else:
            if t >= 0.25 * max(ahead, behind):
                t = too_wide = 0.25 * max(ahead, behind)
            a = t if ahead > behind else -t
            b = 2 * a
        fa = evaluate_along(run, run.x, direction, a) - run.value
        fb = evaluate_along(run, run.x, direction, b) - run.value
        if not (math.isfinite(fa) and math.isfinite(fb)):
            if widened or t <= shortest or run.exhausted:
                break
            if too_wide < math.inf and a == -b and max(fa, fb) > -math.inf:
                ahead, behind = (ahead, 0.0) if fa > fb else (0.0, behind)  # an edge: as a bound
            else:
                t, too_wide = max(0.01 * t, shortest), t
            continue
        previous = bend
        bend = 2 * (fb / b - fa / a) / (a - b)
        slope = fa / a + 0.5 * bend * a
        offset, rise = (a, fa) if fa >= fb or a != -b else (b, fb)
        first, second = abs(slope) * t, abs(bend) * t * t
        noise = max(run.noise, EPS * max(abs(fa), abs(fb)))
        if first <= 2 * noise and second <= 4 * noise:
            slope = bend = offset = 0.0
        if second > 300 * max(target, 1e6 * EPS * first) and t > shortest:
            if abs(bend - previous) < 1e-3 * abs(bend):
                break  # quadratic at both widths
            if t < NOISY_WIDTH * first_width:  # no narrowing has helped: it is noise
                run.measured_noise, run.measured_at = second, run.value
                update_noise(run)
                t, too_wide, target = first_width, math.inf, target_difference(run)
                continue
            too_wide = t
            t = max(t * max(math.sqrt(target / second), 0.03 if widened else 1e-4), shortest)
        elif second < RESOLVED * noise and first < 1e4 * target and patience > 0:
            wider = t * min(100.0, math.sqrt(target / max(second, noise)))
            if wider >= too_wide:
                wider = math.sqrt(t * too_wide)
            if wider < 2 * t:
                break
            t, widened, patience = wider, True, patience - 1
        else:
            break
    if widened and run.side[k] != 0 and abs(bend) * offset * offset < 300 * target:
        run.reach[k] = max(run.reach[k], abs(offset * direction[k]) / WIDEST)  # its units are large
    run.axis_slope[k], run.offsets[k], run.rises[k] = slope, offset, rise
    return bend
