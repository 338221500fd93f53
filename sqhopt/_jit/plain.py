"""Plain-Python twins of the intrinsics, for NUMBA_DISABLE_JIT=1.

They return numpy scalars, which overflow and divide by zero as compiled code does, where
Python's own numbers would raise.
"""

from __future__ import annotations

import importlib
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from . import special

_functions: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def address(function: Any, argument_types: tuple[Any, ...]) -> int:
    """A number by which `call` finds the function, for as long as that lives."""
    _functions[id(function)] = function
    return id(function)


def call(code: int, *arguments: Any) -> np.float64:
    """Call the function at an `address`."""
    function = _functions[code]
    result = function(*arguments)
    if not isinstance(result, float):
        raise TypeError(
            f"{function.__name__} returns {type(result).__name__}, but a function that is called "
            "by its address must return a float64"
        )
    return np.float64(result)


def pointer(memory: np.ndarray, offset: int) -> np.ndarray:
    """A flat view from `offset` on, which refuses an index past the array's end."""
    if memory.dtype != np.float64 or not memory.flags.c_contiguous:
        raise TypeError("a pointer needs a C-contiguous array of float64")
    if offset < 0:
        raise IndexError(f"a pointer's offset must not be negative, but is {offset}")
    return memory.reshape(-1)[offset:]


def select(condition: bool, if_true: float, if_false: float) -> np.float64:
    """A choice between two numbers."""
    return np.float64(if_true if condition else if_false)


def reinterpret(x: Any) -> Any:
    """The bits of a float64 as an int64, or the float64 that has the bits of an integer."""
    if isinstance(x, float):
        return np.float64(x).view(np.int64)
    if isinstance(x, (int, np.integer)):
        return np.int64(x).view(np.float64)
    raise TypeError(f"reinterpret takes a float64 or an integer, not {type(x).__name__}")


def scipy_special(name: str) -> Callable[[float, float], np.float64]:
    """A function of two doubles from ``scipy.special.cython_special``."""
    special.require_two_doubles(name)
    function = getattr(importlib.import_module(special.MODULE), name)
    return lambda a, x: np.float64(function(float(a), float(x)))
