"""The log prior and its derivatives, in compiled code.

Each term is of one quantity q: a parameter, a standardised slope or a prediction. It is

    log f(q) + AT_LOW·log(q − LOW) + AT_HIGH·log(HIGH − q),

without constants. With both powers at 1 that is the log density of q's logit, and with the first
alone that of its logarithm.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sqhopt.native import cached

from . import prediction
from .compiling import entry, internal
from .prediction import Target
from .records import Kernel

# The first shape of LAPLACE is the side, −1, 0 or 1, from which its slope at 0 is taken.
NORMAL, STUDENT, BETA, GAMMA, LOGNORMAL, LAPLACE = range(6)

# The columns of `Priors.table`. The term reads v = FACTOR·source + OFFSET, which is q, or if
# IS_LOG its logarithm. Its source is x[POSITION], or the logarithm of the prediction −1 − POSITION.
# A prediction with a PIVOT from 0 up also adds the log of its slope in that parameter.
POSITION, FACTOR, OFFSET, IS_LOG, PIVOT, LOW, HIGH, AT_LOW, AT_HIGH = range(9)
KIND, LOCATION, SCALE, FIRST_SHAPE, SECOND_SHAPE = range(9, 14)


class Priors(NamedTuple):
    """The predictions share one kernel, in which each has a run of rows."""

    table: np.ndarray
    kernel: Kernel
    blocks: np.ndarray  # for each prediction, its first row and the ends of each kind
    spans: np.ndarray  # and its `Target.spans`
    boxes: np.ndarray  # and its `Kernel.box`


@internal
def _power(weight: float, gap: float, rate: float) -> tuple[float, float, float]:
    """weight·log(gap), and its derivatives in q times dq/dv = rate and times its square."""
    if weight == 0:
        return 0.0, 0.0, 0.0
    return weight * np.log(gap), weight * rate / gap, -weight * (rate / gap) ** 2


@internal
def _smooth_part(term: np.ndarray, q: float, rate: float) -> tuple[float, float, float]:
    """What log f has beside powers of the distances from its ends, in the form of `_power`."""
    kind, shape, gap = term[KIND], term[FIRST_SHAPE], q - term[LOCATION]
    z, pace = gap / term[SCALE], rate / term[SCALE]
    if kind == NORMAL:
        return -z * z / 2, -z * pace, -pace * pace
    if kind == STUDENT:
        weight = (shape + 1) / (shape + z * z)
        bend = -weight * (shape - z * z) / (shape + z * z) * pace * pace
        return -(shape + 1) / 2 * np.log1p(z * z / shape), -weight * z * pace, bend
    if kind == LAPLACE:
        return -abs(z), -(shape if z == 0 else np.sign(z)) * pace, 0.0
    if kind == GAMMA:
        return -z, -pace, 0.0
    if kind == LOGNORMAL:
        pull = np.log(z) / shape**2
        return -pull * np.log(z) / 2, -pull * rate / gap, (pull - 1 / shape**2) * (rate / gap) ** 2
    return 0.0, 0.0, 0.0


@cached
@entry
def log_density(term: np.ndarray, v: float) -> tuple[float, float, float]:
    """One term, with its first two derivatives in v."""
    q, rate, rest = v, 1.0, 1 - v
    if term[IS_LOG]:
        q, rate, rest = np.exp(v), np.exp(v), -np.expm1(v)  # which keeps the digits of 1 − q
    kind, begin = term[KIND], term[LOCATION]
    at_begin = at_end = 0.0
    if kind in (BETA, GAMMA):
        at_begin = term[FIRST_SHAPE] - 1
    if kind == LOGNORMAL:
        at_begin = -1.0
    if kind == BETA:
        at_end = term[SECOND_SHAPE] - 1
    at_low, at_high, end = term[AT_LOW], term[AT_HIGH], begin + term[SCALE]
    if begin == term[LOW]:  # where two infinite logarithms would otherwise meet
        at_low, at_begin = at_low + at_begin, 0.0
    if end == term[HIGH]:
        at_high, at_end = at_high + at_end, 0.0
    value, first, second = _smooth_part(term, q, rate)
    for more, slope, bend in (
        _power(at_begin, q - begin, rate),
        _power(at_low, q - term[LOW], rate),
        _power(at_end, end - 1 + rest, -rate),
        _power(at_high, term[HIGH] - 1 + rest, -rate),
    ):
        value, first, second = value + more, first + slope, second + bend
    return value, first, second + (first if term[IS_LOG] else 0.0)


@cached
@entry
def target_of(priors: Priors, j: int) -> Target:
    """Prediction j, with room of its own, so that threads may share the priors."""
    shared, block = priors.kernel, priors.blocks[j]
    kernel = Kernel(
        shared.columns,
        block[0],
        (block[1], block[2], block[3]),
        shared.has_background,
        shared.constant,
        shared.spans,
        shared.groups,
        priors.boxes[j],
        shared.positive,
        shared.logged,
        shared.loops,
        shared.knots,
        shared.extra,
        shared.stratum_line,
        np.empty(block[3]),
    )
    link: Any = np.int64(prediction.LOGARITHM)  # a literal would make it another type
    sums = np.empty(len(priors.spans[j]))
    return Target(kernel, priors.spans[j], 0.0, 0.0, link, sums)


@cached
@entry
def log_prior(x: np.ndarray, priors: Priors) -> float:
    """−inf where it is not defined."""
    total = 0.0
    for i in range(len(priors.table)):
        term = priors.table[i]
        k, pivot = int(term[POSITION]), int(term[PIVOT])
        if k >= 0:
            source = x[k]
        else:
            target = target_of(priors, -1 - k)
            source = prediction.linked(x, target)
            if pivot >= 0:
                total += np.log(abs(prediction.derivatives(x, target)[0][pivot]))
        total += log_density(term, term[FACTOR] * source + term[OFFSET])[0]
    return total if total < math.inf else -math.inf


@cached
@entry
def add_derivatives(x: np.ndarray, priors: Priors, slope: np.ndarray, hessian: np.ndarray) -> None:
    """Those of the log prior. The Hessian lacks the pivots' part, which only a sampler meets."""
    for i in range(len(priors.table)):
        term = priors.table[i]
        k, pivot, factor = int(term[POSITION]), int(term[PIVOT]), term[FACTOR]
        if k >= 0:
            _, first, second = log_density(term, factor * x[k] + term[OFFSET])
            slope[k] += factor * first
            hessian[k, k] += factor * factor * second
            continue
        target = target_of(priors, -1 - k)
        _, first, second = log_density(term, prediction.linked(x, target) + term[OFFSET])
        rise, bend = prediction.derivatives(x, target)
        for a in range(x.size):
            slope[a] += first * rise[a]
            if pivot >= 0:
                slope[a] += bend[pivot, a] / rise[pivot]
            for b in range(x.size):
                hessian[a, b] += first * bend[a, b] + second * rise[a] * rise[b]


@functools.cache
def with_priors(loglik: Any, derivatives: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """A likelihood's two functions, with the priors added. They take (x, its args, priors)."""

    def value(x: np.ndarray, args: Any, priors: Priors) -> float:
        return loglik(x, *args) + log_prior(x, priors)

    def both(x: np.ndarray, args: Any, priors: Priors) -> tuple[np.ndarray, np.ndarray]:
        slope, hessian = derivatives(x, *args)
        add_derivatives(x, priors, slope, hessian)
        return slope, hessian

    if not hasattr(loglik, "py_func"):  # one that Python spreads over threads
        return value, both
    return cached(entry(value), loglik.__module__), cached(entry(both), loglik.__module__)
