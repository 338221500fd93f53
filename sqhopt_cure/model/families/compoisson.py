"""A COM-Poisson number of causes: S_p = Z(e^η·S, ν)/Z(e^η, ν), with Z(a, ν) = Σ aʲ/(j!)^ν.

It works on whole blocks, since the rows' series share each factor j^−ν.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import pointer, select

from ..kernel.compiling import Row, inlined, internal
from ..kernel.maths import exp, log, log1p, softplus
from ..kernel.scratch import BLOCK, CUMULATIVE, ETA, FAILURE, LOG_RATE, LOG_SURVIVAL
from ..parts import Family, Parameter
from . import bct

# Below, Z needs too many terms. At the top, the family is the mixture model to 15 digits.
NU_RANGE = (0.05, 50.0)
# Beyond a mode of the first, or of the second times ν or 1/ν, the asymptotic form is good to 1e-7.
LARGEST_MODE, LARGE_MODE = 1000.0, 100.0
_LOGS = np.log(np.arange(4096).clip(1))  # of as many terms as the largest mode needs
NEGLIGIBLE = 1e-17
RESCALE = 1e100
SHARED_TERMS = 100  # with more, most rows would be summed far beyond their need
EXTENSION = 16  # factors are computed so many at a time

# The lines of the family's scratch. `_normalise` reads the first, and writes the next two.
LOG_A, LOG_Z, LOG_SLOPE, A, TOTAL, MOMENT, SHIFT, FACTORS = (line * BLOCK for line in range(8))


@inlined
def _asymptotic(log_a: float, nu: float) -> tuple[float, float]:
    """log Z(a, ν) and log(Z′/Z), for a large mode."""
    mode = np.exp(log_a / nu)
    first = (nu * nu - 1) / (24 * nu * mode)
    second = first * (nu * nu + 23) / (48 * nu * mode)
    log_z = nu * mode - 0.5 * ((nu - 1) * np.log(2 * math.pi * mode) + np.log(nu))
    mean = mode - (nu - 1) / (2 * nu) - (first + 2 * second) / (nu * (1 + first + second))
    return log_z + np.log1p(first + second), np.log(mean) - log_a


@inlined
def _sum_series(a: float, nu: float, factors: Row) -> tuple[float, float, float, int]:
    """Σ term and Σ j·term from j = 1, both over a·exp(shift); that shift; and the last j.

    `factors` holds j^−ν at place j, as far as its first place says, and is extended as needed.
    """
    term, total, moment, shift, known = 1.0, 1.0, 1.0, 0.0, int(factors[0])
    for j in range(2, _LOGS.size):
        if j > known:
            known = min(known + EXTENSION, _LOGS.size - 1)
            for k in range(j, known + 1):
                factors[k] = exp(-nu * _LOGS[k])
            factors[0] = known
        term *= a * factors[j]
        total, moment = total + term, moment + j * term
        if j * term < NEGLIGIBLE * total:
            break
        if term > RESCALE:
            term, total, moment, shift = 1.0, total / term, moment / term, shift + np.log(term)
    return total, moment, shift, j


@internal
def _sum_together(work: Row, nu: float, count: int) -> bool:
    """As `_sum_series` for all rows, by Horner's rule, if the largest a needs only a few terms."""
    a, total, moment = pointer(work, A), pointer(work, TOTAL), pointer(work, MOMENT)
    largest, factors = 0.0, pointer(work, FACTORS)
    for i in range(count):
        largest = max(largest, a[i])
    _, _, shift, terms = _sum_series(largest, nu, factors)
    if terms > SHARED_TERMS or shift > 0:
        return False
    for i in range(count):
        total[i], moment[i], work[SHIFT + i] = 1.0, terms, 0.0
    for j in range(terms, 1, -1):
        factor, before = factors[j], j - 1.0
        for i in range(count):
            total[i] = 1 + a[i] * factor * total[i]
            moment[i] = before + a[i] * factor * moment[i]
    return True


@internal
def _sum_apart(work: Row, nu: float, count: int) -> None:
    last, sums = math.nan, (1.0, 1.0, 0.0, 0)
    for i in range(count):
        if work[A + i] != last:  # neighbours often share their covariates
            last = work[A + i]
            sums = _sum_series(last, nu, pointer(work, FACTORS))
        work[TOTAL + i], work[MOMENT + i], work[SHIFT + i], _ = sums


@internal
def _normalise(work: Row, nu: float, count: int) -> None:
    """Write log Z(a, ν) and log(Z′/Z)."""
    largest = nu * log(min(LARGEST_MODE, LARGE_MODE * max(nu, 1 / nu)))
    for i in range(count):
        work[A + i] = select(work[LOG_A + i] <= largest, exp(work[LOG_A + i]), 0.0)
    if not _sum_together(work, nu, count):
        _sum_apart(work, nu, count)
    for i in range(count):
        log_z = softplus(work[LOG_A + i] + work[SHIFT + i] + log(work[TOTAL + i]))
        work[LOG_Z + i] = log_z
        work[LOG_SLOPE + i] = work[SHIFT + i] + log(work[MOMENT + i]) - log_z
    for i in range(count):
        if not work[LOG_A + i] <= largest:
            work[LOG_Z + i], work[LOG_SLOPE + i] = _asymptotic(work[LOG_A + i], nu)


@internal
def block_formula(eta: Row, state: Row, nu: float, out: Row, work: Row, count: int) -> None:
    work[FACTORS] = 1.0
    for i in range(count):
        work[LOG_A + i] = eta[ETA + i]
    _normalise(work, nu, count)
    first_log_z, first_log_slope = pointer(out, LOG_SURVIVAL), pointer(out, LOG_RATE)
    for i in range(count):
        first_log_z[i], first_log_slope[i] = work[LOG_Z + i], work[LOG_SLOPE + i]
        work[LOG_A + i] = eta[ETA + i] - _hazard(state, i)
    _normalise(work, nu, count)
    for i in range(count):
        hazard = _hazard(state, i)
        # Early on the difference would cancel: integrate the mean count instead.
        means = exp(work[LOG_A + i] + work[LOG_SLOPE + i]) + exp(eta[ETA + i] + first_log_slope[i])
        early = hazard < 1e-5 * min(nu, 1.0)
        out[LOG_SURVIVAL + i] = select(
            early, -0.5 * hazard * means, work[LOG_Z + i] - first_log_z[i]
        )
        out[LOG_RATE + i] = eta[ETA + i] + work[LOG_SLOPE + i]


@inlined
def _hazard(state: Row, i: int) -> float:
    """−log S. Under the destructive form, the state's own has lost its digits near 0."""
    failure = state[FAILURE + i]
    return select(failure < 0.5, -log1p(-failure), state[CUMULATIVE + i])


def link(cure: float, nu: float) -> float:
    """Between the geometric (ν = 0), Poisson and Bernoulli cases."""
    if nu >= 1:
        return bct.link(cure, 1 - 1 / nu**2)
    return nu * bct.link(cure, 0.0) + (1 - nu) * math.log1p(-cure)


MODEL = Family(
    name="compoisson",
    steepens=True,
    block_formula=block_formula,
    link=link,
    parameter=Parameter("nu", bounds=NU_RANGE, positive=False),
    constant=1.0,
    special=(1.0, NU_RANGE[1]),
    remote=(NU_RANGE[1],),  # the mixture, whose limits can reach further than a run from ν = 1 does
)
