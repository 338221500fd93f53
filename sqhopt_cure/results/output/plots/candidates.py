"""Several models' survival, laid over the data up to a horizon."""

from __future__ import annotations

from typing import Any

import numpy as np

import sqhopt

from ....fitting.fitted import FittedModel
from ...limits.rule import with_limits
from ...training import sample_of
from .canvas import CURVE_POINTS, as_text, axes_or_new
from .grouping import add_legend, groups_by, people_of, set_time_axis, shows_data, survival_label
from .survival import DATA, curve_of, draw_data

MEAN = {"linewidth": 2.4}
DASHES = ["--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (10, 3)), (0, (1, 4))]
OTHERS = {"linewidth": 0.5, "alpha": 0.5}


@sqhopt.progress.task("plotting")
def plot_candidates(
    fits: list[FittedModel], weights: np.ndarray, by: str | None, until: Any, ax: Any
) -> Any:
    """The fits of most weight have a style of their own."""
    order = np.argsort(-weights, kind="stable")
    samples = [sample_of(fitted, "a plot of the data") for fitted in fits]
    best, sample, ax = fits[order[0]], samples[order[0]], axes_or_new(ax)
    by = by or next(iter(sample.covariates), None)
    groups = [groups_by(by, one, best.labels) if by else {"all": one} for one in samples]
    first, last = set_time_axis(ax, best, sample, until)
    times = first + (last - first) * np.linspace(0, 1, CURVE_POINTS) ** 1.5
    looks = [{"linewidth": 1.1, "linestyle": dashes} for dashes in DASHES] + [OTHERS] * len(fits)

    for count, (name, group) in enumerate(groups[order[0]].items()):
        colour, mean = f"C{count}", np.zeros(times.size)
        if shows_data(best):
            draw_data(ax, group, sample.right_censored, first, colour)
        for k, look in zip(order, looks, strict=False):
            curve = curve_of(fits[k], people_of(fits[k], groups[k][name]), first, times)
            survival = with_limits(fits[k], curve, None)["estimate"]
            ax.plot(times, survival, color=colour, **look)
            mean += weights[k] * survival
        ax.plot(times, mean, color=colour, label=as_text(name), **MEAN)

    styles: dict[str, Any] = {"weighted mean": MEAN, "data": DATA}
    for place, (k, look) in enumerate(zip(order[: len(DASHES)], looks, strict=False)):
        names = f"{fits[k].model.family.title}, {fits[k].model.distribution.name}"
        styles[as_text(f"{place + 1}. {names} ({weights[k]:.0%})")] = look
    if len(fits) > len(DASHES):
        styles["the other models"] = OTHERS
    ax.set(ylim=(0, 1.02), ylabel=survival_label(best, first))
    add_legend(ax, styles, extends=last > sample.last_time)
    return ax
