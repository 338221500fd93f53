"""One block of rows under given steps: each row's term, and its derivatives in the slots."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sqhopt.native import call, pointer, select

from ....data.kinds import CENSORED
from ..compiling import Row, inlined, internal, merged
from ..lines import PER_SLOT, STEP_A, STEP_B, first_line, is_free, second_line
from ..maths import exp, log, survival_and_failure
from ..records import Block
from ..scratch import (
    AT_LOWER,
    AT_MIDDLE,
    AT_UPPER,
    BLOCK,
    CUMULATIVE,
    ETA,
    EXP_ETA,
    FAILURE,
    LINEAR,
    LOG_DENSITY,
    LOG_RATE,
    LOWER,
    MIDDLE,
    MOVED_ETA,
    PAIR,
    SHIFTS,
    STRETCHED,
    SURVIVAL,
    TERMS,
    TIME,
    UNMOVED,
    UPPER,
    UPPER_TIME,
)
from ..stages import CURE, DESTRUCTIVE, FAMILY, HAZARD, TIME_SCALE, cure_input, thin

# A shift of HAZARD multiplies a row's Λ and its jump alike. No time is stretched here, so that slot
# is free to stand for a shift of the log jump alone.
JUMP = TIME_SCALE
SLOTS = DESTRUCTIVE + 1
# The scratch's lines for times hold each row's Λ and jump, and the next its exp(ν).
POSITION, WIDTH, RISK = TIME, UPPER_TIME, STRETCHED
# `out` in `differentiate` has the slots' lines, and then two rises for each slot.
RISES = SLOTS * (SLOTS + 3) // 2 * BLOCK
OUT_LENGTH = RISES + 2 * SLOTS * BLOCK

LARGEST_NU = 600.0  # beyond, exp(ν) times Λ could be 0·∞
# Of the log rate over a step. Below, Simpson's rule is good to 1e-13, and above, a difference is.
SLOW_CHANGE = 2e-3


class Solved(NamedTuple):
    """The outcome of one solve for the steps, from which another nearby may start."""

    x: np.ndarray
    log_jumps: np.ndarray
    value: np.ndarray  # of one element


class RiskSets(NamedTuple):
    """Where the kernel's rows lie among the steps.

    `position` indexes 0, Λ₁, …, Λ_K, ∞ of each stratum in turn. An event's is that of its own step
    in the mixture model, and that of the step before in any other.
    """

    position: np.ndarray
    origins: np.ndarray  # the position of each stratum's 0, and then the count of all positions
    before: np.ndarray  # the position that each finite jump follows
    is_mixture: bool
    events: np.ndarray  # the weight of those at each finite jump
    cold: np.ndarray  # log jumps from which any solve may start
    last: Solved  # which makes the next solve quicker
    # Far out, as in a diverging fit, the steps can have several maxima, and a cold start may miss
    # the one that the search has followed. So all objectives of the same rows share their highest.
    best: Solved


@inlined
def event_jump(sets: RiskSets, row: int) -> int:
    """The index of an event's jump."""
    return sets.position[row] - sets.is_mixture


@internal
def load_steps(block: Block, sets: RiskSets, first: int, cumulative: Row, jumps: Row) -> None:
    work, nu = block.work, pointer(block.work, LINEAR + HAZARD * PAIR)
    for i in range(block.padded):
        work[POSITION + i] = work[WIDTH + i] = work[RISK + i] = 1.0
    for i in range(block.rows):
        work[POSITION + i] = cumulative[sets.position[first + i]]
    if block.kind != CENSORED:
        for i in range(block.rows):
            work[WIDTH + i] = jumps[event_jump(sets, first + i)]
    if block.acting & (1 << HAZARD):
        for i in range(block.padded):
            work[RISK + i] = select(abs(nu[i]) < LARGEST_NU, exp(nu[i]), math.nan)


@merged
def _fill_states(block: Block, is_mixture: bool) -> None:
    """At the row's position, and for the second kind of event at the end and middle of its step.

    The log density is that of the jump; or, for that kind, log(S(Λ_{k−1}) − S(Λ_k)).
    """
    work, count = block.work, block.padded
    lower, upper, middle = pointer(work, LOWER), pointer(work, UPPER), pointer(work, MIDDLE)
    factor = math.exp(work[SHIFTS + HAZARD])
    jump_factor = factor * math.exp(work[SHIFTS + JUMP])
    for i in range(count):
        hazard = work[POSITION + i] * work[RISK + i] * factor
        lower[CUMULATIVE + i] = hazard
        lower[SURVIVAL + i], lower[FAILURE + i] = survival_and_failure(hazard)
    has_step = block.kind != CENSORED and not is_mixture
    if has_step:
        for i in range(count):
            hazard, width = lower[CUMULATIVE + i], work[WIDTH + i] * work[RISK + i] * jump_factor
            lower[LOG_DENSITY + i] = log(survival_and_failure(width)[1]) - hazard
            upper[CUMULATIVE + i] = hazard + width
            upper[SURVIVAL + i], upper[FAILURE + i] = survival_and_failure(hazard + width)
    elif block.kind != CENSORED:
        for i in range(count):
            width = work[WIDTH + i] * work[RISK + i] * jump_factor
            lower[LOG_DENSITY + i] = log(width) - lower[CUMULATIVE + i]
    if block.acting & (1 << DESTRUCTIVE):
        thin(block, lower)
        if has_step:
            thin(block, upper)
    if has_step:
        for i in range(count):
            middle[SURVIVAL + i] = 0.5 * (lower[SURVIVAL + i] + upper[SURVIVAL + i])
            middle[FAILURE + i] = 0.5 * (lower[FAILURE + i] + upper[FAILURE + i])
            middle[CUMULATIVE + i] = -log(middle[SURVIVAL + i])


@merged
def _step_terms(block: Block, eta: Row, extra: float) -> None:
    """log(A(Λ_k) − A(Λ_{k−1})) − A(Λ_k); where that cancels, by the integral of the rate over S."""
    work, count, family = block.work, block.padded, block.loops.family
    a, b, m = pointer(work, AT_LOWER), pointer(work, AT_UPPER), pointer(work, AT_MIDDLE)
    call(family, eta, pointer(work, LOWER), extra, block.wanted, a, work, count)
    call(family, eta, pointer(work, UPPER), extra, block.wanted, b, work, count)
    call(family, eta, pointer(work, MIDDLE), extra, block.wanted, m, work, count)
    for i in range(count):
        left, right = a[LOG_RATE + i] - m[LOG_RATE + i], b[LOG_RATE + i] - m[LOG_RATE + i]
        is_slow = abs(left - right) < SLOW_CHANGE
        rise = log(select(is_slow, (4 + (exp(left) + exp(right))) / 6, a[i] - b[i]))
        scale = work[LOWER + LOG_DENSITY + i] + m[LOG_RATE + i]
        work[TERMS + i] = b[i] + (rise + select(is_slow, scale, 0.0))


@internal
def fill_terms(block: Block, is_mixture: bool, family_value: float) -> None:
    """Write each row's unweighted term to `TERMS`, under the present `SHIFTS`."""
    work, eta, count = block.work, cure_input(block), block.padded
    _fill_states(block, is_mixture)
    extra, shift = family_value + work[SHIFTS + FAMILY], work[SHIFTS + CURE]
    if shift != 0:
        moved, factor = pointer(work, MOVED_ETA), math.exp(shift)
        for i in range(count):
            moved[ETA + i] = eta[ETA + i] + shift
            moved[EXP_ETA + i] = eta[EXP_ETA + i] * factor
        eta = moved
    if block.kind != CENSORED and not is_mixture:
        _step_terms(block, eta, extra)
        return
    state, terms = pointer(work, LOWER), pointer(work, TERMS)
    call(block.loops.family, eta, state, extra, block.wanted, terms, work, count)
    if block.kind != CENSORED:
        for i in range(count):
            terms[i] += terms[LOG_RATE + i] + state[LOG_DENSITY + i]


@inlined
def _rise_line(out: Row, p: int, side: int) -> Row:
    return pointer(out, RISES + (2 * p + side) * BLOCK)


@merged
def _own_differences(
    block: Block, is_mixture: bool, extra: float, steps: Row, p: int, out: Row
) -> None:
    work = block.work
    for side in range(2):
        work[SHIFTS + p] = steps[PER_SLOT * p + side]
        fill_terms(block, is_mixture, extra)
        rise = _rise_line(out, p, side)
        for i in range(block.rows):
            rise[i] = work[TERMS + i] - work[UNMOVED + i]
    work[SHIFTS + p] = 0.0
    a, b = steps[PER_SLOT * p + STEP_A], steps[PER_SLOT * p + STEP_B]
    rise_a, rise_b = _rise_line(out, p, 0), _rise_line(out, p, 1)
    first, second = first_line(out, p), second_line(out, p, p)
    over_a, over_b, scale = 1 / a, 1 / b, 2 / (a - b)
    for i in range(block.rows):
        second[i] = (rise_a[i] * over_a - rise_b[i] * over_b) * scale
        first[i] = rise_a[i] * over_a - 0.5 * a * second[i]


@merged
def _cross_differences(
    block: Block, is_mixture: bool, extra: float, steps: Row, p: int, q: int, out: Row
) -> None:
    """From both sides, since the steps take up nearly all of α's curvature, but not its error."""
    work, second = block.work, second_line(out, p, q)
    for side in range(2):
        a, b = steps[PER_SLOT * p + side], steps[PER_SLOT * q + side]
        work[SHIFTS + p], work[SHIFTS + q] = a, b
        fill_terms(block, is_mixture, extra)
        rise, other_rise, scale = _rise_line(out, p, side), _rise_line(out, q, side), 0.5 / (a * b)
        for i in range(block.rows):
            second[i] += ((work[TERMS + i] - work[UNMOVED + i]) - rise[i] - other_rise[i]) * scale
    work[SHIFTS + p] = work[SHIFTS + q] = 0.0


@internal
def differentiate(block: Block, is_mixture: bool, extra: float, steps: Row, out: Row) -> None:
    """The terms, in `UNMOVED`, and their derivatives in each slot whose two `steps` are not 0."""
    work = block.work
    fill_terms(block, is_mixture, extra)
    for i in range(block.rows):
        work[UNMOVED + i] = work[TERMS + i]
    for i in range(RISES):
        out[i] = 0.0
    # Only the second kind of event needs probes of its jump. The first is linear in the log jump.
    skipped = JUMP if is_mixture or block.kind == CENSORED else -1
    for p in range(SLOTS):
        if not is_free(steps, p) or p == skipped:
            continue
        _own_differences(block, is_mixture, extra, steps, p, out)
        for q in range(p):
            if is_free(steps, q) and q != skipped:
                _cross_differences(block, is_mixture, extra, steps, p, q, out)
    if is_mixture and block.kind != CENSORED:
        in_jump = first_line(out, JUMP)
        for i in range(block.rows):
            in_jump[i] = 1.0
