"""Open a life table: any table that a trial may be, or a file of the Human Mortality Database."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DataError
from . import archives
from .reader import as_table
from .table import Table

_HEADER = re.compile(r"^[ \t]*Year[ \t]+Age[ \t]+(mx[ \t]+qx|Female[ \t]+Male)\b", re.MULTILINE)
_SEX = re.compile(r"\b(Males|Females)\b")
_TITLE_BYTES = 2000
VOID_FROM = 90  # from this age on, a raw rate may be 0 or missing for want of people


def _from_database(text: str, header: re.Match[str], name: str) -> Table:
    """A life table (mltper_1x1.txt) has one sex, which its title gives; Mx_1x1.txt has both."""
    title = text[: header.start()]
    is_life_table = "qx" in header[1]
    if "cohort" in title.lower() or not (is_life_table or "rates" in title.lower()):
        raise DataError(
            f"{name} holds no period life table or death rates; download one such as "
            "mltper_1x1.txt or Mx_1x1.txt"
        )
    frame = pd.read_csv(io.StringIO(text[header.start() :]), sep=r"\s+", dtype=str)
    if not is_life_table:
        frame = frame.melt(["Year", "Age"], ["Female", "Male"], "sex", "hazard")
        age = pd.to_numeric(frame["Age"].str.extract(r"(\d+)")[0])
        is_void = (pd.to_numeric(frame["hazard"], errors="coerce") == 0) & (age >= VOID_FROM)
        return Table(frame.assign(hazard=frame["hazard"].mask(is_void)), decimal=".")
    if sex := _SEX.search(title):
        frame["sex"] = sex[1].removesuffix("s")
    return Table(frame, decimal=".")


def read_life_table(source: Any) -> Table:
    if isinstance(source, (str, os.PathLike)) and Path(source).expanduser().is_file():
        content, _ = archives.unpack(Path(source).expanduser().read_bytes(), str(source))
        if _HEADER.search(content[:_TITLE_BYTES].decode("latin-1")):
            text = content.decode("latin-1")
            header = _HEADER.search(text)
            assert header is not None
            return _from_database(text, header, str(source))
    return as_table(source, "age")
