"""Read times that are numbers, durations, or dates counted from an origin."""

from __future__ import annotations

import datetime
import numbers
import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table
from ..notices import warn
from .numbers import distinct, is_missing, is_unknown, read_numbers, shown

DAYS = {
    "seconds": 1 / 86400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}
_DAY_AND_MONTH = re.compile(
    r"\s*(\d{1,2})[./-](\d{1,2})[./-](\d{2}|\d{4})(?:[ T]+(\d[\d:.]*(?:\s*[AaPp][Mm])?))?\s*"
)
_COMPACT_DATE = re.compile(r"[12]\d{3}(?:0[1-9]|1[0-2])[0-3]\d")
_FULL_DATE = re.compile(
    r"\s*(?:\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{8}\s*$|"
    r"\d{1,2}[ -]?[A-Za-z]{3,9}[ ,-]*\d{4}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}).*"
)


def days_in(unit: str) -> float:
    plural = unit.lower().rstrip("s") + "s"
    if plural not in DAYS:
        raise ValueError(f"unit must be one of {', '.join(DAYS)}, not {unit!r}")
    return DAYS[plural]


def holds_durations(table: Table, name: Hashable) -> bool:
    return isinstance(_first_cell(table.frame[name]), (datetime.timedelta, np.timedelta64))


def _first_cell(series: pd.Series) -> Any:
    """That is not missing; None for a column of plain numbers."""
    if series.dtype.kind in "biuf":
        return None
    return next((cell for cell in series if not (is_missing(cell) or is_unknown(cell))), None)


def in_unit(times: Any, unit: str | None) -> Any:
    """Times to predict at: durations counted in a fit's unit, and anything else as it is."""
    values = np.atleast_1d(times)
    durations = (datetime.timedelta, np.timedelta64)
    if values.dtype.kind == "M":
        raise ValueError("dates are no times")
    if not (values.dtype.kind in "mO" and any(isinstance(one, durations) for one in values.flat)):
        return times
    if not all(isinstance(one, durations) for one in values.flat):
        raise ValueError("durations and numbers do not mix")
    if unit is None:
        warn(
            "the durations were counted in days, but the fit's times were plain numbers of an "
            "unknown unit; if that was not days, give numbers"
        )
    days = pd.to_timedelta(values) / pd.Timedelta(days=1)
    return days.to_numpy(dtype=float) / days_in(unit or "days")


def _is_day_first(table: Table, names: list[Hashable], guesses: list[str]) -> bool | None:
    """What the dates of all these columns show, if anything."""
    first = second = 0
    example = None
    for name in names:
        for cell in distinct(table.frame[name])[1]:
            if isinstance(cell, str) and (parts := _DAY_AND_MONTH.fullmatch(cell)):
                first, second = max(first, int(parts[1])), max(second, int(parts[2]))
                if example is None and int(parts[1]) != int(parts[2]):
                    example = name, cell
    if example is not None and (first > 12) == (second > 12):
        doubt = "mixes day/month and month/day" if first > 12 else "may be day/month or month/day"
        raise DataError(
            f"column {example[0]!r} has dates such as {example[1]!r}, and their order {doubt}: it "
            "is ambiguous; state dayfirst (--dayfirst or --monthfirst), or write them as "
            "2020-12-31"
        )
    if example is not None:
        order = "day/month" if first > 12 else "month/day"
        guesses.append(f"dates such as {example[1].strip()!r} as {order}")
    return first > 12


def _is_compact_date(cell: Any) -> bool:
    """Such as 20150110, be it text or a number."""
    return isinstance(cell, (str, numbers.Real)) and bool(_COMPACT_DATE.fullmatch(shown(cell)))


def _date(cell: Any, dayfirst: bool | None) -> Any:
    """A timestamp, NaT if missing, or None if the cell is no whole date with a 4-digit year."""
    if is_missing(cell) or is_unknown(cell):
        return pd.NaT
    if _is_compact_date(cell):
        cell = shown(cell)
    if isinstance(cell, str):
        if parts := _DAY_AND_MONTH.fullmatch(cell):
            day, month = (parts[1], parts[2]) if dayfirst else (parts[2], parts[1])
            if int(month) > 12 or len(parts[3]) < 4:
                return None
            cell = f"{parts[3]}-{month:0>2}-{day:0>2} {parts[4] or ''}"
        elif not _FULL_DATE.fullmatch(cell):
            return None
    elif not isinstance(cell, (datetime.date, np.datetime64)):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            stamp = pd.Timestamp(cell.strip() if isinstance(cell, str) else cell)
    except ValueError:
        return None
    return stamp.tz_convert(None) if stamp.tzinfo else stamp


def _days_since_1970(table: Table, name: Hashable, dayfirst: bool | None) -> np.ndarray:
    codes, cells = distinct(table.frame[name])
    stamps = [_date(cell, dayfirst) for cell in cells]
    stray = np.array([stamp is None for stamp in stamps])[codes]
    if stray.any():
        raise DataError(
            f"column {name!r} must hold dates with four-digit years, but has "
            f"{table.where(stray, table.frame[name].to_numpy(dtype=object))}; write them as "
            "2020-12-31"
        )
    seconds = np.array([np.nan if stamp is pd.NaT else stamp.timestamp() for stamp in stamps])
    return seconds[codes] / 86400


def read_dates(
    table: Table,
    names: list[Hashable],
    origin: Hashable,
    unit: str | None,
    dayfirst: bool | None,
    guesses: list[str],
) -> list[np.ndarray]:
    """Each column's time since the origin."""
    if unit is None:
        raise DataError(f"with dates, state the unit of time (--unit): one of {', '.join(DAYS)}")
    if dayfirst is None:
        dayfirst = _is_day_first(table, [origin, *names], guesses)
    start = _days_since_1970(table, origin, dayfirst)
    times = []
    for name in names:
        days = _days_since_1970(table, name, dayfirst) - start
        if (days < 0).any():
            raise DataError(
                f"column {name!r} is before the start date, {origin!r}, in "
                f"{table.where(days < 0)}; correct those dates"
            )
        times.append(days / days_in(unit))
    return [start, *times]


def _looks_like_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, (datetime.date, np.datetime64))
    if cell.strip().isdigit():
        return False
    return bool(_DAY_AND_MONTH.fullmatch(cell) or _FULL_DATE.fullmatch(cell))


def holds_dates(table: Table, name: Hashable) -> bool:
    return _looks_like_date(_first_cell(table.frame[name]))


def holds_compact_dates(table: Table, name: Hashable) -> bool:
    return _is_compact_date(next((cell for cell in table.frame[name] if not is_missing(cell)), ""))


def read_days(
    table: Table, name: Hashable, dayfirst: bool | None, guesses: list[str]
) -> np.ndarray:
    """A column of dates, as days since 1970."""
    if isinstance(dtype := table.frame[name].dtype, np.dtype) and dtype.kind == "M":
        return ((table.frame[name] - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(dtype=float)
    if dayfirst is None:
        dayfirst = _is_day_first(table, [name], guesses)
    return _days_since_1970(table, name, dayfirst)


def read_durations(table: Table, name: Hashable, unit: str | None, notes: list[str]) -> np.ndarray:
    """A column of plain numbers as it is, or one of timedeltas in the given unit."""
    series = table.frame[name]
    if holds_durations(table, name):
        if unit is None:
            notes.append(
                f"column {name!r} holds durations, which were counted in days; unit changes that"
            )
        days = pd.to_timedelta(series) / pd.Timedelta(days=1)
        return days.to_numpy(dtype=float, na_value=np.nan) / days_in(unit or "days")
    if holds_dates(table, name):
        raise DataError(
            f"column {name!r} holds dates; name the column of start dates with origin (--origin), "
            "and the unit of time with unit (--unit)"
        )
    return read_numbers(table, name, notes)
