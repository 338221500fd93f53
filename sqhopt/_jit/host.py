"""What compiled code asks of the Python interpreter: the time, and a call back."""

from __future__ import annotations

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)


@intrinsic
def nanoseconds(typing_context: Any) -> Any:
    """Read the interpreter's monotonic clock, which needs no GIL."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if sys.version_info < (3, 13):
            kind = ir.FunctionType(_WORD, [])
            clock = cgutils.get_or_insert_function(
                builder.module, kind, "_PyTime_GetMonotonicClock"
            )
            return builder.call(clock, [])
        kind = ir.FunctionType(ir.IntType(32), [_WORD.as_pointer()])
        clock = cgutils.get_or_insert_function(builder.module, kind, "PyTime_MonotonicRaw")
        now = cgutils.alloca_once(builder, _WORD)
        builder.call(clock, [now])
        return builder.load(now)

    return types.int64(), generate


@intrinsic
def call_python(typing_context: Any, identity: Any) -> Any:
    """Call the Python function with this ``id``, which takes nothing and returns a float.

    An exception that it raises, Ctrl-C included, unwinds the compiled code and goes on in Python.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), ())
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        number = python.float_as_double(result)
        python.decref(result)
        python.gil_release(gil)
        return number

    return types.float64(types.int64), generate
