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
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .cache import cached
from .intrinsics import POINTER, emit_call
from .layout import Vector
from .primitives import address, call, call_python, pointer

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


def _destructor(context: Any, module: Any, value_type: Any) -> Any:
    """A function that releases the arrays in a stored value of this type."""
    memory, size = cgutils.voidptr_t, cgutils.intp_t
    function_type = ir.FunctionType(ir.VoidType(), [memory, size, memory])
    function = ir.Function(module, function_type, module.get_unique_name("release"))
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    stored = builder.bitcast(function.args[0], context.get_data_type(value_type).as_pointer())
    context.nrt.decref(builder, value_type, context.unpack_value(builder, value_type, stored))
    builder.ret_void()
    return function


@intrinsic
def _on_heap(typing_context: Any, value: Any) -> Any:
    """A copy of `value` in memory that Python can own. Its ``data`` is the address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data_type = context.get_data_type(value)
        size = cgutils.intp_t(context.get_abi_sizeof(data_type))
        release = _destructor(context, builder.module, value)
        memory = context.nrt.meminfo_alloc_dtor(builder, size, release)
        place = builder.bitcast(context.nrt.meminfo_data(builder, memory), data_type.as_pointer())
        context.nrt.incref(builder, value, values[0])
        context.pack_value(builder, value, values[0], place)
        return memory

    return types.MemInfoPointer(types.voidptr)(value), generate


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
    # In one run, since DERIVATIVES are C-contiguous. A bare pointer would outlive the array.
    entries = hessian.reshape(size * size)
    for i in range(size * size):
        curvature[i] = entries[i]
    return 0.0


def _store(payload: Any) -> Any:
    """The payload holds the two functions' addresses, and `args`."""
    return _on_heap(payload)


@cached
@numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=False)
def launch(loop: int, work: np.ndarray, value: int, slopes: int, payload: int, hook: int) -> float:
    """Run a loop without the GIL."""
    return call(loop, work, value, slopes, payload, hook)


@cached
@numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=False)
def evaluate(value: int, payload: int, x: np.ndarray) -> float:
    """One call of an adapter. Its arguments need no converting, as the function's own would."""
    point = pointer(x, 0)
    return call(value, payload, point, x.size, point, point)


@cached
@numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=False)
def differentiate(derivatives: int, payload: int, x: np.ndarray, room: np.ndarray) -> float:
    """The same for the derivatives. `room` gets the slope, and then the curvature."""
    return call(
        derivatives, payload, pointer(x, 0), x.size, pointer(room, 0), pointer(room, x.size)
    )


class Adapters(NamedTuple):
    value: Any
    derivatives: Any
    store: Any


def _new_adapters() -> Adapters:
    store = numba.njit(no_cfunc_wrapper=True)(_store)
    return Adapters(_internal(_value), _internal(_derivatives), store)


CACHED = Adapters(*map(cached, _new_adapters()))
UNCACHED = _new_adapters()  # for types of the user's own, whose definition may change
