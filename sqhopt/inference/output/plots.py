"""Plots of a profile and of a contour. matplotlib is loaded only when one is drawn."""

from __future__ import annotations

from typing import Any

import numpy as np

from .records import Profile

BINS = 60
DEEPEST = 3.0  # times the cut-off's depth: further down, a curve would flatten what matters


def axes_for(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'plots need matplotlib: pip install matplotlib (it is in the extra "sqhopt[plot]")'
        ) from error
    return pyplot.subplots(layout="constrained")[1]


def draw_profile(
    ax: Any, curve: Profile, peak: tuple[float, float], limits: Any, depth: float, level: float
) -> Any:
    """`peak` is the estimate with its log-likelihood, and `depth` the cut-off's fall from that."""
    values, loglik = np.append(curve.values, peak[0]), np.append(curve.loglik, peak[1])
    order = np.argsort(values, kind="stable")
    ax.plot(values[order], loglik[order], label="profile")
    ax.plot(*peak, "o", color="black", label="estimate")
    if not curve.converged.all():
        doubtful = ~curve.converged
        ax.plot(curve.values[doubtful], curve.loglik[doubtful], "x", label="not converged")
    ax.axhline(peak[1] - depth, color="grey", linestyle="--", label=f"{100 * level:g}% cut-off")
    for limit in limits[np.isfinite(limits)]:
        ax.axvline(limit, color="grey", linestyle=":")
    if loglik.min() < peak[1] - DEEPEST * depth:
        ax.set_ylim(peak[1] - DEEPEST * depth, loglik.max() + 0.15 * depth)
    ax.set_xlabel(curve.name, parse_math=False)
    ax.set_ylabel("log-likelihood")
    ax.legend(frameon=False)
    return ax


def draw_contour(ax: Any, points: np.ndarray, centre: Any, names: list[str], level: float) -> Any:
    closed = np.vstack([points, points[:1]])
    ax.plot(*closed.T, label=f"{100 * level:g}% region")
    ax.plot(*centre, "o", color="black")
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    ax.legend(frameon=False)
    return ax


def draw_histograms(ax: Any, name: str, prior: np.ndarray, posterior: np.ndarray) -> Any:
    """Over the posterior's range and the prior's middle, whose tails may be very long."""
    ends = [*np.quantile(posterior, [0.001, 0.999]), *np.quantile(prior, [0.05, 0.95])]
    for label, draws in ("prior", prior), ("posterior", posterior):
        span = np.clip([draws.min(), draws.max()], min(ends), max(ends))
        counts, edges = np.histogram(draws, BINS, tuple(span))
        ax.stairs(counts / draws.size / np.diff(edges), edges, fill=True, alpha=0.5, label=label)
    ax.set_xlabel(name, parse_math=False)
    ax.set_ylabel("density")
    ax.legend(frameon=False)
    return ax
