"""Starts at which the cure rate is a step in the covariates.

A censored row that lies outside the convex hull of the events can be cured alone, by coefficients
that run to infinity. Where few others are cured, each such step is a supremum of its own, and no
search from moderate coefficients would come upon it.
"""

from __future__ import annotations

import numpy as np

from ..model.kernel.records import COVARIATES, LOG_TIME, WEIGHT
from .problem import Problem

MOST_STEPS = 6
MOST_ROWS_TRIED = 200  # the longest-followed, which have the most to gain from being cured
MOST_COVARIATES = 10  # with more, nearly every row is outside the hull
MARGIN = 5.0  # η at the nearest event, and minus η at the cured row
LEAST_GAP = 1e-3  # in standard deviations
SUM_WEIGHT = 1e3  # which holds the weights of a point of the hull to a sum of 1


def can_step(problem: Problem) -> bool:
    model = problem.model
    has_slopes = model.intercept is not None and 1 < len(model.cure.span) <= 1 + MOST_COVARIATES
    return has_slopes and bool(problem.parameters.free[model.cure.span].all())


def _gap_to_hull(points: np.ndarray, point: np.ndarray) -> np.ndarray:
    """From a point to the nearest one of the convex hull of some others, which are columns."""
    if len(points) == 1:
        return np.clip(point, points.min(), points.max()) - point
    from scipy.optimize import nnls

    system = np.vstack([points - point[:, None], np.full(points.shape[1], SUM_WEIGHT)])
    try:
        weights, _ = nnls(system, np.append(np.zeros(point.size), SUM_WEIGHT))
    except RuntimeError:  # too many iterations, on a degenerate hull
        return np.zeros(point.size)
    return points @ (weights / weights.sum()) - point


def steps(problem: Problem) -> list[np.ndarray]:
    """The cure rate's coefficients for the steps that cure the most follow-up."""
    if not can_step(problem):
        return []
    columns, (events, before_intervals, _) = problem.rows.columns, problem.rows.ends
    design = columns[COVARIATES:][problem.model.cure.span][1:]
    uncured = np.hstack([design[:, :events], design[:, before_intervals:]])
    censored = events + np.flatnonzero(columns[WEIGHT, events:before_intervals] > 0)
    design, log_times = design[:, censored], columns[LOG_TIME, censored]

    found: dict[bytes, tuple[float, np.ndarray]] = {}
    tried = {point.tobytes() for point in uncured.T}
    for row in np.lexsort((*design, -log_times))[:MOST_ROWS_TRIED]:
        if design[:, row].tobytes() in tried:
            continue
        tried.add(design[:, row].tobytes())
        gap = _gap_to_hull(uncured, design[:, row])
        if np.linalg.norm(gap) < LEAST_GAP:
            continue
        slopes = 2 * MARGIN * gap / (gap @ gap)
        intercept = MARGIN - (slopes @ uncured).min()
        cured = intercept + slopes @ design < 0
        if cured[row]:
            gain = np.logaddexp(0, log_times[cured]).sum()
            found.setdefault(cured.tobytes(), (gain, np.append(intercept, slopes)))
    ranked = sorted(found.values(), key=lambda step: -step[0])
    return [coefficients for _, coefficients in ranked[:MOST_STEPS]]
