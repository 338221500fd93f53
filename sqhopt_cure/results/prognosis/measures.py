"""Discrimination and calibration of predicted survival, each with its influence function."""

from __future__ import annotations

import math

import numpy as np

from .outcomes import Measured, Outcomes
from .pairs import earlier_partners, later_partners, ranks_of

ROWS_AT_ONCE = 20_000  # so that they stay in the cache
SUREST = 35.0  # the logit of a prediction of 0 or 1


def _unknown(outcomes: Outcomes, estimate: float = math.nan) -> Measured:
    return Measured(estimate, np.full(outcomes.time.size, math.nan))


def concordance(outcomes: Outcomes, ranks: np.ndarray, factors: np.ndarray) -> Measured:
    """A higher rank predicts a longer life. Each pair counts by the factor of its earlier row."""
    levels, weights = outcomes.levels, outcomes.weights
    as_first = later_partners(levels, ranks, weights, factors > 0)
    as_second = earlier_partners(levels, ranks, weights * factors, weights > 0)
    total = (weights * factors) @ as_first.compared
    if not total > 0:
        return _unknown(outcomes)
    share = float((weights * factors) @ as_first.concordant / total)
    first, second = (one.concordant - share * one.compared for one in (as_first, as_second))
    return Measured(share, (factors * first + second) / total)


def harrell(outcomes: Outcomes, ranks: np.ndarray) -> Measured:
    return concordance(outcomes, ranks, outcomes.event.astype(float))


def uno(outcomes: Outcomes, ranks: np.ndarray, time: float) -> Measured:
    return concordance(outcomes, ranks, outcomes.has_event_by(time) / outcomes.uncensored**2)


def auc(outcomes: Outcomes, ranks: np.ndarray, time: float) -> Measured:
    """The chance that one who has had the event by then ranks below one who has not."""
    is_case = outcomes.has_event_by(time)
    weights = outcomes.weights * outcomes.inverse_weights(time)
    cases, controls = (np.bincount(ranks, weights * mask) for mask in (is_case, ~is_case))
    cases_below = (np.cumsum(cases) - cases / 2) / cases.sum()
    controls_above = 1 - (np.cumsum(controls) - controls / 2) / controls.sum()
    area = float(controls @ cases_below / controls.sum())
    slopes = np.where(
        is_case,
        (controls_above[ranks] - area) / cases.sum(),
        (cases_below[ranks] - area) / controls.sum(),
    )
    return Measured(area, outcomes.influence(time, slopes))


def brier(outcomes: Outcomes, log_survival: np.ndarray, time: float) -> Measured:
    return outcomes.mean(time, (~outcomes.has_event_by(time) - np.exp(log_survival)) ** 2)


def _logistic(design: np.ndarray, is_case: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The coefficients of a regression that has a finite maximum."""
    from scipy.optimize import root
    from scipy.special import expit

    def score(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope, information = np.zeros(len(design)), np.zeros((len(design),) * 2)
        for first in range(0, shares.size, ROWS_AT_ONCE):
            some = slice(first, first + ROWS_AT_ONCE)
            lines, chance = design[:, some], expit(coefficients @ design[:, some])
            slope += lines @ (shares[some] * (chance - is_case[some]))
            information += lines * (shares[some] * chance * (1 - chance)) @ lines.T
        return slope, information

    found = root(score, np.zeros(len(design)), jac=True, method="lm", tol=1e-12)
    return np.asarray(found.x if np.abs(found.fun).max() < 1e-9 else found.x * math.nan)


def calibration_slope(outcomes: Outcomes, log_survival: np.ndarray, time: float) -> Measured:
    """In a logistic regression of the event by then on the predicted logit. Under 1 is overfit."""
    from scipy.special import expit

    with np.errstate(divide="ignore"):
        logit = np.clip(
            np.log(-np.expm1(np.minimum(log_survival, 0))) - log_survival, -SUREST, SUREST
        )
    is_case, weights = (
        outcomes.has_event_by(time),
        outcomes.weights * outcomes.inverse_weights(time),
    )
    cases, controls = logit[is_case], logit[~is_case & (weights > 0)]
    if not ranks_of(np.array([cases.min(), cases.max(), controls.min(), controls.max()])).any():
        return _unknown(outcomes)
    if cases.min() >= controls.max() or cases.max() <= controls.min():
        return _unknown(outcomes, math.copysign(math.inf, cases.mean() - controls.mean()))
    shares = weights / weights.sum()
    centred = logit - shares @ logit
    spread = math.sqrt(shares @ centred**2)
    design = np.array([np.ones(logit.size), centred / spread])
    coefficients = _logistic(design, is_case, shares)
    if np.isnan(coefficients).any():
        return _unknown(outcomes)
    chance = expit(coefficients @ design)
    information = design * (weights * chance * (1 - chance)) @ design.T
    slopes = np.linalg.inv(information)[1] @ design * (is_case - chance)
    return Measured(coefficients[1] / spread, outcomes.influence(time, slopes / spread))
