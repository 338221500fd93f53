"""Read the covariates of new rows, and build the fit's columns from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.covariates import Covariate, read_covariate
from ..data.formula import Layout
from ..data.numbers import distinct, is_missing, parse, read_numbers
from ..data.reader import as_table
from ..data.table import Table, fold
from ..data.terms import level_codes
from ..data.validation import whole_numbers
from ..errors import DataError


def _as_levels(table: Table, column: Any, name: str, levels: list[Any]) -> Covariate:
    """Match cells to the fitted levels, give or take case, padding and a number's spelling."""
    codes, cells = distinct(table.frame[column])
    known = {fold(level): level for level in levels} | {level: level for level in levels}
    labels = table.labels.get(column, {})
    matched = np.empty(len(cells), dtype=object)
    for k, cell in enumerate(cells):
        spellings = (
            cell,
            fold(cell),
            parse(cell, table.decimal or "."),
            parse(cell, ","),
            labels.get(cell),
        )
        matched[k] = next((known[one] for one in spellings if one in known), cell)
    missing = np.array([is_missing(cell) for cell in cells], dtype=bool)
    positions = np.full(len(cells), -1)
    positions[~missing] = level_codes(name, levels, matched[~missing])
    return pd.Categorical.from_codes(positions[codes], pd.Index(levels, dtype=object))


def as_rows(newdata: Any) -> Table:
    """As for `fit`, and also one row as a dict of single values."""
    if isinstance(newdata, pd.Series):
        newdata = newdata.to_dict()
    if isinstance(newdata, Mapping) and all(np.ndim(value) == 0 for value in newdata.values()):
        newdata = pd.DataFrame(dict(newdata), index=[0])
    table = as_table(newdata)
    if len(table.frame) == 0:
        raise DataError("newdata has no rows")
    return table


def read(
    table: Table, layouts: Sequence[Layout]
) -> tuple[dict[str, Covariate], list[list[np.ndarray]]]:
    """The covariates that the formulas read, and the columns of the three parts."""
    covariates: dict[str, Covariate] = {}
    for layout in layouts:
        for name, levels in layout.variables.items():
            column = table.find(name)
            if levels is not None:
                values = _as_levels(table, column, name, levels)
            else:
                values = read_covariate(table, column, False, [])
                if isinstance(
                    values, pd.Categorical
                ):  # of numbers, or else an error that says where
                    values = read_numbers(table, column)
            if (missing := np.asarray(pd.isna(values))).any():
                raise DataError(
                    f"column {column!r} is missing in {table.where(missing)}; fill or drop those "
                    "rows"
                )
            covariates[name] = (
                values if levels is not None else whole_numbers(table, column, values)
            )
    columns = [layout.build(covariates, len(table.frame)) for layout in layouts]
    for layout, part in zip(layouts, columns, strict=True):
        for name, values in zip(layout.names, part, strict=True):
            if not np.isfinite(values).all():
                raise DataError(
                    f"the term {name!r} is not finite in {table.where(~np.isfinite(values))}"
                )
    return covariates, columns
