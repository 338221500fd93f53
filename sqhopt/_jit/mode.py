"""How this process runs the code that is written for numba."""

from __future__ import annotations

import numba

# With NUMBA_DISABLE_JIT=1 nothing is compiled, and the twins in `plain` replace the intrinsics.
PLAIN = bool(numba.config.DISABLE_JIT)
