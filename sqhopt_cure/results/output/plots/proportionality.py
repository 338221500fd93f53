"""How a log hazard ratio changes over time, by scaled Schoenfeld residuals."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....fitting.fitted import FittedModel
from ...checks.hazard_part import HazardPart
from ...parameters import words
from ...parameters.intervals import normal_quantile
from .canvas import CURVE_POINTS, as_text, axes_or_new, time_label
from .checks import DRAWN_POINTS

DEGREE = 3  # of the smooth curve, in the Kaplan-Meier scale of time
TICKS = 6


def _scaled_residuals(part: HazardPart, column: int) -> tuple[np.ndarray, float]:
    """Of the events, each an estimate of the log hazard ratio at its time; and their variance."""
    visits, z, means = part.visits, part.covariates[part.visits.row], part.means_at_risk
    events = part.at_each_time(visits.weight * visits.is_event)
    shares = part.up_to_each_time(events / part.totals_at_risk)[visits.step] * part.risks
    spread = (z.T * shares @ z - means.T * events @ means) / events.sum()
    scaling = np.linalg.pinv(spread, hermitian=True)[column]
    residuals = (z - means[visits.step])[visits.is_event]
    return part.log_hazard_ratios(part.fitted.x)[column] + residuals @ scaling, scaling[column]


def plot_ph(fitted: FittedModel, name: str | None, level: float, ax: Any) -> Any:
    part = HazardPart.of(fitted, "a plot of proportional hazards")
    names = [fitted.model.names[k] for k in part.positions]
    name = names[0] if name is None else name
    if name not in names:
        raise ValueError(f"{name!r} is no log hazard ratio of the fit; they are {', '.join(names)}")
    column, is_event = names.index(name), part.visits.is_event
    residuals, variance = _scaled_residuals(part, column)
    steps, weights = part.visits.step[is_event], part.visits.weight[is_event]
    places, ax = part.scale[steps], axes_or_new(ax)

    degree = min(DEGREE, np.unique(steps).size - 1)
    grid = np.linspace(places.min(), places.max(), CURVE_POINTS)
    basis, drawn = (np.vander(one / (places.max() or 1.0), degree + 1) for one in (places, grid))
    inverse = np.linalg.pinv(basis.T * weights @ basis, hermitian=True)
    smooth = drawn @ inverse @ basis.T @ (weights * residuals)
    shown = np.lexsort([residuals, places])[:: -(-places.size // DRAWN_POINTS)]
    ax.plot(places[shown], residuals[shown], ".", ms=3, color="0.6")
    ax.plot(grid, smooth, color="C0", label="smoothed")
    if not fitted.variance.sandwich:  # this band takes the events as independent
        half = normal_quantile(level) * np.sqrt(variance * np.sum(drawn @ inverse * drawn, axis=1))
        ax.fill_between(grid, smooth - half, smooth + half, color="C0", alpha=0.2, lw=0)
    ax.axhline(part.log_hazard_ratios(fitted.x)[column], color="C1", ls="--", label="fitted")

    at_events = np.unique(steps)
    nearest = np.abs(part.scale[at_events] - np.linspace(grid[0], grid[-1], TICKS)[:, None])
    ticks = np.unique(at_events[nearest.argmin(axis=1)])
    ax.set_xticks(part.scale[ticks], [f"{time:.3g}" for time in part.times[ticks]])
    ax.set_xlabel(f"{time_label(fitted)}, on the Kaplan-Meier scale")
    ax.set_ylabel(as_text(f"log hazard ratio of {words.shown_name(fitted, name)}"))
    ax.legend(frameon=False)
    return ax
