"""The user's life table, checked and laid out as a grid."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError
from ...io.mortality import read_life_table
from ...io.table import Table
from ..numbers import cell_key, distinct, is_missing, read_numbers, shown
from .rates import Rates

_SPAN = re.compile(r"(\d+)(?:\.0*)?\s*(?:\+|[-–]\s*(\d+))?")
_SEXES = {
    "male": ("m", "male", "males", "man", "men"),
    "female": ("f", "female", "females", "woman", "women"),
}
LARGEST_QX = 0.999  # stands for the 1 with which a table closes
MOST_AGE, MOST_YEAR = 150, 3000
# Hazards up to this age tell the unit: at it they are about 0.06 a year, and so 0.00016 a day.
TELLING_AGE, DAILY, TOO_LARGE = 80, (1e-5, 1e-3), 1.0


def sex_key(cell: Any) -> str:
    """The same for all spellings of a sex."""
    key = shown(cell_key(cell))
    return next((sex for sex, spellings in _SEXES.items() if key in spellings), key)


def _spans(table: Table, name: str, most: int) -> list[range]:
    """Each row's whole ages or years: 60, 60-64 or 110+."""
    codes, cells = distinct(table.frame[table.find(name)])
    spans = []
    for k, cell in enumerate(cells):
        match = _SPAN.fullmatch(shown(cell))
        if match is None or not int(match[1]) <= int(match[2] or match[1]) <= most:
            raise DataError(
                f"the life table's {name} is {shown(cell)!r} in {table.where(codes == k)}; it must "
                f"be a whole number up to {most}, or a range such as 60-64"
            )
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return [spans[code] for code in codes]


def _hazards(table: Table, widths: np.ndarray) -> np.ndarray:
    """A row's qx is over all its years of age, as in an abridged table."""
    name = next((name for name in ("hazard", "qx", "mx") if table.lookup(name) is not None), None)
    if name is None:
        raise DataError(
            "the life table needs a column hazard (deaths a person-year) or qx (the probability of "
            f"dying within the year); it has {', '.join(map(repr, table.names))}"
        )
    values = read_numbers(table, table.find(name), notes=[])
    bad = ~((values >= 0) & (values <= (1 if name == "qx" else 1e300)))
    if bad.any():
        raise DataError(
            f"the life table's {name} is missing or impossible in {table.where(bad, values)}; it "
            "must be for one person and one year, and no percentage or rate per thousand"
        )
    if name != "qx":
        return values
    hazards = -np.log1p(-np.minimum(values, LARGEST_QX)) / widths
    if table.lookup("mx") is not None:  # which is the better guide over a long span
        rates = read_numbers(table, table.find("mx"), notes=[])
        hazards = np.where(((values == 1) | (widths > 1)) & (rates >= 0), rates, hazards)
    return hazards


def _cells(source: Any, sex: Any) -> pd.DataFrame:
    """One line for each sex, whole age and year."""
    table = read_life_table(source)
    count = len(table.frame)
    if count == 0 or table.lookup("age") is None:
        raise DataError("the life table needs rows, and a column age with the completed years")
    sexes = [""] * count if sex is None else [sex_key(sex)] * count
    if table.lookup("sex") is not None:
        codes, cells = distinct(table.frame[table.find("sex")])
        if any(map(is_missing, cells)):
            raise DataError("the life table's sex is blank in some rows; fill it in")
        sexes = np.array([sex_key(cell) for cell in cells], dtype=object)[codes].tolist()
        if sex is not None and set(sexes) != {sex_key(sex)}:
            raise DataError(
                f"the life table that is given for {sex!r} says that it is of "
                f"{' and '.join(sorted(set(sexes)))}; give each sex its own"
            )
    years = _spans(table, "year", MOST_YEAR) if table.lookup("year") is not None else [[-1]] * count
    ages = _spans(table, "age", MOST_AGE)
    hazards = _hazards(table, np.array([len(span) for span in ages]))
    frame = pd.DataFrame({"sex": sexes, "age": ages, "year": years, "hazard": hazards})
    return frame.explode("age").explode("year").astype({"age": int, "year": int})


def _parts(source: Any) -> list[tuple[Any, Any]]:
    """Each table of a source, with the sex that it is filed under, if any."""
    if isinstance(source, Mapping) and all(sex_key(key) in _SEXES for key in source):
        return [(part, key) for key, part in source.items()]
    if isinstance(source, (list, tuple)) and not any(isinstance(row, Mapping) for row in source):
        return [(part, None) for part in source]
    return [(source, None)]


def _describe(sex: str, age: int, year: int) -> str:
    parts = [f"age {age}", f"sex {sex!r}" if sex else "", f"year {year}" if year >= 0 else ""]
    return ", ".join(filter(None, parts))


def _grid(cells: pd.DataFrame) -> Rates:
    keys = ["sex", "age", "year"]
    if (twice := cells[cells.duplicated(keys)]).size:
        raise DataError(
            f"the life table has several rows for {_describe(*twice.iloc[0][keys])}; keep one "
            "population, and call its columns age, sex and year"
        )
    if (cells["year"] < 0).nunique() > 1 or (cells["sex"] == "").nunique() > 1:
        raise DataError("the life table's parts differ in whether they have a sex or a year")
    sexes, places = np.unique(cells["sex"].to_numpy(dtype=str), return_inverse=True)
    age, year = (cells[name] - cells[name].min() for name in ("age", "year"))
    hazards = np.full((sexes.size, age.max() + 1, year.max() + 1), math.nan)
    hazards[places, age, year] = cells["hazard"]
    first_age, first_year = int(cells["age"].min()), int(cells["year"].min())
    if (gaps := np.argwhere(np.isnan(hazards))).size:
        k, a, y = gaps[0].tolist()
        cell = _describe(str(sexes[k]), first_age + a, first_year + y)
        raise DataError(
            f"the life table has a gap: no row for {cell} ({len(gaps):,} in all); add them, or "
            "write a range such as 60-64 for the row before"
        )
    return Rates(
        hazards=hazards,
        sexes=[sex for sex in sexes.tolist() if sex],
        first_age=first_age,
        first_year=first_year if first_year >= 0 else None,
    )


def _check_unit(rates: Rates) -> None:
    place = TELLING_AGE - rates.first_age
    if place < 0:
        return
    largest = float(np.median(rates.hazards[:, : place + 1].max(axis=1)))
    is_daily = place < rates.hazards.shape[1] and DAILY[0] < largest < DAILY[1]
    if is_daily or largest > TOO_LARGE:
        likely = "probabilities of surviving, or rates for many people; give deaths a person-year"
        if is_daily:
            likely = "rates a day; multiply them by 365.25"
        raise DataError(
            f"the unit of the life table is doubtful: its hazards reach {largest:.2g} by age "
            f"{TELLING_AGE}, where about 0.06 a year is usual. They seem to be {likely}"
        )


class LifeTable:
    """The general population's mortality, as `fit`'s ``background``. It needs `fit`'s ``unit`` too.

    Parameters
    ----------
    source : table or path; or a list of them, or a dict of them by sex
        With the columns ``age``, and ``hazard`` (deaths a person-year) or ``qx``; ``sex`` and
        ``year`` are optional. Or a period file of the Human Mortality Database, as downloaded.
    age, sex, date : str
        The trial's columns at time 0. `date` holds dates or calendar years. Leave out `sex` or
        `date` only if the table has just one.
    smr : float
        The standardised mortality ratio, which multiplies every hazard.

    Examples
    --------
    >>> ages = np.arange(111)
    >>> LifeTable({"age": ages, "hazard": 4e-5 * np.exp(0.09 * ages)}, age="age")
    LifeTable(ages 0 to 110)
    """

    def __init__(
        self,
        source: Any,
        age: Hashable = "age",
        sex: Hashable | None = None,
        date: Hashable | None = None,
        smr: float = 1.0,
    ) -> None:
        if not (isinstance(smr, numbers.Real) and 0 < smr < math.inf):
            raise ValueError(f"smr must be a positive number, not {smr!r}")
        parts = [_cells(part, own_sex) for part, own_sex in _parts(source)]
        if not parts:
            raise DataError("the life table is empty")
        self.rates: Rates = _grid(pd.concat(parts))
        _check_unit(self.rates)
        sexes, _, years = self.rates.hazards.shape
        if sexes > 1 and sex is None:
            raise DataError("the life table goes by sex; name the trial's column for it with sex")
        if years > 1 and date is None:
            raise DataError(
                "the life table goes by year; name the trial's column of dates or years at time 0 "
                "with date, or keep one year of the table"
            )
        self.age: Hashable = age
        self.sex: Hashable | None = sex
        self.date: Hashable | None = date
        self.smr: float = float(smr)

    def __repr__(self) -> str:
        rates = self.rates
        _, ages, years = rates.hazards.shape
        parts = [f"ages {rates.first_age} to {rates.first_age + ages - 1}", *rates.sexes]
        if rates.first_year is not None:
            parts.append(f"years {rates.first_year} to {rates.first_year + years - 1}")
        return f"LifeTable({', '.join(parts)})"
