"""Rows that a change of variables makes true everywhere, as a Simplex does its shares' sum."""

from __future__ import annotations

import numpy as np

from ..objective import Objective
from .region import TOLERANCE, Linearisation, Region
from .rows import Constraints

PLACES = 4  # seeded ones, at which such a row must have the start's value
CONSTANT = 1e-13  # of its magnitude


def without_implied(outer: Objective, inner: Objective) -> Constraints:
    """The constraints of `inner`, which are those of `outer` in other coordinates.

    The slope of a constant row is only rounding, which would pass for a direction. So a row that
    is constant and holds loses its limits.
    """
    region = Region(inner)
    values = region.values(inner.start)
    there = Linearisation(Region(outer), outer.start)
    magnitudes = there.row_magnitudes
    # One that is level in the outer coordinates too, as max(x - 5, 0) is, may change elsewhere.
    is_implied = (region.excess(values) <= TOLERANCE * magnitudes) & there.jacobian.any(axis=1)
    rng, reach = np.random.default_rng(0), region.magnitudes(inner.start)
    low = np.maximum(region.low, inner.start - reach)
    high = np.minimum(region.high, inner.start + reach)
    for _ in range(PLACES):
        is_implied &= (
            np.abs(region.values(rng.uniform(low, high)) - values) <= CONSTANT * magnitudes
        )
    return region.constraints.freed(is_implied)
