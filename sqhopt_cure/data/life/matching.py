"""Match a table's rows to a life table, by sex, age and date."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import attrs
import numpy as np

from ...errors import DataError
from ...io.table import Table
from ..groups import quantiles
from ..numbers import distinct, is_missing, is_unknown, read_numbers, shown
from ..times import DAYS, days_in, holds_compact_dates, holds_dates, read_days
from .layouts import sex_key
from .rates import People, Rates
from .table import OLD_ENOUGH, LifeTable

OLDEST_PERSON = 125.0
YEARS = (1500.0, 3000.0)  # a number outside these is no calendar year
YEAR_DAYS = DAYS["years"]
# A table's last row may stand for all who are older: that of 85+ has a hazard of about 0.15.
CLOSING_AGE, CLOSING_HAZARD = 100, 0.12


def _as_years(days: np.ndarray) -> np.ndarray:
    """Days since 1970 as calendar years, with the fraction of each that has passed."""
    years = np.arange(*YEARS)
    firsts = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
    return np.interp(days, firsts, years)


@attrs.frozen(eq=False, kw_only=True)
class Background:
    """A life table in a fit's unit of time.

    Attributes
    ----------
    rates : Rates
        Multiplied by `smr`.
    columns : dict
        The trial's, by "age", "sex" and "date"; only those that the table needs.
    """

    rates: Rates
    columns: dict[str, Any]
    years_a_unit: float
    smr: float
    dayfirst: bool | None = None

    @classmethod
    def of(cls, table: LifeTable, unit: str | None, dayfirst: bool | None = None) -> Background:
        if unit is None:
            raise DataError(
                f"with a life table, state the unit of the times (--unit): one of {', '.join(DAYS)}"
            )
        rates, columns = table.rates, {"age": table.age}
        if table.sex is not None and rates.sexes:
            columns["sex"] = table.sex
        if table.date is not None and rates.hazards.shape[2] > 1:
            columns["date"] = table.date
        return cls(
            rates=attrs.evolve(rates, hazards=table.smr * rates.hazards),
            columns=columns,
            years_a_unit=days_in(unit) / YEAR_DAYS,
            smr=table.smr,
            dayfirst=dayfirst,
        )

    def _ages(self, table: Table, name: Hashable) -> np.ndarray:
        age = read_numbers(table, name, notes=[])
        if (bad := (age < 0) | (age > OLDEST_PERSON)).any():
            raise DataError(
                f"column {name!r} must hold ages in years, not centred, but has "
                f"{table.where(bad, age)}"
            )
        if (young := age < self.rates.first_age).any():
            raise DataError(
                f"the life table begins at age {self.rates.first_age}, so it has a gap for "
                f"{table.where(young, age)} of {name!r}; add those ages"
            )
        return age

    def _sexes(self, table: Table, name: Hashable) -> np.ndarray:
        codes, cells = distinct(table.frame[name])
        positions, labels = np.full(len(cells), np.nan), table.labels_of(name)
        for k, cell in enumerate(cells):
            if is_missing(cell) or is_unknown(cell):
                continue
            keys = [
                key
                for key in map(sex_key, [labels.get(cell, cell), cell])
                if key in self.rates.sexes
            ]
            if not keys:
                raise DataError(
                    f"column {name!r} has the sex {shown(cell)!r} in {table.where(codes == k)}, "
                    f"and the life table has only {', '.join(map(repr, self.rates.sexes))}; recode "
                    "the column, or add that sex to the table"
                )
            positions[k] = self.rates.sexes.index(keys[0])
        return positions[codes]

    def _years(self, table: Table, name: Hashable, guesses: list[str]) -> np.ndarray:
        if holds_dates(table, name) or holds_compact_dates(table, name):
            years = _as_years(read_days(table, name, self.dayfirst, guesses))
        else:
            years = read_numbers(table, name, notes=[])
            if (bad := (years < YEARS[0]) | (years > YEARS[1])).any():
                raise DataError(
                    f"column {name!r} must hold dates or calendar years such as 1990.5, but has "
                    f"{table.where(bad, years)}"
                )
        if (early := years < (self.rates.first_year or 0)).any():
            raise DataError(
                f"the life table begins in {self.rates.first_year}, so it has a gap for "
                f"{table.where(early, np.floor(years))} of {name!r}; add those years"
            )
        return years

    def read(self, table: Table, guesses: list[str]) -> dict[str, np.ndarray]:
        """By the keys of `columns`, as numbers; NaN where missing."""
        names = {role: table.find(name) for role, name in self.columns.items()}
        values = {"age": self._ages(table, names["age"])}
        if "sex" in names:
            values["sex"] = self._sexes(table, names["sex"])
        if "date" in names:
            values["date"] = self._years(table, names["date"], guesses)
        return values

    def people(self, values: dict[str, np.ndarray]) -> People:
        """From complete rows of what `read` returns."""
        zeros = np.zeros(values["age"].size)
        return People(
            rates=self.rates,
            years_a_unit=self.years_a_unit,
            sex=values.get("sex", zeros).astype(int),
            age=values["age"],
            year=values.get("date", zeros + (self.rates.first_year or 0)),
        )

    def notes_on_end(self) -> Iterator[str]:
        age = self.rates.first_age + self.rates.hazards.shape[1] - 1
        hazard = self.rates.hazards[:, -1].mean() / self.smr
        if age < CLOSING_AGE and hazard < CLOSING_HAZARD:
            yield (
                f"the life table ends at age {age}, and its hazard of {hazard:.2g} a year then "
                "goes on for ever, so the old live too long and life-years are too many; add the "
                "older ages"
            )

    def describe(self, people: People, weights: np.ndarray) -> str:
        """What was read, with a figure in which a misreading would show."""
        rates = attrs.evolve(self.rates, hazards=self.rates.hazards / self.smr)
        age, year = (int(quantiles(one, weights, [0.5])[0]) for one in (people.age, people.year))
        each = zip(rates.life_expectancy(age, year), rates.sexes or ["both sexes"], strict=True)
        years = ", ".join(f"{left:.1f} years ({sex})" for left, sex in each)
        when = f" in {year}" if "date" in self.columns else ""
        text = f"{rates.extent}; life expectancy at the median age, {age}{when}: {years}"
        if (last := rates.first_age + rates.hazards.shape[1] - 1) < OLD_ENOUGH:
            text += f"; the rate at {last} goes on for ever, so the very old live too long"
        return text

    def as_columns(self, people: People) -> dict[str, np.ndarray]:
        """Under the trial's names, in a form that `read` takes."""
        sexes = np.array(self.rates.sexes or [""], dtype=object)[people.sex]
        values = {"age": people.age, "sex": sexes, "date": people.year}
        return {name: values[role] for role, name in self.columns.items()}


def background_terms(people: People, time: np.ndarray, upper: np.ndarray | None) -> np.ndarray:
    """The hazard at each time; for an interval, the chance of death from other causes in it."""
    terms = people.hazard(time)
    if upper is not None:
        within = -np.expm1(people.cumulative_hazard(time) - people.cumulative_hazard(upper))
        terms = np.where((time < upper) & np.isfinite(upper), within, terms)
    return terms
