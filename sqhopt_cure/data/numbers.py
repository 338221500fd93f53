"""Read a column as numbers, however they are spelt."""

from __future__ import annotations

import datetime
import decimal
import math
import numbers
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table
from .subsample import SUBSAMPLE

CLEAR_MAJORITY = 10  # times the votes for the other decimal mark
MISSING = frozenset({"", "na", "n/a", ".", "null", "nan", "#n/a", "<na>"})
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_SPACES = " '’\u00a0\u202f\u2009"


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{thousands}{_SPACES}])\d{{3}}(?:\1\d{{3}})*)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_CLEANERS = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in MISSING
    return bool(pd.isna(cell))


def parse(cell: Any, mark: str) -> float | None:
    """A cell's number under this decimal mark: NaN if it is missing, None if it is no number."""
    if isinstance(cell, str):
        text = cell.strip().replace("\u2212", "-")
        if _SPELLINGS[mark].fullmatch(text):
            return float(text.translate(_CLEANERS[mark]))
        if _INFINITE.fullmatch(text):
            return float(text)
    elif isinstance(cell, (numbers.Real, decimal.Decimal, np.bool_)):
        return float(cell)
    return np.nan if is_missing(cell) else None


def distinct(series: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each row's position in a list of the distinct cells."""
    try:
        codes, cells = pd.factorize(series.to_numpy(dtype=object), use_na_sentinel=False)
    except TypeError as error:
        raise DataError(
            f"column {series.name!r} holds lists or the like; give one value a row"
        ) from error
    return codes, list(cells)


def _file_mark(table: Table) -> str | None:
    """The decimal mark that the file's other cells leave no doubt about, if there is one."""
    head = table.frame.head(SUBSAMPLE).to_numpy(dtype=object).ravel()
    cells = {cell for cell in head if isinstance(cell, str)}

    def votes(mark: str, other: str) -> int:
        return sum(
            mark in cell and parse(cell, mark) is not None and parse(cell, other) is None
            for cell in cells
        )

    points, commas = votes(".", ","), votes(",", ".")
    if points > CLEAR_MAJORITY * commas:
        return "."
    if commas > CLEAR_MAJORITY * points:
        return ","
    return None


def _choose_mark(table: Table, name: Hashable, cells: list[Any], both: dict[str, list[Any]]) -> str:
    """The column's decimal mark. `both` holds the numbers of its `cells` under each."""
    failures = {mark: values.count(None) for mark, values in both.items()}
    doubtful = [
        cell
        for cell, a, b in zip(cells, both["."], both[","], strict=True)
        if a is not None and b is not None and not math.isnan(a) and a != b
    ]
    if failures["."] != failures[","] or not doubtful:
        return min(failures, key=failures.__getitem__)
    if mark := _file_mark(table):
        return mark
    # Every mark is followed by exactly three digits, as in 1.234 or 1,234.
    has_comma = any("," in cell for cell in doubtful)
    if not has_comma and table.delimiter != ";":
        return "."
    has_small = any(value is not None and abs(value) < 1000 for value in both["."])
    if has_comma and table.delimiter == "," and has_small:
        return "."
    raise DataError(
        f"column {name!r} holds {doubtful[0].strip()!r}, where the mark may be a decimal mark or "
        "a thousands mark; state the decimal mark with read(path, decimal=...) (--decimal)"
    )


def try_numbers(table: Table, name: Hashable) -> tuple[np.ndarray, np.ndarray]:
    """The column's numbers, NaN where missing, and a mask of the cells that are not numbers."""
    series = table.frame[name]
    if series.dtype.kind in "biuf":
        if isinstance(series.dtype, np.dtype):
            values = np.array(series.to_numpy(), dtype=float)
        else:
            values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return values, np.zeros(values.size, dtype=bool)
    codes, cells = distinct(series)
    both = {mark: [parse(cell, mark) for cell in cells] for mark in table.decimal or ".,"}
    parsed = both[table.decimal or _choose_mark(table, name, cells, both)]
    stray = np.array([value is None for value in parsed], dtype=bool)
    values = np.array(parsed, dtype=float)  # None becomes NaN
    return values[codes], stray[codes]


def refuse_stray(table: Table, name: Hashable, stray: np.ndarray, remedy: str = "") -> None:
    if stray.any():
        cells = table.frame[name].to_numpy(dtype=object)
        if isinstance(cells[stray.argmax()], (datetime.date, datetime.timedelta)):
            remedy = "; turn dates and durations into numbers"
        raise DataError(
            f"column {name!r} must hold numbers, but has text in {table.where(stray, cells)}; "
            f"correct those cells, or leave them empty to drop the rows{remedy}"
        )


def read_numbers(table: Table, name: Hashable) -> np.ndarray:
    values, stray = try_numbers(table, name)
    refuse_stray(table, name, stray)
    return values
