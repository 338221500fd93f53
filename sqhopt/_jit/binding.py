"""Connect a jitted objective to a compiled loop, with no Python between evaluations.

A call by address checks nothing, so all types are checked here. An objective that does not fit is
called through Python, where each mistake has its own message.
"""

from __future__ import annotations

import functools
import weakref
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError

from .adapters import (
    CACHED,
    DERIVATIVES,
    POINT,
    UNCACHED,
    argument_types,
    differentiate,
    evaluate,
    launch,
)
from .intrinsics import address, compile_result, entry_address
from .signals import compiling

LOOP_ARGUMENTS = (POINT, types.int64, types.int64, types.int64, types.int64)
_OWNS_DATA = 4  # the bit of an array's flags that has no bearing on its type
_INT64 = range(-(2**63), 2**63)
_SCALARS = {float, bool, np.float64, np.int64, np.bool_}
_REAL = (types.Float, types.Integer, types.Boolean)


class _Callee(NamedTuple):
    """The code of a user's function, in the form that an adapter calls."""

    code: int
    wrapper: Any  # kept alive, if the code is that of a conversion
    first_compiled: Any  # the function's first overload, which ``recompile()`` replaces


_NO_CALLEE = _Callee(code=0, wrapper=None, first_compiled=None)


class _Binding(NamedTuple):
    """All that a loop needs to call one objective with arguments of certain types."""

    store: Any
    value_adapter: int
    derivative_adapter: int  # 0 if there are no derivatives
    value: _Callee
    derivatives: _Callee


class Routines(NamedTuple):
    """The addresses by which compiled code calls one objective with its arguments.

    They are valid in this process, for as long as this record lives.
    """

    value: int
    derivatives: int  # 0 if there are none
    payload: int
    owner: Any  # of the payload's memory
    binding: _Binding

    def run(self, loop: Any, work: np.ndarray, hook: int) -> float:
        """Run a loop, without the GIL, and return what it returns."""
        return launch(loop_address(loop), work, self.value, self.derivatives, self.payload, hook)


_bindings: weakref.WeakKeyDictionary[Any, dict[Any, _Binding]] = weakref.WeakKeyDictionary()


@functools.cache
def loop_address(loop: Any) -> int:
    return address(loop, LOOP_ARGUMENTS)


def _kind(value: Any) -> Any:
    """Equal only for values of one numba type, and much quicker to find than that type."""
    cls = type(value)
    if cls is np.ndarray:
        return value.dtype, value.ndim, value.flags.num & ~_OWNS_DATA
    if cls in _SCALARS or (cls is int and value in _INT64):
        return cls
    if isinstance(value, tuple):
        if set(map(type, value)) == {int} and min(value) in _INT64 and max(value) in _INT64:
            return cls, len(value)
        return cls, *map(_kind, value)
    return numba.typeof(value)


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


def _is_real(numba_type: Any) -> bool:
    """Whether it is a real number, or an array or a flat sequence of them."""
    if isinstance(numba_type, (types.Array, types.UniTuple, types.List)):
        numba_type = numba_type.dtype
    return isinstance(numba_type, _REAL)


def _as_value(function: Any, returned: Any) -> Any:
    """A wrapper that returns a float64, or None if there can be none."""
    if not _is_real(returned):
        return None

    @numba.njit
    def value(x: np.ndarray, args: Any) -> float:
        result = np.asarray(function(x, *args)).ravel()
        if result.size != 1:
            raise TypeError("the objective must return one number; sum its terms")
        return np.float64(result[0])

    return value


def _as_derivatives(function: Any, returned: Any) -> Any:
    """A wrapper that returns DERIVATIVES, with the curvature as one row, or None."""
    is_pair = isinstance(returned, types.BaseTuple) and len(returned) == 2
    if not is_pair or not all(map(_is_real, returned)):
        return None

    @numba.njit
    def derivatives(x: np.ndarray, args: Any) -> Any:
        slope, curvature = function(x, *args)
        flat_slope = np.asarray(slope).flatten().astype(np.float64)
        flat_curvature = np.asarray(curvature).flatten().astype(np.float64)
        return flat_slope, flat_curvature.reshape((1, flat_curvature.size))

    return derivatives


def _first_compiled(function: Any) -> Any:
    # An OrderedDict's own iterator hashes each key in Python, and would turn the exception of a
    # signal handler that ran there into a KeyError.
    return next(iter(dict.values(function.overloads)), None)


def _callee(function: Any, args_type: Any, wanted: Any, convert: Any) -> _Callee | None:
    """Compile a function, with a wrapper unless its signature is exactly the one that is called."""
    given = (POINT, *args_type)
    try:
        signature = function.typingctx.resolve_function_type(numba.typeof(function), given, {})
    except (NumbaError, TypeError):
        return None  # numba's own message, at the first call from Python, says what is wrong
    if signature is None:
        return None

    compiled = function.overloads.get(given)
    wrapper = None
    if compiled is None or compiled.signature.return_type != wanted:
        wrapper = convert(function, types.unliteral(signature.return_type))
        if wrapper is None:
            return None
        # One tuple argument is passed exactly as its members would be.
        compiled = compile_result(wrapper, (POINT, args_type))
    if compiled.objectmode or compiled.signature.return_type != wanted:
        return None
    return _Callee(entry_address(compiled), wrapper, _first_compiled(function))


def _new_binding(function: Any, derivatives: Any, args: tuple[Any, ...]) -> _Binding | None:
    args_type = numba.typeof(args)
    if any(isinstance(member, (types.List, types.Set)) for member in args_type):
        return None  # numba copies these back after each call from Python
    value = _callee(function, args_type, types.float64, _as_value)
    slopes: _Callee | None = _NO_CALLEE
    if value is not None and derivatives is not None:
        slopes = _callee(derivatives, args_type, DERIVATIVES, _as_derivatives)
    if value is None or slopes is None:
        return None

    adapters = CACHED if _is_plain(args_type) else UNCACHED
    payload = types.Tuple((types.int64, types.int64, _unnamed(args_type)))
    adapter_types = argument_types(types.CPointer(payload))
    derivative_adapter = 0
    if derivatives is not None:
        derivative_adapter = address(adapters.derivatives, adapter_types)
    return _Binding(
        store=adapters.store.compile((payload,)),
        value_adapter=address(adapters.value, adapter_types),
        derivative_adapter=derivative_adapter,
        value=value,
        derivatives=slopes,
    )


def _is_current(binding: _Binding, function: Any, derivatives: Any) -> bool:
    """Whether neither function has been recompiled since."""
    if binding.value.first_compiled is not _first_compiled(function):
        return False
    return derivatives is None or binding.derivatives.first_compiled is _first_compiled(derivatives)


def _is_native(function: Any) -> bool:
    return isinstance(function, Dispatcher) and function.targetoptions.get("nopython", True)


def _find_binding(function: Any, derivatives: Any, args: tuple[Any, ...]) -> _Binding | None:
    if not _is_native(function) or not (derivatives is None or _is_native(derivatives)):
        return None
    try:
        key = (derivatives, _kind(args))
    except (ValueError, NumbaError):
        return None  # numba's own message, at the first call, says what is wrong with them
    known = _bindings.setdefault(function, {})
    binding = known.get(key)
    if binding is None or not _is_current(binding, function, derivatives):
        with compiling():
            binding = _new_binding(function, derivatives, args)
        if binding is not None:
            known[key] = binding
    return binding


class Link:
    """The way from compiled code to one function, its derivatives and its arguments.

    The arguments are converted once, however many runs follow.
    """

    def __init__(self, function: Any, derivatives: Any, args: tuple[Any, ...]) -> None:
        self.function, self.derivatives, self.args = function, derivatives, args
        self._routines: Routines | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Link, (self.function, self.derivatives, self.args)

    def leads_to(self, function: Any, derivatives: Any, args: tuple[Any, ...]) -> bool:
        return function is self.function and derivatives is self.derivatives and args is self.args

    def _current_routines(self) -> Routines | None:
        known = self._routines
        if known is not None and _is_current(known.binding, self.function, self.derivatives):
            return known
        return None

    def value(self, x: np.ndarray) -> Any:
        """The function at a flat float64 array that it may keep."""
        known = self._current_routines()
        if known is None or x.ndim != 1:
            return self.function(x, *self.args)
        return evaluate(known.value, known.payload, x)

    def slope(self, x: np.ndarray) -> np.ndarray:
        """The first of the derivatives, at a flat float64 array."""
        known = self._current_routines()
        if known is None:
            return np.ravel(self.derivatives(x.copy(), *self.args)[0])
        room = np.empty(x.size * (1 + x.size))
        differentiate(known.derivatives, known.payload, x, room)
        return room[: x.size]

    def routines(self) -> Routines | None:
        """Compile what a jitted function needs; None if it must be called from Python."""
        if (known := self._current_routines()) is not None:
            return known
        binding = _find_binding(self.function, self.derivatives, self.args)
        if binding is None:
            return None
        memory = binding.store((binding.value.code, binding.derivatives.code, self.args))
        self._routines = Routines(
            binding.value_adapter, binding.derivative_adapter, memory.data, memory, binding
        )
        return self._routines
