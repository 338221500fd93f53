"""The log-likelihood's slope and curvature, from probes of the slots.

Shifting a slot for all rows at once gives each row's g′ and g″, so X′g′ and X′diag(g″)X cost the
same number of passes however many covariates there are. No derivative is written by hand.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import cached, pointer, select

from .compiling import Row, entry, internal, merged, summing
from .maths import dot, exp
from .records import COVARIATES, WEIGHT, Block, Kernel
from .scratch import (
    BLOCK,
    ETA,
    EXP_ETA,
    FIRST,
    MOVED_ETA,
    ONES,
    PRODUCT,
    SECOND,
    SHARES,
    SHIFTS,
    TERMS,
    UNMOVED,
)
from .stages import (
    BASELINE,
    CURE,
    baseline_stage,
    column,
    cure_input,
    family_stage,
    load_block,
    open_scratch,
    set_parameters,
)

STEP = 3e-5  # leaves errors near 1e-10 in a row's slope and 1e-5 in its curvature
WIDE = 16  # columns of a predictor: with so many, it pays to look for a factor's constant ones
NO_SHARE = 100.0  # a row whose log probability lies this far below the mean's counts for nothing
NEARLY_ZERO = 1e-100  # a lower bound between 0 and this stands for "positive"

# What a slot's probes leave for each row: its term's change at the two steps, and its slope.
RISE, OTHER_RISE, SLOPE, PROBED = range(0, 4 * BLOCK, BLOCK)


@merged
def probe_steps(kernel: Kernel, x: Row, slot: int) -> tuple[float, float]:
    """Two steps for a slot: on both sides, or both inward at a bound. 0 if none of it is free."""
    begin, end = kernel.spans[slot, 0], kernel.spans[slot, 1]
    free = False
    for j in range(begin, end):
        free = free or kernel.box[j, 0] < kernel.box[j, 1]
    if not free:
        return 0.0, 0.0
    if CURE <= slot < BASELINE or kernel.logged[begin]:
        return STEP, -STEP
    value, low, high = x[begin], kernel.box[begin, 0], kernel.box[begin, 1]
    step = STEP * max(1.0, abs(value))
    if 0 < low < NEARLY_ZERO:  # a positive parameter's size is its only scale
        step = STEP * value
    if value - step < low:
        return step, 2 * step
    if value + step > high:
        return -step, -2 * step
    return step, -step


@internal
def _probe(block: Block, kernel: Kernel, x: Row, restage: bool) -> None:
    """The rows' terms under the present `SHIFTS`. Unless `restage`, the baseline's state stands."""
    work, eta = block.work, cure_input(block)
    extra = set_parameters(kernel, x, work)
    if restage:
        baseline_stage(block)
    shift = work[SHIFTS + CURE]
    if shift != 0:
        moved, factor = pointer(work, MOVED_ETA), math.exp(shift)
        for i in range(block.padded):
            moved[ETA + i] = eta[ETA + i] + shift
            moved[EXP_ETA + i] = eta[EXP_ETA + i] * factor
        eta = moved
    family_stage(block, eta, extra)
    if kernel.of_probabilities:  # a row without any must not spoil the others' sum
        least = kernel.constant - NO_SHARE
        for i in range(block.padded):
            work[TERMS + i] = select(work[TERMS + i] > least, work[TERMS + i], least)


@summing
def _four_dots(a: Row, b: Row, stride: int, count: int, out: Row) -> None:
    first = second = third = fourth = 0.0
    for i in range(count):
        first += a[i] * b[i]
        second += a[i] * b[stride + i]
        third += a[i] * b[2 * stride + i]
        fourth += a[i] * b[3 * stride + i]
    out[0] += first
    out[1] += second
    out[2] += third
    out[3] += fourth


@internal
def _project(block: Block, values: Row, slot: int, begin: int, end: int, out: Row) -> None:
    """Add to out[j] the product of `values` with the covariate of each of these parameters j."""
    if not CURE <= slot < BASELINE:  # one parameter, which acts on all rows alike
        out[begin] += dot(values, pointer(block.work, ONES), block.rows)
        return
    whole = end - (end - begin) % 4
    for j in range(begin, whole, 4):
        _four_dots(values, column(block, COVARIATES + j), block.stride, block.rows, pointer(out, j))
    for j in range(whole, end):
        out[j] += dot(values, column(block, COVARIATES + j), block.rows)


@internal
def _is_constant(values: Row, count: int) -> bool:
    if values[0] != values[count - 1]:
        return False
    differing = 0
    for i in range(count):
        differing += values[i] != values[0]
    return differing == 0


@internal
def _add_curvature(
    block: Block, spans: np.ndarray, p: int, q: int, hessian: np.ndarray, moments: Row
) -> None:
    """Add the rows' `SECOND` derivatives, in slots p and q, to one triangle of the Hessian.

    The lines of all covariates that are constant in the block are multiples of one, `moments`.
    """
    second, begin, has_moments = pointer(block.work, SECOND), spans[q, 0], False
    for j in range(spans[p, 0], spans[p, 1]):
        end, line = j + 1 if p == q else spans[q, 1], pointer(hessian, j * len(hessian))
        if not CURE <= p < BASELINE:
            _project(block, second, q, begin, end, line)
            continue
        covariate = column(block, COVARIATES + j)
        if spans[p, 1] - spans[p, 0] >= WIDE and _is_constant(covariate, block.rows):
            if not has_moments:
                for k in range(begin, spans[q, 1]):
                    moments[k] = 0.0
                _project(block, second, q, begin, spans[q, 1], moments)
                has_moments = True
            for k in range(begin, end):
                line[k] += covariate[0] * moments[k]
        else:
            product = pointer(block.work, PRODUCT)
            for i in range(block.rows):
                product[i] = second[i] * covariate[i]
            _project(block, product, q, begin, end, line)


@merged
def _own_differences(block: Block, probed: Row, a: float, b: float, outer: float) -> None:
    """`FIRST`, `SECOND` and the slot's `SLOPE`, from the parabola through its two rises.

    `outer` is 1 for the derivatives of exp(term), which have the product of the slopes too.
    """
    work, weight = block.work, pointer(block.work, SHARES)
    over_a, over_b, scale = 1 / a, 1 / b, 2 / (a - b)
    for i in range(block.rows):
        chord_a, chord_b = probed[RISE + i] * over_a, probed[OTHER_RISE + i] * over_b
        second = (chord_a - chord_b) * scale
        first = chord_a - 0.5 * a * second
        probed[SLOPE + i] = first
        work[FIRST + i] = first * weight[i]
        work[SECOND + i] = (second + outer * first * first) * weight[i]


@merged
def _cross_differences(block: Block, probed: Row, other: Row, area: float, outer: float) -> None:
    """`SECOND`, from what a probe of two slots added to the rises of each alone."""
    work, weight, scale = block.work, pointer(block.work, SHARES), 1 / area
    for i in range(block.rows):
        excess = (work[TERMS + i] - work[UNMOVED + i]) - probed[RISE + i] - other[RISE + i]
        product = probed[SLOPE + i] * other[SLOPE + i]
        work[SECOND + i] = (excess * scale + outer * product) * weight[i]


@merged
def _note_rise(block: Block, rise: Row) -> None:
    for i in range(block.rows):
        rise[i] = block.work[TERMS + i] - block.work[UNMOVED + i]


@merged
def _differentiate(
    block: Block,
    kernel: Kernel,
    x: Row,
    steps: np.ndarray,
    probes: Row,
    slope: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Add one block's share. `probes` has `PROBED` places for each slot, then one a parameter.

    The slots that act on the family's stage alone come first, so that their probes can reuse the
    baseline's state, also beside a later slot.
    """
    work, spans = block.work, kernel.spans
    moments = pointer(probes, len(spans) * PROBED)
    _probe(block, kernel, x, np.bool_(True))
    weight, outer = column(block, WEIGHT), 1.0 if kernel.of_probabilities else 0.0
    for i in range(block.rows):
        work[UNMOVED + i], work[SHARES + i] = work[TERMS + i], weight[i]
    if kernel.of_probabilities:
        for i in range(block.rows):
            work[SHARES + i] *= exp(work[TERMS + i] - kernel.constant)

    for p in range(len(spans)):
        a, b, probed = steps[p, 0], steps[p, 1], pointer(probes, p * PROBED)
        if a == 0:
            continue
        work[SHIFTS + p] = b
        _probe(block, kernel, x, p > CURE)
        _note_rise(block, pointer(probed, OTHER_RISE))
        work[SHIFTS + p] = a
        _probe(block, kernel, x, p > CURE)
        _note_rise(block, pointer(probed, RISE))
        _own_differences(block, probed, a, b, outer)
        _add_curvature(block, spans, p, p, hessian, moments)
        _project(block, pointer(work, FIRST), p, spans[p, 0], spans[p, 1], pointer(slope, 0))

        for q in range(p):
            if steps[q, 0] == 0:
                continue
            work[SHIFTS + q] = steps[q, 0]
            _probe(block, kernel, x, q > CURE)
            work[SHIFTS + q] = 0.0
            _cross_differences(block, probed, pointer(probes, q * PROBED), a * steps[q, 0], outer)
            _add_curvature(block, spans, p, q, hessian, moments)
        work[SHIFTS + p] = 0.0


@cached
@entry
def derivatives(x: np.ndarray, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian. Entries of fixed parameters are not meaningful."""
    size, slots = x.size, len(kernel.spans)
    scratch, place = open_scratch(kernel, x, slots * PROBED + size)
    point, probes = pointer(scratch, place), pointer(scratch, place + size)
    for i in range(BLOCK):
        scratch[ONES + i] = 1.0
    steps = np.empty((slots, 2))
    for slot in range(slots):
        steps[slot, 0], steps[slot, 1] = probe_steps(kernel, point, slot)

    slope, hessian = np.zeros(size), np.zeros((size, size))
    first = kernel.first
    for kind in range(len(kernel.ends)):
        while first < kernel.ends[kind]:
            block = load_block(kernel, point, pointer(scratch, 0), kind, first)
            _differentiate(block, kernel, point, steps, probes, slope, hessian)
            first += block.rows
    for j in range(size):  # each pair was added on one side of the diagonal or the other
        for k in range(j):
            hessian[j, k] = hessian[k, j] = hessian[j, k] + hessian[k, j]
    return slope, hessian
