"""The log-likelihood's slope and curvature.

For each block, `exact` or `differences` gives the rows' derivatives in the slots, and `projection`
adds them up.
"""

from __future__ import annotations

import numba
import numpy as np

from sqhopt.native import cached, call, pointer

from .compiling import Row, entry, merged
from .lines import AFTER_A, AFTER_B, PER_SLOT, STEP_A, STEP_B
from .projection import project
from .records import WEIGHT, Kernel
from .scratch import BLOCK, ONES, THETA
from .stages import BASELINE, CURE, load_block, open_scratch, set_parameters

STEP = 3e-5  # leaves errors near 1e-10 in a row's slope and 1e-5 in its curvature


@merged
def probe_steps(kernel: Kernel, x: Row, slot: int, offset: int) -> tuple[float, float]:
    """Two steps for a slot: on both sides, or both inward at a bound. 0 if none of it is free."""
    begin, end = kernel.spans[slot, 0], kernel.spans[slot, 1]
    if slot >= BASELINE:
        begin, end = begin + offset, end + offset
    free = False
    for j in range(begin, end):
        free = free or kernel.box[j, 0] < kernel.box[j, 1]
    if not free:
        return 0.0, 0.0
    if CURE <= slot < BASELINE or kernel.positive[begin]:
        return STEP, -STEP
    value, step = x[begin], STEP * max(1.0, abs(x[begin]))
    if value - step < kernel.box[begin, 0]:
        return step, 2 * step
    if value + step > kernel.box[begin, 1]:
        return -step, -2 * step
    return step, -step


@merged
def fill_steps(kernel: Kernel, x: Row, work: Row, steps: Row, offset: int) -> None:
    for slot in range(len(kernel.spans)):
        own, (a, b) = pointer(steps, PER_SLOT * slot), probe_steps(kernel, x, slot, offset)
        own[STEP_A], own[STEP_B] = a, b
        if slot >= BASELINE:
            value = work[THETA + slot - BASELINE]
            own[AFTER_A], own[AFTER_B] = value + a, value + b
            if kernel.positive[kernel.spans[slot, 0]]:
                own[AFTER_A], own[AFTER_B] = value * np.exp(a), value * np.exp(b)


@merged
def finish(kernel: Kernel, x: Row, slope: Row, hessian: Row, size: int) -> None:
    """Mirror the lower triangle, and go from logarithms to the parameters that x holds plain."""
    for j in range(size):
        for k in range(j):
            hessian[k * size + j] = hessian[j * size + k]
    for j in range(size):
        if kernel.positive[j] and not kernel.logged[j]:
            hessian[j * size + j] -= slope[j]
            slope[j] /= x[j]
            for k in range(size):
                hessian[j * size + k] /= x[j]
                hessian[k * size + j] /= x[j]


@cached
@numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
def sum_rows(
    x: np.ndarray,
    kernel: Kernel,
    rows: tuple[int, int],
    weights: Row,
    of_probabilities: bool,
    slope: Row,
    hessian: Row,
) -> float:
    """Fill in the derivatives of Σ weight·term over a range of rows; see `project` for the flag."""
    size, slots = x.size, len(kernel.spans)
    scratch, place = open_scratch(kernel, x, slots * (PER_SLOT + (slots + 3) * BLOCK))
    point, steps = pointer(scratch, place), pointer(scratch, place + size)
    lines = pointer(steps, slots * PER_SLOT)
    extra = set_parameters(kernel, point, pointer(scratch, 0), np.int64(0))
    for i in range(BLOCK):
        scratch[ONES + i] = 1.0
    for j in range(size):
        slope[j] = 0.0
    for j in range(size * size):
        hessian[j] = 0.0

    first, offset = rows[0], -1
    for kind in range(len(kernel.ends)):
        end = min(kernel.ends[kind], rows[1])
        while first < end:
            block = load_block(kernel, point, pointer(scratch, 0), kind, first, end)
            if block.offset != offset:
                offset = block.offset
                fill_steps(kernel, point, pointer(scratch, 0), steps, block.offset)
            call(kernel.loops.differentiate, block, extra, steps, slots, lines)
            own = pointer(weights, first)
            project(block, kernel.groups, steps, lines, own, of_probabilities, slope, hessian, size)
            first += block.rows
    finish(kernel, pointer(x, 0), slope, hessian, x.size)
    return scratch[ONES]  # a use, which keeps the scratch alive until here


@cached
@entry
def derivatives(x: np.ndarray, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian. Entries of fixed parameters are not meaningful."""
    if kernel.loops.sum_rows == 0:
        raise ValueError("this kernel was made for values alone")
    slope, hessian = np.empty(x.size), np.empty((x.size, x.size))
    rows = (kernel.first, kernel.ends[-1])
    weights = pointer(kernel.columns, WEIGHT * kernel.columns.shape[1])
    first, second = pointer(slope, 0), pointer(hessian, 0)
    call(kernel.loops.sum_rows, x, kernel, rows, weights, np.bool_(False), first, second)
    return slope, hessian
