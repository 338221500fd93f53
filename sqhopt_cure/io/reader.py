"""Open a trial file of any supported kind."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ..errors import DataError
from . import archives, statistical, text, workbook
from .frames import from_memory
from .grid import to_table, with_header
from .header import Rows
from .table import Table, as_values


def _content(source: Any) -> tuple[bytes, str | None]:
    """The bytes of a source, and its path if it has one."""
    if source == "-":
        source = sys.stdin.buffer
    if hasattr(source, "read"):
        content = source.read()
        if isinstance(content, str):
            content = content.encode()
        return content, None
    path = Path(source).expanduser()
    if path.is_dir():
        raise DataError(f"{path} is a folder; give the file that holds the trial")
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}; check the name and the folder")
    return path.read_bytes(), str(path)


@sqhopt.progress.task("reading")
def read(
    source: str | os.PathLike[str] | Any,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    sheet: str | int | None = None,
    expect: str | None = None,
    missing: Any = None,
) -> Table:
    """Read a file for `fit`, which takes a path too. Use this to override a guess.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
        Delimited text, xlsx, SAS, Stata or SPSS, also in gzip, zip or tar. The content decides
        the kind.
    sep : str, optional
    decimal : {".", ","}, optional
    encoding : str, optional
    skip_rows : int, optional
        Lines above the header.
    sheet : str or int, optional
        A sheet's name, or its number from 1.
    expect : str, optional
        The name of one column. It helps to find the header and the sheet.
    missing : list, optional
        More spellings of a missing value, such as ``["-9"]``.

    Returns
    -------
    Table
        Its ``frame`` has the cells as the file holds them, and ``guesses`` says how it was read.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("A trial\\n\\nyears;died\\n1,5;yes\\n2,25;no\\n")).names
    ['years', 'died']
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    table = _read(source, sep, decimal, encoding, skip_rows, sheet, expect)
    return attrs.evolve(table, missing=as_values(missing))


def _read(
    source: Any,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    sheet: str | int | None = None,
    expect: str | None = None,
    prepare: Callable[[Rows], Rows] = list,
) -> Table:
    content, path = _content(source)
    name = path or "the input"
    content, member = archives.unpack(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name} is an old or password-protected workbook; save it as xlsx or CSV")
    guesses = [f"the file {member!r} of the archive"] if member else []
    if content.startswith(b"PK\x03\x04"):
        rows, title = workbook.read_sheet(content, name, sheet, expect)
        guesses.append(f"the sheet {title!r}")
        table = to_table(prepare(rows), name, skip_rows, expect)
    elif sheet is not None:
        raise DataError(f"{name} is not an xlsx workbook, so it has no sheets; leave out sheet")
    elif kind := statistical.recognise(content):
        table = statistical.read_statistical(content, kind, name, path, encoding)
    else:
        decoded, used = text.decode(content, name, encoding)
        if encoding is None and used == "cp1252" and not decoded.isascii():
            guesses.append("the encoding as Windows-1252")
        rows, sep = text.read_rows(decoded, name, sep, skip_rows, expect)
        may_split = sep == "," and decimal != "." and not text.has_quoted_row_numbers(decoded)
        table = to_table(prepare(rows), name, skip_rows, expect, commas_may_split=may_split)
    return attrs.evolve(
        table,
        delimiter=sep,
        decimal=decimal,
        path=path,
        guesses=(*guesses, *table.guesses),
    )


def _is_file(data: Any) -> bool:
    if isinstance(data, pd.DataFrame):  # whose columns are attributes too
        return False
    return isinstance(data, (str, os.PathLike)) or (
        hasattr(data, "read") and hasattr(data, "close")
    )


def as_table(data: Any, expect: Any = None) -> Table:
    """A table from whatever `fit` accepts: a path, an open file, or data in memory."""
    return read(data, expect=expect) if _is_file(data) else from_memory(data)


def as_numbers(data: Any) -> Table:
    """As `as_table`, for columns that need no names: pairs, or a file without a header."""
    if _is_file(data):
        return _read(data, prepare=with_header)
    return from_memory(pd.DataFrame(data) if isinstance(data, (list, tuple, np.ndarray)) else data)


def as_rows(newdata: Any) -> Table:
    """As `as_table`, and also one row given as a dict or a Series of single values."""
    if isinstance(newdata, pd.Series):
        newdata = newdata.to_dict()
    if isinstance(newdata, Mapping) and all(np.ndim(value) == 0 for value in newdata.values()):
        newdata = pd.DataFrame(dict(newdata), index=[0])
    table = as_table(newdata)
    if len(table.frame) == 0:
        raise DataError("newdata has no rows")
    return table


def read_json(path: str | os.PathLike[str]) -> Any:
    """What a JSON file holds; None if it is not JSON."""
    try:
        return json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        return None
