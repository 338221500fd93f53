"""The covariance in the user's terms, where those are not the solver's coordinates."""

from __future__ import annotations

import numpy as np

from ...maps.chart import Chart
from .uncertainty import Uncertainty


def entry_covariance(uncertainty: Uncertainty, chart: Chart) -> np.ndarray:
    """As `Uncertainty.covariance`, for the entries."""
    if chart.is_elementwise:
        return uncertainty.covariance()
    entries, root, stderr = uncertainty.propagate(chart.entries)
    fixed = chart.ranges[:, 0] == chart.ranges[:, 1]
    # An entry that cannot move is pinned by an edge, as a covariance is by a variance of 0.
    stderr[(chart.sides(entries) != 0) | (stderr == 0)] = np.nan
    stderr[fixed] = root[:, fixed] = 0.0
    known = np.isfinite(stderr)
    matrix = np.where(np.outer(known, known), root.T @ root, np.nan)
    np.fill_diagonal(matrix, stderr**2)
    return matrix
