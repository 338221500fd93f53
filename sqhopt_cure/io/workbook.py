"""The cells of one sheet of an xlsx workbook."""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ..errors import DataError, require
from .header import HEADER_SEARCH, Rows
from .table import UNSTORED_FORMULA, fold

MAX_CELLS = 50_000_000  # in the rows and columns that hold a value
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?!\s|<(?:\w+:)?v>[^<])"
)
_CHUNK = 1 << 20
_LONGEST_CELL = 50_000  # bytes: a formula has at most 8,192 characters

Cells = dict[int, Any]  # of one row, by column; only those with a value


def _filled_rows(page: Any) -> Iterator[tuple[int, Cells]]:
    """Each row that holds a value, with its number. A cell that has only a format holds none."""
    page.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    for line, row in enumerate(page.iter_rows(values_only=True), start=1):
        if row:
            filled = ((column, cell) for column, cell in enumerate(row) if cell is not None)
            cells = dict(itertools.islice(filled, len(row) - row.count(None)))
            if cells:
                yield line, cells


def _stated_sheet(titles: list[str], name: str, sheet: str | int) -> str:
    for title in titles:
        if fold(title) == fold(sheet):
            return title
    if str(sheet).isdigit() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    listed = ", ".join(map(repr, titles))
    raise DataError(f"{name} has no sheet {sheet!r}; its sheets are {listed}")


def _guessed_sheet(book: Any, name: str, expect: str | None) -> str:
    """The visible sheet that has data, and the expected column if any has."""
    heads = {
        page.title: list(itertools.islice(_filled_rows(page), HEADER_SEARCH))
        for page in book.worksheets
        if page.sheet_state == "visible"
    }
    used = [title for title, head in heads.items() if head]
    if not used:
        listed = ", ".join(repr(page.title) for page in book.worksheets)
        raise DataError(
            f"{name} is empty on its visible sheets; to read a hidden one, choose among {listed} "
            "with sheet (--sheet)"
        )
    if expect is not None:
        naming = [
            title
            for title in used
            if any(fold(expect) in map(fold, cells.values()) for _, cells in heads[title])
        ]
        used = naming or used
    if len(used) > 1:
        raise DataError(
            f"{name} has data on the sheets {', '.join(map(repr, used))}; choose one with sheet "
            "(--sheet); for a life table, give read(path, sheet=...), or save that sheet as CSV"
        )
    return used[0]


def _within_limit(page: Any, name: str) -> dict[int, Cells]:
    rows: dict[int, Cells] = {}
    columns: set[int] = set()
    for line, cells in _filled_rows(page):
        rows[line] = cells
        columns.update(cells)
        if len(rows) * len(columns) > MAX_CELLS:
            raise DataError(
                f"the sheet {page.title!r} of {name} passes the limit of {MAX_CELLS:,} cells in "
                "its used rows and columns; delete stray cells, or export it as CSV"
            )
    return rows


def _may_have_unstored_formulas(content: bytes) -> bool:
    """A quick look, which spares most workbooks a second reading."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if "worksheets/" not in member:
                continue
            with archive.open(member) as stream:
                text = b""
                while chunk := stream.read(_CHUNK):
                    text = text[-_LONGEST_CELL:] + chunk
                    if _FORMULA_WITHOUT_VALUE.search(text):
                        return True
    return False


def _mark_unstored_formulas(
    rows: dict[int, Cells], values: Any, formulas: dict[int, Cells]
) -> None:
    """A program that writes a formula does not compute it, and its cell then looks empty."""
    for line, row in enumerate(values.iter_rows(), start=1):
        for column in formulas.get(line, {}).keys() - rows.get(line, {}).keys():
            if row[column].data_type not in ("s", "str"):  # a computed "" is stored as text
                rows.setdefault(line, {})[column] = UNSTORED_FORMULA


def _as_rectangle(rows: dict[int, Cells]) -> Rows:
    columns = sorted({column for cells in rows.values() for column in cells})
    return [(line, [rows[line].get(column) for column in columns]) for line in sorted(rows)]


def read_sheet(
    content: bytes, name: str, sheet: str | int | None, expect: str | None
) -> tuple[Rows, str]:
    """A sheet's rows, and its title."""
    openpyxl = require("openpyxl", "io")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            if sheet is None:
                title = _guessed_sheet(book, name, expect)
            else:
                title = _stated_sheet([page.title for page in book.worksheets], name, sheet)
            rows = _within_limit(book[title], name)
            if _may_have_unstored_formulas(content):
                formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[title]
                _mark_unstored_formulas(rows, book[title], _within_limit(formulas, name))
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(
            f"{name} is no readable xlsx workbook ({error}); save it again as xlsx or CSV"
        ) from error
    return _as_rectangle(rows), title
