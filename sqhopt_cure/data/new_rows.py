"""Read the covariates of new rows, and build the fit's columns from them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import CureWarning, DataError
from ..io.table import Table, fold
from .covariates import Covariate, read_covariate, whole_numbers
from .layout import Columns, Layout
from .numbers import distinct, is_missing, parse, read_numbers
from .terms import level_codes


class Rows(NamedTuple):
    """Rows to predict for. Each formula's `columns` hold only those that are `complete`."""

    covariates: Mapping[str, Covariate]
    columns: Mapping[str, Columns]
    labels: pd.Index
    complete: np.ndarray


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
    if levels is not None or np.isnan(values).any():
        return values
    return whole_numbers(table, column, values)


def _complete_rows(table: Table, covariates: Mapping[str, Covariate], strict: bool) -> np.ndarray:
    complete, places = np.ones(len(table.frame), dtype=bool), []
    for name, values in covariates.items():
        missing = np.asarray(pd.isna(values))
        if missing.any():
            complete &= ~missing
            places.append(f"column {table.find(name)!r} is missing in {table.where(missing)}")
    if places and strict:
        raise DataError(f"{places[0]}; fill or drop those rows")
    if places:
        text = f"{'; '.join(places)}: no prediction is made for such a row"
        warnings.warn(text, CureWarning, stacklevel=6)
    return complete


def read(table: Table, layouts: Mapping[str, Layout], strict: bool = False) -> Rows:
    """The table's rows, under the layouts of a fit. If `strict`, a missing value is an error."""
    covariates = {
        name: _read_column(table, name, levels)
        for layout in layouts.values()
        for name, levels in layout.variables.items()
    }
    complete = _complete_rows(table, covariates, strict)
    positions = np.flatnonzero(complete)
    known = {name: values[positions] for name, values in covariates.items()}
    columns: dict[str, Columns] = {}
    for key, layout in layouts.items():
        if not positions.size:
            columns[key] = [np.empty(0) for _ in layout.names]
            continue
        columns[key] = layout.build(known, positions.size)
        for name, values in zip(layout.names, columns[key], strict=True):
            if not np.isfinite(values).all():
                place = table.where(positions[~np.isfinite(values)])
                raise DataError(f"the term {name!r} is not finite in {place}")
    return Rows(covariates, columns, table.frame.index, complete)
