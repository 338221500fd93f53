"""Several models' survival or hazards, laid over the data up to a horizon."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import sqhopt

from ....fitting.fitted import FittedModel
from ....fitting.likelihoods.interface import Task
from ...limits.rule import with_limits
from ...predict.estimands import Estimands
from ...predict.populations import Group
from ...training import sample_of
from .canvas import CURVE_POINTS, as_text, axes_or_new
from .grouping import add_legend, groups_by, people_of, set_time_axis, shows_data, survival_label
from .hazard import (
    SMOOTHED,
    draw_smoothed,
    hazard_question,
    hazard_times,
    highest_of,
    set_hazard_axis,
)
from .survival import DATA, curve_of, draw_data

MEAN: dict[str, Any] = {"linewidth": 2.4}
DASHES = ["--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (10, 3)), (0, (1, 4))]
OTHERS = {"linewidth": 0.5, "alpha": 0.5}


class _Candidates:
    """The fits in the order of their weights, each with its groups and its style of line."""

    def __init__(self, fits: list[FittedModel], weights: np.ndarray, by: str | None) -> None:
        order = np.argsort(-weights, kind="stable")
        self.fits, self.weights = [fits[k] for k in order], weights[order]
        samples = [sample_of(fitted, "a plot of the data") for fitted in self.fits]
        self.best, self.sample = self.fits[0], samples[0]
        by = by or next(iter(self.sample.covariates), None)
        self.groups = [
            groups_by(by, one, self.best.labels) if by else {"all": one} for one in samples
        ]
        own = [{"linewidth": 1.1, "linestyle": dashes} for dashes in DASHES]
        self.looks: list[dict[str, Any]] = [*own, *[OTHERS] * len(fits)]

    def curves(self, name: str, curve: Callable[[FittedModel, Group], Estimands]) -> np.ndarray:
        """Of one group, with a line for each fit."""
        pairs = zip(self.fits, self.groups, strict=True)
        each = [(fitted, curve(fitted, people_of(fitted, own[name]))) for fitted, own in pairs]
        return np.array([with_limits(fitted, one, None)["estimate"] for fitted, one in each])

    def draw(
        self,
        ax: Any,
        name: str,
        times: np.ndarray,
        curves: np.ndarray,
        mean: np.ndarray,
        colour: str,
    ) -> None:
        for curve, look in zip(curves, self.looks, strict=False):
            ax.plot(times, curve, color=colour, **look)
        ax.plot(times, mean, color=colour, label=as_text(name), **MEAN)

    def styles(self) -> dict[str, Any]:
        styles = {}
        for place, fitted in enumerate(self.fits[: len(DASHES)]):
            names = f"{fitted.model.family.title}, {fitted.model.distribution.name}"
            styles[as_text(f"{place + 1}. {names} ({self.weights[place]:.0%})")] = self.looks[place]
        if len(self.fits) > len(DASHES):
            styles["the other models"] = OTHERS
        return styles


@sqhopt.progress.task("plotting")
def plot_candidates(
    fits: list[FittedModel], weights: np.ndarray, by: str | None, until: Any, ax: Any
) -> Any:
    models, ax = _Candidates(fits, weights, by), axes_or_new(ax)
    first, last = set_time_axis(ax, models.best, models.sample, until)
    times = first + (last - first) * np.linspace(0, 1, CURVE_POINTS) ** 1.5
    for count, (name, group) in enumerate(models.groups[0].items()):
        if shows_data(models.best):
            draw_data(ax, group, models.sample.right_censored, first, f"C{count}")
        curves = models.curves(name, functools.partial(curve_of, first=first, times=times))
        models.draw(ax, name, times, curves, models.weights @ curves, f"C{count}")
    ax.set(ylim=(0, 1.02), ylabel=survival_label(models.best, first))
    styles = {"weighted mean": MEAN, "data": DATA, **models.styles()}
    add_legend(ax, styles, extends=last > models.sample.last_time)
    return ax


@sqhopt.progress.task("plotting")
def plot_candidate_hazards(
    fits: list[FittedModel], weights: np.ndarray, by: str | None, until: Any, ax: Any
) -> Any:
    for fitted in fits:
        fitted.likelihood.require(Task.DENSITY)
    models, ax = _Candidates(fits, weights, by), axes_or_new(ax)
    first, last = set_time_axis(ax, models.best, models.sample, until)
    times, highest, styles = hazard_times(first, last), 0.0, {"weighted mean": MEAN}
    for count, (name, group) in enumerate(models.groups[0].items()):
        if shows_data(models.best):
            span = models.sample.last_time - first
            highest = max(highest, draw_smoothed(ax, group, span, times, f"C{count}"))
            styles["data, smoothed"] = SMOOTHED
        curves = models.curves(
            name, lambda fitted, people: Estimands.of(hazard_question(fitted, times), people)
        )
        models.draw(ax, name, times, curves, models.weights @ curves, f"C{count}")
        highest = max(highest, *map(highest_of, curves))
    set_hazard_axis(ax, models.best, highest)
    add_legend(ax, styles | models.styles(), extends=last > models.sample.last_time)
    return ax
