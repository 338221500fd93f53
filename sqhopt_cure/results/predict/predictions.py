"""Predictions for given rows, as tidy tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import sqhopt

from ...data import new_rows
from ...data.covariates import Covariate
from ...data.new_rows import Rows
from ...errors import DataError
from ...fitting.fitted import FittedModel
from ...io.table import Table
from ...model.curves import Curves
from .background import matched_sample
from .estimands import ColumnsOf, Estimands
from .populations import EachRow
from .quantities import Question

NEW_CENTRE = "new"


def rows_for(fitted: FittedModel, table: Table | None, people: bool = False) -> Rows:
    """A table's rows. Without one, the fitted rows; or one row, if nothing tells rows apart.

    With `people`, they are matched to the fit's life table.
    """
    life_table = fitted.life_table if people else None
    if table is None and (fitted.model.variables or life_table):
        sample = matched_sample(fitted, "a prediction without newdata", people)
        labels = pd.RangeIndex(len(sample)) if sample.index is None else sample.index
        rows = Rows(sample.covariates, sample.columns, labels, np.ones(len(sample), dtype=bool))
        if life_table is None or sample.people is None:
            return rows
        shown = dict(sample.covariates)
        for name, values in life_table.as_columns(sample.people).items():
            shown.setdefault(name, values)
        return rows._replace(covariates=shown, people=sample.people)
    if table is None:
        table = Table(pd.DataFrame(index=[0]))
    table = new_rows.as_when_fitted(table, fitted.info)
    return new_rows.read(table, fitted.model.layouts, life_table=life_table)


def typical_table(fitted: FittedModel) -> Table:
    return Table(pd.DataFrame(fitted.evidence.typical))


def typical_rows(fitted: FittedModel) -> Rows:
    return rows_for(fitted, typical_table(fitted))


def curves_at(fitted: FittedModel, covariates: Mapping[str, Covariate], rows: int) -> Curves:
    """For values that the fit has seen, which need no reading."""
    columns = {}
    for name, layout in fitted.model.layouts.items():
        columns[name] = layout.build(covariates, rows) if layout.names else []
    curves = Curves.of(fitted.parameters, columns, rows)
    if not np.isfinite(curves.design).all():
        raise DataError("a term is not finite for some combination of the fit's own values")
    return curves


def typical_covariates(fitted: FittedModel) -> dict[str, Covariate]:
    covariates: dict[str, Covariate] = {}
    for layout in fitted.model.layouts.values():
        for name, levels in layout.variables.items():
            values = [setting[name] for setting in fitted.evidence.typical]
            covariates[name] = (
                np.array(values) if levels is None else pd.Categorical(values, levels)
            )
    return covariates


def curves_for(fitted: FittedModel, rows: Rows) -> Curves:
    """Of the complete rows."""
    return Curves.of(fitted.parameters, rows.columns, int(rows.complete.sum()), rows.people)


def for_each_row(question: Question, curves: Curves) -> Estimands:
    """Each row at each of the question's points."""
    row = np.repeat(np.arange(len(curves)), question.points.size)
    repeated = question._replace(points=np.tile(question.points, len(curves)))
    return Estimands.of(repeated, EachRow(curves.take(row)))


def scale_label(fitted: FittedModel, question: Question) -> dict[str, str]:
    """The columns that tell relative survival from the usual kind, and say whose centre it is."""
    labels = {} if fitted.model.frailty is None else {fitted.model.frailty: NEW_CENTRE}
    if fitted.info.has_background:
        labels["scale"] = "all-cause" if question.quantity.reads_people else "relative"
    return labels


def spread(values: np.ndarray, complete: np.ndarray) -> np.ndarray:
    """The complete rows' values among all rows. The others have none, and nothing to doubt."""
    if complete.all():
        return values
    every = np.full(complete.size, True if values.dtype == bool else np.nan)
    every[complete] = values
    return every


def beside(covariates: Mapping[str, Any], results: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of both. A covariate that is named like a result gets a trailing underscore."""
    columns = {f"{name}_" if name in results else name: one for name, one in covariates.items()}
    return columns | dict(results)


@sqhopt.progress.task("predicting")
def predict(
    fitted: FittedModel, question: Question, rows: Rows, columns_of: ColumnsOf
) -> pd.DataFrame:
    """One line for each row and point."""
    found = columns_of(for_each_row(question, curves_for(fitted, rows)))
    count, points = len(rows.labels), question.points
    row = np.repeat(np.arange(count), points.size)
    results: dict[str, Any] = question._replace(points=np.tile(points, count)).labels()
    results |= scale_label(fitted, question)
    results |= {name: spread(values, rows.complete[row]) for name, values in found.items()}
    covariates = {name: values[row] for name, values in rows.covariates.items()}
    return pd.DataFrame(beside(covariates, results), index=rows.labels[row])
