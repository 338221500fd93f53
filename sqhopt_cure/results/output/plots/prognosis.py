"""Predicted against observed risk, and a penalty's path."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....fitting.fitted import FittedModel
from ....io.table import Table
from ....notices import warn
from ....wording import counted
from ...parameters.intervals import normal_quantile
from ...parameters.words import shown_names
from ...prognosis.outcomes import Outcomes
from ...prognosis.pairs import ranks_of
from ...prognosis.path import path_table, penalised_solution, standardised_slopes
from ...prognosis.scores import log_survivals, outcomes_for, read_times, rows_to_score
from .canvas import as_text, axes_or_new

MOST_GROUPS, GROUP_ROWS = 10, 50
NAMED_SLOPES = 8


def _groups(outcomes: Outcomes, risk: np.ndarray) -> Iterator[np.ndarray]:
    """Masks of about equal weight. Equal predictions stay together, and a few have one each."""
    ranks = ranks_of(risk)
    if ranks.max() >= MOST_GROUPS:
        count = np.clip(risk.size // GROUP_ROWS, 2, MOST_GROUPS)
        totals = np.bincount(ranks, outcomes.weights)
        ranks = (count * (np.cumsum(totals) - totals / 2) / totals.sum()).astype(int)[ranks]
    return (ranks == one for one in np.unique(ranks))


def _observed(outcomes: Outcomes, time: float, z: float) -> tuple[float, float, float]:
    """Kaplan and Meier's risk, with Wilson's limits for the number of rows that it is worth."""
    measured = outcomes.mean(time, outcomes.has_event_by(time).astype(float))
    risk, variance = measured.estimate, outcomes.stderr(measured) ** 2
    worth = float(np.count_nonzero(outcomes.inverse_weights(time)))
    if 0 < risk < 1 and variance > 0:
        worth = risk * (1 - risk) / variance
    half = z * np.sqrt(max(risk * (1 - risk), 0) / worth + (z / worth) ** 2 / 4)
    lower, upper = (risk + z**2 / worth / 2 + np.array([-half, half])) / (1 + z**2 / worth)
    return risk, lower, upper


def plot_calibration(
    fitted: FittedModel, time: Any, table: Table | None, level: float, ax: Any
) -> Any:
    times, sample, z = (
        read_times(fitted, time),
        rows_to_score(fitted, table),
        normal_quantile(level),
    )
    if times.size > 1:
        raise ValueError(f"a calibration plot is for one time, not {time!r}")
    outcomes, points, unseen = outcomes_for(fitted, sample, times), [], 0
    risk = -np.expm1(next(log_survivals(fitted, sample, outcomes, times)))
    for mask in _groups(outcomes, risk):
        group = outcomes.take(mask)
        if group.time[-1] <= times[0] and not group.event[-1]:
            unseen += 1
        else:
            points.append(
                (np.average(risk[mask], weights=group.weights), *_observed(group, times[0], z))
            )
    if unseen:
        warn(
            f"the plot leaves out {counted(unseen, 'group')} whose follow-up ends before that time"
        )
    predicted, observed, lower, upper = np.transpose(points)

    ax = axes_or_new(ax)
    ax.plot([0, 1], [0, 1], color="0.6", lw=1, ls="--", label="perfect")
    ax.vlines(predicted, lower, upper, color="C0", lw=1)
    ax.plot(predicted, observed, "o", color="C0", label=f"groups, with {level:.0%} intervals")
    counts, edges = np.histogram(risk, 50, (0, 1), weights=outcomes.weights)
    ax.stairs(0.08 * counts / counts.max(), edges, fill=True, color="0.8", label="the predictions")
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", ylabel="observed risk (Kaplan-Meier)")
    ax.set_xlabel(f"predicted risk by time {times[0]:g}")
    ax.set_title("in the fitted rows, which flatter it" if table is None else "in the given rows")
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    return ax


def plot_path(fitted: FittedModel, ax: Any) -> Any:
    solution, table = penalised_solution(fitted), path_table(fitted)
    assert fitted.penalty is not None
    slopes, names = standardised_slopes(solution), shown_names(fitted)
    positions, strengths = solution.problem.priors.penalised[0], table["strength"]
    sizes = np.nan_to_num(np.abs(slopes[solution.path.best]) + 1e-6 * np.abs(slopes).sum(axis=0))

    ax = axes_or_new(ax)
    ax.plot(strengths, slopes, color="0.8", lw=0.7)
    for k in np.argsort(-sizes, kind="stable")[:NAMED_SLOPES]:
        ax.plot(strengths, slopes[:, k], label=as_text(names[positions[k]]))
    ax.axvline(fitted.penalty.strength, color="0.3", lw=1, ls=":", label="this fit")
    ax.plot([], [], color="black", ls="--", label="held-out fit (right)")
    ax.set(
        xscale="log", xlabel=f"strength of the {fitted.penalty.name}", ylabel="standardised slope"
    )
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1.3, 1))
    right = ax.twinx()
    right.plot(strengths, table["held_out"], color="black", ls="--")
    right.set_ylabel("held-out log-likelihood")
    return ax
