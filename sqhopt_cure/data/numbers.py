"""Read a column as numbers, however they are spelt."""

from __future__ import annotations

import datetime
import decimal
import math
import numbers
import re
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import SHOWN_ROWS, Table, fold
from ..wording import first_few
from .subsample import SUBSAMPLE

Key: TypeAlias = float | str

CLEAR_MAJORITY = 10  # times the votes for the other decimal mark
MISSING = frozenset(
    {"", "na", "n/a", ".", "null", "nan", "#n/a", "<na>"}
    | {"--", "'--", "blank(s)"}  # GDC's and SEER's
    | {"[not available]", "[not applicable]", "[not evaluated]", "[discrepancy]"}  # cBioPortal's
)
# Missing as a time, a status or a measurement, but a level like any other in a category.
UNKNOWN = frozenset(
    {"unknown", "[unknown]", "unk", "not known", "not reported", "not available", "missing"}
)
TRUTH = {"true": 1.0, "false": 0.0}
_GLANCE = 1000  # rows in which to look for an example of how numbers are spelt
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


def is_unknown(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip().casefold() in UNKNOWN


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


def cell_key(cell: Any) -> Key:
    """Equal for all spellings of one value: 1, "1.0", "1,0", True and "TRUE"."""
    for mark in ".,":
        number = parse(cell, mark)
        if number is not None and not math.isnan(number):
            return number
    text = fold(cell).removesuffix(" 00:00:00")  # a date is its own midnight
    return TRUTH.get(text, text)


def shown(cell: Any) -> str:
    """A cell as a message quotes it."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def distinct(series: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each row's position in a list of the distinct cells."""
    try:
        codes, cells = pd.factorize(series.astype(object).to_numpy(), use_na_sentinel=False)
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
            f"correct those cells, or list the text in missing (--missing) to drop the rows{remedy}"
        )


def unknown_cells(table: Table, name: Hashable, stray: np.ndarray) -> np.ndarray:
    """A mask of the `stray` cells that say that the value is unknown."""
    unknown = stray.copy()
    if stray.any():
        unknown[stray] = [is_unknown(cell) for cell in table.frame[name][stray]]
    return unknown


def blank_labelled(table: Table, name: Hashable, values: np.ndarray, notes: list[str]) -> None:
    """In a column of numbers, make NaN of each code whose label says that it is missing."""
    others = []
    for code, label in table.labels_of(name).items():
        chosen = values == parse(code, ".")
        if is_unknown(label) or is_missing(label):
            values[chosen] = np.nan
        elif chosen.any():
            others.append(f"{shown(code)} = {label!r}")
    if others:
        notes.append(
            f"column {name!r} is used as numbers, although some values have labels "
            f"({first_few(others, SHOWN_ROWS)}); list any that mean missing in missing (--missing)"
        )


def read_numbers(table: Table, name: Hashable, notes: list[str]) -> np.ndarray:
    values, stray = try_numbers(table, name)
    refuse_stray(table, name, stray & ~unknown_cells(table, name, stray))
    blank_labelled(table, name, values, notes)
    return values


def spelling_of(table: Table, name: Hashable, values: np.ndarray) -> str | None:
    """An example of how the column's text gave these numbers, if its marks took a decision."""
    if table.frame[name].dtype.kind != "O":
        return None
    head = table.frame[name].head(_GLANCE)
    marked = [cell for cell in head if isinstance(cell, str) and "." in cell]
    could_be_thousands = all(parse(cell, ",") is not None for cell in marked) and not table.decimal
    for cell, value in zip(head, values, strict=False):
        if not isinstance(cell, str) or not ("," in cell or "." in cell):
            continue
        is_plain = "," not in cell and parse(cell, ".") == value and not could_be_thousands
        if not is_plain and value in (parse(cell, "."), parse(cell, ",")):
            return f"{cell.strip()!r} in {name!r} as {shown(float(value))}"
    return None
