"""A prediction and its derivatives, in compiled code.

Each prediction is made of weighted sums of the probabilities that the kernel gives some rows. A
survival is one such sum, a hazard is the ratio of two, and a contrast compares two ratios.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sqhopt.native import cached, call, pointer, select

from .compiling import Row, entry, internal, summing
from .maths import exp, survival_and_failure
from .records import WEIGHT, Kernel

# The sums: the numerator and the denominator of one ratio, and of the ratio to compare it with.
NUMERATOR, DENOMINATOR, OTHER_NUMERATOR, OTHER_DENOMINATOR = range(4)
# What is made of the ratios a and b: log(−log a), log(a/b), a − b, or the log of their odds ratio.
# An absent sum counts as 1.
LOG_LOG, LOGARITHM, DIFFERENCE, LOG_ODDS = range(4)
NO_SHARE = 100.0  # a row whose log probability lies this far below its sum counts for nothing


class Target(NamedTuple):
    """A prediction. Its kernel has room for the rows' terms, so one thread at a time may use it."""

    kernel: Kernel
    spans: np.ndarray  # for each sum, where its rows begin and end; their weights add up to 1
    log_factor: float  # of the first ratio
    other_log_factor: float
    link: int
    log_sums: np.ndarray  # room for those of the four


@summing
def _totals(terms: Row, weights: Row, count: int, top: float) -> tuple[float, float]:
    """Σw·exp(d) and Σw·(1 − exp(d)), for d = term − top. A term of NaN, from an overflow, is −∞."""
    total = shortfall = 0.0
    for i in range(count):
        kept, lost = survival_and_failure(select(terms[i] > -math.inf, top - terms[i], math.inf))
        total += weights[i] * kept
        shortfall += weights[i] * lost
    return total, shortfall


@internal
def _log_sum(kernel: Kernel, begin: int, end: int) -> float:
    if begin == end:
        return 0.0
    terms, top = pointer(kernel.terms, begin), -math.inf
    for i in range(end - begin):
        if terms[i] > top:
            top = terms[i]
    if end - begin == 1 or top == -math.inf:
        return top
    weights = pointer(kernel.columns, WEIGHT * kernel.columns.shape[1] + begin)
    total, shortfall = _totals(terms, weights, end - begin, top)
    # The first form keeps the digits of a probability near 1.
    return top + (np.log1p(-shortfall) if shortfall < 0.5 else np.log(total))


@internal
def _log_ratios(target: Target, log_sums: Row) -> tuple[float, float]:
    """From the rows' terms. It fills `log_sums` on the way."""
    for which in range(len(target.spans)):
        log_sums[which] = _log_sum(target.kernel, target.spans[which, 0], target.spans[which, 1])
    first = log_sums[NUMERATOR] - log_sums[DENOMINATOR] + target.log_factor
    return first, log_sums[OTHER_NUMERATOR] - log_sums[OTHER_DENOMINATOR] + target.other_log_factor


@cached
@entry
def linked(x: np.ndarray, target: Target) -> float:
    """The prediction, on the scale of its interval."""
    call(target.kernel.loops.loglik, x, target.kernel)
    first, second = _log_ratios(target, pointer(target.log_sums, 0))
    if target.link == LOG_LOG:
        return np.log(-min(first, 0.0))
    if target.spans[OTHER_NUMERATOR, 0] == target.spans[OTHER_NUMERATOR, 1]:
        return first
    if target.link == LOGARITHM:
        return first - second
    if target.link == LOG_ODDS:
        return np.log(np.expm1(-second) / np.expm1(-first))
    return np.exp(first) - np.exp(second)


@internal
def _link_derivatives(link: int, log_ratio: float) -> tuple[float, float]:
    """The first and the second, in the logarithm of the first ratio. The other's are opposite."""
    if link == LOG_LOG:
        return 1 / log_ratio, -1 / log_ratio**2
    if link == DIFFERENCE:
        return np.exp(log_ratio), np.exp(log_ratio)
    if link == LOG_ODDS:
        return -1 / np.expm1(log_ratio), np.exp(log_ratio) / np.expm1(log_ratio) ** 2
    return 1.0, 0.0


@internal
def _to_shares(kernel: Kernel, begin: int, end: int, log_sum: float) -> None:
    """Replace each row's term by its share of its sum."""
    terms = pointer(kernel.terms, 0)
    weights = pointer(kernel.columns, WEIGHT * kernel.columns.shape[1])
    for i in range(begin, end):
        below = terms[i] - log_sum
        terms[i] = select(below > -NO_SHARE, weights[i] * exp(below), 0.0)


@internal
def _add(factor: float, source: Row, target: Row, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


@internal
def _add_square(factor: float, vector: Row, matrix: Row, size: int) -> None:
    for i in range(size):
        _add(factor * vector[i], vector, pointer(matrix, i * size), size)


@cached
@entry
def derivatives(x: np.ndarray, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian of `linked`, by the chain rule from those of the sums."""
    kernel, size = target.kernel, x.size
    call(kernel.loops.loglik, x, kernel)
    log_ratios = _log_ratios(target, pointer(target.log_sums, 0))
    slope, hessian, room = np.zeros(size), np.zeros((size, size)), np.empty((size + 2) * size)
    for ratio in range(2):
        first, second = _link_derivatives(target.link, log_ratios[ratio])
        if ratio == 1:
            first, second = -first, -second
        of_ratio, rise, bend = pointer(room, 0), pointer(room, size), pointer(room, 2 * size)
        for j in range(size):
            room[j] = 0.0
        for which in range(2 * ratio, 2 * ratio + 2):
            begin, end = target.spans[which, 0], target.spans[which, 1]
            if begin == end:
                break
            _to_shares(kernel, begin, end, target.log_sums[which])
            shares, sign = pointer(kernel.terms, 0), 1.0 if which % 2 == 0 else -1.0
            call(kernel.loops.sum_rows, x, kernel, (begin, end), shares, np.bool_(True), rise, bend)
            _add(sign, rise, of_ratio, size)
            _add(first * sign, bend, pointer(hessian, 0), size * size)
            _add_square(-first * sign, rise, pointer(hessian, 0), size)
        if target.spans[2 * ratio, 0] < target.spans[2 * ratio, 1]:
            _add_square(second, of_ratio, pointer(hessian, 0), size)
            for j in range(size):
                slope[j] += first * room[j]
    return slope, hessian
