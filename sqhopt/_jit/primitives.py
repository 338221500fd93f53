"""The intrinsics, or under NUMBA_DISABLE_JIT=1 their plain-Python twins."""

from typing import TYPE_CHECKING

from .mode import PLAIN

if PLAIN and not TYPE_CHECKING:
    from .plain import (
        address,
        call,
        call_python,
        nanoseconds,
        pointer,
        reinterpret,
        scipy_special,
        select,
        sqrt,
        workspace_opener,
    )
else:
    from math import sqrt

    from .host import call_python, nanoseconds
    from .intrinsics import address, call, pointer, reinterpret, scipy_special, select
    from .workspace import workspace_opener

__all__ = [
    "address",
    "call",
    "call_python",
    "nanoseconds",
    "pointer",
    "reinterpret",
    "scipy_special",
    "select",
    "sqrt",
    "workspace_opener",
]
