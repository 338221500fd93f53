"""A prediction in compiled code, and the log-likelihood with a pull on it, for its profile.

Each prediction is made of weighted sums of the probabilities that the kernel gives some rows. A
survival is one such sum, a hazard is the ratio of two, and a contrast compares two ratios.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sqhopt.native import cached

from .compiling import entry, internal
from .curvature import NEARLY_ZERO, derivatives
from .records import Kernel
from .value import loglik

# The sums: the numerator and the denominator of one ratio, and of the ratio to compare it with.
NUMERATOR, DENOMINATOR, OTHER_NUMERATOR, OTHER_DENOMINATOR = range(4)
# What is made of the ratios a and b: log(−log a), log(a/b), a − b, or the log of their odds ratio.
# An absent sum counts as 1.
LOG_LOG, LOGARITHM, DIFFERENCE, LOG_ODDS = range(4)

STEP = 1e-4  # leaves errors near 1e-8 in a prediction's slope and 1e-4 in its curvature


class Target(NamedTuple):
    """A prediction. Its kernel has room for the rows' terms, so one thread at a time may use it."""

    kernel: Kernel
    spans: np.ndarray  # for each sum, where its rows begin and end
    weights: np.ndarray  # each row's; they add up to 1 within a sum
    log_factor: float  # of the first ratio
    other_log_factor: float
    link: int


@internal
def _log_sum(target: Target, which: int) -> float:
    terms, weights = target.kernel.terms, target.weights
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


@internal
def _probe_step(value: float, low: float, high: float) -> float:
    """One with room for two of it; 0 for a fixed parameter."""
    if low == high:
        return 0.0
    step = STEP
    if 0 < low < NEARLY_ZERO:  # a positive parameter's size is its only scale
        step *= value
    elif low > -math.inf:
        step *= max(1.0, abs(value))
    return step if value + 2 * step <= high else -step


@cached
@entry
def subtract_penalty(
    x: np.ndarray,
    kernel: Kernel,
    target: Target,
    asked: float,
    stiffness: float,
    slope: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """From these derivatives, take those of the penalty, by probes of the prediction."""
    value = linked(x, target)
    force = stiffness * (value - asked)
    steps, rises, first = np.zeros(x.size), np.zeros(x.size), np.zeros(x.size)
    point = x.copy()
    for i in range(x.size):
        steps[i] = _probe_step(x[i], kernel.box[i, 0], kernel.box[i, 1])
        if steps[i] == 0:
            continue
        point[i] += steps[i]
        rises[i] = linked(point, target) - value
        for j in range(i + 1):
            if rises[i] == 0 or rises[j] == 0:  # as the baseline's parameters do for a cure rate
                continue
            kept = point[j]
            point[j] += steps[j]
            second = (linked(point, target) - value - rises[i] - rises[j]) / (steps[i] * steps[j])
            point[j] = kept
            if j == i:
                first[i] = rises[i] / steps[i] - 0.5 * steps[i] * second
            else:
                hessian[j, i] -= force * second
            hessian[i, j] -= force * second
        point[i] = x[i]
    for i in range(x.size):
        slope[i] -= force * first[i]
        for j in range(x.size):
            hessian[i, j] -= stiffness * first[i] * first[j]


@cached
@entry
def pulled_derivatives(
    x: np.ndarray, kernel: Kernel, target: Target, asked: float, stiffness: float
) -> tuple[np.ndarray, np.ndarray]:
    slope, hessian = derivatives(x, kernel)
    subtract_penalty(x, kernel, target, asked, stiffness, slope, hessian)
    return slope, hessian
