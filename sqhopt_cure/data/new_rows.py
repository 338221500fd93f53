"""Read the covariates of new rows, and build the fit's columns from them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table, fold
from .covariates import Covariate, read_covariate, whole_numbers
from .layout import Columns, Layout
from .numbers import distinct, is_missing, parse, read_numbers
from .terms import level_codes


class Rows(NamedTuple):
    """Rows to predict for: their covariates, each formula's columns, and their labels."""

    covariates: Mapping[str, Covariate]
    columns: Mapping[str, Columns]
    labels: pd.Index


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


def _read_column(table: Table, name: str, levels: list[Any] | None) -> Covariate:
    """A covariate of the fit: categories if it had `levels` there, and otherwise numbers."""
    column = table.find(name)
    if levels is not None:
        values = _as_levels(table, column, name, levels)
    else:
        values = read_covariate(table, column, factor=False, notes=[])
        if isinstance(values, pd.Categorical):  # of numbers, or else an error that says where
            values = read_numbers(table, column)
    missing = np.asarray(pd.isna(values))
    if missing.any():
        raise DataError(
            f"column {column!r} is missing in {table.where(missing)}; fill or drop those rows"
        )
    if levels is not None:
        return values
    return whole_numbers(table, column, values)


def read(table: Table, layouts: Mapping[str, Layout]) -> Rows:
    """The table's rows, under the layouts of a fit."""
    covariates = {
        name: _read_column(table, name, levels)
        for layout in layouts.values()
        for name, levels in layout.variables.items()
    }
    columns = {}
    for key, layout in layouts.items():
        columns[key] = layout.build(covariates, len(table.frame))
        for name, values in zip(layout.names, columns[key], strict=True):
            if not np.isfinite(values).all():
                raise DataError(
                    f"the term {name!r} is not finite in {table.where(~np.isfinite(values))}"
                )
    return Rows(covariates, columns, table.frame.index)
