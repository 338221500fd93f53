"""Plots that check a fit: its residuals, a profile, and the solver's run."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....fitting.fitted import FittedModel
from ....fitting.solve import trace_of
from ...checks.residuals import ordered_residuals
from ...parameters import estimates, words
from ...parameters.intervals import normal_quantile, profile
from ...training import solution_of
from .canvas import as_text, axes_or_new

DRAWN_POINTS = 2000  # more would only overprint
LEAST_GAP = 1e-12  # a logarithmic axis has no 0


def plot_qq(fitted: FittedModel, seed: int | None, ax: Any) -> Any:
    from scipy.special import ndtri

    ordered = ordered_residuals(fitted, seed)
    ax = axes_or_new(ax)
    shown = np.unique(np.linspace(0, ordered.size - 1, DRAWN_POINTS).round().astype(int))
    ax.axline((0, 0), slope=1, color="0.6", lw=1)
    ax.plot(ndtri((shown + 0.5) / ordered.size), ordered[shown], ".", ms=4)
    ax.set(xlabel="normal quantile", ylabel="quantile residual")
    return ax


def plot_profile(fitted: FittedModel, name: str | None, level: float, ax: Any) -> Any:
    name = name or fitted.model.names[-1]
    curve = profile(fitted, name, None)
    ax = axes_or_new(ax)
    ax.plot(curve["value"], curve["loglik"])
    ax.plot(estimates.params(fitted)[name], fitted.peak.fun, "o", color="C0")
    cut_off = fitted.peak.fun - normal_quantile(level) ** 2 / 2
    ax.axhline(cut_off, color="0.4", ls="--", label=f"{level * 100:g}% limit")
    ax.set(xlabel=as_text(words.shown_name(fitted, name)), ylabel="profile log-likelihood")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(frameon=False)
    return ax


def plot_trace(fitted: FittedModel, ax: Any) -> Any:
    trace = trace_of(solution_of(fitted, "the trace"))
    ax = axes_or_new(ax)
    gap = np.maximum(fitted.peak.fun - trace.value, LEAST_GAP)
    count = np.arange(1, len(trace) + 1)
    ax.semilogy(count[trace.accepted], gap[trace.accepted], "o-", label="accepted")
    ax.semilogy(count[~trace.accepted], gap[~trace.accepted], "x", label="rejected")
    ax.set(xlabel="proposal", ylabel="log-likelihood below the fit's")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend(frameon=False)
    return ax
