"""The user's life table, checked and laid out as a grid."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...errors import DataError
from ...io.mortality import read_life_table
from ...wording import counted
from . import old_age
from .layouts import SEXES, read_entries, sex_key
from .rates import Rates

LARGEST_QX = 0.999  # stands for a 1 before the last age
OLD_ENOUGH = 100  # a table that closes at this age or later loses next to nothing by it
# Hazards up to this age tell the unit: at it they are about 0.06 a year, and so 0.00016 a day.
TELLING_AGE, DAILY, TOO_LARGE = 80, (1e-5, 1e-3), 1.0
_KEYS = ["sex", "age", "year"]


def _with_hazards(entries: pd.DataFrame) -> pd.DataFrame:
    """One line for each sex, span of ages and span of years. NaN where the table has no rate.

    A qx is over all the years of its span, as in an abridged table. The 1 that closes a table
    says only that its last age is open.
    """
    entries = entries.assign(repeat=entries.groupby([*_KEYS, "measure"], sort=False).cumcount())
    lines = entries.drop_duplicates([*_KEYS, "repeat"])[[*_KEYS, "repeat"]]
    for measure in ("hazard", "qx", "mx"):
        own = entries[entries["measure"] == measure].rename(columns={"value": measure})
        lines = lines.merge(own.drop(columns="measure"), how="left")
    widths, firsts = lines["age"].map(len), lines["age"].map(min)
    is_open = (lines["qx"] == 1) & (firsts == firsts.max())
    of_qx = (-np.log1p(-lines["qx"].clip(upper=LARGEST_QX)) / widths).mask(is_open)
    # The rate is the better guide over a long span.
    of_qx = of_qx.mask(((lines["qx"] == 1) | (widths > 1)) & lines["mx"].notna())
    hazards = lines["hazard"].fillna(of_qx).fillna(lines["mx"])
    return lines[_KEYS].assign(hazard=hazards, is_open=is_open & hazards.isna())


def _cells(source: Any, sex: Any) -> pd.DataFrame:
    """One line for each sex, whole age and year."""
    lines = _with_hazards(read_entries(read_life_table(source)))
    if sex is not None:
        stated = set(lines["sex"]) - {""}
        if stated - {sex_key(sex)}:
            raise DataError(
                f"the life table that is given for {sex!r} says that it is of "
                f"{' and '.join(sorted(stated))}; give each sex its own"
            )
        lines["sex"] = sex_key(sex)
    return lines.explode("age").explode("year").astype({"age": int, "year": int})


def _parts(source: Any) -> list[tuple[Any, Any]]:
    """Each table of a source, with the sex that it is filed under, if any."""
    if isinstance(source, Mapping) and all(sex_key(key) in SEXES for key in source):
        return [(part, key) for key, part in source.items()]
    if isinstance(source, (list, tuple)) and not any(isinstance(row, Mapping) for row in source):
        return [(part, None) for part in source]
    return [(source, None)]


def _describe(sex: str, age: int, year: int) -> str:
    parts = [f"age {age}", f"sex {sex!r}" if sex else "", f"year {year}" if year >= 0 else ""]
    return ", ".join(filter(None, parts))


def _grid(cells: pd.DataFrame) -> Rates:
    """With NaN in the cells that the table has, but leaves without a rate."""
    if (twice := cells[cells.duplicated(_KEYS)]).size:
        raise DataError(
            f"the life table has several rows for {_describe(*twice.iloc[0][_KEYS])}; keep one "
            "population, and call its columns age, sex and year"
        )
    if (cells["year"] < 0).nunique() > 1 or (cells["sex"] == "").nunique() > 1:
        raise DataError("the life table's parts differ in whether they have a sex or a year")
    sexes, places = np.unique(cells["sex"].to_numpy(dtype=str), return_inverse=True)
    age, year = (cells[name] - cells[name].min() for name in ("age", "year"))
    hazards = np.full((sexes.size, age.max() + 1, year.max() + 1), -1.0)
    hazards[places, age, year] = cells["hazard"]
    first_age, first_year = int(cells["age"].min()), int(cells["year"].min())
    if (gaps := np.argwhere(hazards < 0)).size:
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


def _completed(rates: Rates, is_open: bool) -> Rates:
    """With a rate in every cell, and with an open last age spelt out."""
    more = old_age.EXTENDED_TO + 1 - rates.first_age - rates.hazards.shape[1] if is_open else 0
    hazards = np.pad(rates.hazards, [(0, 0), (0, max(more, 0)), (0, 0)], mode="edge")
    if np.isnan(hazards[:, 0]).any():
        raise DataError(f"the life table has no rate at its first age, {rates.first_age}; add it")
    for sex, year in np.argwhere(np.isnan(hazards).any(axis=1)):
        hazards[sex, :, year] = old_age.filled(hazards[sex, :, year])
    return attrs.evolve(rates, hazards=hazards)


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


def _remarks(cells: pd.DataFrame, rates: Rates, sex: Any) -> tuple[list[str], list[str]]:
    """What a fit warns of, and what its summary tells."""
    notes: list[str] = []
    guesses = []
    if void := int((cells["hazard"].isna() & ~cells["is_open"]).sum()):
        guesses.append(f"{counted(void, 'void cell')} of the life table from the neighbouring ages")
    if cells["is_open"].any():
        age = int(cells.loc[cells["is_open"], "age"].min())
        (notes if age < OLD_ENOUGH else guesses).append(
            f"the life table's last age, {age} and over, has no rate, so the rates from there on "
            "are extrapolated from the ages before"
        )
    if sex is not None and not rates.sexes:
        notes.append(
            f"the life table has no sexes, so {sex!r} is not used, and all get the same rates; "
            "give a table with a column sex, or one table for each sex, or leave sex out"
        )
    return notes, guesses


def check_smr(smr: Any) -> None:
    if not (isinstance(smr, numbers.Real) and 0 < float(smr) < math.inf):
        raise ValueError(f"smr must be a positive number, not {smr!r}")


class LifeTable:
    """The general population's mortality, as `fit`'s ``background``. It needs `fit`'s ``unit`` too.

    Parameters
    ----------
    source : table or path; or a list of them, or a dict of them by sex
        With the columns ``age``, and ``hazard`` (deaths a person-year) or ``qx``; ``sex`` and
        ``year`` are optional. Or a period table as the Human Mortality Database, the CDC, the ONS
        or the WHO publish it.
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
        check_smr(smr)
        parts = [_cells(part, own_sex) for part, own_sex in _parts(source)]
        if not parts:
            raise DataError("the life table is empty")
        cells = pd.concat(parts)
        self.rates: Rates = _completed(_grid(cells), cells["is_open"].any())
        _check_unit(self.rates)
        sexes, _, years = self.rates.hazards.shape
        if sexes > 1 and sex is None:
            raise DataError(
                "the life table goes by sex; name the trial's column for it with sex (--sex)"
            )
        if years > 1 and date is None:
            raise DataError(
                "the life table goes by year; name the trial's column of dates or years at time 0 "
                "with date, or keep one year of the table"
            )
        self.age: Hashable = age
        self.sex: Hashable | None = sex
        self.date: Hashable | None = date
        self.smr: float = float(smr)
        self.notes: list[str]
        self.guesses: list[str]
        self.notes, self.guesses = _remarks(cells, self.rates, sex)

    def __repr__(self) -> str:
        return f"LifeTable({self.rates.extent})"
