"""The groups that a plot over time compares, and its axis of time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ....data.covariates import Covariate, read_covariate
from ....data.groups import groups_of
from ....data.sample import Sample
from ....data.subsample import SUBSAMPLE
from ....data.times import in_unit
from ....fitting.fitted import FittedModel
from ....model.curves import Curves
from ....model.labels import Labels
from ....notices import warn
from ...predict.populations import Group
from ...predict.request import ALL_CAUSE
from .canvas import time_label

MAX_GROUPS = 10  # as many as there are colours
# Each row is evaluated at every point of a curve, and a plot shows only two digits.
AVERAGED_ROWS = SUBSAMPLE // 16


def _column(by: str, sample: Sample) -> Covariate:
    """A covariate, or any other column of the table that was fitted."""
    if by in sample.covariates:
        return sample.covariates[by]
    table = sample.origin.table
    if table is None:
        known = ", ".join(sample.covariates) or "none"
        raise ValueError(f"{by!r} is not a covariate of the fit; they are: {known}")
    values = read_covariate(table, table.find(by), factor=False, notes=[])[sample.places]
    if isinstance(values, pd.Categorical):
        return values.remove_unused_categories()
    return values


def _masks(by: str, values: Covariate, labels: Labels) -> list[tuple[str, np.ndarray]]:
    """Of rows that all have a value."""
    groups = groups_of(values)
    if groups is None:
        name, middle = labels.column(by), np.median(values)
        below = values <= middle
        return [(f"{name} ≤ {middle:.4g}", below), (f"{name} > {middle:.4g}", ~below)]
    if len(groups.levels) > MAX_GROUPS:
        warn(f"{by!r} has {len(groups.levels)} levels, so only the largest {MAX_GROUPS} are drawn")
    largest = np.argsort(-np.bincount(groups.codes), kind="stable")[:MAX_GROUPS]
    return [(labels.group(by, groups.levels[k]), groups.codes == k) for k in sorted(largest)]


def groups_by(by: str | None, sample: Sample, labels: Labels) -> dict[str, Sample]:
    """By label. Rows without a value form a group of their own."""
    if by is None and not sample.covariates:
        return {"all": sample}
    by = next(iter(sample.covariates)) if by is None else by
    values = _column(by, sample)
    known = np.flatnonzero(~pd.isna(values))
    masks = _masks(by, values[known], labels) if known.size else []
    groups = {label: sample.take(known[mask]) for label, mask in masks}
    groups[f"{labels.column(by)} missing"] = sample.take(pd.isna(values))
    return {label: group for label, group in groups.items() if group.row_weights.any()}


def people_of(fitted: FittedModel, group: Sample) -> Group:
    some = group.first_pieces().thinned(AVERAGED_ROWS)
    return Group.of(Curves.of_sample(fitted.parameters, some, with_people=True), some.weights)


def shows_data(fitted: FittedModel) -> bool:
    """Whether the fit can be drawn for all causes, as the data are."""
    return fitted.life_table is not None or not fitted.info.has_background


def scale_of(fitted: FittedModel) -> str | None:
    return None if fitted.life_table is None else ALL_CAUSE


def survival_label(fitted: FittedModel, first: float) -> str:
    label = "survival" if shows_data(fitted) else "relative survival"
    if fitted.life_table is not None:
        label = "all-cause survival"
    return f"{label} from {first:g}" if first > 0 else label


def last_time_of(fitted: FittedModel, until: Any, first: float, name: str = "until") -> float:
    given = np.ravel(in_unit(until, fitted.info.unit))
    if not (given.size == 1 and given.dtype.kind in "iuf" and first < given[0] < math.inf):
        raise ValueError(f"{name} must be a finite time after {first:g}, not {until!r}")
    return float(given[0])


def set_time_axis(ax: Any, fitted: FittedModel, sample: Sample, until: Any) -> tuple[float, float]:
    """And return its ends. If all enter late, the data only show what follows the first."""
    first = 0.0 if sample.entry is None else float(sample.entry.min())
    last = sample.last_time if until is None else last_time_of(fitted, until, first)
    ax.set(xlim=(first, last + 0.02 * (last - first)), xlabel=time_label(fitted))
    if last > sample.last_time:
        ax.axvspan(sample.last_time, ax.get_xlim()[1], color="0.95", zorder=0)
    return first, last


def add_legend(ax: Any, styles: dict[str, dict[str, Any]], extends: bool) -> None:
    """The groups by their colours, and then in grey what each style of line means."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    handles = ax.get_legend_handles_labels()[0]
    handles += [
        Line2D([], [], color="0.3", label=label, **style) for label, style in styles.items()
    ]
    if extends:
        handles.append(Patch(facecolor="0.95", edgecolor="0.8", label="after follow-up"))
    ax.legend(handles=handles, frameon=False, fontsize="small", ncols=2 if len(handles) > 4 else 1)
