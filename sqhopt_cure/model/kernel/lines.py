"""Where a block's derivatives in the slots lie, and the steps for those taken by differences.

A positive parameter's derivatives are in its logarithm.
"""

from __future__ import annotations

from sqhopt.native import pointer

from .compiling import Row, inlined
from .scratch import BLOCK

# The places that `steps` has for each slot: two steps, which are 0 if none of the slot is free;
# and for a parameter of the baseline, its value after each.
STEP_A, STEP_B, AFTER_A, AFTER_B, PER_SLOT = range(5)


@inlined
def first_line(lines: Row, p: int) -> Row:
    """Each row's first derivative in slot p. The lines of the slots before p end here."""
    return pointer(lines, p * (p + 3) // 2 * BLOCK)


@inlined
def second_line(lines: Row, p: int, q: int) -> Row:
    return pointer(first_line(lines, max(p, q)), (1 + min(p, q)) * BLOCK)


@inlined
def is_free(steps: Row, slot: int) -> bool:
    return steps[PER_SLOT * slot + STEP_A] != 0
