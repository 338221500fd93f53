"""The derivatives of a baseline under which y = log t has a location μ and a scale σ.

H, and λ + log σ, are then functions of (y − μ)/σ. So with d = y − μ and s = log σ,

    ∂μ = −∂y,    ∂s = −d·∂y,    ∂μ∂s = ∂y + d·∂y²,    ∂s² = d·∂y + d²·∂y²,

and λ has a further −1 in its slope in s. Since H_y = t·h and H_yy = t·h·λ_y, a baseline need give
only λ_y and λ_yy. One further parameter, such as a shape, gets differences of the baseline alone.
"""

from __future__ import annotations

import numpy as np

from sqhopt.native import cached, call, pointer

from .compiling import Row, internal
from .lines import AFTER_A, PER_SLOT, STEP_A, STEP_B, first_line, is_free, second_line
from .records import Block
from .scratch import (
    CENTRED,
    CUMULATIVE,
    IN_Y,
    IN_YY,
    LOG_DENSITY,
    LOWER,
    OF_LAMBDA,
    SLOPE_SET,
    SLOPES,
    STRETCHED,
    THETA,
    TIME,
    UPPER,
    VALUE,
)
from .stages import BASELINE, TIME_SCALE


@internal
def _location_and_scale(block: Block, own: Row, offset: float, lines: Row) -> None:
    """The lines of H or of λ, from its `own` derivatives in y. `offset` is added to ∂s."""
    loops, d = block.loops, pointer(block.work, SLOPES + CENTRED)
    mu, s = BASELINE + loops.location, BASELINE + loops.scale
    in_mu, in_mu_mu = first_line(lines, mu), second_line(lines, mu, mu)
    for i in range(block.padded):
        in_mu[i], in_mu_mu[i] = -loops.location_sign * own[IN_Y + i], own[IN_YY + i]
    if loops.scale_sign == 0:
        return
    in_s, in_mu_s, in_s_s = (
        first_line(lines, s),
        second_line(lines, mu, s),
        second_line(lines, s, s),
    )
    for i in range(block.padded):
        in_s[i] = loops.scale_sign * (offset - d[i] * own[IN_Y + i])
    for i in range(block.padded):
        cross = own[IN_Y + i] + d[i] * own[IN_YY + i]
        in_mu_s[i], in_s_s[i] = loops.location_sign * loops.scale_sign * cross, d[i] * cross


@internal
def _further_parameter(block: Block, own: Row, a: float, b: float, lines: Row) -> None:
    """The same lines for the further parameter, from the sets at its two steps a and b."""
    loops, d = block.loops, pointer(block.work, SLOPES + CENTRED)
    at_a, at_b, p = pointer(own, SLOPE_SET), pointer(own, 2 * SLOPE_SET), BASELINE + loops.further
    first, second = first_line(lines, p), second_line(lines, p, p)
    over_a, over_b, scale = 1 / a, 1 / b, 2 / (a - b)
    for i in range(block.padded):
        chord = (at_a[VALUE + i] - own[VALUE + i]) * over_a
        second[i] = (chord - (at_b[VALUE + i] - own[VALUE + i]) * over_b) * scale
        first[i] = chord - 0.5 * a * second[i]
    with_mu = second_line(lines, p, BASELINE + loops.location)
    for i in range(block.padded):
        with_mu[i] = -0.5 * loops.location_sign * scale * (at_a[IN_Y + i] - at_b[IN_Y + i])
    if loops.scale_sign != 0:
        with_s = second_line(lines, p, BASELINE + loops.scale)
        for i in range(block.padded):
            with_s[i] = loops.location_sign * loops.scale_sign * d[i] * with_mu[i]


@internal
def _fill_moved_set(block: Block, log_t: Row, value: float, side: int) -> None:
    """With the further parameter at this value."""
    work, count, place = block.work, block.padded, THETA + block.loops.further
    out, state = pointer(work, SLOPES + (1 + side) * SLOPE_SET), pointer(work, UPPER)
    unmoved, work[place] = work[place], value
    call(block.loops.baseline, log_t, work, block.knots, block.n_knots, state, count)
    for i in range(count):
        out[VALUE + i] = state[CUMULATIVE + i]
        out[OF_LAMBDA + VALUE + i] = state[LOG_DENSITY + i] + log_t[i]
    call(block.loops.slopes, log_t, pointer(work, THETA), out, count)
    work[place] = unmoved


@cached
@internal
def differentiate(block: Block, steps: Row, of_lambda: Row, of_hazard: Row) -> float:
    """Fill the lines of λ and of H in the baseline's slots, given its state."""
    work, further = block.work, BASELINE + block.loops.further
    log_t = pointer(work, STRETCHED if block.acting & (1 << TIME_SCALE) else TIME)
    hazard, rate = pointer(work, SLOPES), pointer(work, SLOPES + OF_LAMBDA)
    for i in range(block.padded):
        cumulative = work[SLOPES + VALUE + i] = work[LOWER + CUMULATIVE + i]
        log_hazard = work[LOWER + LOG_DENSITY + i] + cumulative
        work[SLOPES + OF_LAMBDA + VALUE + i] = log_hazard + work[TIME + i]
    call(block.loops.slopes, log_t, pointer(work, THETA), hazard, block.padded)
    _location_and_scale(block, hazard, 0.0, of_hazard)
    _location_and_scale(block, rate, -1.0, of_lambda)

    if further >= BASELINE and is_free(steps, further):
        own = pointer(steps, PER_SLOT * further)
        for side in range(2):
            _fill_moved_set(block, log_t, own[AFTER_A + side], np.int64(side))
        _further_parameter(block, hazard, own[STEP_A], own[STEP_B], of_hazard)
        _further_parameter(block, rate, own[STEP_A], own[STEP_B], of_lambda)
    return 0.0
