"""Fitted survival over the data's own."""

from __future__ import annotations

from typing import Any

import numpy as np

import sqhopt

from ...data.groups import groups_of
from ...data.nonparametric import at_risk, kaplan_meier, turnbull
from ...data.sample import Sample
from ...data.subsample import MANY_ROWS, SUBSAMPLE
from ...fitting.fitted import FittedModel
from ...model.curves import Curves
from ..estimands import Estimands
from ..limits import with_limits
from ..quantities import Question, survival_from
from ..subjects import Group
from ..training import sample_of
from .canvas import CURVE_POINTS, as_text, axes_or_new, chosen_covariate

MAX_GROUPS = 10  # as many as there are colours
# Each row is evaluated at every point of a curve, and a plot shows only two digits.
AVERAGED_ROWS = SUBSAMPLE // 16
# A band may need a profile at each of its points, so it has fewer: most where curves bend.
BAND_POINTS = np.unique(np.round(np.linspace(0, 1, 28) ** 1.5 * (CURVE_POINTS - 1)).astype(int))
FIRST_LINE, LINE_HEIGHT = 42, 11  # of the numbers at risk, in points below the axis


def _groups(by: str | None, sample: Sample) -> list[tuple[str, np.ndarray]]:
    """Each group's label and a mask of its rows."""
    if by is None and not sample.covariates:
        return [("all", np.ones(len(sample), dtype=bool))]
    by = chosen_covariate(by, sample)
    values = sample.covariates[by]
    groups = groups_of(values)
    if groups is not None:
        largest = np.argsort(-np.bincount(groups.codes), kind="stable")[:MAX_GROUPS]
        return [(f"{by} = {groups.levels[code]}", groups.codes == code) for code in sorted(largest)]
    middle = np.median(values)
    halves = [(f"{by} ≤ {middle:.4g}", values <= middle), (f"{by} > {middle:.4g}", values > middle)]
    return [(label, rows) for label, rows in halves if rows.any()]


def _draw_fit(
    ax: Any,
    fitted: FittedModel,
    group: Sample,
    times: np.ndarray,
    level: float | None,
    **style: Any,
) -> None:
    """The group's averaged curve, given survival to the first time, and its band."""
    people = Group.of(Curves.of_sample(fitted.parameters, group), group.weights)
    curve = Estimands.of(Question(survival_from(times[0]), times), people)
    ax.plot(times, with_limits(fitted, curve, None)["estimate"], lw=2, **style)
    if level is not None:
        band = with_limits(fitted, curve.take(BAND_POINTS), level)
        lower, upper = band["lower"], band["upper"]
        ax.fill_between(times[BAND_POINTS], lower, upper, color=style["color"], alpha=0.13, lw=0)


def _draw_data(ax: Any, group: Sample, exact_times: bool, first: float, colour: str) -> None:
    estimator = kaplan_meier if exact_times else turnbull
    steps, survival = estimator(group.thinned(MANY_ROWS))
    heights = np.append(1.0, survival)
    times = np.concatenate([[first], steps, [group.last_time]])
    ax.step(times, np.append(heights, heights[-1]), where="post", color=colour, lw=0.9)


def _write_below(ax: Any, text: str, time: float, line: int, **style: Any) -> None:
    ax.annotate(
        text,
        xy=(time, 0),
        xycoords=("data", "axes fraction"),
        xytext=(0, -FIRST_LINE - LINE_HEIGHT * line),
        textcoords="offset points",
        fontsize="small",
        annotation_clip=False,
        **style,
    )


@sqhopt.progress.task("plotting")
def plot_survival(fitted: FittedModel, by: str | None, level: float | None, ax: Any) -> Any:
    sample, ax = sample_of(fitted, "a plot of the data"), axes_or_new(ax)
    # With delayed entry for all, the data only show survival from the first entry on.
    first = 0.0 if sample.entry is None else float(sample.entry.min())
    last = sample.last_time
    label = "survival" if sample.background is None else "relative survival"
    if first > 0:
        label += f" from {first:g}"
    ax.set(xlim=(first, last + 0.02 * (last - first)), xlabel=as_text(fitted.about["time"]))
    ax.set(ylim=(0, 1.02), ylabel=label)
    times = np.linspace(first, last, CURVE_POINTS)
    ticks = np.array([tick for tick in ax.get_xticks() if first <= tick <= last])

    for count, (name, rows) in enumerate(_groups(by, sample)):
        group, colour = sample.take(rows), f"C{count}"
        if not group.row_weights.any():
            continue
        if sample.background is None:
            _draw_data(ax, group, sample.right_censored, first, colour)
        some = group.thinned(AVERAGED_ROWS)
        _draw_fit(ax, fitted, some, times, level, color=colour, label=as_text(name))
        for tick, number in zip(ticks, at_risk(group, ticks), strict=True):
            _write_below(ax, f"{number:.0f}", tick, count + 1, color=colour, ha="center")
    _write_below(ax, "number at risk", first, 0, ha="left")
    ax.legend(frameon=False, fontsize="small")
    return ax
