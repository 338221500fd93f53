"""The compiled log-likelihood, its rows, and the inverse of the survival function."""

from __future__ import annotations

import math

import numba
import numpy as np

from sqhopt.native import cached

from ..data.sample import CENSORED
from .parts import BLOCK
from .rows import (
    ETA,
    SCRATCH,
    TIME,
    WEIGHT,
    Kernel,
    baseline_stage,
    column,
    family_stage,
    load_block,
)
from .vector_maths import Row, internal, shifted, summing

entry = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)

OUT, THETA = SCRATCH, SCRATCH + 2 * BLOCK
SPARE = 3  # a baseline's loop always reads three parameters
# Survival to entry is divided out. Where that is this many times the result, rounding decides.
MOST_CANCELLED = 1e6
LOG_TIME_RANGE = 700.0
BISECTIONS = 60  # to 1e-15 in log t


@summing
def dot(a: Row, b: Row, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@internal
def unpack(kernel: Kernel, x: Row, theta: Row) -> float:
    """Write the baseline's parameters to `theta`, and return the family's."""
    shape = kernel.shape
    first = shape.cure + shape.latency + shape.destructive
    for k in range(shape.baseline):
        theta[k] = math.exp(x[first + k]) if kernel.limits[first + k, 2] else x[first + k]
    return x[first + shape.baseline] if shape.extra else kernel.extra


@cached
@entry
def loglik(x: np.ndarray, kernel: Kernel) -> float:
    """The log-likelihood; -inf where it overflows or is not defined."""
    if x.size != kernel.limits.shape[0]:
        raise ValueError("x must hold one value for each parameter")
    scratch = np.empty(THETA + 2 * x.size + SPARE)
    work = shifted(scratch, 0)
    theta, point = shifted(work, THETA + x.size), shifted(work, THETA)
    for j in range(x.size):
        point[j] = x[j]
    extra = unpack(kernel, point, theta)
    total, lost, cancelled, first = kernel.constant, 0.0, 0.0, kernel.first
    for kind in range(3):
        while first < kernel.ends[kind]:
            block, out = load_block(kernel, point, work, kind, first), shifted(work, OUT)
            baseline_stage(block, theta, 0.0, 0.0)
            family_stage(block, shifted(work, ETA), extra, out)
            for i in range(block.rows if kernel.terms.size else 0):
                kernel.terms[first + i] = scratch[OUT + i]
            # Compensated, so that the rounding noise does not grow with the rows.
            weight = column(block, WEIGHT)
            part = dot(out, weight, block.rows) - lost
            total, lost = total + part, ((total + part) - total) - part
            for i in range(block.rows if weight[block.rows - 1] < 0 else 0):
                cancelled += abs(weight[i] * out[i])
            first += block.rows
    trusted = cancelled <= MOST_CANCELLED * max(abs(total), kernel.ends[2])
    return total if total < math.inf and trusted else -math.inf


def terms(x: np.ndarray, kernel: Kernel) -> np.ndarray:
    """Each row's unweighted term."""
    rows = np.empty(kernel.columns.shape[1])
    loglik(np.array(x, dtype=float), kernel._replace(terms=rows))
    return rows


@cached
@entry
def invert(x: np.ndarray, kernel: Kernel, log_survival: np.ndarray) -> np.ndarray:
    """For censored rows, the log t at which log S_p falls to these values, by bisection."""
    scratch = np.empty(THETA + x.size + SPARE)
    work, log_t = shifted(scratch, 0), np.zeros(log_survival.size)
    extra = unpack(kernel, shifted(x, 0), shifted(work, THETA))
    for first in range(0, log_t.size, BLOCK):
        block = load_block(kernel, shifted(x, 0), work, np.int64(CENSORED), first)
        for bisection in range(1, BISECTIONS + 1):
            for i in range(block.rows):
                work[TIME + i] = log_t[first + i]
            baseline_stage(block, shifted(work, THETA), 0.0, 0.0)
            family_stage(block, shifted(work, ETA), extra, shifted(work, OUT))
            step = LOG_TIME_RANGE * 0.5**bisection
            for i in range(block.rows):
                log_t[first + i] += step if scratch[OUT + i] > log_survival[first + i] else -step
    return log_t
