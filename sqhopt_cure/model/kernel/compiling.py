"""The ways in which the kernel's functions are compiled.

Under ``NUMBA_DISABLE_JIT=1`` they all stay plain Python. For that, compiled code calls numpy's
scalar functions and not those of `math`, which raise where machine code gives an infinity.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numba
import numpy as np

Row: TypeAlias = Any  # a pointer to float64 values
ROW = numba.types.CPointer(numba.float64)

# Called from compiled code alone, and allocating nothing.
_INTERNAL = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
internal = numba.njit(fastmath={"contract"}, **_INTERNAL)
# Into the loop that calls it, so that the loop can become vector code.
inlined = numba.njit(forceinline=True, fastmath={"contract"}, **_INTERNAL)
# Its sums may be reordered.
summing = numba.njit(fastmath={"contract", "reassoc"}, **_INTERNAL)
# Into its one caller, which saves compiling it twice.
merged = numba.njit(inline="always")


def entry(function: Any) -> Any:
    """For a function that Python and the solver call."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
