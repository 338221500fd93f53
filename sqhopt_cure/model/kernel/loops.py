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
from .scratch import CUMULATIVE, EXP_ETA, FAILURE, FAMILY_WORK, LOG_DENSITY, LOG_RATE, SURVIVAL

FAR = 600.0  # above this η, exp(η) times a parameter could overflow
UNDERFLOWED = 1e-300
BEYOND_UNDERFLOW = 715.0  # a log rate at which the smallest F, 5e-324, counts for 1e-13

# What a family's loop is asked for, as bits: the log rate too, and care for rows beyond `FAR`.
WITH_RATE, WITH_FAR = 1, 2
_FAMILY_ARGUMENTS = (ROW, ROW, numba.float64, numba.int64, ROW, ROW, numba.int64)


@functools.cache
def _baseline_loop(formula: Any, indexed: bool, built_in: bool) -> tuple[int, Any]:
    """The address of a loop that writes H, and the log hazard in the log density's line."""

    def by_value(log_t: Row, theta: Row, knots: Row, n_knots: int, state: Row, count: int) -> float:
        a, b, c = theta[0], theta[1], theta[2]
        for i in range(count):
            state[CUMULATIVE + i], state[LOG_DENSITY + i] = formula(log_t[i], a, b, c)
        return 0.0

    def by_index(log_t: Row, theta: Row, knots: Row, n_knots: int, state: Row, count: int) -> float:
        for i in range(count):
            state[CUMULATIVE + i], state[LOG_DENSITY + i] = formula(log_t[i], theta, knots, n_knots)
        return 0.0

    loop = internal(by_index if indexed else by_value)
    if built_in:
        native.cached(loop, formula.__module__)
    return native.address(loop, (ROW, ROW, ROW, numba.int64, ROW, numba.int64)), loop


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
        block_formula(eta, state, extra, out, pointer(work, FAMILY_WORK), count)
        return 0.0

    native.cached(loop, block_formula.__module__)
    return native.address(loop, _FAMILY_ARGUMENTS), loop


class Loops(NamedTuple):
    """Addresses in this process. They are pickled as what they stand for."""

    baseline: int
    family: int

    def __reduce__(self) -> tuple[Any, ...]:
        return find_loops, _parts_at[self]


_parts_at: dict[Loops, tuple[Distribution, Family]] = {}


def find_loops(distribution: Distribution, family: Family) -> Loops:
    baseline, _ = _baseline_loop(distribution.formula, distribution.indexed, distribution.built_in)
    if family.block_formula is not None:
        population, _ = _block_loop(family.block_formula)
    else:
        population, _ = _family_loop(family.formula, family.far_formula)
    loops = Loops(baseline, population)
    _parts_at[loops] = distribution, family
    return loops
