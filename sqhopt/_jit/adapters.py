"""The routines through which a compiled loop calls an objective.

All take the same arguments: a payload that leads to the user's function, the point and its size,
and room for a slope and a curvature. Those for jitted objectives depend on the types of the
objective's arguments, not on the objective, so they are compiled once and cached too.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .cache import cached
from .intrinsics import POINTER, emit_call
from .layout import Vector
from .primitives import address, call, call_python

POINT = types.float64[::1]
DERIVATIVES = types.Tuple((POINT, types.float64[:, ::1]))

_internal = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)


class WrongSizeError(ValueError):
    """Jitted derivatives returned too many or too few numbers."""


def argument_types(payload: Any) -> tuple[Any, ...]:
    """Those of an adapter whose payload has this type."""
    return (payload, POINTER, types.int64, POINTER, POINTER)


@cached
@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
def _python(function: int, point: Vector, size: int, slope: Vector, curvature: Vector) -> float:
    return call_python(function)


@functools.cache
def python_adapter() -> int:
    """Its payload is the id of a Python function, which finds the rest in the workspace."""
    return address(_python, argument_types(types.int64))


@intrinsic
def _on_stack(typing_context: Any, value: Any) -> Any:
    """The address of a copy of `value` that lasts as long as the calling function."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = context.data_model_manager[value].as_data(builder, values[0])
        return builder.ptrtoint(cgutils.alloca_once_value(builder, stored), cgutils.intp_t)

    return types.int64(value), generate


@intrinsic
def _keep(typing_context: Any, value: Any) -> Any:
    """A use of `value`, so that numba does not release it while the loop still reads it."""
    return types.none(value), lambda context, *_: context.get_dummy_value()


@intrinsic
def _load(typing_context: Any, pointer: Any) -> Any:
    """The value behind a pointer, with a reference of its own to each array in it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = context.unpack_value(builder, pointer.dtype, values[0])
        context.nrt.incref(builder, pointer.dtype, value)
        return value

    return pointer.dtype(pointer), generate


@intrinsic
def _call_derivatives(typing_context: Any, code: Any, x: Any, args: Any) -> Any:
    """As `call`, for a function that returns exactly DERIVATIVES."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [values[1], *cgutils.unpack_tuple(builder, values[2], len(args))]
        return emit_call(context, builder, values[0], DERIVATIVES(x, *args), unpacked)

    return DERIVATIVES(code, x, args), generate


@_internal
def _own_copy(point: Vector, size: int) -> np.ndarray:
    """The objective may change or keep its x."""
    x = np.empty(size)
    for i in range(size):
        x[i] = point[i]
    return x


def _value(payload: Any, point: Vector, size: int, slope: Vector, curvature: Vector) -> float:
    code, _, args = _load(payload)
    return call(code, _own_copy(point, size), *args)


def _derivatives(payload: Any, point: Vector, size: int, slope: Vector, curvature: Vector) -> float:
    _, code, args = _load(payload)
    gradient, hessian = _call_derivatives(code, _own_copy(point, size), args)
    if gradient.size != size or hessian.size != size * size:
        raise WrongSizeError("derivatives must return a slope of n values and an n-by-n curvature")
    for i in range(size):
        slope[i] = gradient[i]
    rows, columns = hessian.shape
    for i in range(rows):
        for j in range(columns):
            curvature[i * columns + j] = hessian[i, j]
    return 0.0


def _launch(loop: int, work: np.ndarray, value: int, slopes: int, hook: int, payload: Any) -> Any:
    """Run a loop without the GIL. The payload holds the two functions' addresses, and `args`."""
    status = call(loop, work, value, slopes, _on_stack(payload), hook)
    return status, _keep(payload)


class Adapters(NamedTuple):
    value: Any
    derivatives: Any
    launch: Any


def _new_adapters() -> Adapters:
    return Adapters(_internal(_value), _internal(_derivatives), numba.njit(nogil=True)(_launch))


CACHED = Adapters(*map(cached, _new_adapters()))
UNCACHED = _new_adapters()  # for types of the user's own, whose definition may change
