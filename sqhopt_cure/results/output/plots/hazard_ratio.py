"""The ratio of two groups' hazards over time, with and without waning."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import sqhopt

from ....fitting.fitted import FittedModel
from ...predict.predicting import Predicting
from ...predict.request import Request, period_of
from ...training import has_rows, sample_of
from .canvas import BAND_POINTS, CURVE_POINTS, as_text, axes_or_new, time_label
from .forest import set_ratio_ticks
from .grouping import last_time_of

AFTER_WANING = 1.25  # times its end, where the plot ends by default
MOST_RATIO = 20.0  # beyond, or below its reciprocal, a band would flatten the curves


def _in_words(fitted: FittedModel, setting: Mapping[str, Any]) -> str:
    return ", ".join(fitted.labels.group(name, value) for name, value in setting.items())


class PlottingContrasts(Predicting):
    """For whatever gives a contrast with its limits."""

    def _example(self) -> FittedModel:
        """The fitted model that supplies labels and the length of follow-up."""
        raise NotImplementedError

    @sqhopt.progress.task("plotting")
    def plot_hazard_ratio(
        self,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        newdata: Any = None,
        *,
        waning: tuple[float, float] | None = None,
        until: float | None = None,
        level: float | None = 0.95,
        ax: Any = None,
    ) -> Any:
        """The ratio of two groups' hazards over time; of excess hazards, with a background.

        Parameters
        ----------
        first, second, newdata, waning
            As for `contrast`. With waning, the ratio without it is drawn too.
        until : float, optional
            Where the plot ends; by default with follow-up, or a little after the waning.
        level : float or None
            Of the band. None leaves it out.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_hazard_ratio({"x": 1}, {"x": 0}, waning=(4, 6), level=None)
        """
        fitted = self._example()
        period = period_of(Request(name="hazard", waning=waning), fitted)
        seen = sample_of(fitted, "a plot").last_time if has_rows(fitted) or until is None else None
        if until is None:
            until = max(seen or 0.0, AFTER_WANING * period[1] if period else 0.0)
        last = last_time_of(fitted, until, 0.0)
        times = np.linspace(0, last, CURVE_POINTS + 1)[1:]

        def ratios(at: np.ndarray, level: float | None, waning: Any) -> Any:
            options = {"at": at, "kind": "ratio", "level": level, "waning": waning}
            return self.contrast("hazard", first, second, newdata, **options)

        curve, ax = ratios(times, None, waning)["estimate"], axes_or_new(ax)
        label = "as fitted" if period is None else f"waning from {period[0]:g} to {period[1]:g}"
        ax.plot(times, curve, color="C0", lw=2, label=label)
        if period is not None:
            fitted_curve = ratios(times, None, None)["estimate"]
            ax.plot(times, fitted_curve, color="C0", lw=1, ls="--", label="as fitted")
        ax.axhline(1.0, color="0.5", lw=0.8)
        ax.set_yscale("log")
        if level is not None:
            band = ratios(times[BAND_POINTS], level, waning)
            limits = band[["lower", "upper"]].clip(1 / MOST_RATIO, MOST_RATIO).to_numpy().T
            ax.fill_between(band["time"], *limits, alpha=0.13, lw=0, label=f"{level:.0%} band")
        if seen is not None and last > seen:
            ax.axvspan(seen, last, color="0.95", zorder=0, label="after follow-up")
        set_ratio_ticks(ax.yaxis, *ax.get_ylim())
        name = "excess hazard ratio" if fitted.info.has_background else "hazard ratio"
        groups = f"{_in_words(fitted, first)} against {_in_words(fitted, second)}"
        ax.set(xlim=(0, last), xlabel=time_label(fitted), ylabel=name, title=as_text(groups))
        ax.legend(frameon=False, fontsize="small")
        return ax
