"""Plots. Each takes matplotlib axes, or makes its own, and returns them."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ..data.nonparametric import at_risk, kaplan_meier, turnbull
from ..data.sample import Sample
from ..errors import require
from ..fitting.starts import Starts
from .diagnostics import Diagnostics
from .intervals import Intervals, normal_quantile
from .predictions import PROBABILITY
from .state import groups

CURVE_POINTS = 80
AVERAGED_ROWS = 300  # of a group, for its mean curve
DRAWN_POINTS = 2000
MAX_GROUPS = 10  # as many as there are colours


def _text(label: Any) -> str:
    """matplotlib reads dollar signs as mathematics, and hides a label that starts with _."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def _axes(ax: Any) -> Any:
    return (
        ax
        if ax is not None
        else require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    )


class Plots(Intervals, Diagnostics):
    def _covariate(self, name: str | None, sample: Sample) -> str:
        if name is None and sample.covariates:
            return next(iter(sample.covariates))
        if name not in sample.covariates:
            raise ValueError(
                f"{name!r} is not a covariate of the fit; they are: "
                f"{', '.join(sample.covariates) or 'none'}"
            )
        return str(name)

    def _groups(self, by: str | None, sample: Sample) -> list[tuple[str, np.ndarray]]:
        if by is None and not sample.covariates:
            return [("all", np.ones(len(sample), dtype=bool))]
        by = self._covariate(by, sample)
        values = sample.covariates[by]
        if found := groups(values):
            largest = np.sort(np.argsort(-np.bincount(found[1]), kind="stable")[:MAX_GROUPS])
            return [(f"{by} = {found[0][code]}", found[1] == code) for code in largest]
        middle = np.median(values)
        halves = [
            (f"{by} ≤ {middle:.4g}", values <= middle),
            (f"{by} > {middle:.4g}", values > middle),
        ]
        return [(label, rows) for label, rows in halves if rows.any()]

    def plot_survival(
        self, by: str | None = None, *, level: float | None = 0.95, ax: Any = None
    ) -> Any:
        """Fitted curves over the data's own, by group, with bands and the numbers at risk.

        `by` is a covariate, by default the first; a continuous one is cut at its median. Each
        fitted curve is the mean over its group. The steps are Kaplan-Meier's, adjusted for entry,
        or Turnbull's for intervals. With a background hazard they would show other deaths too,
        and are left out.
        """
        sample, ax = self._sample("a plot of the data"), _axes(ax)
        # With delayed entry for all, the data only show survival from the first entry on.
        first = 0.0 if sample.entry is None else float(sample.entry.min())
        times = np.linspace(first, sample.last_time, CURVE_POINTS)
        ax.set(
            xlim=(first, 1.02 * times[-1] - 0.02 * first),
            ylim=(0, 1.02),
            xlabel=_text(self._about["time"]),
        )
        ax.set_ylabel(
            ("relative " * (sample.background is not None))
            + "survival"
            + f" from {first:g}" * (first > 0)
        )
        ticks = np.array([tick for tick in ax.get_xticks() if first <= tick <= times[-1]])
        for count, (label, rows) in enumerate(self._groups(by, sample)):
            group, colour = sample.take(rows), f"C{count}"
            if group.weights is not None and not group.weights.any():
                continue
            if sample.background is None:
                steps, survival = (kaplan_meier if sample.right_censored else turnbull)(
                    group.thinned(50_000)
                )
                heights = np.r_[1.0, survival]
                ax.step(
                    np.r_[first, steps, group.last_time],
                    np.r_[heights, heights[-1]],
                    where="post",
                    color=colour,
                    lw=0.9,
                )
            band = self._mean_survival(group.thinned(AVERAGED_ROWS), times, level)
            ax.plot(times, band["estimate"], color=colour, lw=2, label=_text(label))
            if level is not None:
                ax.fill_between(times, band["lower"], band["upper"], color=colour, alpha=0.13, lw=0)
            for tick, number in zip(ticks, at_risk(group, ticks), strict=True):
                self._below(ax, f"{number:.0f}", tick, count + 1, color=colour, ha="center")
        self._below(ax, "number at risk", first, 0, ha="left")
        ax.legend(frameon=False, fontsize="small")
        return ax

    @staticmethod
    def _below(ax: Any, text: str, time: float, line: int, **style: Any) -> None:
        place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        ax.annotate(
            text,
            (time, 0),
            (0, -42 - 11 * line),
            fontsize="small",
            annotation_clip=False,
            **place,
            **style,
        )

    def _mean_survival(
        self, group: Sample, times: np.ndarray, level: float | None
    ) -> dict[str, np.ndarray]:
        curves = self._curves(group).take(np.repeat(np.arange(len(group)), times.size))
        grid = np.tile(times, len(group))

        def g(x: np.ndarray) -> np.ndarray:
            log_survival = curves.log_survival(x, grid).reshape(len(group), -1)
            mean = np.average(
                np.exp(log_survival - log_survival[:, :1]), axis=0, weights=group.weights
            )
            return PROBABILITY.link(np.log(mean))

        value, _, stderr = self._uncertainty.propagate(g)
        half = normal_quantile(level or 0.95) * np.nan_to_num(stderr, posinf=1e3)
        with np.errstate(over="ignore"):
            return {
                name: PROBABILITY.inverse(value + sign * half)
                for name, sign in (("estimate", 0), ("lower", 1), ("upper", -1))
            }

    def plot_qq(self, *, seed: int | None = None, ax: Any = None) -> Any:
        """The median of five ordered sets of quantile residuals, against normal quantiles."""
        from scipy.special import ndtri

        ordered = self._ordered_residuals(seed)
        ax = _axes(ax)
        shown = np.unique(np.linspace(0, ordered.size - 1, DRAWN_POINTS).round().astype(int))
        ax.axline((0, 0), slope=1, color="0.6", lw=1)
        ax.plot(ndtri((shown + 0.5) / ordered.size), ordered[shown], ".", ms=4)
        ax.set(xlabel="normal quantile", ylabel="quantile residual")
        return ax

    def plot_profile(self, name: str | None = None, *, level: float = 0.95, ax: Any = None) -> Any:
        """A parameter's profile log-likelihood, by default the last one's, with its cut-off."""
        name = name or str(self.params.index[-1])
        curve = self.profile(name)
        ax = _axes(ax)
        ax.plot(curve["value"], curve["loglik"])
        ax.plot(self.params[name], self.loglik, "o", color="C0")
        ax.axhline(
            self.loglik - normal_quantile(level) ** 2 / 2,
            color="0.4",
            ls="--",
            label=f"{level * 100:g}% limit",
        )
        ax.set(xlabel=_text(name), ylabel="profile log-likelihood")
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.legend(frameon=False)
        return ax

    def plot_cure_rate(
        self, covariate: str | None = None, *, level: float = 0.95, ax: Any = None
    ) -> Any:
        """The cure rate against a covariate, with the others at their middle or commonest value."""
        sample = self._sample("a plot over a covariate")
        covariate, ax = self._covariate(covariate, sample), _axes(ax)
        values = sample.covariates[covariate]
        found = groups(values)
        grid = found[0] if found else np.linspace(values.min(), values.max(), CURVE_POINTS)
        middle = self._typical[len(self._typical) // 2]
        rates = self.cure_rate(
            pd.DataFrame([middle | {covariate: value} for value in grid]), level=level
        )
        estimate, lower, upper = (rates[name].to_numpy() for name in ("estimate", "lower", "upper"))
        if found:
            ax.vlines(range(len(grid)), lower, upper)
            ax.plot(estimate, "o")
            ax.set_xticks(range(len(grid)), [_text(value) for value in grid])
            ax.set_xlim(-0.5, len(grid) - 0.5)
        else:
            ax.plot(grid, estimate)
            ax.fill_between(grid, lower, upper, alpha=0.2, lw=0)
        ax.set(xlabel=_text(covariate), ylabel="cure rate", ylim=(0, 1))
        return ax

    def plot_trace(self, *, ax: Any = None) -> Any:
        """How far below the fit each proposal was. Without a trace, one run is repeated with it."""
        solution, trace = self._needs_rows("the trace"), self._peak.trace
        if self.method != "sqh":
            raise ValueError(f"method={self.method!r} keeps no trace; fit with method='sqh'")
        if trace is None:
            likelihood = solution.likelihood
            start = (
                Starts(likelihood).plain(likelihood) if solution.start is None else solution.start
            )
            trace = sqhopt.maximize(
                likelihood.objective(start), settings=attrs.evolve(solution.settings, trace=True)
            ).trace
        assert trace is not None
        ax = _axes(ax)
        gap, count = np.maximum(self.loglik - trace.value, 1e-12), np.arange(1, len(trace) + 1)
        ax.semilogy(count[trace.accepted], gap[trace.accepted], "o-", label="accepted")
        ax.semilogy(count[~trace.accepted], gap[~trace.accepted], "x", label="rejected")
        ax.set(xlabel="proposal", ylabel="log-likelihood below the fit's")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend(frameon=False)
        return ax
