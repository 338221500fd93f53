"""Tools for packages that ship compiled objectives: a safe cache, pointers and calls by address.

A compiled function that calls another by its address does not depend on it, so each compiles
once, however they are combined.

Under ``NUMBA_DISABLE_JIT=1`` everything here works in plain Python, where a pointer is a numpy
view that checks its bounds.
"""

from ._jit.cache import cached
from ._jit.primitives import address, call, pointer, reinterpret, scipy_special, select

__all__ = ["address", "cached", "call", "pointer", "reinterpret", "scipy_special", "select"]
