"""Fitted hazards over a smoothed estimate."""

from __future__ import annotations

from typing import Any

import numpy as np

import sqhopt

from ....data.nonparametric import smoothed_hazard
from ....data.sample import Sample
from ....data.subsample import MANY_ROWS
from ....fitting.fitted import FittedModel
from ...limits.rule import with_limits
from ...predict.estimands import Estimands
from ...predict.quantities import Question
from ...predict.request import Request, question_for
from ...training import sample_of
from .canvas import BAND_POINTS, CURVE_POINTS, as_text, axes_or_new
from .grouping import add_legend, groups_by, people_of, scale_of, set_time_axis, shows_data

FIT = {"linewidth": 2.0}
SMOOTHED = {"linewidth": 1.0, "linestyle": "--"}
FIRST_SHARE = 0.25  # of the spacing of the times: at 0 itself the hazard may be infinite
HEADROOM = 1.35  # over the curves, for the legend


def hazard_question(fitted: FittedModel, times: Any) -> Question:
    return question_for(fitted, Request(name="hazard", at=times, scale=scale_of(fitted)))


def _bandwidth(group: Sample, span: float) -> float:
    """Silverman's rule for the event times, but wide enough to bridge the gaps between ties."""
    times = np.sort(group.typical_time[group.observed])
    if times.size < 2:
        return span / 4
    quartiles = np.quantile(times, [0.25, 0.75])
    rule = 2.34 * (quartiles[1] - quartiles[0]) / 1.35 * times.size**-0.2
    gaps = np.diff(np.unique(times))
    return max(rule, 2 * np.median(gaps) if gaps.size else span / 4, span / 50)


def hazard_times(first: float, last: float) -> np.ndarray:
    times = np.linspace(first, last, CURVE_POINTS)
    times[0] += FIRST_SHARE * (times[1] - times[0])
    return times


def draw_smoothed(ax: Any, group: Sample, span: float, times: np.ndarray, colour: str) -> float:
    """The data's own hazard, over a follow-up of this length. Returns its greatest."""
    smoothed = smoothed_hazard(group.thinned(MANY_ROWS), times, _bandwidth(group, span))
    smoothed[times > group.last_time] = np.nan
    ax.plot(times, smoothed, color=colour, **SMOOTHED)
    return float(np.nanmax(smoothed, initial=0.0))


def highest_of(hazards: np.ndarray) -> float:
    """But for the first, which may be near infinite."""
    return float(np.max(hazards[1:], initial=0.0, where=np.isfinite(hazards[1:])))


def set_hazard_axis(ax: Any, fitted: FittedModel, highest: float) -> None:
    label = "hazard" if shows_data(fitted) else "excess hazard"
    if fitted.life_table is not None:
        label = "all-cause hazard"
    ax.set(ylim=(0, HEADROOM * highest or 1.0), ylabel=label)


@sqhopt.progress.task("plotting")
def plot_hazard(
    fitted: FittedModel, by: str | None, until: Any, level: float | None, ax: Any
) -> Any:
    sample = sample_of(fitted, "a plot of the data")
    groups = groups_by(by, sample, fitted.labels)
    people = [people_of(fitted, group) for group in groups.values()]
    with_limits(
        fitted, Estimands.of(hazard_question(fitted, 1.0), people[0]), None
    )  # refused before drawing
    ax = axes_or_new(ax)
    first, last = set_time_axis(ax, fitted, sample, until)
    times = hazard_times(first, last)

    highest = 0.0
    for count, (name, group) in enumerate(groups.items()):
        colour, curve = f"C{count}", Estimands.of(hazard_question(fitted, times), people[count])
        if shows_data(fitted):
            highest = max(
                highest, draw_smoothed(ax, group, sample.last_time - first, times, colour)
            )
        hazards = with_limits(fitted, curve, None)["estimate"]
        ax.plot(times, hazards, color=colour, label=as_text(name), **FIT)
        highest = max(highest, highest_of(hazards))
        if level is not None:
            band = with_limits(fitted, curve.take(BAND_POINTS), level)
            lower, upper = band["lower"], band["upper"]
            ax.fill_between(times[BAND_POINTS], lower, upper, color=colour, alpha=0.13, lw=0)
    set_hazard_axis(ax, fitted, highest)

    styles: dict[str, Any] = {"fit" if level is None else f"fit, {100 * level:g}% band": FIT}
    if shows_data(fitted):
        styles["data, smoothed"] = SMOOTHED
    add_legend(ax, styles, extends=last > sample.last_time)
    return ax
