"""How many rows are enough for work that need not see them all."""

from __future__ import annotations

# For starts, scales, checks and averaged curves. A mean over this many rows is within 1.5% of a
# standard deviation, and one pass over them takes some tens of microseconds.
SUBSAMPLE = 5000
WORTH_A_SUBSAMPLE = 6 * SUBSAMPLE  # from this many rows on, a search begins on a subsample
# Beyond this, quantiles and step curves no longer change visibly, and checks that refit the
# model would cost seconds.
MANY_ROWS = 100_000


def stride(rows: int) -> int:
    """The step that leaves one to two subsamples of this many rows, or all of them."""
    return max(1, rows // SUBSAMPLE)
