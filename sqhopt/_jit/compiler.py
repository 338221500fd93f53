"""The decorators of the engine's functions, in each of the three ways in which those can run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from .cache import cached
from .mode import PLAIN, PUBLIC_API
from .plain import quietly

if not PLAIN and not PUBLIC_API:
    from . import linker  # on another numba, its very imports may fail

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Division by zero gives inf or NaN, and nothing is allocated, so no references are counted.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_REORDERED = ("reassoc", "contract")


def _register(function: _Function, fastmath: tuple[str, ...]) -> _Function:
    if PLAIN:
        return function
    if PUBLIC_API:
        register_jitable(fastmath=set(fastmath) or False, **_OPTIONS)(function)
    else:
        linker.register(function, fastmath)
    return function


def compiled(function: _Function) -> _Function:
    """Make a function callable from compiled code, with positional arguments.

    Annotate each argument and the result as a workspace, a kind of field, None or a tuple of
    scalars.
    """
    return _register(function, fastmath=())


def vectorised(function: _Function) -> _Function:
    """As `compiled`, for a hot loop whose sums may be reordered."""
    return _register(function, fastmath=_REORDERED)


def entry(function: Callable[..., float]) -> Any:
    """Make a function that Python can call, with all the `compiled` ones that it uses."""
    if PLAIN:
        return quietly(function)
    return cached(numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function))
