"""Fitted survival over the data's own."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

import sqhopt

from ....data.nonparametric import at_risk, kaplan_meier, turnbull
from ....data.sample import Sample
from ....data.subsample import MANY_ROWS
from ....errors import CureWarning
from ....fitting.fitted import FittedModel
from ....model.time_axis import Outline
from ...limits.rule import with_limits
from ...predict.estimands import Estimands
from ...predict.populations import Group
from ...predict.request import Request, question_for
from ...training import sample_of
from .canvas import BAND_POINTS, CURVE_POINTS, as_text, axes_or_new
from .grouping import (
    add_legend,
    groups_by,
    people_of,
    scale_of,
    set_time_axis,
    shows_data,
    survival_label,
)

FIRST_LINE, LINE_HEIGHT, LABEL_GAP = 42, 11, 16  # of the numbers at risk, in points
MOST_MARKS = 400  # more would only overprint
LONGEST_LABEL = 24  # characters beside the numbers at risk

FIT = {"linewidth": 2.0}
DATA = {"linewidth": 0.9}
CENSORED = {"linestyle": "none", "marker": "|", "markersize": 5, "markeredgewidth": 0.8}
CURE = {"linewidth": 1.0, "linestyle": ":"}


def _evenly(values: np.ndarray, most: int) -> np.ndarray:
    if values.size <= most:
        return values
    return values[np.linspace(0, values.size - 1, most).round().astype(int)]


def curve_of(fitted: FittedModel, people: Group, first: float, times: np.ndarray) -> Estimands:
    request = Request(name="survival", at=times, given=first, scale=scale_of(fitted))
    return Estimands.of(question_for(fitted, request), people)


def _draw_limit(
    ax: Any, fitted: FittedModel, people: Group, times: np.ndarray, colour: str
) -> None:
    """The general population's expected curve if there is a life table, or else the cure level."""
    if people.curves.people is not None:
        expected = people.weights @ people.curves.people.survival(times[None, :])
        ax.plot(times, expected / expected[0], color=colour, **CURE)
    elif fitted.model.family.has_cure:
        cure = with_limits(fitted, curve_of(fitted, people, times[0], np.array([math.inf])), None)
        ax.axhline(cure["estimate"][0], color=colour, **CURE)


def _draw_fit(
    ax: Any, fitted: FittedModel, people: Group, outline: Outline, level: float | None, **style: Any
) -> None:
    times, band, step = outline
    curve = curve_of(fitted, people, times[0], times)
    survival = with_limits(fitted, curve, None)["estimate"]
    ax.plot(times, survival, drawstyle=f"steps-{step}" if step else "default", **FIT, **style)
    if level is None:
        return
    with warnings.catch_warnings():
        if fitted.likelihood.rough_early_limits and fitted.evidence.delta_holds:
            warnings.simplefilter("ignore", CureWarning)
        found = with_limits(fitted, curve.take(band), level)
    lower, upper = found["lower"], found["upper"]
    ax.fill_between(times[band], lower, upper, step=step, color=style["color"], alpha=0.13, lw=0)


def draw_data(ax: Any, group: Sample, exact_times: bool, first: float, colour: str) -> None:
    estimator = kaplan_meier if exact_times else turnbull
    steps, survival = estimator(group.thinned(MANY_ROWS))
    heights = np.append(1.0, survival)
    times = np.concatenate([[first], steps, [group.last_time]])
    ax.step(times, np.append(heights, heights[-1]), where="post", color=colour, **DATA)
    leaves = group.is_lost & (group.row_weights > 0)
    marks = _evenly(np.unique(group.time[leaves]), MOST_MARKS)
    ax.plot(marks, heights[np.searchsorted(steps, marks, side="right")], color=colour, **CENSORED)


def _write_below(ax: Any, text: str, time: float, line: int, left: int = 0, **style: Any) -> None:
    ax.annotate(
        text,
        xy=(time, 0),
        xycoords=("data", "axes fraction"),
        xytext=(-left, -FIRST_LINE - LINE_HEIGHT * line),
        textcoords="offset points",
        fontsize="small",
        annotation_clip=False,
        **style,
    )


def _write_at_risk(ax: Any, groups: dict[str, Sample], first: float, last: float) -> None:
    ticks = np.array([tick for tick in ax.get_xticks() if first <= tick <= last])
    _write_below(ax, "number at risk", first, 0, ha="left")
    for count, (name, group) in enumerate(groups.items()):
        colour = f"C{count}"
        label = name if len(name) <= LONGEST_LABEL else "…" + name[1 - LONGEST_LABEL :]
        _write_below(ax, as_text(label), first, count + 1, LABEL_GAP, color=colour, ha="right")
        for tick, number in zip(ticks, at_risk(group, ticks), strict=True):
            _write_below(ax, f"{number + 0.0:.0f}", tick, count + 1, color=colour, ha="center")


@sqhopt.progress.task("plotting")
def plot_survival(
    fitted: FittedModel, by: str | None, until: Any, level: float | None, ax: Any
) -> Any:
    sample = sample_of(fitted, "a plot of the data")
    groups, ax = groups_by(by, sample, fitted.labels), axes_or_new(ax)
    first, last = set_time_axis(ax, fitted, sample, until)
    ax.set(ylim=(0, 1.02), ylabel=survival_label(fitted, first))
    smooth = Outline(np.linspace(first, last, CURVE_POINTS), BAND_POINTS)
    outline = fitted.parameters.axis.outline(smooth)

    for count, (name, group) in enumerate(groups.items()):
        colour, people = f"C{count}", people_of(fitted, group)
        if shows_data(fitted):
            draw_data(ax, group, sample.right_censored, first, colour)
        _draw_fit(ax, fitted, people, outline, level, color=colour, label=as_text(name))
        _draw_limit(ax, fitted, people, outline.times, colour)
    _write_at_risk(ax, groups, first, last)

    styles: dict[str, Any] = {"fit" if level is None else f"fit, {100 * level:g}% band": FIT}
    if shows_data(fitted):
        styles |= {
            "Kaplan-Meier" if sample.right_censored else "Turnbull": DATA,
            "censored": CENSORED,
        }
    if fitted.life_table is not None:
        styles["general population"] = CURE
    elif fitted.model.family.has_cure:
        styles["cure rate"] = CURE
    add_legend(ax, styles, extends=last > sample.last_time)
    return ax
