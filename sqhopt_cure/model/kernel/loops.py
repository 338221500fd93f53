"""The compiled loop of each baseline and each family.

The kernel calls a loop by its address. So a baseline or a family compiles once, on first use,
whatever it is combined with.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numba

from sqhopt import native
from sqhopt.native import pointer

from ..parts import Distribution, Family
from .compiling import ROW, Row, internal
from .maths import exp
from .scratch import (
    BLOCK_WORK,
    CUMULATIVE,
    EXP_ETA,
    FAILURE,
    LOG_DENSITY,
    LOG_RATE,
    SHAPES,
    SURVIVAL,
    THETA,
)

FAR = 600.0  # above this η, exp(η) times a parameter could overflow
UNDERFLOWED = 1e-300
BEYOND_UNDERFLOW = 715.0  # a log rate at which the smallest F, 5e-324, counts for 1e-13

# What a family's loop is asked for, as bits: the log rate too, and care for rows beyond `FAR`.
WITH_RATE, WITH_FAR = 1, 2
_BASELINE_ARGUMENTS = (ROW, ROW, ROW, numba.int64, ROW, numba.int64)
_FAMILY_ARGUMENTS = (ROW, ROW, numba.float64, numba.int64, ROW, ROW, numba.int64)


@functools.cache
def _baseline_loop(formula: Any, indexed: bool, built_in: bool) -> tuple[int, Any]:
    """The address of a loop that writes H, and the log hazard in the log density's line."""

    def by_value(log_t: Row, work: Row, knots: Row, n_knots: int, state: Row, count: int) -> float:
        a, b, c = work[THETA], work[THETA + 1], work[THETA + 2]
        for i in range(count):
            state[CUMULATIVE + i], state[LOG_DENSITY + i] = formula(log_t[i], a, b, c)
        return 0.0

    def by_index(log_t: Row, work: Row, knots: Row, n_knots: int, state: Row, count: int) -> float:
        theta = pointer(work, THETA)
        for i in range(count):
            state[CUMULATIVE + i], state[LOG_DENSITY + i] = formula(log_t[i], theta, knots, n_knots)
        return 0.0

    loop = internal(by_index if indexed else by_value)
    if built_in:
        native.cached(loop, formula.__module__)
    return native.address(loop, _BASELINE_ARGUMENTS), loop


@functools.cache
def _baseline_block_loop(block_formula: Any) -> tuple[int, Any]:
    """The same, for a baseline that has its own loop."""

    @internal
    def loop(log_t: Row, work: Row, knots: Row, n_knots: int, state: Row, count: int) -> float:
        theta, own = pointer(work, THETA), pointer(work, BLOCK_WORK)
        block_formula(log_t, theta, knots, n_knots, state, own, count)
        return 0.0

    native.cached(loop, block_formula.__module__)
    return native.address(loop, _BASELINE_ARGUMENTS), loop


@functools.cache
def _shaped_loop(formula: Any, position: int, power: float) -> tuple[int, Any]:
    """The same, where the first or the second parameter is multiplied by exp(power·`SHAPES`)."""

    @internal
    def loop(log_t: Row, work: Row, knots: Row, n_knots: int, state: Row, count: int) -> float:
        a, b, c = work[THETA], work[THETA + 1], work[THETA + 2]
        for i in range(count):
            factor = exp(power * work[SHAPES + i])
            if position == 0:
                hazards = formula(log_t[i], a * factor, b, c)
            else:
                hazards = formula(log_t[i], a, b * factor, c)
            state[CUMULATIVE + i], state[LOG_DENSITY + i] = hazards
        return 0.0

    native.cached(loop, formula.__module__)
    return native.address(loop, _BASELINE_ARGUMENTS), loop


@functools.cache
def _family_loop(formula: Any, far_formula: Any) -> tuple[int, Any]:
    """The address of a loop that writes log S_p and the log rate."""

    @internal
    def loop(
        eta: Row, state: Row, extra: float, wanted: int, out: Row, work: Row, count: int
    ) -> float:
        theta, rate = pointer(eta, EXP_ETA), pointer(out, LOG_RATE)
        failure, survival = pointer(state, FAILURE), pointer(state, SURVIVAL)
        if wanted & WITH_RATE:
            for i in range(count):
                out[i], rate[i] = formula(eta[i], theta[i], failure[i], survival[i], extra)
        else:
            for i in range(count):
                out[i] = formula(eta[i], theta[i], failure[i], survival[i], extra)[0]
        if wanted & WITH_FAR:
            for i in range(count):
                if eta[i] > FAR:
                    out[i], rate[i] = far_formula(eta[i], failure[i], state[CUMULATIVE + i], extra)
                    # F has underflowed, yet exp(η)·F could be of any size: give no false value.
                    if failure[i] < UNDERFLOWED and rate[i] > BEYOND_UNDERFLOW:
                        out[i] = math.nan
        return 0.0

    native.cached(loop, formula.__module__)
    return native.address(loop, _FAMILY_ARGUMENTS), loop


@functools.cache
def _block_loop(block_formula: Any) -> tuple[int, Any]:
    """The same, for a family that has its own loop."""

    @internal
    def loop(
        eta: Row, state: Row, extra: float, wanted: int, out: Row, work: Row, count: int
    ) -> float:
        block_formula(eta, state, extra, out, pointer(work, BLOCK_WORK), count)
        return 0.0

    native.cached(loop, block_formula.__module__)
    return native.address(loop, _FAMILY_ARGUMENTS), loop


class Loops(NamedTuple):
    """Addresses in this process. They are pickled as what they stand for."""

    baseline: int
    family: int

    def __reduce__(self) -> tuple[Any, ...]:
        return find_loops, _parts_at[self]


_parts_at: dict[Loops, tuple[Distribution, Family, bool]] = {}


def find_loops(distribution: Distribution, family: Family, shaped: bool = False) -> Loops:
    """`shaped` says that covariates act on the baseline's shape."""
    formula, shape = distribution.formula, distribution.shape
    if shaped and shape is not None:
        baseline, _ = _shaped_loop(formula, shape.position, shape.power)
    elif distribution.block_formula is not None:
        baseline, _ = _baseline_block_loop(distribution.block_formula)
    else:
        baseline, _ = _baseline_loop(formula, distribution.indexed, distribution.built_in)
    if family.block_formula is not None:
        population, _ = _block_loop(family.block_formula)
    else:
        population, _ = _family_loop(family.formula, family.far_formula)
    loops = Loops(baseline, population)
    _parts_at[loops] = distribution, family, shaped
    return loops
