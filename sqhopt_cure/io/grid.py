"""Make a table of rows of cells, from a text file or a sheet."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..wording import counted
from .header import (
    Rows,
    count_filled,
    has_row_names,
    header_position,
    is_filled,
    is_number_like,
    may_be_split_at_decimal_commas,
)
from .table import SHOWN_CHARACTERS, Table


def _is_prose(row: list[Any]) -> bool:
    """Whether a row is several words in its first cell, and nothing else."""
    first = row[0]
    if not (isinstance(first, str) and count_filled(row) == 1):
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


def _cells(body: Rows, header: list[str], name: str) -> np.ndarray:
    """The rows as a rectangle. Only empty cells, and cells under no name, may be odd."""
    width = len(header)
    named = max(k for k, cell in enumerate(header) if cell) + 1
    for line, row in body:
        if len(row) == width:
            continue
        if len(row) < named or count_filled(row[width:]):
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


def with_header(rows: Rows) -> Rows:
    """The rows, under names of their own if they begin with numbers."""
    first = next((row for _, row in rows if any(map(is_filled, row))), [])
    if not (first and all(is_number_like(str(cell)) for cell in first if is_filled(cell))):
        return rows
    return [(1, [f"column {k + 1}" for k in range(len(first))]), *rows]


def to_table(
    rows: Rows, name: str, skip_rows: int | None, expect: str | None, commas_may_split: bool = False
) -> Table:
    """The table in these rows. `name` is the file's, for messages.

    `commas_may_split` says that the delimiter might also have cut numbers at a decimal comma.
    """
    skipped = skip_rows or 0
    rows = [(line, row) for line, row in rows if line > skipped and any(map(is_filled, row))]
    if not rows:
        raise DataError(f"{name} is empty: it has no header and no rows")
    position = header_position(rows, expect) if skip_rows is None else 0
    header = [_column_name(cell) for cell in rows[position][1]]
    if all(is_number_like(cell) for cell in header if cell):
        raise DataError(
            f"{name} begins with numbers, not names; add a header row that names the columns"
        )
    guesses = []
    if position:
        guesses.append(
            f"the header on line {rows[position][0]}, with {counted(position, 'line')} above it "
            "skipped"
        )
    body, notes = _without_footer(rows[position + 1 :], len(header))
    if has_row_names(body, len(header)):
        if commas_may_split and may_be_split_at_decimal_commas(header, body):
            raise DataError(
                f"{name} has one cell more in every row than in its header, as on line "
                f"{body[0][0]}, which may come from decimal commas without quotes; export it with "
                "semicolons or decimal points. If the first cells are row names, state "
                "read(path, decimal='.') (--decimal .)"
            )
        header.insert(0, "")
        guesses.append("the first cell of each row as R's row names, since the header is one short")
    while len(header) > 1 and not header[-1] and all(len(row) < len(header) for _, row in body):
        header.pop()  # a delimiter that ends the header alone
    names = [cell or f"Unnamed: {k}" for k, cell in enumerate(header)]
    frame = pd.DataFrame(_cells(body, header, name), columns=names, dtype=object)
    lines = np.array([line for line, _ in body])
    above = [row for _, row in rows[:position]]
    return Table(frame, lines=lines, notes=notes, guesses=tuple(guesses), above=above)
