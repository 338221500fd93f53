"""The digest that names cached code changes with that code, and with nothing else."""

import sys
import types

import pytest
from processes import needs_compiler

from sqhopt._jit.fingerprint import fingerprint

pytestmark = needs_compiler

SOURCE = '''
import enum, types, typing
import numba, numpy as np
from numba.extending import intrinsic, overload, register_jitable

SCALE = 2.0
UNUSED = 1
TABLE = np.array([1.0, 2.0])
config = types.ModuleType("config")
config.SHIFT = 0.5

class Kind(enum.IntEnum):
    FIRST = 1

class Pair(typing.NamedTuple):
    """Two numbers."""
    low: float
    high: float

@register_jitable
def jitable(x, power=2):
    return x**power

def overloaded(x):
    raise NotImplementedError

@overload(overloaded)
def implementation(x):
    return lambda x: x + 11

@intrinsic
def twice(context, x):
    return x(x), lambda context, builder, signature, values: builder.fadd(values[0], values[0])

def make(factor):
    return numba.njit(lambda x: factor * x)

closure = make(3.0)

@numba.njit(fastmath=False)
def callee(x):
    return np.sin(x) * SCALE + TABLE[1] + config.SHIFT + Kind.FIRST.value + Pair(x, 0.0).low

@numba.njit
def root(x):
    """Help."""
    return callee(x) + closure(x) + jitable(x) + overloaded(x) + twice(x)
'''


@pytest.fixture
def digest(monkeypatch):
    def of_source(source):
        module = types.ModuleType("sample")
        monkeypatch.setitem(sys.modules, "sample", module)
        exec(source, vars(module))
        return fingerprint(module.root, ())

    return of_source


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("callee(x) + closure", "callee(x) - closure"),
        ("np.sin", "np.cos"),
        ("SCALE = 2.0", "SCALE = 2"),
        ("[1.0, 2.0]", "[1.0, 2.5]"),
        ("SHIFT = 0.5", "SHIFT = 0.25"),
        ("FIRST = 1", "FIRST = 2"),
        ("low: float\n    high: float", "high: float\n    low: float"),
        ("power=2", "power=3"),
        ("x + 11", "x + 12"),
        ("fadd", "fmul"),
        ("make(3.0)", "make(4.0)"),
        ("fastmath=False", "fastmath=True"),
    ],
)
def test_a_change_to_anything_that_the_code_uses_is_seen(digest, old, new):
    assert digest(SOURCE.replace(old, new)) != digest(SOURCE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"""Help."""', '"""Other\n\n    help."""'),
        ('    """Help."""\n', ""),
        ("def callee(x):", 'def callee(x):\n    """New help."""\n    # And a comment.'),
        ("Two numbers.", "A range."),
        ("UNUSED = 1", "\n\nUNUSED = 2"),
    ],
)
def test_help_text_and_unused_code_do_not_count(digest, old, new):
    assert old in SOURCE
    assert digest(SOURCE.replace(old, new)) == digest(SOURCE)
