"""The modes of a density, with the curvature that whitens each."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ... import multistart
from ...result import Result
from ...settings import Settings
from ..covariance.constrained import measure
from .density import Density

# A mode only centres and scales the sampler's coordinates.
SETTINGS = Settings(tolerance=1e-5)
SAME_MODE = 0.1  # in log density, from the best
DEEPEST = 8.0  # a mode further down holds under a thousandth of the mass, unless it is far wider


class Mode(NamedTuple):
    """`axes` are independent displacements of about a standard deviation, one a row."""

    peak: Result
    axes: np.ndarray


def _axes(density: Density, peak: Result) -> np.ndarray:
    uncertainty = measure(density.as_objective(peak.x), peak, robust=False)
    axes = np.vstack([uncertainty.root, uncertainty.flat])
    return axes if len(axes) == peak.x.size else np.eye(peak.x.size)


def modes_from(density: Density, starts: Iterable[np.ndarray]) -> list[Mode]:
    """Those that matter, the highest first. The starts are in the box."""
    points = [density.near(np.asarray(x, dtype=float)) for x in starts]
    with np.errstate(all="ignore"):
        objective = density.as_objective(points[0])
        peaks = multistart.runs(objective, points, SETTINGS, merge_within=SAME_MODE)
        if not peaks:
            raise ValueError(
                "the posterior has no density near its starts; check that the prior allows them"
            )
        best, *others = multistart.ranked(peaks)
        rivals = [peak for peak in others if peak.success and peak.fun > best.fun - DEEPEST]
        return [Mode(peak, _axes(density, peak)) for peak in (best, *rivals)]
