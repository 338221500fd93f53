"""The log-likelihood's slope and curvature, from probes of the row-level predictors.

Shifting a predictor for all rows at once gives each row's g′ and g″, so X′g′ and X′diag(g″)X cost
the same number of passes however many covariates there are. No derivative is written by hand.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import cached

from .kernel import SPARE, dot, entry, unpack
from .parts import BLOCK
from .rows import (
    COVARIATES,
    ETA,
    SCRATCH,
    WEIGHT,
    Block,
    Kernel,
    baseline_stage,
    column,
    family_stage,
    load_block,
)
from .vector_maths import Row, internal, merged, shifted, summing

STEP = 3e-5  # leaves errors near 1e-10 in a row's slope and 1e-5 in its curvature

# Predictors, before the baseline's parameters. The first two act on the family's stage alone.
CURE, EXTRA, LATENCY, DESTRUCTIVE, SHARED = range(5)
# Columns of the plan, which has one row a predictor. A step of 0 means absent or fixed.
FIRST, COUNT, STEP_A, STEP_B, PLAN_WIDTH = range(5)
# More scratch rows. `RISES` has one for each predictor: the change of the terms at its first probe.
BASE, OUT, MOVED_ETA, PRODUCT, ONES, RISES = (SCRATCH + row * BLOCK for row in (0, 2, 4, 6, 7, 8))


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
def _project(block: Block, values: Row, predictor: int, first: int, terms: int, out: Row) -> None:
    """Add the product of `values` with each of a predictor's first columns to `out`."""
    if predictor == EXTRA or predictor >= SHARED:
        out[first] += dot(values, shifted(block.work, ONES), block.rows)
        return
    whole = terms - terms % 4
    for j in range(first, first + whole, 4):
        _four_dots(values, column(block, COVARIATES + j), block.stride, block.rows, shifted(out, j))
    for j in range(first + whole, first + terms):
        out[j] += dot(values, column(block, COVARIATES + j), block.rows)


@internal
def _accumulate(
    block: Block, plan: np.ndarray, p: int, q: int, second: Row, hessian: np.ndarray
) -> None:
    """Add the rows' second derivatives in predictors p and q to one triangle of the Hessian."""
    for a in range(int(plan[p, COUNT])):
        index, values = int(plan[p, FIRST]) + a, second
        if p != EXTRA and p < SHARED:
            values, covariate = shifted(block.work, PRODUCT), column(block, COVARIATES + index)
            for i in range(block.rows):
                values[i] = second[i] * covariate[i]
        terms = a + 1 if p == q else int(plan[q, COUNT])
        _project(
            block, values, q, int(plan[q, FIRST]), terms, shifted(hessian, index * len(hessian))
        )


@internal
def _plan_probes(kernel: Kernel, x: Row, plan: np.ndarray) -> None:
    """Two steps for each predictor: on both sides, or both inward at a bound."""
    shape = kernel.shape
    shared = shape.cure + shape.latency + shape.destructive
    for p in range(len(plan)):
        first, count = shared + p - SHARED, 1
        if p == CURE:
            first, count = 0, shape.cure
        elif p == EXTRA:
            first, count = shared + shape.baseline, shape.extra
        elif p == LATENCY:
            first, count = shape.cure, shape.latency
        elif p == DESTRUCTIVE:
            first, count = shape.cure + shape.latency, shape.destructive
        a, b, free = STEP, -STEP, False
        for j in range(first, first + count):
            low, high = kernel.limits[j, 0], kernel.limits[j, 1]
            free = free or low < high
            if j >= shared and not kernel.limits[j, 2]:
                # A positive parameter's size is its only scale.
                a = STEP * (abs(x[j]) if 0 < low < 1e-100 else max(1.0, abs(x[j])))
                a, b = (
                    (a, 2 * a) if x[j] - a < low else (-a, -2 * a) if x[j] + a > high else (a, -a)
                )
        plan[p, FIRST], plan[p, COUNT] = first, count
        plan[p, STEP_A], plan[p, STEP_B] = a if free else 0.0, b


@internal
def _probe(
    block: Block,
    kernel: Kernel,
    x: Row,
    theta: Row,
    p: int,
    a: float,
    q: int,
    b: float,
    stale: bool,
) -> None:
    """The rows' terms with predictor p moved by a and q by b, into `OUT`.

    The baseline's stage is repeated only if `stale`.
    """
    work, shape = block.work, block.shape
    extra = unpack(kernel, x, theta)
    eta, nu, xi = shifted(work, ETA), 0.0, 0.0
    for predictor, step in ((p, a), (q, b)):
        if step == 0:
            continue
        if predictor == CURE:
            eta, factor = shifted(work, MOVED_ETA), math.exp(step)
            for i in range(block.padded):
                eta[i], eta[BLOCK + i] = work[ETA + i] + step, work[ETA + BLOCK + i] * factor
        elif predictor == EXTRA:
            extra += step
        elif predictor == LATENCY:
            nu = step
        elif predictor == DESTRUCTIVE:
            xi = step
        else:
            k = predictor - SHARED
            j = shape.cure + shape.latency + shape.destructive + k
            theta[k] = theta[k] * math.exp(step) if kernel.limits[j, 2] else x[j] + step
    if stale:
        baseline_stage(block, theta, nu, xi)
    family_stage(block, eta, extra, shifted(work, OUT))


@merged
def _differentiate(
    block: Block,
    kernel: Kernel,
    x: Row,
    theta: Row,
    plan: np.ndarray,
    slope: Row,
    hessian: np.ndarray,
) -> None:
    """Add one block's share. The order of the probes lets most reuse the baseline's state."""
    work, weight, none = block.work, column(block, WEIGHT), np.int64(0)
    base, out = shifted(work, BASE), shifted(work, OUT)
    _probe(block, kernel, x, theta, none, 0.0, none, 0.0, block.rows > 0)
    for i in range(block.rows):
        base[i] = out[i]
    for p in range(len(plan)):
        a, b, rise = plan[p, STEP_A], plan[p, STEP_B], shifted(work, RISES + p * BLOCK)
        if a == 0:
            continue
        _probe(block, kernel, x, theta, p, a, none, 0.0, p > EXTRA)
        for i in range(block.rows):
            rise[i] = out[i] - base[i]
        for q in range(p):
            c, other = plan[q, STEP_A], shifted(work, RISES + q * BLOCK)
            if c != 0:
                _probe(block, kernel, x, theta, p, a, q, c, q > EXTRA)
                scale = 1 / (a * c)
                for i in range(block.rows):
                    out[i] = ((out[i] - base[i]) - rise[i] - other[i]) * scale * weight[i]
                _accumulate(block, plan, p, q, out, hessian)
        _probe(block, kernel, x, theta, p, b, none, 0.0, p > EXTRA)
        over_a, over_b, scale = 1 / a, 1 / b, 2 / (a - b)
        for i in range(block.rows):
            second = (rise[i] * over_a - (out[i] - base[i]) * over_b) * scale
            out[i], out[BLOCK + i] = (
                second * weight[i],
                (rise[i] * over_a - 0.5 * a * second) * weight[i],
            )
        _accumulate(block, plan, p, p, out, hessian)
        _project(block, shifted(out, BLOCK), p, int(plan[p, FIRST]), int(plan[p, COUNT]), slope)


@cached
@entry
def derivatives(x: np.ndarray, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian. Entries of fixed parameters are not meaningful."""
    size, predictors = x.size, SHARED + kernel.shape.baseline
    if size != kernel.limits.shape[0]:
        raise ValueError("x must hold one value for each parameter")
    scratch = np.empty(RISES + predictors * BLOCK + 2 * size + SPARE)
    work = shifted(scratch, 0)
    point = shifted(work, RISES + predictors * BLOCK)
    for j in range(size):
        point[j] = x[j]
    for i in range(BLOCK):
        work[ONES + i] = 1.0
    plan, slope, hessian = (
        np.empty((predictors, PLAN_WIDTH)),
        np.zeros(size),
        np.zeros((size, size)),
    )
    _plan_probes(kernel, point, plan)
    first = kernel.first
    for kind in range(3):
        while first < kernel.ends[kind]:
            block = load_block(kernel, point, shifted(scratch, 0), kind, first)
            _differentiate(
                block, kernel, point, shifted(point, size), plan, shifted(slope, 0), hessian
            )
            first += block.rows
    for j in range(size):
        for k in range(j):
            hessian[j, k] = hessian[k, j] = hessian[j, k] + hessian[k, j]
    return slope, hessian
