"""Read the covariates of new rows, and build the fit's columns from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table, fold
from ..notices import warn
from .cells import clean
from .columns import Columns, is_finite
from .covariates import Covariate, read_quantity, whole_numbers
from .formulas.terms import level_codes
from .info import DataInfo
from .layout import Layout
from .life.matching import Background
from .life.rates import People
from .numbers import cell_key, distinct, is_missing, parse


class Rows(NamedTuple):
    """Rows to predict for. Each formula's `columns` hold only those that are `complete`."""

    covariates: Mapping[str, Covariate]
    columns: Mapping[str, Columns]
    labels: pd.Index
    complete: np.ndarray
    people: People | None = None  # the complete rows, if a life table was asked for


def _as_levels(table: Table, column: Any, name: str, levels: list[Any]) -> Covariate:
    """Match cells to the fitted levels, give or take case, padding and a number's spelling."""
    codes, cells = distinct(table.frame[column])
    known = {fold(level): level for level in levels} | {level: level for level in levels}
    known |= {
        cell_key(code): known[fold(label)]
        for code, label in table.labels_of(column).items()
        if fold(label) in known and cell_key(code) not in known
    }
    matched = np.empty(len(cells), dtype=object)
    missing = np.zeros(len(cells), dtype=bool)
    for k, cell in enumerate(cells):
        spellings = [cell, fold(cell), parse(cell, table.decimal or "."), parse(cell, ",")]
        spellings.append(f"'{cell}")  # a saved fit may hold the apostrophe that guards it in a CSV
        if cell in table.labels_of(column):
            spellings.insert(0, table.labels_of(column)[cell])
        found = [] if pd.isna(cell) else [known[one] for one in spellings if one in known]
        matched[k] = found[0] if found else cell
        missing[k] = not found and is_missing(cell)
    positions = np.full(len(cells), -1)
    positions[~missing] = level_codes(name, levels, matched[~missing])
    return pd.Categorical.from_codes(positions[codes], pd.Index(levels, dtype=object))


def _read_column(table: Table, name: str, levels: list[Any] | None) -> Covariate:
    """A covariate of the fit: categories if it had `levels` there, and otherwise numbers."""
    column = table.find(name)
    if levels is not None:
        values = _as_levels(table, column, name, levels)
    else:
        values = read_quantity(table, column)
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
        warn(text)
    return complete


def as_when_fitted(table: Table, info: DataInfo) -> Table:
    """New rows with the spellings of missing and the value labels of the fit's own table."""
    labels = dict(table.labels)
    for name, codes in info.labels.items():
        if (column := table.lookup(name)) is not None:
            labels.setdefault(column, codes)  # type: ignore[arg-type]
    missing = (*table.missing, *info.missing)
    table = attrs.evolve(table, labels=labels, missing=missing)
    for name, levels in info.empty_strata.items():
        table = _with_blanks(table, name, levels)
    return table


def _with_blanks(table: Table, name: str, levels: Sequence[str]) -> Table:
    """In place of the strata that the fit left out."""
    if (column := table.lookup(name)) is None:
        return table
    (codes, cells), keys = distinct(table.frame[column]), set(map(cell_key, levels))
    labels = table.labels_of(column)
    is_empty = np.array([cell_key(labels.get(cell, cell)) in keys for cell in cells], bool)[codes]
    if not is_empty.any():
        return table
    warn(f"the fit had no events in the stratum of {table.where(is_empty)}, so it is missing")
    frame = table.frame.copy()
    frame[column] = frame[column].astype(object).mask(is_empty)
    return attrs.evolve(table, frame=frame)


def read(
    table: Table,
    layouts: Mapping[str, Layout],
    strict: bool = False,
    life_table: Background | None = None,
) -> Rows:
    """The table's rows, under the layouts of a fit. If `strict`, a missing value is an error."""
    names = [table.find(name) for layout in layouts.values() for name in layout.variables]
    matched = {} if life_table is None else life_table.columns
    table = clean(table, [*names, *map(table.find, matched.values())], markers=[])
    covariates = {
        name: _read_column(table, name, levels)
        for layout in layouts.values()
        for name, levels in layout.variables.items()
    }
    own = {} if life_table is None else life_table.read(table, guesses=[])
    needed = covariates | {matched[role]: values for role, values in own.items()}
    complete = _complete_rows(table, needed, strict)
    positions = np.flatnonzero(complete)
    known = {name: values[positions] for name, values in covariates.items()}
    columns: dict[str, Columns] = {}
    for key, layout in layouts.items():
        if not positions.size:
            columns[key] = [np.empty(0) for _ in layout.names]
            continue
        columns[key] = layout.build(known, positions.size)
        for name, values in zip(layout.names, columns[key], strict=True):
            if not is_finite(values):
                place = table.where(positions[~np.isfinite(values)])
                raise DataError(f"the term {name!r} is not finite in {place}")
    if life_table is None:
        return Rows(covariates, columns, table.frame.index, complete)
    people = life_table.people({role: values[positions] for role, values in own.items()})
    others = [name for name in matched.values() if name not in covariates]
    shown = covariates | {name: table.frame[table.find(name)].array for name in others}
    return Rows(shown, columns, table.frame.index, complete, people)
