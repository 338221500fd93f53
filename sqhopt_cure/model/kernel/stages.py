"""The stages that turn one block of rows into log-likelihood terms.

A row's term depends on the parameters only through a few numbers, its *slots*: the family's
parameter, one linear predictor for each target, and each of the baseline's parameters. The
baseline's stage and the family's are apart, so that a probe of one slot repeats only the stage that
it changes.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import call, pointer, select

from ...data.kinds import CENSORED, EVENT, INTERVAL
from .compiling import Row, inlined, internal, merged
from .maths import exp, log, softplus, survival_and_failure
from .records import (
    BACKGROUND,
    COUNT,
    FAR,
    FIRST,
    IS_CODED,
    LINE,
    LOG_TIME,
    LOG_UPPER,
    SLOT,
    UNDERFLOWED,
    WITH_FAR,
    WITH_RATE,
    Block,
    Kernel,
)
from .scratch import (
    AT_LOWER,
    AT_MIDDLE,
    AT_UPPER,
    BLOCK,
    CUMULATIVE,
    ETA,
    EXP_ETA,
    FAILURE,
    LANES,
    LINEAR,
    LOG_DENSITY,
    LOG_RATE,
    LOWER,
    MIDDLE,
    MOST_TARGETS,
    PAIR,
    SHAPES,
    SHIFTS,
    SPARE,
    STRETCHED,
    SURVIVAL,
    TERMS,
    THETA,
    TIME,
    UPPER,
    UPPER_TIME,
)

# The slots. Those from CURE to just before FRAILTY are the targets of linear predictors, and those
# after CURE act in the baseline's stage. The baseline's parameters have one each, from BASELINE on.
# FRAILTY is the standard deviation of a random intercept, which only `marginal` and `frailty` read.
FAMILY, CURE, TIME_SCALE, HAZARD, DESTRUCTIVE, SHAPE, FRAILTY, BASELINE = range(8)
assert BASELINE - CURE <= MOST_TARGETS

LARGEST_NU = 1e4  # beyond, a latency predictor would round log t away, and the density with it
LARGEST_SHAPE = 50.0  # of its predictor: beyond, the baseline is a spike or has no digits left
MAGNIFYING = 1e10  # times an underflow and the largest exp(η), a larger factor could count
CANCELLING = 3e-3  # below this fall of log S_p over an interval, Simpson's rule is the more exact
STEEP = 10 * CANCELLING  # unless the log rate changes by this much over it
LEAST_FALL = 1e-9  # and the difference has some digits left


@inlined
def column(block: Block, line: int) -> Row:
    """The block's part of a line of `Kernel.columns`."""
    return pointer(block.data, line * block.stride)


@internal
def _add_columns(covariates: Row, stride: int, x: Row, terms: int, rows: int, out: Row) -> None:
    """To a linear predictor. Two terms at a time halve the traffic on `out`."""
    odd = terms % 2
    if odd:
        coefficient = x[0]
        for i in range(rows):
            out[i] += coefficient * covariates[i]
    for j in range(odd, terms, 2):
        one, other = pointer(covariates, j * stride), pointer(covariates, (j + 1) * stride)
        a, b = x[j], x[j + 1]
        for i in range(rows):
            out[i] += a * one[i] + b * other[i]


@merged
def _add_group(
    groups: np.ndarray, g: int, data: Row, stride: int, x: Row, rows: int, out: Row
) -> None:
    lines, own = pointer(data, groups[g, LINE] * stride), pointer(x, groups[g, FIRST])
    if groups[g, IS_CODED]:
        for i in range(rows):
            out[i] += own[int(lines[i])] * lines[stride + i]
    else:
        _add_columns(lines, stride, own, groups[g, COUNT], rows, out)


@internal
def set_parameters(kernel: Kernel, x: Row, work: Row, offset: int) -> float:
    """Write the baseline's parameters to `THETA`, and return the family's."""
    for slot in range(BASELINE, len(kernel.spans)):
        j = kernel.spans[slot, 0] + offset
        value = np.exp(x[j]) if kernel.logged[j] else x[j]
        if kernel.logged[j] and value < UNDERFLOWED:  # its logarithm would be false
            value = math.nan
        work[THETA + slot - BASELINE] = value
    if kernel.spans[FAMILY, 0] == kernel.spans[FAMILY, 1]:
        return np.float64(kernel.extra)
    return x[kernel.spans[FAMILY, 0]]


@internal
def load_block(kernel: Kernel, x: Row, work: Row, kind: int, first: int, end: int) -> Block:
    """Copy the times and compute the linear predictors of up to a block of rows of one kind."""
    data, stride = pointer(kernel.columns, first), kernel.columns.shape[1]
    rows, offset = min(BLOCK, end - first), 0
    if kernel.stratum_line >= 0:
        strata, run = pointer(data, kernel.stratum_line * stride), 1
        while run < rows and strata[run] == strata[0]:
            run += 1
        rows, offset = run, int(strata[0]) * (len(kernel.spans) - BASELINE)
        set_parameters(kernel, x, work, np.int64(offset))
    padded = (rows + LANES - 1) // LANES * LANES

    for i in range(rows):
        work[TIME + i] = data[LOG_TIME * stride + i]
    if kind == INTERVAL:
        for i in range(rows):
            work[UPPER_TIME + i] = data[LOG_UPPER * stride + i]
    for i in range(rows, padded):
        work[TIME + i] = work[UPPER_TIME + i] = 0.0

    if kernel.spans[FRAILTY, 0] < kernel.spans[FRAILTY, 1]:
        work[LINEAR + FRAILTY * PAIR] = x[kernel.spans[FRAILTY, 0]]
    acting = 0
    for slot in range(CURE, FRAILTY):
        begin, end = kernel.spans[slot, 0], kernel.spans[slot, 1]
        if begin == end and slot != CURE:
            continue
        acting |= 1 << slot
        linear = pointer(work, LINEAR + slot * PAIR)
        for i in range(padded):
            linear[i] = 0.0
        for g in range(len(kernel.groups)):
            if kernel.groups[g, SLOT] == slot:
                _add_group(kernel.groups, g, data, stride, x, rows, linear)
        if slot in (TIME_SCALE, HAZARD):
            for i in range(rows):
                linear[i] = select(abs(linear[i]) < LARGEST_NU, linear[i], math.nan)

    cure, far = pointer(work, LINEAR + CURE * PAIR), 0
    for i in range(padded):
        cure[EXP_ETA + i] = exp(cure[ETA + i])
        far += cure[ETA + i] > FAR
    wanted = 0
    if kind != CENSORED:
        wanted |= WITH_RATE
    if far > 0:
        wanted |= WITH_FAR
    return Block(
        work=work,
        data=data,
        stride=stride,
        rows=rows,
        padded=padded,
        kind=kind,
        wanted=wanted,
        acting=acting,
        offset=offset,
        has_background=kernel.has_background,
        loops=kernel.loops,
        knots=pointer(kernel.knots, 0),
        n_knots=kernel.knots.size,
    )


@merged
def _is_for_ever(log_t: Row, rows: int) -> bool:
    """Whether every time is infinite, as for cure rates. The baseline then has no say."""
    for i in range(rows):  # noqa: SIM110
        if log_t[i] != math.inf:
            return False
    return True


@internal
def fill_state(block: Block, log_t: Row, state: Row) -> None:
    """The baseline's state at these times, under the covariates of the latency."""
    work, count = block.work, block.padded
    if _is_for_ever(log_t, block.rows):
        for i in range(count):
            state[CUMULATIVE + i], state[LOG_DENSITY + i] = math.inf, -math.inf
            state[SURVIVAL + i], state[FAILURE + i] = survival_and_failure(math.inf)
        return
    stretch, stretch_shift = pointer(work, LINEAR + TIME_SCALE * PAIR), work[SHIFTS + TIME_SCALE]
    stretched = log_t
    if block.acting & (1 << TIME_SCALE):  # S(t) = S₀(t·exp(−ν))
        stretched = pointer(work, STRETCHED)
        for i in range(count):
            stretched[i] = log_t[i] - (stretch[i] + stretch_shift)

    if block.acting & (1 << SHAPE):
        shape, shape_shift = pointer(work, LINEAR + SHAPE * PAIR), work[SHIFTS + SHAPE]
        for i in range(count):
            work[SHAPES + i] = select(
                abs(shape[i]) < LARGEST_SHAPE, shape[i] + shape_shift, math.nan
            )

    call(block.loops.baseline, stretched, work, block.knots, block.n_knots, state, count)

    if block.acting & (1 << TIME_SCALE):
        for i in range(count):
            state[LOG_DENSITY + i] -= stretch[i] + stretch_shift
    if block.acting & (1 << HAZARD):  # H(t) = H₀(t)·exp(ν)
        nu, shift = pointer(work, LINEAR + HAZARD * PAIR), work[SHIFTS + HAZARD]
        for i in range(count):
            state[LOG_DENSITY + i] += nu[i] + shift
            # Where one factor has underflowed and the other is large, give no false value.
            plain, factor = state[CUMULATIVE + i], exp(nu[i] + shift)
            lost = (min(plain, factor) < UNDERFLOWED) & (max(plain, factor) > MAGNIFYING)
            state[CUMULATIVE + i] = select(lost, math.nan, plain * factor)

    # So far the log density's line holds the log hazard.
    for i in range(count):
        at_ends = select(log_t[i] > 0, math.inf, 0.0)  # whatever a formula makes of 0 and infinity
        hazard = select(abs(log_t[i]) == math.inf, at_ends, state[CUMULATIVE + i])
        state[CUMULATIVE + i] = hazard
        state[LOG_DENSITY + i] -= hazard
        state[SURVIVAL + i], state[FAILURE + i] = survival_and_failure(hazard)


@internal
def thin(block: Block, state: Row) -> None:
    """The destructive form: each cause remains with probability p, so F becomes pF."""
    xi, shift = pointer(block.work, LINEAR + DESTRUCTIVE * PAIR), block.work[SHIFTS + DESTRUCTIVE]
    for i in range(block.padded):
        log_p = -softplus(-xi[i] - shift)
        p = exp(log_p)
        state[SURVIVAL + i] = exp(log_p - xi[i] - shift) + p * state[SURVIVAL + i]
        state[FAILURE + i] *= p
        state[LOG_DENSITY + i] += log_p
        state[CUMULATIVE + i] = -log(state[SURVIVAL + i])


@merged
def baseline_stage(block: Block) -> None:
    """Fill the state at each row's time, and at an interval's upper end."""
    lower, upper = pointer(block.work, LOWER), pointer(block.work, UPPER)
    fill_state(block, pointer(block.work, TIME), lower)
    if block.kind == INTERVAL:
        fill_state(block, pointer(block.work, UPPER_TIME), upper)
        for i in range(block.rows):  # an interval's "density" is S(a) − S(b)
            a, b = lower[CUMULATIVE + i], upper[CUMULATIVE + i]
            lower[LOG_DENSITY + i] = np.log(-np.expm1(a - b)) - a
    if block.acting & (1 << DESTRUCTIVE):
        thin(block, lower)
        if block.kind == INTERVAL:
            thin(block, upper)


@merged
def _interval_terms(block: Block, eta: Row, extra: float) -> None:
    """log(S_p(a) − S_p(b)); where that cancels, the integral of dS_p/dS over S."""
    work, count = block.work, block.padded
    lower, upper, middle = pointer(work, LOWER), pointer(work, UPPER), pointer(work, MIDDLE)
    for i in range(count):
        middle[SURVIVAL + i] = 0.5 * (lower[SURVIVAL + i] + upper[SURVIVAL + i])
        middle[FAILURE + i] = 0.5 * (lower[FAILURE + i] + upper[FAILURE + i])
        middle[CUMULATIVE + i] = -np.log(middle[SURVIVAL + i])
    a, b, m = pointer(work, AT_LOWER), pointer(work, AT_UPPER), pointer(work, AT_MIDDLE)
    call(block.loops.family, eta, lower, extra, block.wanted, a, work, count)
    call(block.loops.family, eta, upper, extra, block.wanted, b, work, count)
    call(block.loops.family, eta, middle, extra, block.wanted, m, work, count)
    for i in range(block.rows):
        fall, steepening = a[i] - b[i], a[LOG_RATE + i] - b[LOG_RATE + i]
        if fall > CANCELLING or (fall > LEAST_FALL and abs(steepening) > STEEP):
            work[TERMS + i] = a[i] + np.log(-np.expm1(-fall))
        else:
            centre = m[i] + m[LOG_RATE + i]
            left = np.exp(a[i] + a[LOG_RATE + i] - centre)
            right = np.exp(b[i] + b[LOG_RATE + i] - centre)
            work[TERMS + i] = lower[LOG_DENSITY + i] + centre + np.log((4 + (left + right)) / 6)


@internal
def family_stage(block: Block, eta: Row, extra: float) -> None:
    """Write each row's unweighted term to `TERMS`, from the baseline's state."""
    if block.kind == INTERVAL:
        _interval_terms(block, eta, extra)
        if block.has_background:  # or the disease spared the row until the end, and others did not
            background, work = column(block, BACKGROUND), block.work
            for i in range(block.rows):
                of_others = np.log(background[i]) + work[AT_UPPER + i]
                work[TERMS + i] = np.logaddexp(work[TERMS + i], of_others)
        return
    state, terms = pointer(block.work, LOWER), pointer(block.work, TERMS)
    call(block.loops.family, eta, state, extra, block.wanted, terms, block.work, block.padded)
    if block.kind == EVENT and block.has_background:
        background = column(block, BACKGROUND)
        for i in range(block.rows):
            log_excess = terms[LOG_RATE + i] + state[LOG_DENSITY + i]
            terms[i] += np.logaddexp(np.log(background[i]), log_excess)
    elif block.kind == EVENT:
        for i in range(block.padded):
            terms[i] += terms[LOG_RATE + i] + state[LOG_DENSITY + i]


@inlined
def cure_input(block: Block) -> Row:
    """η and exp(η), as the block was loaded."""
    return pointer(block.work, LINEAR + CURE * PAIR)


@merged
def open_scratch(kernel: Kernel, x: np.ndarray, further: int) -> tuple[np.ndarray, int]:
    """A scratch with no shifts, and where in it a copy of x lies, before `further` more places."""
    if x.size != kernel.box.shape[0]:
        raise ValueError("x must hold one value for each parameter")
    point = THETA + x.size + SPARE
    scratch = np.empty(point + x.size + further)
    for slot in range(BASELINE):
        scratch[SHIFTS + slot] = 0.0
    for j in range(x.size):
        scratch[point + j] = x[j]
    return scratch, point
