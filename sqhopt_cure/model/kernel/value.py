"""The compiled log-likelihood, its rows, and the inverse of the survival function."""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import cached, pointer

from ...data.kinds import CENSORED
from .compiling import entry
from .maths import dot
from .records import WEIGHT, Kernel
from .scratch import TERMS, TIME
from .stages import (
    baseline_stage,
    column,
    cure_input,
    family_stage,
    load_block,
    open_scratch,
    set_parameters,
)

# Survival to entry is divided out. Where that is this many times the result, rounding decides.
MOST_CANCELLED = 1e6
LOG_TIME_RANGE = 700.0  # about the largest logarithm of a float
BISECTIONS = 60  # to 1e-15 in log t


@cached
@entry
def loglik(x: np.ndarray, kernel: Kernel) -> float:
    """The log-likelihood; -inf where it overflows or is not defined."""
    scratch, place = open_scratch(kernel, x, 0)
    point = pointer(scratch, place)
    extra = set_parameters(kernel, point, pointer(scratch, 0), np.int64(0))
    total, lost, cancelled = kernel.constant, 0.0, 0.0
    first = kernel.first
    for kind in range(len(kernel.ends)):
        while first < kernel.ends[kind]:
            block = load_block(kernel, point, pointer(scratch, 0), kind, first, kernel.ends[kind])
            baseline_stage(block)
            family_stage(block, cure_input(block), extra)
            row_terms, weight = pointer(scratch, TERMS), column(block, WEIGHT)
            if kernel.terms.size > 0:
                for i in range(block.rows):
                    kernel.terms[first + i] = row_terms[i]
            # Kahan's summation, so that the rounding noise does not grow with the rows.
            part = dot(row_terms, weight, block.rows) - lost
            lost = ((total + part) - total) - part
            total += part
            if weight[block.rows - 1] < 0:  # entries come last among the censored rows
                for i in range(block.rows):
                    cancelled += abs(weight[i] * row_terms[i])
            first += block.rows
    trusted = cancelled <= MOST_CANCELLED * max(abs(total), kernel.ends[-1])
    if trusted and total < math.inf:
        return total
    return -math.inf


def terms(x: np.ndarray, kernel: Kernel) -> np.ndarray:
    """Each row's unweighted term."""
    rows = np.empty(kernel.columns.shape[1])
    loglik(np.array(x, dtype=float), kernel._replace(terms=rows))
    return rows


@cached
@entry
def invert(x: np.ndarray, kernel: Kernel, log_survival: np.ndarray) -> np.ndarray:
    """For censored rows, the log t at which log S_p falls to these values, by bisection."""
    scratch, place = open_scratch(kernel, x, 0)
    point, log_t = pointer(scratch, place), np.zeros(log_survival.size)
    extra = set_parameters(kernel, point, pointer(scratch, 0), np.int64(0))
    first = kernel.first
    while first < log_t.size:
        block = load_block(
            kernel, point, pointer(scratch, 0), np.int64(CENSORED), first, log_t.size
        )
        for bisection in range(1, BISECTIONS + 1):
            for i in range(block.rows):
                scratch[TIME + i] = log_t[first + i]
            baseline_stage(block)
            family_stage(block, cure_input(block), extra)
            step = LOG_TIME_RANGE * 0.5**bisection
            for i in range(block.rows):
                # A survival has no value only where it is so early that F has underflowed.
                too_early = not scratch[TERMS + i] <= log_survival[first + i]
                log_t[first + i] += step if too_early else -step
        first += block.rows
    return log_t
