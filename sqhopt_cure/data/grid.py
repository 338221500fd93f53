"""Find the header and the data in rows of cells, from a text file or a sheet."""

from __future__ import annotations

import collections
import re
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .table import Table, fold

Rows = list[tuple[int, list[Any]]]  # each with its line number
HEADER_SEARCH = 100  # rows
_NUMBER_LIKE = re.compile(r"\s*[-+]?[.,]?\d[\d.,:/ 'eE+-]*\s*")


def is_number_like(cell: Any) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(cell)) if isinstance(cell, str) else cell is not None


def _is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def _filled(row: list[Any]) -> int:
    return sum(map(_is_filled, row))


def _header_position(rows: Rows, expect: str | None) -> int:
    head = [row for _, row in rows[:HEADER_SEARCH]]
    usual = collections.Counter(map(_filled, head[len(head) // 2 :])).most_common(1)[0][0]
    full = [k for k, row in enumerate(head) if _filled(row) >= max(min(2, usual), 0.7 * usual - 1)]
    if expect is not None:
        naming = [k for k in full if fold(expect) in map(fold, head[k])]
        if naming:
            return max(naming, key=lambda k: (_filled(head[k]), -k))
    worded = [k for k in full if not any(map(is_number_like, head[k]))]
    first_data = next((k for k in full if k not in worded and _filled(head[k]) >= usual), len(head))
    above = [k for k in worded if k < first_data]
    return max(
        above,
        key=lambda k: (_filled(head[k]), k if first_data < len(head) else -k),
        default=full[0] if full else 0,
    )


def _without_footer(body: Rows, width: int) -> tuple[Rows, tuple[str, ...]]:
    """Set aside lines of prose under the table, such as a source or a row count."""
    end = len(body)
    while end > 1 and width > 1:
        row = body[end - 1][1]
        alone = _filled(row) == 1 and _is_filled(row[0])
        if not (
            alone
            and isinstance(row[0], str)
            and " " in row[0].strip()
            and not is_number_like(row[0])
        ):
            break
        end -= 1
    notes = [
        f"line {line} was taken for a note under the table: {row[0][:60]!r}"
        for line, row in body[end:]
    ]
    return body[:end], tuple(notes)


def to_table(rows: Rows, name: str, skip_rows: int | None, expect: str | None) -> Table:
    rows = [
        (line, row) for line, row in rows if line > (skip_rows or 0) and any(map(_is_filled, row))
    ]
    if not rows:
        raise DataError(f"{name} is empty: it has no header and no rows")
    position = 0 if skip_rows is not None else _header_position(rows, expect)
    header = ["" if cell is None else " ".join(str(cell).split()) for cell in rows[position][1]]
    if all(is_number_like(cell) for cell in header if cell):
        raise DataError(
            f"{name} begins with numbers, not names; add a header row that names the columns"
        )
    body, notes = _without_footer(rows[position + 1 :], len(header))
    if (
        body
        and all(len(row) == len(header) + 1 for _, row in body)
        and any(_is_filled(r[-1]) for _, r in body)
    ):
        firsts = [row[0] for _, row in body]
        if len(set(firsts)) == len(firsts):
            header.insert(0, "")  # R's write.table gives its row names no header
    while len(header) > 1 and not header[-1] and all(len(row) < len(header) for _, row in body):
        header.pop()
    width = len(header)
    named = max(k for k, cell in enumerate(header) if cell) + 1
    for line, row in body:
        if len(row) != width:
            if len(row) < named or _filled(row[width:]):
                raise DataError(
                    f"{name}, line {line}: {len(row)} cells under a header of {width}; mend the "
                    "row (quote a cell that holds the delimiter), or state sep or skip_rows"
                )
            row[:] = (row + [""] * width)[:width]
    cells = np.empty((len(body), width), dtype=object)
    if body:
        cells[:] = [row for _, row in body]
    frame = pd.DataFrame(
        cells, columns=[cell or f"Unnamed: {k}" for k, cell in enumerate(header)], dtype=object
    )
    return Table(frame, np.array([line for line, _ in body]), notes=notes)
