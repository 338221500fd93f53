"""A prediction in compiled code, and the log-likelihood with a pull on it, for its profile.

Each prediction is made of weighted sums of the probabilities that the kernel gives some rows. A
survival is one such sum, a hazard is the ratio of two, and a contrast compares two ratios.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sqhopt.native import cached

from .compiling import entry, internal, merged
from .curvature import derivatives
from .records import WEIGHT, Kernel
from .value import loglik

# The sums: the numerator and the denominator of one ratio, and of the ratio to compare it with.
NUMERATOR, DENOMINATOR, OTHER_NUMERATOR, OTHER_DENOMINATOR = range(4)
# What is made of the ratios a and b: log(−log a), log(a/b), a − b, or the log of their odds ratio.
# An absent sum counts as 1.
LOG_LOG, LOGARITHM, DIFFERENCE, LOG_ODDS = range(4)


class Target(NamedTuple):
    """A prediction. Its kernel has room for the rows' terms, so one thread at a time may use it."""

    kernel: Kernel
    spans: np.ndarray  # for each sum, where its rows begin and end; their weights add up to 1
    log_factor: float  # of the first ratio
    other_log_factor: float
    link: int


@internal
def _log_sum(target: Target, which: int) -> float:
    terms, weights = target.kernel.terms, target.kernel.columns[WEIGHT]
    begin, end = target.spans[which, 0], target.spans[which, 1]
    if begin == end:
        return 0.0
    top = -math.inf
    for i in range(begin, end):
        if terms[i] > top:
            top = terms[i]
    if end - begin == 1 or top == -math.inf:
        return top
    # As 1 + Σw·(e^d − 1), which keeps the digits of a probability near 1.
    total, shortfall = 0.0, 0.0
    for i in range(begin, end):
        if terms[i] > -math.inf:  # which NaN, from an overflow, is not
            change = np.expm1(terms[i] - top)
            total += weights[i] * (1 + change if change > -0.5 else np.exp(terms[i] - top))
            shortfall += weights[i] * change
        else:
            shortfall -= weights[i]
    return top + (np.log1p(shortfall) if shortfall > -0.5 else np.log(total))


@cached
@entry
def linked(x: np.ndarray, target: Target) -> float:
    """The prediction, on the scale of its interval."""
    loglik(x, target.kernel)
    first = _log_sum(target, NUMERATOR) - _log_sum(target, DENOMINATOR) + target.log_factor
    if target.link == LOG_LOG:
        return np.log(-min(first, 0.0))
    if target.spans[OTHER_NUMERATOR, 0] == target.spans[OTHER_NUMERATOR, 1]:
        return first
    second = _log_sum(target, OTHER_NUMERATOR) - _log_sum(target, OTHER_DENOMINATOR)
    if target.link == LOGARITHM:
        return first - (second + target.other_log_factor)
    if target.link == LOG_ODDS:
        return np.log(np.expm1(-second) / np.expm1(-first))
    return np.exp(first) - np.exp(second + target.other_log_factor)


@cached
@entry
def pulled_loglik(
    x: np.ndarray, kernel: Kernel, target: Target, asked: float, stiffness: float
) -> float:
    miss = linked(x, target) - asked
    return loglik(x, kernel) - 0.5 * stiffness * miss * miss


@merged
def _sum_alone(target: Target, which: int, log_sum: float) -> Kernel:
    """The kernel whose derivatives are those of one sum, over its value."""
    k, end = target.kernel, target.spans[which, 1]
    return Kernel(
        columns=k.columns,
        first=target.spans[which, 0],
        ends=(min(k.ends[0], end), min(k.ends[1], end), end),
        has_background=k.has_background,
        constant=log_sum,
        spans=k.spans,
        box=k.box,
        logged=k.logged,
        loops=k.loops,
        knots=k.knots,
        extra=k.extra,
        terms=k.terms,
        of_probabilities=np.bool_(True),  # type: ignore[arg-type]
    )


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


@cached
@entry
def subtract_penalty(
    x: np.ndarray,
    target: Target,
    asked: float,
    stiffness: float,
    slope: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """From these derivatives, take those of the penalty, by the chain rule from the sums'."""
    force, size = stiffness * (linked(x, target) - asked), x.size
    of_prediction = np.zeros(size)
    for above in range(NUMERATOR, OTHER_DENOMINATOR, 2):
        if target.spans[above, 0] == target.spans[above, 1]:
            break
        log_ratio = _log_sum(target, above) - _log_sum(target, above + 1)
        log_ratio += target.log_factor if above == NUMERATOR else target.other_log_factor
        first, second = _link_derivatives(target.link, log_ratio)
        if above == OTHER_NUMERATOR:
            first, second = -first, -second
        of_ratio = np.zeros(size)
        for which in range(above, above + 2):
            if target.spans[which, 0] == target.spans[which, 1]:
                break
            sign = 1.0 if which == above else -1.0
            rise, bend = derivatives(x, _sum_alone(target, which, _log_sum(target, which)))
            for i in range(size):
                of_ratio[i] += sign * rise[i]
                for j in range(size):
                    hessian[i, j] -= force * first * sign * (bend[i, j] - rise[i] * rise[j])
        for i in range(size):
            of_prediction[i] += first * of_ratio[i]
            for j in range(size):
                hessian[i, j] -= force * second * of_ratio[i] * of_ratio[j]
    for i in range(size):
        slope[i] -= force * of_prediction[i]
        for j in range(size):
            hessian[i, j] -= stiffness * of_prediction[i] * of_prediction[j]


@cached
@entry
def pulled_derivatives(
    x: np.ndarray, kernel: Kernel, target: Target, asked: float, stiffness: float
) -> tuple[np.ndarray, np.ndarray]:
    slope, hessian = derivatives(x, kernel)
    subtract_penalty(x, target, asked, stiffness, slope, hessian)
    return slope, hessian
