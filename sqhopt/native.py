"""Tools for packages that ship compiled objectives: a safe cache, pointers and calls by address.

A compiled function that calls another by its address does not depend on it, so each compiles
once, however they are combined.

Under ``NUMBA_DISABLE_JIT=1`` everything here works in plain Python, where a pointer is a numpy
view that checks its bounds.
"""

from typing import TYPE_CHECKING

from ._jit.cache import cached
from ._jit.mode import PLAIN

if PLAIN and not TYPE_CHECKING:
    from ._jit.plain import address, call, pointer, reinterpret, scipy_special, select
else:
    from ._jit.intrinsics import address, call, pointer, reinterpret, scipy_special, select

__all__ = ["address", "cached", "call", "pointer", "reinterpret", "scipy_special", "select"]
