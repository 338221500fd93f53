"""The cure rate against a covariate."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from ....data.groups import groups_of
from ....fitting.fitted import FittedModel
from ....io.table import Table
from ...limits.rule import with_limits
from ...predict.predictions import predict, rows_for
from ...predict.quantities import ask
from ...training import sample_of
from .canvas import CURVE_POINTS, as_text, axes_or_new, chosen_covariate


def plot_cure_rate(fitted: FittedModel, covariate: str | None, level: float, ax: Any) -> Any:
    sample = sample_of(fitted, "a plot over a covariate")
    covariate, ax = chosen_covariate(covariate, sample), axes_or_new(ax)
    values, labels = sample.covariates[covariate], fitted.labels
    groups = groups_of(values)
    if groups is None:
        grid = np.linspace(values.min(), values.max(), CURVE_POINTS).tolist()
    else:
        grid = groups.levels
    typical = fitted.evidence.typical
    middle = typical[len(typical) // 2]
    rows = rows_for(fitted, Table(pd.DataFrame([middle | {covariate: value} for value in grid])))
    rates = predict(
        fitted, ask("cure_rate"), rows, functools.partial(with_limits, fitted, level=level)
    )
    estimate, lower, upper = (rates[name].to_numpy() for name in ("estimate", "lower", "upper"))
    if groups is None:
        ax.plot(grid, estimate)
        ax.fill_between(grid, lower, upper, alpha=0.2, lw=0)
    else:
        ax.vlines(range(len(grid)), lower, upper)
        ax.plot(estimate, "o")
        ax.set_xticks(range(len(grid)), [as_text(labels.level(covariate, value)) for value in grid])
        ax.set_xlim(-0.5, len(grid) - 0.5)
    ax.set(xlabel=as_text(labels.column(covariate)), ylabel="cure rate", ylim=(0, 1))
    return ax
