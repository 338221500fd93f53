"""Connect a jitted objective to a compiled loop, with no Python between evaluations.

The loop knows only two addresses and a pointer. The adapters here depend on the types of the
objective's arguments, not on the objective, so they are compiled once and cached too.
"""

from __future__ import annotations

import weakref
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaError
from numba.extending import intrinsic, is_jitted

from .._jit.intrinsics import compile_result, emit_call, entry_address
from ..native import address, cached, call
from .workspace import VECTOR, Vector

_POINT = types.float64[::1]
_DERIVATIVES = types.Tuple((_POINT, types.float64[:, ::1]))
LOOP_ARGUMENTS = (_POINT, types.int64, types.int64, types.int64, types.int64)


@intrinsic
def _on_stack(typing_context: Any, value: Any) -> Any:
    """The address of a copy of `value` that lasts as long as the calling function."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = context.data_model_manager[value].as_data(builder, values[0])
        return builder.ptrtoint(cgutils.alloca_once_value(builder, stored), cgutils.intp_t)

    return types.int64(value), generate


@intrinsic
def _load(typing_context: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = context.unpack_value(builder, pointer.dtype, values[0])
        context.nrt.incref(builder, pointer.dtype, value)
        return value

    return pointer.dtype(pointer), generate


@intrinsic
def _call_derivatives(typing_context: Any, code: Any, x: Any, args: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [values[1], *cgutils.unpack_tuple(builder, values[2], len(args))]
        return emit_call(context, builder, values[0], _DERIVATIVES(x, *args), unpacked)

    return _DERIVATIVES(code, x, args), generate


@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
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
    first, second = _call_derivatives(code, _own_copy(point, size), args)
    if first.size != size or second.shape[0] != size or second.shape[1] != size:
        raise ValueError("derivatives must return a slope of n values and an n-by-n curvature")
    for i in range(size):
        slope[i] = first[i]
        for j in range(size):
            curvature[i * size + j] = second[i, j]
    return 0.0


def _launch(loop: int, work: np.ndarray, value: int, slopes: int, hook: int, payload: Any) -> Any:
    status = call(loop, work, value, slopes, _on_stack(payload), hook)
    return status, _keep(payload)


@intrinsic
def _keep(typing_context: Any, value: Any) -> Any:
    """A use of `value`, so that numba does not release it while the loop still reads it."""
    return types.none(value), lambda context, *_: context.get_dummy_value()


def _adapters() -> tuple[Any, Any, Any]:
    inner = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return inner(_value), inner(_derivatives), numba.njit(nogil=True)(_launch)


_CACHED = tuple(cached(adapter) for adapter in _adapters())
_UNCACHED = _adapters()  # for types of the user's own, whose definition may change


class Binding(NamedTuple):
    launch: Any
    value_adapter: int
    derivative_adapter: int
    value_code: int
    derivative_code: int
    owners: tuple[Any, ...]  # of the code at those addresses


_bindings: weakref.WeakKeyDictionary[Any, dict[Any, Binding]] = weakref.WeakKeyDictionary()


def _kind(value: Any) -> Any:
    """Equal for values of one numba type, and much quicker to find than that type."""
    if type(value) is np.ndarray:
        return value.dtype, value.ndim, value.flags.num & ~4  # 4: whether it owns its data
    if isinstance(value, tuple):
        return type(value), *map(_kind, value)
    return float if type(value) is float else int if type(value) is int else numba.typeof(value)


def _unnamed(numba_type: Any) -> Any:
    """A named tuple is laid out as a plain one, whose adapters any class can share."""
    if isinstance(numba_type, types.BaseTuple):
        return types.Tuple([_unnamed(member) for member in numba_type])
    return numba_type


def _is_plain(numba_type: Any) -> bool:
    """Whether the type's name says all there is to know of its layout."""
    if isinstance(numba_type, types.BaseTuple):
        return all(map(_is_plain, numba_type))
    if isinstance(numba_type, types.Array):
        return _is_plain(numba_type.dtype)
    return isinstance(numba_type, (types.Number, types.Boolean))


def _converted(function: Any, returns: Any) -> Any:
    """Wrap a function whose signature is not exactly the one that the adapters call."""

    def value(x: np.ndarray, args: Any) -> float:
        result = np.asarray(function(x, *args)).ravel()
        if result.size != 1:
            raise TypeError("the objective must return one number; sum its terms")
        return np.float64(result[0])

    def derivatives(x: np.ndarray, args: Any) -> Any:
        slope, curvature = function(x, *args)
        return (
            np.ascontiguousarray(np.asarray(slope).astype(np.float64)),
            np.ascontiguousarray(np.asarray(curvature).astype(np.float64)),
        )

    # One tuple argument is passed exactly as its members would be.
    return numba.njit(value if returns == types.float64 else derivatives)


def _code(function: Any, args_type: Any, returns: Any, owners: list[Any]) -> int:
    argument_types = (_POINT, *args_type)
    code = function.py_func.__code__
    if code.co_argcount == len(argument_types) and function._can_compile:
        function.compile(argument_types)
    exact = function.overloads.get(argument_types)
    if exact is not None and exact.signature.return_type == returns and not exact.objectmode:
        return entry_address(exact)
    owners.append(_converted(function, returns))
    return entry_address(compile_result(owners[-1], (_POINT, args_type)))


def bind(function: Any, derivatives: Any, args: tuple[Any, ...]) -> Binding | None:
    """Compile what a jitted objective needs; None if it must be called from Python."""
    if not is_jitted(function) or not (derivatives is None or is_jitted(derivatives)):
        return None
    if not function.targetoptions.get("nopython", True):
        return None
    try:
        key = (derivatives, _kind(args))
    except (ValueError, NumbaError):
        return None  # numba's own message, at the first call, says what is wrong with them
    known = _bindings.setdefault(function, {})
    if key not in known:
        args_type = numba.typeof(args)
        if any(isinstance(member, (types.List, types.Set)) for member in args_type):
            return None  # numba copies these back after each call from Python
        payload = types.Tuple((types.int64, types.int64, _unnamed(args_type)))
        value, slopes, launch = _CACHED if _is_plain(args_type) else _UNCACHED
        head = (types.CPointer(payload), VECTOR, types.int64, VECTOR, VECTOR)
        owners: list[Any] = []
        offered = derivatives is not None
        known[key] = Binding(
            launch.compile((types.int64, _POINT, types.int64, types.int64, types.int64, payload)),
            address(value, head),
            address(slopes, head) if offered else 0,
            _code(function, args_type, types.float64, owners),
            _code(derivatives, args_type, _DERIVATIVES, owners) if offered else 0,
            tuple(owners),
        )
    return known[key]
