"""What compiled kernels need and numba's Python cannot say. Each has a twin in `plain`."""

from __future__ import annotations

import functools
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic, is_jitted

from . import special
from .signals import compiling

POINTER = types.CPointer(types.float64)


def address(function: Any, argument_types: tuple[Any, ...]) -> int:
    """Compile a ``numba.njit`` function that returns a float64, and give its address.

    The address is valid in this process, for as long as `function` lives.

    Parameters
    ----------
    function : numba dispatcher
    argument_types : tuple of numba types
        Exactly those that `call` will pass.

    Examples
    --------
    >>> import numba
    >>> double = numba.njit(lambda x: 2.0 * x)
    >>> where = address(double, (numba.float64,))
    >>> float(numba.njit(lambda code: call(code, 21.0))(where))
    42.0
    """
    if not is_jitted(function):
        raise TypeError(f"only a numba.njit function has an address, not {function!r}")
    compiled = compile_result(function, tuple(argument_types))
    returns = compiled.signature.return_type
    if returns != types.float64:
        raise TypeError(
            f"{function.__name__} returns {returns}, but a function that is called by its "
            "address must return a float64"
        )
    return entry_address(compiled)


def compile_result(function: Any, argument_types: tuple[Any, ...]) -> Any:
    """numba's record of a function's code for these types, which is compiled if need be."""
    if argument_types not in function.overloads:
        with compiling():
            function.compile(argument_types)
    return function.overloads[argument_types]


def entry_address(compiled: Any) -> int:
    """Where the code of a `compile_result` begins."""
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def emit_call(context: Any, builder: Any, code: Any, signature: Any, values: Any) -> Any:
    """Emit a call in numba's own convention, which carries exceptions to the caller."""
    convention = context.call_conv
    function_type = convention.get_function_type(signature.return_type, signature.args)
    callee = builder.inttoptr(code, function_type.as_pointer())
    status, result = convention.call_function(
        builder, callee, signature.return_type, signature.args, values
    )
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result


@intrinsic
def call(typing_context: Any, code: Any, *arguments: Any) -> Any:
    """In compiled code, call the function at an `address`, with exactly its argument types.

    Parameters
    ----------
    code : int
    *arguments

    Examples
    --------
    >>> import numba
    >>> double = numba.njit(lambda x: 2.0 * x)
    >>> float(numba.njit(lambda code: call(code, 21.0))(address(double, (numba.float64,))))
    42.0
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        return emit_call(context, builder, values[0], types.float64(*arguments), unpacked)

    return types.float64(types.int64, types.StarArgTuple.from_types(arguments)), generate


@intrinsic
def pointer(typing_context: Any, memory: Any, offset: Any) -> Any:
    """A pointer `offset` elements into a C-contiguous float64 array, or past another pointer.

    Its type is ``numba.types.CPointer(numba.float64)``. It neither checks an index nor keeps the
    array alive.

    Parameters
    ----------
    memory : ndarray or pointer
    offset : int

    Examples
    --------
    >>> import numba, numpy
    >>> float(numba.njit(lambda values: pointer(values, 2)[1])(numpy.arange(5.0)))
    3.0
    """
    is_array = isinstance(memory, types.Array)
    is_flat = is_array and memory.layout == "C" and memory.dtype == types.float64
    if not (is_flat or memory == POINTER) or not isinstance(offset, types.Integer):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        base = values[0]
        if is_array:
            base = context.make_array(memory)(context, builder, base).data
        return builder.gep(base, [values[1]])

    return POINTER(memory, types.int64), generate


@intrinsic
def select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A choice between two float64 values that is no branch, so that a loop can be vectorised.

    Parameters
    ----------
    condition : bool
    if_true, if_false : float

    Examples
    --------
    >>> import numba
    >>> numba.njit(lambda x: select(x > 0, x, 0.0))(-3.0)
    0.0
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*values)

    return types.float64(types.boolean, types.float64, types.float64), generate


@intrinsic
def reinterpret(typing_context: Any, x: Any) -> Any:
    """The bits of a float64 as an int64, or the float64 that has the bits of an integer.

    Parameters
    ----------
    x : float or int

    Examples
    --------
    >>> import numba
    >>> hex(numba.njit(lambda x: reinterpret(x))(1.0))
    '0x3ff0000000000000'
    """
    if x == types.float64:
        signature = types.int64(types.float64)
    elif isinstance(x, types.Integer):
        signature = types.float64(types.int64)
    else:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return signature, generate


@functools.cache
def scipy_special(name: str) -> Any:
    """A function of two doubles from ``scipy.special.cython_special``, for compiled code.

    Code that calls it can be `cached`, since it is linked by name and not by address.

    Parameters
    ----------
    name : str

    Examples
    --------
    >>> import numba
    >>> gammaincc = scipy_special("gammaincc")
    >>> round(float(numba.njit(lambda x: gammaincc(1.0, x))(1.0)), 6)
    0.367879
    """
    special.require_two_doubles(name)
    symbol = f"sqhopt_{name}"
    llvmlite.binding.add_symbol(symbol, get_cython_function_address(special.MODULE, name))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double, flag = ir.DoubleType(), ir.IntType(32)
        function_type = ir.FunctionType(double, [double, double, flag])
        callee = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        return builder.call(callee, [*values, flag(0)])

    @intrinsic
    def special_function(typing_context: Any, a: Any, x: Any) -> Any:
        return types.float64(types.float64, types.float64), generate

    return special_function
