"""Find the header and the data in rows of cells, from a text file or a sheet."""

from __future__ import annotations

import collections
import re
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .table import SHOWN_CHARACTERS, Table, fold

Rows = list[tuple[int, list[Any]]]  # each with its line number
HEADER_SEARCH = 100  # rows
FULL_SHARE = 0.7  # of a data row's cells: a header may leave some columns unnamed
_NUMBER_LIKE = re.compile(r"\s*[-+]?[.,]?\d[\d.,:/ 'eE+-]*\s*")


def is_number_like(cell: Any) -> bool:
    """Whether a cell is a number, a date or a time, rather than a word or nothing."""
    if isinstance(cell, str):
        return bool(_NUMBER_LIKE.fullmatch(cell))
    return cell is not None


def _is_filled(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(cell.strip())
    return cell is not None


def _filled(row: list[Any]) -> int:
    return sum(map(_is_filled, row))


def _header_position(rows: Rows, expect: str | None) -> int:
    """The header is the fullest row that holds the expected name, or of words above the data."""
    head = [row for _, row in rows[:HEADER_SEARCH]]
    filled = [_filled(row) for row in head]
    # The later rows are surely data. A title has far fewer cells than they.
    usual = collections.Counter(filled[len(head) // 2 :]).most_common(1)[0][0]
    enough = max(min(2, usual), FULL_SHARE * usual - 1)
    full = [k for k in range(len(head)) if filled[k] >= enough]
    if expect is not None:
        naming = [k for k in full if fold(expect) in map(fold, head[k])]
        if naming:
            return max(naming, key=filled.__getitem__)
    worded = [k for k in full if not any(map(is_number_like, head[k]))]
    data = [k for k in full if k not in worded and filled[k] >= usual]
    if data:
        # Of equally full rows, the nearest above the data is preferred.
        worded = [k for k in reversed(worded) if k < data[0]]
    if worded:
        return max(worded, key=filled.__getitem__)
    return min(full, default=0)


def _is_prose(row: list[Any]) -> bool:
    """Whether a row is several words in its first cell, and nothing else."""
    first = row[0]
    if not (isinstance(first, str) and _filled(row) == 1):
        return False
    return " " in first.strip() and not is_number_like(first)


def _without_footer(body: Rows, width: int) -> tuple[Rows, tuple[str, ...]]:
    """Set aside lines of prose under the table, such as a source or a row count."""
    end = len(body)
    while end > 1 and width > 1 and _is_prose(body[end - 1][1]):
        end -= 1
    notes = [
        f"line {line} was taken for a note under the table: {row[0][:SHOWN_CHARACTERS]!r}"
        for line, row in body[end:]
    ]
    return body[:end], tuple(notes)


def _has_row_names(body: Rows, width: int) -> bool:
    """R's write.table begins each row with a unique name, and gives that column no header."""
    if not body or any(len(row) != width + 1 for _, row in body):
        return False
    ends_filled = any(_is_filled(row[-1]) for _, row in body)
    return ends_filled and len({row[0] for _, row in body}) == len(body)


def _cells(body: Rows, header: list[str], name: str) -> np.ndarray:
    """The rows as a rectangle. Only empty cells, and cells under no name, may be odd."""
    width = len(header)
    named = max(k for k, cell in enumerate(header) if cell) + 1
    for line, row in body:
        if len(row) == width:
            continue
        if len(row) < named or _filled(row[width:]):
            raise DataError(
                f"{name}, line {line}: {len(row)} cells under a header of {width}; mend the "
                "row (quote a cell that holds the delimiter), or state sep or skip_rows"
            )
        row[:] = (row + [""] * width)[:width]
    cells = np.empty((len(body), width), dtype=object)
    if body:
        cells[:] = [row for _, row in body]
    return cells


def _column_name(cell: Any) -> str:
    if cell is None:
        return ""
    return " ".join(str(cell).split())


def to_table(rows: Rows, name: str, skip_rows: int | None, expect: str | None) -> Table:
    """The table in these rows. `name` is the file's, for messages."""
    skipped = skip_rows or 0
    rows = [(line, row) for line, row in rows if line > skipped and any(map(_is_filled, row))]
    if not rows:
        raise DataError(f"{name} is empty: it has no header and no rows")
    position = _header_position(rows, expect) if skip_rows is None else 0
    header = [_column_name(cell) for cell in rows[position][1]]
    if all(is_number_like(cell) for cell in header if cell):
        raise DataError(
            f"{name} begins with numbers, not names; add a header row that names the columns"
        )
    body, notes = _without_footer(rows[position + 1 :], len(header))
    if _has_row_names(body, len(header)):
        header.insert(0, "")
    while len(header) > 1 and not header[-1] and all(len(row) < len(header) for _, row in body):
        header.pop()  # a delimiter that ends the header alone
    names = [cell or f"Unnamed: {k}" for k, cell in enumerate(header)]
    frame = pd.DataFrame(_cells(body, header, name), columns=names, dtype=object)
    return Table(frame, lines=np.array([line for line, _ in body]), notes=notes)
