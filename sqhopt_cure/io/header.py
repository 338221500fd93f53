"""Which of a file's first rows is its header, and whether the rows begin with R's row names."""

from __future__ import annotations

import collections
import re
from typing import Any, TypeAlias

from .table import fold, is_identifier

Rows: TypeAlias = list[tuple[int, list[Any]]]  # each with its line number
HEADER_SEARCH = 100  # rows
FULL_SHARE = 0.7  # of a data row's cells: a header may leave some columns unnamed
_NUMBER_LIKE = re.compile(r"\s*[-+]?[.,]?\d[\d.,:/ 'eE+-]*\s*")
_WHOLE = re.compile(r"\s*[-+]?\d+(?:\.\d{3})*")
_DECIMALS = re.compile(r"\d+(?:[eE][-+]?\d+)?\s*")
_WITH_POINT = re.compile(r"\s*[-+]?\d*\.(?:\d{1,2}|\d{4,})\s*")  # 1.234 may be thousands


def is_number_like(cell: Any) -> bool:
    """Whether a cell is a number, a date or a time, rather than a word or nothing."""
    if isinstance(cell, str):
        return bool(_NUMBER_LIKE.fullmatch(cell))
    return cell is not None


def is_filled(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(cell.strip())
    return cell is not None


def count_filled(row: list[Any]) -> int:
    return sum(map(is_filled, row))


def _is_worded(row: list[Any]) -> bool:
    return not any(map(is_number_like, row))


def _names(row: list[Any], expect: str | None) -> bool:
    return expect is not None and fold(expect) in map(fold, row)


def _comment_lines(head: list[list[Any]], expect: str | None) -> int:
    """How many rows that begin with # lie above the header. A header may begin with one too."""
    count = 0
    while count < len(head) and str(head[count][0]).lstrip().startswith("#"):
        count += 1
    if count == len(head):
        return 0
    if _names(head[count], expect):
        return count
    if any(_names(row, expect) for row in head[:count]) or not _is_worded(head[count]):
        return 0
    return count


def header_position(rows: Rows, expect: str | None) -> int:
    """The header is the fullest row that holds the expected name, or of words above the data."""
    head = [row for _, row in rows[:HEADER_SEARCH]]
    filled = [count_filled(row) for row in head]
    # The later rows are surely data. A title has far fewer cells than they.
    usual = collections.Counter(filled[len(head) // 2 :]).most_common(1)[0][0]
    enough = max(min(2, usual), FULL_SHARE * usual - 1)
    full = [k for k in range(_comment_lines(head, expect), len(head)) if filled[k] >= enough]
    naming = [k for k in full if _names(head[k], expect)]
    if naming:
        return max(naming, key=filled.__getitem__)
    worded = [k for k in full if _is_worded(head[k])]
    data = [k for k in full if k not in worded and filled[k] >= usual]
    if data:
        # Of equally full rows, the nearest above the data is preferred.
        worded = [k for k in reversed(worded) if k < data[0]]
    if worded:
        return max(worded, key=filled.__getitem__)
    return min(full, default=0)


def has_row_names(body: Rows, width: int) -> bool:
    """R's write.table begins each row with a unique name, and gives that column no header."""
    if not body or any(len(row) != width + 1 for _, row in body):
        return False
    ends_filled = any(is_filled(row[-1]) for _, row in body)
    return ends_filled and len({row[0] for _, row in body}) == len(body)


def _looks_like_decimals(cells: tuple[str, ...]) -> bool:
    """Unlike counts and codes, decimals have leading zeros, or are single digits up to 9."""
    digits = [cell.strip() for cell in cells]
    if any(len(cell) > 1 and cell.startswith("0") for cell in digits):
        return True
    return all(len(cell) == 1 for cell in digits) and max(digits) >= "5"


def may_be_split_at_decimal_commas(header: list[str], body: Rows) -> bool:
    """Whether a decimal comma could explain a cell too many in every row, as row names do."""
    columns = list(zip(*(row for _, row in body), strict=True))
    if any(_WITH_POINT.fullmatch(cell) for column in columns for cell in column):
        return False
    decimals = [
        columns[k + 1]
        for k in range(len(columns) - 1)
        if all(map(_WHOLE.fullmatch, columns[k])) and all(map(_DECIMALS.fullmatch, columns[k + 1]))
    ]
    if not decimals:
        return False
    counting = [str(k) for k in range(len(body) + 1)]
    counts_rows = [cell.strip() for cell in columns[0]] in (counting[:-1], counting[1:])
    if not counts_rows or is_identifier(header[0]):
        return True
    return any(map(_looks_like_decimals, decimals))
