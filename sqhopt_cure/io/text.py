"""Delimited text: its encoding, its delimiter and its rows."""

from __future__ import annotations

import collections
import csv
import io
import itertools
import re
from typing import Any

from ..errors import DataError
from .header import HEADER_SEARCH, Rows, is_number_like
from .table import fold
from .writing import FORMULA_START

DELIMITERS = "\t;|,"  # in order of preference: a comma may be a decimal mark
SNIFFED_ROWS = 300
SNIFFED_CHARACTERS = 1_000_000
# Factors on a delimiter's score.
WITHOUT_HEADER = 0.4  # this outweighs a few ragged rows
WITH_STRONGER_MARK = 0.9  # this breaks ties
WITHOUT_EXPECTED = 0.8  # a column's known name counts for more than that
SPACES_AGREE = 0.9  # prose has spaces too, so nearly every row must split alike
ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# Ctrl-Z, and the delimiters of database dumps. chardet takes a file with 1% of them for binary.
_CONTROLS_AS_TABS = bytes.maketrans(b"\x1a\x01\x1e\x1f", b"\t\t\t\t")
_GUARDED = re.compile("'(?!--$)" + FORMULA_START.pattern)  # '-- is GDC's own mark of missing


def _detect_encoding(content: bytes) -> str | None:
    """One of `ENCODINGS`, or None if the content is text in none of them."""
    import chardet

    end = len(content.rstrip(b"\x00"))  # without padding, but in whole UTF-32 units
    content = content[: end + -end % 4].translate(_CONTROLS_AS_TABS)
    return chardet.detect(
        content,
        max_bytes=len(content) + 1,
        include_encodings=ENCODINGS,
        no_match_encoding=None,
        compat_names=False,
    )["encoding"]


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """The text, and the encoding that gave it."""
    refusal = DataError(
        f"{name} is not text in {encoding or 'utf-8, utf-16 or cp1252'}; name its encoding with "
        "encoding (--encoding), or save it as CSV in UTF-8"
    )
    used = encoding or _detect_encoding(content)
    if used is None:
        raise refusal
    try:
        text = content.decode(used).lstrip("\ufeff").rstrip("\x1a\x00")
    except UnicodeError:
        raise refusal from None
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    if "\x00" in text:
        raise refusal
    return text, used


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _could_be_header(row: list[str], width: int) -> bool:
    return len(row) >= max(2, width - 1) and sum(map(is_number_like, row)) < len(row) / 2


def _leaves_a_delimiter_inside(rows: list[list[str]], width: int, delimiter: str) -> bool:
    """A wrong delimiter leaves the right one inside the cells, and that begins with the header."""
    stronger = DELIMITERS.partition(delimiter)[0]
    mixed = [
        k
        for k, row in enumerate(rows)
        if any(mark in cell.strip() for cell in row for mark in stronger)
    ]
    if len(mixed) <= len(rows) / 2:
        return False
    first = mixed[0]
    in_data = len(rows[first]) == width and any(map(is_number_like, rows[first]))
    return not (in_data and any(_could_be_header(row, width) for row in rows[:first]))


def _agreement(text: str, delimiter: str, expect: str | None) -> float:
    """The share of rows that split into the usual number of cells, less penalties for doubts."""
    try:
        rows = [row for row in itertools.islice(_reader(text, delimiter), SNIFFED_ROWS) if any(row)]
    except csv.Error:
        return 0.0
    widths = collections.Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    score = count / len(rows)
    if not any(_could_be_header(row, width) for row in rows):
        score *= WITHOUT_HEADER
    if _leaves_a_delimiter_inside(rows, width, delimiter):
        score *= WITH_STRONGER_MARK
    if expect is not None and not any(
        fold(expect) in map(fold, row) for row in rows[:HEADER_SEARCH]
    ):
        score *= WITHOUT_EXPECTED
    return score


def _delimiter(text: str, expect: str | None) -> str:
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text):  # Excel's own hint
        return declared[1]
    head = text[:SNIFFED_CHARACTERS]
    scores = {delimiter: _agreement(head, delimiter, expect) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] <= WITHOUT_HEADER and _agreement(head, " ", expect=None) > SPACES_AGREE:
        return " "
    return best if scores[best] > 0 else ","


def has_quoted_row_numbers(text: str) -> bool:
    """R's write.table puts its row numbers in quotes, and no other number."""
    last = re.split(r"[\r\n]", text[-SNIFFED_CHARACTERS:].rstrip())[-1]
    return bool(re.match(r'"\d+",', last))


def read_rows(
    text: str, name: str, sep: str | None, skip_rows: int | None, expect: str | None
) -> tuple[Rows, str]:
    """Each row with the line where it begins, and the delimiter."""
    skipped = skip_rows or 0
    if skipped:
        text = re.split(r"\r\n|\r|\n", text, maxsplit=skipped)[-1]
    if sep in ("tab", "\\t"):
        sep = "\t"
    sep = sep or _delimiter(text, expect)
    if len(sep) != 1:
        raise ValueError(f"sep must be one character, or 'tab', not {sep!r}")
    # Padding after a closing quote is harmless, but the strict reader would refuse it.
    if sep != " ":
        text = re.sub(rf'" +(?={re.escape(sep)}|\r|\n|$)', '"', text)
    reader = _reader(text, sep, strict=True)
    rows, line = [], 0
    try:
        for row in reader:
            if sep == " " and row[-1:] == [""]:
                row.pop()  # a space that ends the line
            if row:
                rows.append((skipped + line + 1, row))
            line = reader.line_num
    except csv.Error as error:
        raise DataError(
            f"{name}, line {skipped + line + 1}: a quotation mark is not closed, or text follows "
            f"it ({error}); mend that cell, and write a quotation mark inside quotes twice"
        ) from error
    _refuse_swallowed_rows(rows, name, sep)
    if _GUARDED.search(text):
        rows = [(line, list(map(_unguarded, row))) for line, row in rows]
    return rows, sep


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return cell[1:] if _GUARDED.match(cell) else cell


def _refuse_swallowed_rows(rows: Rows, name: str, sep: str) -> None:
    """Two stray quotation marks would turn all the rows between them into one cell."""
    for (line, row), (following, _) in itertools.pairwise([*rows, (-1, [])]):
        if following != line + 1 and len(row) > 2:
            for cell in row:
                parts = cell.splitlines()
                if len(parts) > 1 and cell.count(sep) >= (len(parts) - 1) * (len(row) - 1):
                    raise DataError(
                        f"{name}, line {line}: a quoted cell runs over {len(parts)} lines that "
                        "look like rows; remove the stray quotation mark"
                    )
