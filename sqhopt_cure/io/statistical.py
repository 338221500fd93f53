"""The files of SAS, Stata and SPSS."""

from __future__ import annotations

import datetime
import functools
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DataError, require
from .table import Table

MAX_CELLS = 1_000_000_000
_SIGNATURES = {
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}
# A compressed SPSS file takes a byte a cell before zlib, which shrinks it 1,000 times at most.
_CELLS_A_BYTE = 1000
_XPORT_RECORD = 80  # bytes
_XPORT_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(V8)? +HEADER RECORD!{7}(.{32})", re.DOTALL)
_DATE_FORMAT = re.compile(r"DATE|DT|DA|YY|MON|8601|^%-?[td]", re.IGNORECASE)
_STATA_DATE = re.compile(r"%-?(?:t[dcC]|d)")


def recognise(content: bytes) -> str | None:
    """The kind of file, as pyreadstat names it; None if it is none of these."""
    if len(content) > 4 and 104 <= content[0] <= 115 and content[1] in (1, 2) and content[2] == 1:
        return "dta"  # before Stata 13
    return next((kind for mark, kind in _SIGNATURES.items() if content.startswith(mark)), None)


def _refuse_size(about: Any, size: int, name: str) -> None:
    """pyreadstat takes memory for as many rows as the header claims."""
    cells = (about.number_rows or 0) * about.number_columns
    limit = min(MAX_CELLS, _CELLS_A_BYTE * size)
    if cells > limit:
        raise DataError(
            f"{name} claims {cells:,} cells, past the limit of {limit:,} for a file of its size; "
            "export it again, with only the columns that you need"
        )


def _refuse_broken_xport(content: bytes, about: Any, name: str) -> None:
    """Version 5 does not count its rows, but it pads the last one with blanks to a whole record."""
    headers = list(_XPORT_ROWS.finditer(content))
    if len(headers) > 1:
        raise DataError(f"{name} holds {len(headers)} tables; export the trial's table alone")
    body = content[headers[0].end() :] if headers else b"?"
    rows, rest = divmod(len(body), sum(about.variable_storage_width.values()))
    stated = headers[0][2].split() if headers and headers[0][1] else []
    too_few = bool(stated) and stated[0].isdigit() and rows < int(stated[0][:15])
    if len(body) % _XPORT_RECORD or body[len(body) - rest :].strip(b" \0") or too_few:
        raise DataError(f"{name} is cut short, after {rows} rows; copy or export it again")


def _as_date(value: float, kind: str, style: str) -> Any:
    """The date that a number stands for, or the number itself if no calendar holds that date."""
    epoch, seconds = datetime.datetime(1960, 1, 1), 86400.0
    if kind == "sav":
        epoch, seconds = datetime.datetime(1582, 10, 14), 1.0
    elif re.match("%-?t[cC]", style):
        seconds = 0.001
    elif kind != "dta" and re.search("TIME|DT|AMPM", style):
        seconds = 1.0
    try:
        return epoch + datetime.timedelta(seconds=value * seconds)
    except (OverflowError, ValueError):
        return value


def _with_impossible_dates(read: Callable[..., Any], kind: str) -> tuple[pd.DataFrame, Any]:
    """Read a file in which a date overflows. Only using that cell as a date is then an error."""
    frame, about = read(disable_datetime_conversion=True)
    styles = {column: style or "" for column, style in about.original_variable_types.items()}
    for column, style in styles.items():
        if _DATE_FORMAT.search(style) or "TIME" in style:
            try:
                frame[column] = read(usecols=[column])[0][column]
            except (OverflowError, ValueError):
                dates = [_as_date(value, kind, style) for value in frame[column]]
                frame[column] = pd.Series(dates, dtype=object)
    return frame, about


def _convert_stata_dates(frame: pd.DataFrame, about: Any) -> None:
    """pyreadstat knows only some of the ways in which Stata may display a date."""
    for column, style in about.original_variable_types.items():
        if _STATA_DATE.match(style or "") and frame[column].dtype.kind in "iufO":
            frame[column] = (
                frame[column]
                .astype(object)
                .map(
                    lambda cell, style=style: (
                        _as_date(cell, "dta", style) if isinstance(cell, (int, float)) else cell
                    )
                )
            )


def _format_name(style: str) -> str:
    """Without its width and its dot: ARM8. is the format ARM."""
    return style.upper().rstrip("0123456789.")


def _catalogues(path: str | None) -> list[Path]:
    """Where SAS keeps a table's value labels: under the table's name, or else under `formats`."""
    if path is None:
        return []
    beside = sorted(Path(path).parent.iterdir())
    wanted = (f"{Path(path).name.partition('.')[0]}.sas7bcat", f"{Path(path).stem}.sas7bcat")
    names = [name.lower() for name in (*wanted, "formats.sas7bcat")]
    return [file for name in names for file in beside if file.name.lower() == name]


def _sas_labels(about: Any, formats: dict[str, Any]) -> dict[str, Any]:
    known = {_format_name(style): labels for style, labels in formats.items()}
    used = {column: _format_name(style) for column, style in about.variable_to_label.items()}
    return {column: known[style] for column, style in used.items() if style in known}


def read_statistical(
    content: bytes, kind: str, name: str, path: str | None, encoding: str | None
) -> Table:
    """The table with its value labels. `name` is for messages, and `path` for SAS's catalogue."""
    pyreadstat = require("pyreadstat", "io")
    options: dict[str, Any] = {"encoding": encoding} if encoding else {}
    guesses = []
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "data")
        copy.write_bytes(content)
        read = functools.partial(getattr(pyreadstat, f"read_{kind}"), str(copy), **options)
        try:
            _, about = read(metadataonly=True)
            _refuse_size(about, len(content), name)
            if kind == "xport":
                _refuse_broken_xport(content, about, name)
            try:
                frame, about = read()
            except (OverflowError, ValueError):
                frame, about = _with_impossible_dates(read, kind)
            if kind == "dta":
                _convert_stata_dates(frame, about)
            labels = about.variable_value_labels
            if kind == "sas7bdat" and (catalogues := _catalogues(path)):
                _, catalogue = pyreadstat.read_sas7bcat(str(catalogues[0]), **options)
                labels = _sas_labels(about, catalogue.value_labels)
                guesses.append(f"value labels from {catalogues[0].name}")
        except DataError:
            raise
        except Exception as error:  # most versions of pyreadstat export only some of their errors
            raise DataError(
                f"{name} cannot be read as a {kind} file ({error}); export it again, or name its "
                "encoding"
            ) from error
    return Table(frame, labels=labels, guesses=tuple(guesses))
