"""Plain-Python twins of the intrinsics, for NUMBA_DISABLE_JIT=1.

They return numpy scalars, which overflow and divide by zero as compiled code does, where
Python's own numbers would raise.
"""

from __future__ import annotations

import contextvars
import ctypes
import functools
import importlib
import time
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from . import special
from .layout import Field, Workspace

_functions: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_callers_error_state: contextvars.ContextVar[Any] = contextvars.ContextVar("error state")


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


def sqrt(x: float) -> np.float64:
    """NaN for a negative number, where ``math.sqrt`` would raise."""
    return np.sqrt(np.float64(x))


def nanoseconds() -> int:
    return time.monotonic_ns()


def quietly(function: Callable[..., Any]) -> Callable[..., Any]:
    """Run a function without numpy's floating-point warnings, as compiled code runs."""

    @functools.wraps(function)
    def quiet(*arguments: Any) -> Any:
        token = _callers_error_state.set(np.geterr())
        try:
            with np.errstate(all="ignore"):
                return function(*arguments)
        finally:
            _callers_error_state.reset(token)

    return quiet


def call_python(identity: int) -> np.float64:
    """Call the function with this ``id``. It is the user's code, so its warnings are heard."""
    function = ctypes.cast(identity, ctypes.py_object).value
    with np.errstate(**_callers_error_state.get()):
        return np.float64(function())


class _Fields:
    """Some fields of a workspace. Subclasses have a property for each scalar."""

    def __init__(self, work: np.ndarray) -> None:
        self.floats = work
        self.integers = work.view(np.int64)


def _scalar(field: Field) -> property:
    word = field.words

    def set_float(fields: _Fields, value: float) -> None:
        fields.floats[word] = value

    def set_integer(fields: _Fields, value: int) -> None:
        fields.integers[word] = value

    if field.kind == "float":
        return property(lambda fields: fields.floats[word], set_float)
    if field.kind == "bool":
        return property(lambda fields: fields.integers.item(word) != 0, set_integer)
    return property(lambda fields: fields.integers.item(word), set_integer)


def workspace_opener(workspace: type[Workspace]) -> Callable[[np.ndarray], Any]:
    """A function that sees a flat array as an object, whose vectors are numpy views."""
    layout = workspace.layout
    classes = {}
    for part, fields in layout.parts.items():
        scalars = {name: _scalar(field) for name, field in fields.items() if field.is_scalar}
        classes[part] = type(part or workspace.__name__, (_Fields,), scalars)

    def open_workspace(work: np.ndarray) -> Any:
        root = classes[""](work)
        for part, fields in layout.parts.items():
            if part:
                setattr(root, part, classes[part](work))
            for name, field in fields.items():
                if not field.is_scalar:
                    setattr(getattr(root, part), name, layout.view(work, part, name))
        return root

    return open_workspace
