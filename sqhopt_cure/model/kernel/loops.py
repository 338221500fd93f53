"""The compiled loop of each baseline and each family.

The kernel calls a loop by its address. So a baseline or a family compiles once, on first use,
whatever it is combined with.
"""

from __future__ import annotations

import copyreg
import enum
import functools
import math
from typing import Any

import numba

from sqhopt import native
from sqhopt.native import pointer

from ..parts import Distribution, Family, LocationScale
from . import differences, exact, location_scale
from .compiling import ROW, Row, internal
from .derivatives import sum_rows
from .marginal import marginal_loop
from .maths import exp
from .records import BLOCK_TYPE, FAR, KERNEL_TYPE, POINT, UNDERFLOWED, WITH_FAR, WITH_RATE, Loops
from .scratch import (
    BLOCK_WORK,
    CENTRED,
    CUMULATIVE,
    ETA,
    EXP_ETA,
    FAILURE,
    IN_A,
    IN_AA,
    IN_AH,
    IN_ETA,
    IN_ETA_A,
    IN_ETA_ETA,
    IN_ETA_H,
    IN_H,
    IN_HH,
    IN_Y,
    IN_YY,
    LOG_DENSITY,
    LOG_RATE,
    LOWER,
    OF_LAMBDA,
    SHAPES,
    SURVIVAL,
    TERMS,
    THETA,
    VALUE,
)
from .value import loglik

BEYOND_UNDERFLOW = 715.0  # a log rate at which the smallest F, 5e-324, counts for 1e-13

_INT, _FLOAT, _BOOL = numba.int64, numba.float64, numba.boolean
_BASELINE_ARGUMENTS = (ROW, ROW, ROW, _INT, ROW, _INT)
_FAMILY_ARGUMENTS = (ROW, ROW, _FLOAT, _INT, ROW, ROW, _INT)
_SUM_ARGUMENTS = (POINT, KERNEL_TYPE, numba.types.UniTuple(_INT, 2), ROW, _BOOL, ROW, ROW)
_DIFFERENTIATE_ARGUMENTS = (BLOCK_TYPE, _FLOAT, ROW, _INT, ROW)
_BASELINE_DERIVATIVES_ARGUMENTS = (BLOCK_TYPE, ROW, ROW, ROW)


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


@functools.cache
def _marginal_loop(given: Any, steepens: bool) -> tuple[int, Any]:
    """The same, averaged over a random intercept."""
    loop = marginal_loop(given, steepens)
    native.cached(loop, marginal_loop.__module__)
    return native.address(loop, _FAMILY_ARGUMENTS), loop


@functools.cache
def _family_derivatives_loop(formula: Any) -> tuple[int, Any]:
    """The address of a loop that writes the derivatives of the family's part of a term."""

    @internal
    def loop(
        eta: Row, work: Row, extra: float, event: float, with_extra: bool, count: int
    ) -> float:
        for i in range(count):
            state = (
                work[LOWER + CUMULATIVE + i],
                work[LOWER + FAILURE + i],
                work[LOWER + SURVIVAL + i],
            )
            plain, in_extra = formula(
                eta[ETA + i], eta[EXP_ETA + i], state, work[TERMS + i], extra, event
            )
            work[IN_ETA + i], work[IN_H + i] = plain[0], plain[1]
            work[IN_ETA_ETA + i], work[IN_ETA_H + i], work[IN_HH + i] = plain[2], plain[3], plain[4]
            if with_extra:
                work[IN_A + i], work[IN_ETA_A + i], work[IN_AH + i], work[IN_AA + i] = in_extra
        return 0.0

    native.cached(loop, formula.__module__)
    return native.address(loop, (ROW, ROW, _FLOAT, _FLOAT, _BOOL, _INT)), loop


@functools.cache
def _slopes_loop(slopes: Any) -> tuple[int, Any]:
    """The address of a loop that completes a set of lines, from the values of H and λ in it."""

    @internal
    def loop(log_t: Row, theta: Row, out: Row, count: int) -> float:
        a, b, c = theta[0], theta[1], theta[2]
        for i in range(count):
            hazard, log_rate = out[VALUE + i], out[OF_LAMBDA + VALUE + i]
            centred, rate, first, second = slopes(log_t[i], hazard, log_rate, a, b, c)
            out[CENTRED + i], out[IN_Y + i], out[IN_YY + i] = centred, rate, rate * first
            out[OF_LAMBDA + IN_Y + i], out[OF_LAMBDA + IN_YY + i] = first, second
        return 0.0

    native.cached(loop, slopes.__module__)
    return native.address(loop, (ROW, ROW, ROW, _INT)), loop


def _for_values(distribution: Distribution, family: Family, shaped: bool, marginal: bool) -> Loops:
    formula, shape = distribution.formula, distribution.shape
    if shaped and shape is not None:
        baseline, _ = _shaped_loop(formula, shape.position, shape.power)
    elif distribution.block_formula is not None:
        baseline, _ = _baseline_block_loop(distribution.block_formula)
    else:
        baseline, _ = _baseline_loop(formula, distribution.indexed, distribution.built_in)
    if family.block_formula is not None:
        population, loop = _block_loop(family.block_formula)
    else:
        population, loop = _family_loop(family.formula, family.far_formula)
    if marginal:
        population, _ = _marginal_loop(loop, family.steepens)
    return Loops(baseline, population, native.address(loglik, (POINT, KERNEL_TYPE)))


def _with_exact_derivatives(loops: Loops, distribution: Distribution, family: Family) -> Loops:
    own = distribution.derivatives
    if isinstance(own, LocationScale):
        (location, location_sign), (scale, scale_sign) = own.location, own.scale
        loops = loops._replace(
            slopes=_slopes_loop(own.slopes)[0],
            location=location,
            location_sign=location_sign,
            scale=scale,
            scale_sign=scale_sign,
            further=own.further,
        )
        own = location_scale.differentiate
    return loops._replace(
        differentiate=native.address(exact.differentiate, _DIFFERENTIATE_ARGUMENTS),
        family_derivatives=_family_derivatives_loop(family.derivatives)[0],
        baseline_derivatives=native.address(own, _BASELINE_DERIVATIVES_ARGUMENTS),
    )


class Want(enum.Enum):
    """What a kernel is for. Each compiles only what it needs."""

    VALUES = enum.auto()
    DIFFERENCES = enum.auto()
    EXACT_DERIVATIVES = enum.auto()  # or differences, if the family or the baseline has none


_loops: dict[tuple[Any, ...], Loops] = {}
_parts_at: dict[Loops, tuple[Any, ...]] = {}


def find_loops(
    distribution: Distribution, family: Family, shaped: bool, want: Want, marginal: bool = False
) -> Loops:
    """`shaped` says that covariates act on the baseline's shape. `marginal` averages a frailty."""
    key = distribution, family, shaped, want, marginal
    if key in _loops:
        return _loops[key]
    loops = _for_values(distribution, family, shaped, marginal)
    if want is not Want.VALUES:
        loops = loops._replace(sum_rows=native.address(sum_rows, _SUM_ARGUMENTS))
        has_exact = distribution.derivatives is not None and family.derivatives is not None
        if want is Want.EXACT_DERIVATIVES and has_exact and not (shaped or marginal):
            loops = _with_exact_derivatives(loops, distribution, family)
        else:
            by_differences = native.address(differences.differentiate, _DIFFERENTIATE_ARGUMENTS)
            loops = loops._replace(differentiate=by_differences)
    _loops[key], _parts_at[loops] = loops, key
    return loops


# Addresses hold in one process only, so they are pickled as what they stand for.
copyreg.pickle(Loops, lambda loops: (find_loops, _parts_at[loops]))
