"""How this process runs the code that is written for numba."""

from __future__ import annotations

import os

import numba

# The releases of numba whose internals `linker` is known to fit. Test a new one before adding it.
OLDEST_TESTED = (0, 61)
NEWEST_TESTED = (0, 68)

# With NUMBA_DISABLE_JIT=1 nothing is compiled, and the twins in `plain` replace the intrinsics.
PLAIN = bool(numba.config.DISABLE_JIT)


def is_tested(version: str) -> bool:
    """Whether a version of numba, such as "0.61.2", is in the tested range."""
    release = version.split(".")[:2]
    if not all(number.isdigit() for number in release):
        return False
    return OLDEST_TESTED <= tuple(map(int, release)) <= NEWEST_TESTED


# Compile through numba's public API, which is slower. The variable forces that on any numba.
PUBLIC_API = os.environ.get("SQHOPT_PUBLIC_NUMBA") == "1" or not is_tested(numba.__version__)
