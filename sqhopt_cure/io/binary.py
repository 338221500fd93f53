"""Workbooks, and the files of SAS, Stata and SPSS."""

from __future__ import annotations

import io
import tempfile
import warnings
from pathlib import Path
from typing import Any

from ..errors import DataError, require
from .grid import HEADER_SEARCH, Rows
from .table import Table, fold

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}


def recognise(content: bytes, name: str) -> str | None:
    """The kind of a binary file; None for text."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name} is an old or password-protected workbook; save it as xlsx or CSV")
    if len(content) > 4 and 104 <= content[0] <= 115 and content[1] in (1, 2) and content[2] == 1:
        return "dta"  # before Stata 13
    return next((kind for mark, kind in _SIGNATURES.items() if content.startswith(mark)), None)


def _choose_sheet(
    sheets: dict[str, Rows], name: str, sheet: str | int | None, expect: str | None
) -> Rows:
    listed = ", ".join(map(repr, sheets))
    if sheet is not None:
        named = [title for title in sheets if fold(title) == fold(sheet)]
        if not named and str(sheet).isdigit() and 1 <= int(sheet) <= len(sheets):
            named = [list(sheets)[int(sheet) - 1]]
        if not named:
            raise DataError(f"{name} has no sheet {sheet!r}; its sheets are {listed}")
        return sheets[named[0]]
    used = [t for t, rows in sheets.items() if any(c is not None for _, row in rows for c in row)]
    if expect is not None:
        used = [
            title
            for title in used
            if any(fold(expect) in map(fold, row) for _, row in sheets[title][:HEADER_SEARCH])
        ] or used
    if len(used) > 1:
        raise DataError(
            f"{name} has data on the sheets {', '.join(map(repr, used))}; choose one with sheet "
            "(--sheet)"
        )
    return sheets[used[0]] if used else []


def read_sheet(content: bytes, name: str, sheet: str | int | None, expect: str | None) -> Rows:
    openpyxl = require("openpyxl", "io")
    sheets: dict[str, Rows] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some writers state a wrong size, which would cut rows off
                rows = [list(row) for row in page.iter_rows(values_only=True)]
                width = max(map(len, rows), default=0)
                sheets[page.title] = [
                    (k + 1, r + [None] * (width - len(r))) for k, r in enumerate(rows)
                ]
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(
            f"{name} is a zip archive but no readable xlsx workbook ({error}); unpack it, or save "
            "it again as xlsx or CSV"
        ) from error
    return _choose_sheet(sheets, name, sheet, expect)


def read_statistical(content: bytes, kind: str, name: str, encoding: str | None) -> Table:
    pyreadstat = require("pyreadstat", "io")
    options: dict[str, Any] = {"encoding": encoding} if encoding else {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(content)
        try:
            frame, about = getattr(pyreadstat, f"read_{kind}")(str(path), **options)
            labels = about.variable_value_labels
            catalogue = Path(name).with_suffix(".sas7bcat")  # where SAS keeps its value labels
            if kind == "sas7bdat" and catalogue.is_file():
                formats = pyreadstat.read_sas7bcat(str(catalogue), **options)[1].value_labels
                labels = {c: formats[f] for c, f in about.variable_to_label.items() if f in formats}
        except Exception as error:  # most versions of pyreadstat export only some of their errors
            raise DataError(
                f"{name} cannot be read as a {kind} file ({error}); export it again, or name its "
                "encoding"
            ) from error
    return Table(frame, labels=labels)
