"""Predictions for given rows, as tidy tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data import new_rows
from ..data.new_rows import Rows
from ..fitting.fitted import FittedModel
from ..io.table import Table
from ..model.curves import Curves
from .intervals import normal_quantile
from .limits import with_limits
from .quantities import PROBABILITY, Question, ask
from .training import sample_of

LOG_TIME_RANGE = 128.0  # either side of the fit's unit of time: wider than any real quantile


def rows_for(fitted: FittedModel, table: Table | None) -> Rows:
    """A table's rows. Without one, the fitted rows; or one row, if there are no covariates."""
    if table is None and fitted.model.variables:
        sample = sample_of(fitted, "a prediction without newdata")
        labels = pd.RangeIndex(len(sample)) if sample.index is None else sample.index
        return Rows(sample.covariates, sample.columns, labels)
    if table is None:
        table = Table(pd.DataFrame(index=[0]))
    return new_rows.read(table, fitted.model.layouts)


def curves_for(fitted: FittedModel, rows: Rows) -> Curves:
    return Curves.of(fitted.parameters, rows.columns, len(rows.labels))


def _tidy(covariates: Mapping[str, Any], results: Mapping[str, Any], index: Any) -> pd.DataFrame:
    """A covariate that is named like a result gets a trailing underscore."""
    columns = {}
    for name, values in covariates.items():
        columns[f"{name}_" if name in results else name] = values
    return pd.DataFrame(columns | dict(results), index=index)


def _table(
    fitted: FittedModel, question: Question, rows: Rows, level: float | None, method: str
) -> pd.DataFrame:
    quantity, curves = question.quantity, curves_for(fitted, rows)
    row = np.repeat(np.arange(len(curves)), question.points.size)
    points = np.tile(question.points, len(curves))

    def g(x: np.ndarray, chosen: Any) -> np.ndarray:
        some = curves.take(row[chosen])
        return quantity.scale.link(quantity.logarithm(some, x, points[chosen], question.uncured))

    results = question.labels(points) | with_limits(fitted, g, quantity.scale, level, method)
    covariates = {name: values[row] for name, values in rows.covariates.items()}
    return _tidy(covariates, results, rows.labels[row])


def _band_reaches(
    fitted: FittedModel, curves: Curves, survival: np.ndarray, level: float
) -> np.ndarray:
    """For each row, when the lower limit of its survival first falls to the given value."""
    from scipy.optimize.elementwise import find_root

    z = normal_quantile(level)

    def excess(log_time: np.ndarray, row: np.ndarray) -> np.ndarray:
        row = row.astype(int)
        some, time = curves.take(row), np.exp(log_time)
        g, _, stderr = fitted.uncertainty.propagate(
            lambda x: PROBABILITY.link(some.log_survival(x, time))
        )
        with np.errstate(all="ignore"):
            # So early that survival is 1 to the last digit, its error is not a number.
            return np.nan_to_num(PROBABILITY.inverse(g + z * stderr), nan=1.0) - survival[row]

    middle = math.log(fitted.parameters.units.time_unit)
    bracket = (middle - LOG_TIME_RANGE, middle + LOG_TIME_RANGE)
    found = find_root(excess, bracket, args=(np.arange(len(curves)),), tolerances={"xatol": 1e-8})
    # Without a crossing, the band is below the value from the start, or never gets there.
    uncrossed = np.where(found.f_bracket[0] <= 0, 0.0, math.inf)
    return np.where(found.success, np.exp(found.x), uncrossed)


def _widen_quantiles(fitted: FittedModel, table: pd.DataFrame, rows: Rows, level: float) -> None:
    """Near the plateau a quantile is far from normal, so survival's band says when it can be."""
    cure = _table(fitted, ask("cure_rate"), rows, level, "delta")
    row = np.repeat(np.arange(len(cure)), len(table) // len(cure))
    survival = 1 - table["probability"].to_numpy()
    perhaps_never = survival <= cure["upper"].to_numpy()[row]
    table["upper"] = np.where(perhaps_never, np.inf, table["upper"])

    perhaps_some_time = survival > cure["lower"].to_numpy()[row]
    open_below = np.isinf(table["estimate"].to_numpy()) & perhaps_some_time
    if open_below.any():
        curves = curves_for(fitted, rows).take(row[open_below])
        lower = table["lower"].to_numpy().copy()
        lower[open_below] = _band_reaches(fitted, curves, survival[open_below], level)
        table["lower"] = lower


def predict(
    fitted: FittedModel, question: Question, rows: Rows, level: float | None, method: str
) -> pd.DataFrame:
    """One line for each row and point."""
    table = _table(fitted, question, rows, level, method)
    if question.quantity.argument == "probability" and level is not None and not question.uncured:
        _widen_quantiles(fitted, table, rows, level)
    return table


def typical_rows(fitted: FittedModel) -> Rows:
    return rows_for(fitted, Table(pd.DataFrame(fitted.evidence.typical)))
