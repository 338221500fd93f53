"""The Wald test."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from ..covariance.uncertainty import Uncertainty
from .ratio import chi_square_tail

DEPENDENT = (
    1e-6  # a singular value of standardised restrictions that is only the differences' error
)
CONSISTENT = 1e-3  # standard errors, in what dependent restrictions leave over
NO_ERROR = (
    "a part of the hypothesis has no standard error, since it is fixed, on a bound or a "
    "constraint, or not identified; use test or simulated_test"
)


@attrs.frozen
class WaldTest:
    """The squared distance from the hypothesis in standard errors, its df and its p-value."""

    statistic: float
    df: int
    pvalue: float


def wald_test(misses: Callable[[np.ndarray], np.ndarray], uncertainty: Uncertainty) -> WaldTest:
    """g′V⁻¹g, where V is the covariance of g by the delta method."""
    value, root, stderr = uncertainty.propagate(misses)
    if not np.all((stderr > 0) & np.isfinite(stderr)):
        raise ValueError(NO_ERROR)
    _, lengths, axes = np.linalg.svd(root / stderr, full_matrices=False)
    axes, lengths = axes[lengths > DEPENDENT], lengths[lengths > DEPENDENT]
    along = axes @ (value / stderr)
    if np.linalg.norm(value / stderr - along @ axes) > CONSISTENT:
        raise ValueError(
            f"the covariance has room for only {lengths.size} of the {value.size} parts of the "
            "hypothesis: they contradict each other or the constraints, or there are too few "
            "clusters; test fewer"
        )
    statistic = float(np.sum((along / lengths) ** 2))
    return WaldTest(statistic, lengths.size, chi_square_tail(statistic, lengths.size))
