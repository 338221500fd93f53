"""Cells that hold no value: markers of missing, and a spreadsheet's errors."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import UNSTORED_FORMULA, Table, fold
from ..wording import first_few
from .numbers import cell_key, distinct, is_missing, shown

SHOWN_MARKERS = 5
_SPREADSHEET_ERRORS = frozenset(
    {"#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!"}
)


def _holds_text(series: pd.Series) -> bool:
    return series.dtype.kind not in "biufmMc"


def _refuse_errors(table: Table, name: Hashable) -> None:
    codes, cells = distinct(table.frame[name])
    texts = [cell.strip() if isinstance(cell, str) else "" for cell in cells]
    if UNSTORED_FORMULA in texts:
        raise DataError(
            f"column {name!r} has formulas whose values the workbook does not store, in "
            f"{table.where(codes == texts.index(UNSTORED_FORMULA))}; open it in a spreadsheet "
            "program and save it again"
        )
    broken = np.array([text in _SPREADSHEET_ERRORS for text in texts], dtype=bool)[codes]
    if broken.any():
        raise DataError(
            f"column {name!r} has a spreadsheet's error in "
            f"{table.where(broken, table.frame[name].to_numpy(dtype=object))}; mend the formula, "
            "or list that text in missing (--missing)"
        )


def matches(table: Table, name: Hashable, values: Iterable[Any]) -> np.ndarray:
    """A mask of the rows that hold one of these values, in any spelling or by its label."""
    wanted, labels = {cell_key(value) for value in values}, table.labels_of(name)
    numbers = [key for key in wanted if isinstance(key, float)]
    # Stata keeps 99.9 in single precision. A whole number could round to its neighbour.
    numbers += [float(np.float32(number)) for number in numbers if number % 1 > 0]
    wanted.update(numbers)
    series = table.frame[name]
    if series.dtype.kind in "biuf" and not labels:
        return np.isin(series.to_numpy(dtype=float, na_value=math.nan), numbers)
    codes, cells = distinct(series)
    found = [
        cell_key(cell) in wanted or (cell in labels and fold(labels[cell]) in wanted)
        for cell in cells
    ]
    return np.array(found, dtype=bool)[codes]


def markers_in(table: Table, name: Hashable, chosen: np.ndarray) -> list[str]:
    """What the chosen cells hold, with counts, leaving out those that are simply empty."""
    codes, cells = distinct(table.frame[name][chosen])
    return [
        f"{shown(cell)!r} ({count} in {name!r})"
        for cell, count in zip(cells, np.bincount(codes), strict=True)
        if not pd.isna(cell) and str(cell).strip()
    ]


def tell_markers(markers: list[str], guesses: list[str]) -> None:
    if markers:
        guesses.append(f"as missing: {first_few(markers, SHOWN_MARKERS)}")


def _blanked(series: pd.Series, chosen: np.ndarray) -> pd.Series:
    if series.dtype.kind in "iu":  # as floats, whole numbers would name their levels otherwise
        series = series.astype("Int64")
    return series.mask(chosen)


def clean(table: Table, names: Iterable[Hashable], markers: list[str]) -> Table:
    """Blank the user's spellings of missing in these columns, and refuse a spreadsheet's errors."""
    names = list(dict.fromkeys(names))
    blanked = {}
    for name in names if table.missing else []:
        chosen = matches(table, name, table.missing)
        if chosen.any():
            markers += markers_in(table, name, chosen)
            blanked[name] = _blanked(table.frame[name], chosen)
    table = table.with_columns(blanked)
    for name in names:
        if _holds_text(table.frame[name]):
            _refuse_errors(table, name)
    return table


def blanks(series: pd.Series) -> np.ndarray:
    """A mask of the cells that are empty, or marked as missing."""
    codes, cells = distinct(series)
    return np.array([is_missing(cell) for cell in cells], dtype=bool)[codes]
