"""The primitives for compiled kernels. The last test runs the others on their plain twins."""

import math
import struct

import numba
import numpy as np
import pytest
from processes import needs_compiler, output_of, run_python, start_python

from sqhopt.native import address, call, pointer, reinterpret, scipy_special, select

POINTER = numba.types.CPointer(numba.float64)
REFUSED = (numba.TypingError, TypeError)


@numba.njit
def move(array, first, second):
    row = pointer(pointer(array, first), second)
    row[1] = row[0]


def test_a_pointer_reads_and_writes_an_array_in_its_flat_order():
    array = np.arange(6.0).reshape(2, 3)
    move(array, 1, 1)
    assert array.tolist() == [[0, 1, 2], [2, 4, 5]]


@pytest.mark.parametrize("array", [np.zeros(8)[::2], np.zeros((2, 3)).T, np.zeros(4, np.float32)])
def test_a_pointer_refuses_memory_that_is_not_flat_float64(array):
    with pytest.raises(REFUSED):
        move(array, 0, 0)


@pytest.mark.skipif(not numba.config.DISABLE_JIT, reason="a compiled pointer checks nothing")
@pytest.mark.parametrize("offset", [3, -2])
def test_a_plain_pointer_checks_its_bounds(offset):
    with pytest.raises(IndexError):
        move(np.zeros(4), offset, 0)


def test_select_ignores_the_value_that_it_does_not_choose():
    choose = numba.njit(lambda x: select(x > 0, x, math.nan))
    assert choose(2.0) == 2
    assert math.isnan(choose(-2.0))


@pytest.mark.parametrize("number", [1.0, -2.5, 5e-324, math.inf])
def test_reinterpret_keeps_the_bits_in_both_directions(number):
    (bits,) = struct.unpack("q", struct.pack("d", number))
    convert = numba.njit(lambda x: reinterpret(x))
    assert convert(number) == bits
    assert convert(bits) == number


def test_a_special_function_is_scipys():
    lower = scipy_special("gammainc")
    assert numba.njit(lambda x: lower(1, x))(2.0) == pytest.approx(1 - math.exp(-2), rel=1e-14)


@pytest.mark.parametrize("name", ["gammaln", "betainc", "no_such_function"])
def test_a_special_function_of_other_arguments_is_refused(name):
    with pytest.raises(ValueError, match="exactly two real numbers"):
        scipy_special(name)


@numba.njit
def element(row, index):
    if index < 0:
        raise KeyError("before the row")
    return row[index]


def test_a_call_by_address_returns_the_value_or_raises_the_exception():
    code = address(element, (POINTER, numba.int64))
    caller = numba.njit(lambda code, array, index: call(code, pointer(array, 1), index))
    assert caller(code, np.array([3.0, 4.0, 5.0]), 1) == 5
    with pytest.raises(KeyError, match="before the row"):
        caller(code, np.zeros(3), -1)


@pytest.mark.parametrize("function", [lambda x: 1, lambda x: (x, x), lambda x: None])
def test_only_a_function_that_returns_a_float_is_called_by_address(function):
    jitted, caller = numba.njit(function), numba.njit(lambda code: call(code, 1.0))
    with pytest.raises(TypeError, match="must return a float64"):
        caller(address(jitted, (numba.float64,)))


@needs_compiler
@pytest.mark.parametrize("signature", ["float32(float64)", "int64(float64)", "complex128(float64)"])
def test_a_declared_signature_that_does_not_return_a_float64_is_refused(signature):
    with pytest.raises(TypeError, match="must return a float64"):
        address(numba.njit(signature)(lambda x: x), (numba.float64,))


@needs_compiler
def test_importing_sqhopt_does_not_import_scipys_special_functions():
    assert run_python("import sys, sqhopt; print('scipy.special' in sys.modules)") == "False\n"


@needs_compiler
def test_the_plain_twins_pass_the_same_tests():
    process = start_python("-m", "pytest", "-pno:cacheprovider", __file__, NUMBA_DISABLE_JIT="1")
    assert " passed" in output_of(process)
