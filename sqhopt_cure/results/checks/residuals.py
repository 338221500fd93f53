"""Residuals: each row's survival at its own time, which is uniform under the model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...data.kinds import CENSORED, EVENT
from ...data.sample import Sample
from ...fitting.fitted import FittedModel
from ...model.curves import Curves
from ..training import sample_of
from .proportionality import schoenfeld_residuals

KINDS = ("quantile", "cox-snell", "martingale", "schoenfeld")
RESIDUAL_SETS = 5
MAX_COPIES = 10_000_000  # rows that whole weights may stand for


def _log_survivals(fitted: FittedModel, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """log S_p, given entry, at the two ends of what is known of each row's event time."""
    if sample.background is not None and sample.people is None:
        raise ValueError(
            "residuals need each row's cumulative background hazard, and the fit has only its "
            "value at the last time; give a LifeTable as the background"
        )
    curves, x = Curves.of_sample(fitted.parameters, sample), fitted.x

    def log_survival(time: np.ndarray) -> np.ndarray:
        expected = 0.0 if sample.people is None else sample.people.cumulative_hazard(time)
        return curves.log_survival(x, time) - expected

    # Where survival jumps, an event lies anywhere in its jump.
    early = log_survival(
        np.where(sample.observed, curves.axis.just_before(sample.time), sample.time)
    )
    late = log_survival(sample.time if sample.upper is None else sample.upper)
    if sample.entry is not None:
        entered = log_survival(sample.entry)
        early, late = early - entered, late - entered
    return early, np.where(sample.kind == CENSORED, -np.inf, late)


def _draw_between(early: np.ndarray, late: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The logarithm of a survival that is uniform between two, which are given as logarithms."""
    return early + np.log1p(rng.random(early.size) * np.expm1(late - early))


def _normal_scores(log_survival: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri_exp

    return -ndtri_exp(log_survival)


def _martingale(sample: Sample, early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """The event less the cumulative hazard; for an interval, the mean of that over it."""
    with np.errstate(all="ignore"):
        fall = early - late
        over_interval = early + np.where(fall > 0, np.nan_to_num(fall / np.expm1(fall)), 1.0)
    return np.where(sample.kind == EVENT, 1 + late, over_interval)


def residuals(fitted: FittedModel, kind: str, seed: int | None) -> pd.Series | pd.DataFrame:
    if kind not in KINDS:
        raise ValueError(f"kind must be {' or '.join(map(repr, KINDS))}, not {kind!r}")
    if kind == "schoenfeld":
        return schoenfeld_residuals(fitted)
    sample = sample_of(fitted, "a residual")
    early, late = _log_survivals(fitted, sample)
    drawn = _draw_between(early, late, np.random.default_rng(seed))
    if kind == "quantile":
        values = _normal_scores(drawn)
    elif kind == "cox-snell":
        values = -np.where(sample.observed, drawn, early)
    else:
        values = _martingale(sample, early, late)
    return pd.Series(values, sample.index, name=kind)


def ordered_residuals(fitted: FittedModel, seed: int | None) -> np.ndarray:
    """The median of several ordered sets of quantile residuals, which tames their randomness."""
    sample, rng = sample_of(fitted, "a residual"), np.random.default_rng(seed)
    weights = sample.weights
    if weights is not None:
        copies = fitted.variance.weights_are_copies and not np.any(weights % 1)
        if not copies or weights.sum() > MAX_COPIES:
            raise ValueError(
                "the residuals' distribution needs equal rows, or weights that count copies"
            )
        sample = sample.take(np.repeat(np.arange(len(sample)), weights.astype(int)))
    early, late = _log_survivals(fitted, sample)
    sets = [np.sort(_normal_scores(_draw_between(early, late, rng))) for _ in range(RESIDUAL_SETS)]
    return np.median(sets, axis=0)
