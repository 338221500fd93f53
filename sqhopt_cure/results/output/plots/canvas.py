"""What all plots share."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....data.sample import Sample
from ....errors import require
from ....fitting.fitted import FittedModel

CURVE_POINTS = 80
# A band may need a profile at each of its points, so it has fewer: most where curves bend.
BAND_POINTS = np.unique(np.round(np.linspace(0, 1, 28) ** 1.5 * (CURVE_POINTS - 1)).astype(int))


def as_text(label: Any) -> str:
    """matplotlib reads dollar signs as mathematics, and hides a label that starts with _."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def time_label(fitted: FittedModel) -> str:
    return as_text(fitted.labels.column(fitted.info.columns["time"]))


def axes_or_new(ax: Any) -> Any:
    if ax is not None:
        return ax
    _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    return ax


def chosen_covariate(name: str | None, sample: Sample) -> str:
    """The named covariate, or by default the first."""
    if name is None and sample.covariates:
        return next(iter(sample.covariates))
    if name not in sample.covariates:
        known = ", ".join(sample.covariates) or "none"
        raise ValueError(f"{name!r} is not a covariate of the fit; they are: {known}")
    return str(name)
