"""Slope and curvature along each axis, from two probes of a well-chosen width.

Too narrow a width measures noise, and too wide a one measures more than the quadratic part. So the
width is adjusted until the probes' second difference is near a target.
"""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.primitives import sqrt
from .box import room
from .evaluation import rise_along
from .host import batching, lacked_value
from .iterate import EPS, extend_reach, extent, finest, total_gain
from .noise import WELL_MEASURED, record_noise
from .state import Run

# Widths, as shares of a coordinate's magnitude.
FIRST_WIDTH = 1e-4  # before its curvature is known: about the fourth root of EPS
WIDEST = 0.02  # where most objectives are still quadratic; exceeded only if nothing shows there

# The target for the second difference.
MODEST_TARGET = 1e-6  # in a log-likelihood, about a thousandth of a standard error
MODEST_SHARE = 1e-9  # of the gain so far, which gives the scale of other objectives
OVER_CANCELLATION = 1e4  # times the rounding of terms that cancel: four good digits
NARROW_SHARE = 0.01  # of the usual target, for a slope that third derivatives do not bend
LEAST_TARGET = 2e3  # times the noise: three good digits, whatever else is given up

# What the probes show.
RESOLVED = 100.0  # a difference is a measurement at this many times the noise
FIRST_ORDER_NOISE = 2.0  # noises: a first difference adds up the rounding of two values
SECOND_ORDER_NOISE = 4.0  # and a second difference that of four
FAR_ABOVE_TARGET = 300.0  # targets: the width is 17 times too large, which is worth new probes
SLOPE_DOMINATES = 1e4  # targets: with such a first-order change, the curvature does not matter
SAME_BEND = 1e-3  # two widths whose curvatures agree so well have both seen a quadratic
NOISY_WIDTH = 1e-20  # of the first width: a difference that has not shrunk by then is noise

# How the width changes.
MAX_NARROWINGS = 16  # enough to reach NOISY_WIDTH, and then to search once more
BOLDEST_NARROWING = 1e-4  # a steep wall makes the quadratic's estimate far too small
CAREFUL_NARROWING = 0.03  # after a widening, the right width lies close below
RETREAT = 0.01  # from a width at which the objective is undefined
BOLDEST_WIDENING = 100.0  # a difference that is lost in noise says little of the right width
LEAST_WIDENING = 2.0  # less is not worth two evaluations
# Probes take at most half the room, so that two axes' probes can be added.
ROOM_SHARE = 0.5
LEAST_SQUEEZE = 0.05  # of the width: if even that does not fit on both sides, probe on one


@compiled
def target_difference(run: Run) -> float:
    """The second difference to aim for: far above the noise, yet where the objective is quadratic.

    That is a million times the noise, unless the noise comes from a large constant term.
    """
    noise = run.noise.level
    modest = max(MODEST_TARGET, MODEST_SHARE * total_gain(run))
    target = min(WELL_MEASURED * noise, modest)
    if run.model.exists:
        # Residuals near 0 are differences of large terms, and as noisy as those.
        terms = 0.0
        for i in range(run.n):
            terms += abs(run.model.bend[i][i]) * run.iterate.x[i] ** 2
        over_terms = OVER_CANCELLATION * EPS * sqrt(abs(run.iterate.value) * terms)
        target = max(target, min(over_terms, modest))
    if run.probes.are_narrow:
        target *= NARROW_SHARE
    return max(target, LEAST_TARGET * noise)


@compiled
def set_narrow(run: Run, are_narrow: bool) -> None:
    run.probes.are_narrow = are_narrow


@compiled
def _begin_search(run: Run, k: int, target: float, patience: int) -> None:
    """Start from the width at which the last model would give the target, if there is one."""
    search, axis = run.width_search, run.axes.basis[k]
    width = FIRST_WIDTH * extent(run, axis)
    eigenvalue = run.axes.eigenvalues[k]
    if run.model.exists and eigenvalue != 0:
        width = min(width * WIDEST / FIRST_WIDTH, sqrt(target / abs(eigenvalue)))
    search.shortest = finest(run, axis)
    search.width = search.first_width = max(width, search.shortest)
    search.too_wide = math.inf
    search.ahead = room(run, axis, 1.0)
    search.behind = room(run, axis, -1.0)
    search.target = target
    search.patience = patience
    search.widened = False


@compiled
def _probe_steps(run: Run) -> tuple[float, float]:
    """Fit the width into the box, and place two probes: one on each side, or both on one."""
    search = run.width_search
    both_sides = ROOM_SHARE * min(search.ahead, search.behind)
    if search.width > both_sides > LEAST_SQUEEZE * search.width:
        search.width = search.too_wide = both_sides
    if search.width <= both_sides:
        return search.width, -search.width

    one_side = ROOM_SHARE / 2 * max(search.ahead, search.behind)  # the second goes twice as far
    if search.width >= one_side:
        search.width = search.too_wide = one_side
    if search.ahead > search.behind:
        return search.width, 2 * search.width
    return -search.width, -2 * search.width


@compiled
def _avoid_undefined(run: Run, two_sided: bool, rise_a: float, rise_b: float) -> bool:
    """React to a probe that had no value. Returns whether to probe again."""
    search = run.width_search
    if search.widened or search.width <= search.shortest or run.objective.exhausted:
        return False
    narrowed_before = search.too_wide < math.inf
    if narrowed_before and two_sided and max(rise_a, rise_b) > -math.inf:
        # The iterate is at the edge of the objective's domain: treat that as a bound.
        if rise_a > rise_b:
            search.behind = 0.0
        else:
            search.ahead = 0.0
    else:
        search.too_wide = search.width
        search.width = max(RETREAT * search.width, search.shortest)
    return True


@compiled
def _fit_parabola(run: Run, k: int, a: float, b: float, rise_a: float, rise_b: float) -> None:
    """Fit rise = slope·t − bend·t²/2 through the probes at t = a and t = b."""
    search, probes = run.width_search, run.probes
    bend = 2 * (rise_b / b - rise_a / a) / (a - b)
    slope = rise_a / a + 0.5 * bend * a
    search.first_order = abs(slope) * search.width
    search.second_order = abs(bend) * search.width * search.width
    search.noise = max(run.noise.level, EPS * max(abs(rise_a), abs(rise_b)))

    # The cross terms reuse one probe: the higher of two opposite ones, or else the nearer.
    offset, rise = a, rise_a
    if a == -b and rise_b > rise_a:
        offset, rise = b, rise_b

    no_slope = search.first_order <= FIRST_ORDER_NOISE * search.noise
    if no_slope and search.second_order <= SECOND_ORDER_NOISE * search.noise:
        slope = bend = offset = 0.0
    probes.slope[k] = slope
    probes.bend[k] = bend
    probes.offset[k] = offset
    probes.rise[k] = rise


@compiled
def _narrow(run: Run) -> None:
    """Aim at the target from above. If narrowing has long been in vain, the fault is noise."""
    search = run.width_search
    if search.width < NOISY_WIDTH * search.first_width:
        record_noise(run, search.second_order)
        search.width = search.first_width
        search.too_wide = math.inf
        search.target = target_difference(run)
        return
    least_factor = CAREFUL_NARROWING if search.widened else BOLDEST_NARROWING
    factor = max(sqrt(search.target / search.second_order), least_factor)
    search.too_wide = search.width
    search.width = max(search.width * factor, search.shortest)


@compiled
def _widen(run: Run) -> bool:
    """Aim at the target from below. Returns whether the width grew enough to probe again."""
    search = run.width_search
    factor = sqrt(search.target / max(search.second_order, search.noise))
    wider = search.width * min(BOLDEST_WIDENING, factor)
    if wider >= search.too_wide:
        wider = sqrt(search.width * search.too_wide)
    if wider < LEAST_WIDENING * search.width:
        return False
    search.width = wider
    search.widened = True
    search.patience -= 1
    return True


@compiled
def _improve_width(run: Run, bend: float, previous_bend: float) -> bool:
    """Judge the width by what its probes showed. Returns whether to probe again."""
    search = run.width_search
    # Beside a steep slope, the second difference must also clear that slope's rounding.
    enough = max(search.target, WELL_MEASURED * EPS * search.first_order)
    if search.second_order > FAR_ABOVE_TARGET * enough and search.width > search.shortest:
        if abs(bend - previous_bend) < SAME_BEND * abs(bend):
            return False
        _narrow(run)
        return True
    unresolved = search.second_order < RESOLVED * search.noise
    if unresolved and search.first_order < SLOPE_DOMINATES * search.target and search.patience > 0:
        return _widen(run)
    return False


@compiled
def _probe_axis(run: Run, k: int, target: float, patience: int) -> None:
    """Probe along one axis, again and again until the width is right."""
    probes, axis = run.probes, run.axes.basis[k]
    _begin_search(run, k, target, patience)
    for _ in range(patience + MAX_NARROWINGS):
        a, b = _probe_steps(run)
        rise_a = rise_along(run, axis, a)
        rise_b = rise_along(run, axis, b)
        if lacked_value(run):
            return
        if math.isfinite(rise_a) and math.isfinite(rise_b):
            previous_bend = probes.bend[k]
            _fit_parabola(run, k, a, b, rise_a, rise_b)
            again = _improve_width(run, probes.bend[k], previous_bend)
        else:
            again = _avoid_undefined(run, a == -b, rise_a, rise_b)
        if not again:
            break

    # A single coordinate that needed wide probes, and did not overshoot, has large units.
    offset = probes.offset[k]
    near_target = abs(probes.bend[k]) * offset * offset < FAR_ABOVE_TARGET * run.width_search.target
    if run.width_search.widened and run.model.apart[k] != 0 and near_target:
        extend_reach(run, k, abs(offset * axis[k]) / WIDEST)


@compiled
def probe_axes(run: Run, patience: int) -> None:
    """Probe along every axis but the held ones. A width may grow `patience` times."""
    probes = run.probes
    target = target_difference(run)
    while batching(run):
        for k in range(run.n):
            probes.slope[k] = probes.bend[k] = probes.offset[k] = probes.rise[k] = 0.0
            if run.kinks.held[k] == 0:
                _probe_axis(run, k, target, patience)
