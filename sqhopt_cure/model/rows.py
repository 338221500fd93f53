"""The kernel's data, and the stages that turn one block of rows into log-likelihood terms.

A row's term depends on the parameters only through a few predictors: η, the family's extra
parameter, ν (latency), ξ (destructive) and the baseline's parameters. The baseline's stage and the
family's are apart, so that a probe of one predictor repeats only the stage that it changes.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sqhopt.native import call

from ..data.sample import CENSORED, EVENT, INTERVAL
from .parts import (
    BLOCK,
    FAILURE,
    FAR,
    HAZARD,
    LOG_DENSITY,
    SURVIVAL,
    WITH_FAR,
    WITH_RATE,
    Distribution,
    Family,
    distribution_loop,
    family_loop,
)
from .vector_maths import (
    Row,
    exp,
    inlined,
    internal,
    log,
    select,
    shifted,
    softplus,
    survival_and_failure,
)

LOG_TIME, WEIGHT, SECOND, COVARIATES = range(4)  # rows of `Kernel.columns`
LANES = 8  # blocks are padded to whole vectors, since a scalar remainder costs as much again
LARGEST_NU = 1e4  # beyond, ν would round log t away, and the density with it
CANCELLING = 3e-3  # below this fall of log S_p over an interval, Simpson's rule is the more exact

# The scratch area, in blocks. η is followed by exp(η), and log S_p by the log rate.
ETA, NU, XI, TIME, STRETCHED = (row * BLOCK for row in (0, 2, 3, 4, 6))
LOWER, UPPER, MIDDLE, RESULTS = (row * BLOCK for row in (7, 11, 15, 19))
SCRATCH = 25 * BLOCK

_parts_at: dict[tuple[int, int], tuple[Distribution, Family]] = {}


class Loops(NamedTuple):
    """Addresses in this process. They are pickled as what they stand for."""

    baseline: int
    family: int

    def __reduce__(self) -> tuple[Any, ...]:
        return find_loops, _parts_at[self]


def find_loops(distribution: Distribution, family: Family) -> Loops:
    loops = Loops(
        distribution_loop(distribution.formula, distribution.indexed, distribution.scalable)[0],
        family_loop(family.formula, family.far_formula)[0],
    )
    _parts_at[loops] = distribution, family
    return loops


class Shape(NamedTuple):
    """How many parameters each part has. They come in this order."""

    cure: int
    latency: int
    destructive: int
    baseline: int
    extra: int
    proportional: int
    background: int


class Kernel(NamedTuple):
    """Rows sorted as events, right-censored times, intervals.

    `SECOND` holds an event's background hazard, or the logarithm of an interval's upper end. A
    delayed entry is a censored row of negative weight.
    """

    columns: np.ndarray
    first: int  # the row to begin with
    ends: tuple[int, int, int]  # of each kind's rows
    shape: Shape
    loops: Loops
    knots: np.ndarray
    limits: np.ndarray  # for each parameter: its bounds, and 1 if x holds its logarithm
    extra: float  # the family's parameter, if it is not in x
    constant: float  # added to the log-likelihood
    terms: np.ndarray = np.empty(0)  # unless it is empty, it receives each row's term


class Block(NamedTuple):
    """What the stages need to know of the rows at hand."""

    work: Row
    data: Row  # the block's first row in `Kernel.columns`
    stride: int
    rows: int
    padded: int
    kind: int
    wanted: int
    shape: Shape
    loops: Loops
    knots: Row
    n_knots: int


@inlined
def column(block: Block, index: int) -> Row:
    return shifted(block.data, index * block.stride)


@internal
def _combine(data: Row, stride: int, x: Row, terms: int, count: int, out: Row) -> None:
    odd = terms % 2
    first = x[0] if odd else 0.0
    for i in range(count):
        out[i] = first * data[i] if odd else 0.0
    for j in range(odd, terms, 2):  # two at a time, to halve the traffic on `out`
        one, other, a, b = (
            shifted(data, j * stride),
            shifted(data, (j + 1) * stride),
            x[j],
            x[j + 1],
        )
        for i in range(count):
            out[i] += a * one[i] + b * other[i]


@internal
def load_block(kernel: Kernel, x: Row, work: Row, kind: int, first: int) -> Block:
    """Copy the times and compute the linear predictors of up to a block of rows of one kind."""
    shape, stride = kernel.shape, kernel.columns.shape[1]
    count = min(BLOCK, kernel.ends[kind] - first)
    padded = (count + LANES - 1) // LANES * LANES
    data, used = shifted(kernel.columns, first), 0
    for target, terms in ((ETA, shape.cure), (NU, shape.latency), (XI, shape.destructive)):
        if terms > 0 or used == 0:
            covariates = shifted(data, (COVARIATES + used) * stride)
            _combine(covariates, stride, shifted(x, used), terms, count, shifted(work, target))
            used += terms
    for i in range(count):
        work[TIME + i] = data[i]
    for i in range(count if kind == INTERVAL else 0):
        work[TIME + BLOCK + i] = data[SECOND * stride + i]
    for i in range(count, padded):
        work[ETA + i] = work[NU + i] = work[XI + i] = work[TIME + i] = work[TIME + BLOCK + i] = 0.0
    for i in range(count if shape.latency else 0):
        work[NU + i] = select(abs(work[NU + i]) < LARGEST_NU, work[NU + i], math.nan)
    far = 0
    for i in range(padded):
        work[ETA + BLOCK + i] = exp(work[ETA + i])
        far += work[ETA + i] > FAR
    wanted = (0 if kind == CENSORED else WITH_RATE) + (WITH_FAR if far else 0)
    knots = shifted(kernel.knots, 0)
    return Block(
        work,
        data,
        stride,
        count,
        padded,
        kind,
        wanted,
        shape,
        kernel.loops,
        knots,
        kernel.knots.size,
    )


@internal
def _thin(state: Row, xi: Row, shift: float, count: int) -> None:
    """The destructive form: each cause remains with probability p, so F becomes pF."""
    for i in range(count):
        log_p = -softplus(-xi[i] - shift)
        p = exp(log_p)
        state[SURVIVAL + i] = exp(log_p - xi[i] - shift) + p * state[SURVIVAL + i]
        state[FAILURE + i] *= p
        state[LOG_DENSITY + i] += log_p
        state[HAZARD + i] = -log(state[SURVIVAL + i])


@internal
def baseline_stage(block: Block, theta: Row, nu_shift: float, xi_shift: float) -> None:
    """Fill the state (H, log f, S, F) at each row's time, and at an interval's upper end."""
    work, shape, count = block.work, block.shape, block.padded
    nu = shifted(work, NU)
    for end in range(2 if block.kind == INTERVAL else 1):
        log_t = stretched = shifted(work, TIME + end * BLOCK)
        state = shifted(work, UPPER if end else LOWER)
        if shape.latency > 0 and not shape.proportional:
            stretched = shifted(work, STRETCHED)
            for i in range(count):
                stretched[i] = log_t[i] - (nu[i] + nu_shift)
        call(block.loops.baseline, stretched, theta, block.knots, block.n_knots, state, count)
        if shape.latency > 0:
            sign = 1.0 if shape.proportional else -1.0
            for i in range(count):
                state[LOG_DENSITY + i] += sign * (nu[i] + nu_shift)
            for i in range(count if shape.proportional else 0):
                state[HAZARD + i] *= exp(nu[i] + nu_shift)
        for i in range(count):
            hazard = select(
                abs(log_t[i]) == math.inf, select(log_t[i] > 0, math.inf, 0.0), state[i]
            )
            state[HAZARD + i] = hazard
            state[LOG_DENSITY + i] -= hazard
            state[SURVIVAL + i], state[FAILURE + i] = survival_and_failure(hazard)
    if block.kind == INTERVAL:  # the log density's place holds log(S(a) − S(b)) instead
        for i in range(block.rows):
            a, b = work[LOWER + HAZARD + i], work[UPPER + HAZARD + i]
            work[LOWER + LOG_DENSITY + i] = math.log(-math.expm1(a - b)) - a
    if shape.destructive > 0:
        for end in range(2 if block.kind == INTERVAL else 1):
            _thin(shifted(work, UPPER if end else LOWER), shifted(work, XI), xi_shift, count)


@internal
def _interval_terms(block: Block, eta: Row, extra: float, out: Row) -> None:
    """log(S_p(a) − S_p(b)); where that cancels, the integral of dS_p/dS over S."""
    work = block.work
    a, b, middle = (
        shifted(work, RESULTS),
        shifted(work, RESULTS + 2 * BLOCK),
        shifted(work, RESULTS + 4 * BLOCK),
    )
    for i in range(block.padded):
        for row in (SURVIVAL, FAILURE):
            work[MIDDLE + row + i] = 0.5 * (work[LOWER + row + i] + work[UPPER + row + i])
        work[MIDDLE + HAZARD + i] = -math.log(work[MIDDLE + SURVIVAL + i])
    call(block.loops.family, eta, shifted(work, UPPER), extra, block.wanted, b, block.padded)
    call(block.loops.family, eta, shifted(work, MIDDLE), extra, block.wanted, middle, block.padded)
    for i in range(block.rows):
        fall, steepening = a[i] - b[i], a[BLOCK + i] - b[BLOCK + i]
        if fall > CANCELLING or (fall > 1e-9 and abs(steepening) > 10 * CANCELLING):
            out[i] = a[i] + math.log(-math.expm1(-fall))
        else:
            centre = middle[i] + middle[BLOCK + i]
            sides = math.exp(a[i] + a[BLOCK + i] - centre) + math.exp(b[i] + b[BLOCK + i] - centre)
            out[i] = work[LOWER + LOG_DENSITY + i] + centre + math.log((4 + sides) / 6)


@internal
def family_stage(block: Block, eta: Row, extra: float, out: Row) -> None:
    """Write each row's unweighted term, from the baseline's state. `out` is two blocks long."""
    state = shifted(block.work, LOWER)
    first = shifted(block.work, RESULTS) if block.kind == INTERVAL else out
    call(block.loops.family, eta, state, extra, block.wanted, first, block.padded)
    if block.kind == INTERVAL:
        _interval_terms(block, eta, extra, out)
    elif block.kind == EVENT and block.shape.background:
        background = column(block, SECOND)
        for i in range(block.rows):
            log_excess = out[BLOCK + i] + state[LOG_DENSITY + i]
            out[i] += np.logaddexp(math.log(background[i]), log_excess)
    elif block.kind == EVENT:
        for i in range(block.padded):
            out[i] += out[BLOCK + i] + state[LOG_DENSITY + i]
