"""Tools for packages that ship compiled objectives: a safe cache, and calls by address.

A compiled function that calls another by its address does not depend on it, so each compiles
once, however they are combined.
"""

from __future__ import annotations

import pkgutil
from typing import Any, TypeVar

from numba import types
from numba.extending import intrinsic

from ._cache import SourceCache

__all__ = ["address", "cached", "call"]

_Dispatcher = TypeVar("_Dispatcher")


def cached(function: _Dispatcher, tag: str = "") -> _Dispatcher:
    """Keep a ``numba.njit`` function's machine code on disk, in place of ``cache=True``.

    The code is compiled anew when any source file of the function's package changes. Without a
    writable folder it is simply not kept.

    Parameters
    ----------
    function : numba dispatcher
        Defined in an importable package, and calling compiled code of that package alone.
    tag : str
        Tells apart closures that share one definition.
    """
    dispatcher: Any = function
    if hasattr(dispatcher, "py_func"):
        dispatcher._cache = SourceCache(dispatcher.py_func, tag)
        name = f"{dispatcher.py_func.__module__}:{dispatcher.py_func.__qualname__}"
        if "<" not in name:  # numba pickles the source, which a worker would compile again
            dispatcher.__reduce_ex__ = lambda protocol: (pkgutil.resolve_name, (name,))
    return function


def address(function: Any, argument_types: tuple[Any, ...]) -> int:
    """Compile a ``numba.njit`` function that returns a float64, and give its address.

    The address is valid in this process, for as long as `function` lives.

    Examples
    --------
    >>> import numba
    >>> double = numba.njit(lambda x: 2.0 * x)
    >>> where = address(double, (numba.float64,))
    >>> numba.njit(lambda code: call(code, 21.0))(where)
    42.0
    """
    if argument_types not in function.overloads:
        function.compile(argument_types)
    compiled = function.overloads[argument_types]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def emit_call(context: Any, builder: Any, code: Any, signature: Any, values: Any) -> Any:
    """Emit a call in numba's own convention, which carries exceptions to the caller."""
    convention = context.call_conv
    function_type = convention.get_function_type(signature.return_type, signature.args)
    pointer = builder.inttoptr(code, function_type.as_pointer())
    status, result = convention.call_function(
        builder, pointer, signature.return_type, signature.args, values
    )
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result


@intrinsic
def call(typing_context: Any, code: Any, *arguments: Any) -> Any:
    """In compiled code, call the function at an `address`, with exactly its argument types."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        return emit_call(context, builder, values[0], types.float64(*arguments), unpacked)

    return types.float64(types.int64, types.StarArgTuple.from_types(arguments)), generate
