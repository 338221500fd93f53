"""Death rates by sex, age and calendar year, and what they imply for given people."""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

OLDEST = 150  # beyond, the calendar's changes no longer count
BISECTIONS = 50
GONE = 21.0  # a cumulative hazard that under one in a billion outlive


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Rates:
    """Hazards a year, constant within a cell. The last age and the last year go on for ever.

    Attributes
    ----------
    hazards : ndarray, shape (sexes, ages, years)
    sexes : list of str
        Empty if the table has none.
    first_age : int
    first_year : int or None
        None if the table has no years.
    """

    hazards: np.ndarray
    sexes: list[str]
    first_age: int
    first_year: int | None

    def at(self, sex: Any, age: Any, year: Any) -> np.ndarray:
        """For whole ages and years."""
        _, ages, years = self.hazards.shape
        age = np.clip(age - self.first_age, 0, ages - 1)
        return self.hazards[sex, age, np.clip(year - (self.first_year or 0), 0, years - 1)]

    @property
    def extent(self) -> str:
        """Its ages, sexes and years, in words."""
        _, ages, years = self.hazards.shape
        parts = [f"ages {self.first_age} to {self.first_age + ages - 1}", *self.sexes]
        if self.first_year is not None:
            parts.append(f"years {self.first_year} to {self.first_year + years - 1}")
        return ", ".join(parts)

    def life_expectancy(self, age: int, year: int) -> np.ndarray:
        """For each sex, on that birthday, under the rates of that year."""
        sexes = np.arange(len(self.hazards))[:, None]
        hazards = np.maximum(self.at(sexes, np.arange(age, OLDEST), year), 1e-12)
        alive = np.exp(hazards - np.cumsum(hazards, axis=1))
        lived = -np.expm1(-hazards) / hazards
        lived[:, -1] = 1 / hazards[:, -1]
        return np.sum(alive * lived, axis=1)

    @functools.cached_property
    def cohorts(self) -> tuple[int, np.ndarray, np.ndarray]:
        """For those born on 1 January: the first year of birth that differs from all before it.

        And by sex, year of birth and age, the hazard and its sum over the ages before.
        """
        first = (self.first_year or 0) - OLDEST - 1
        births = first + np.arange(OLDEST + self.hazards.shape[2] + 2)[:, None]
        ages, sexes = np.arange(OLDEST + 1), np.arange(len(self.hazards))[:, None, None]
        hazards = self.at(sexes, ages, births + ages)
        return first, hazards, np.cumsum(hazards, axis=2) - hazards

    def since(self, year: float) -> Rates:
        """Without the years before this one."""
        if self.first_year is None or year <= self.first_year:
            return self
        skipped = min(int(year) - self.first_year, self.hazards.shape[2] - 1)
        hazards = self.hazards[:, :, skipped:]
        return attrs.evolve(self, hazards=hazards, first_year=self.first_year + skipped)


@attrs.frozen(eq=False, kw_only=True)
class People:
    """Rows at time 0, with their rates. Times are in a unit that is `years_a_unit` long.

    Methods take one time for each row, or an array with a line of times for each, or for all.
    """

    rates: Rates
    years_a_unit: float
    sex: np.ndarray  # positions among the rates'
    age: np.ndarray
    year: np.ndarray  # with its fraction

    def __len__(self) -> int:
        return self.age.size

    def __getitem__(self, rows: Any) -> People:
        return attrs.evolve(self, sex=self.sex[rows], age=self.age[rows], year=self.year[rows])

    def _along(self, time: ArrayLike) -> tuple[np.ndarray, ...]:
        """Years from time 0, and the rows' own values in a shape that goes with those."""
        years = np.asarray(time, dtype=float) * self.years_a_unit
        own = (self.sex, self.age, self.year)
        return years, *(values[:, None] if years.ndim == 2 else values for values in own)

    def hazard(self, time: ArrayLike) -> np.ndarray:
        """In the unit of time."""
        years, sex, age, year = self._along(time)
        # A birthday must not be missed by rounding, as 12 months might.
        later = np.minimum(years, OLDEST) + 1e-9
        cell = (np.floor(values + later).astype(int) for values in (age, year))
        return self.rates.at(sex, *cell) * self.years_a_unit

    def cumulative_hazard(self, time: ArrayLike) -> np.ndarray:
        """Exact over the cells: each year of age spans two calendar years."""
        years, sex, age, year = self._along(time)
        first, hazards, sums = self.rates.cohorts
        birth = np.clip(year - age - first, 0, hazards.shape[1] - 2)
        late = birth % 1  # the share of each year of age that falls after 1 January
        cohort = (sex * hazards.shape[1] + birth.astype(int)) * (OLDEST + 1)

        def from_birth(attained: np.ndarray) -> np.ndarray:
            whole = np.minimum(attained, OLDEST).astype(int)
            cell, part = cohort + whole, np.minimum(attained, 1e300) - whole
            after, next_cell = np.maximum(part - (1 - late), 0.0), cell + (OLDEST + 1)
            earlier = (1 - late) * sums.take(cell) + late * sums.take(next_cell)
            return earlier + (part - after) * hazards.take(cell) + after * hazards.take(next_cell)

        return np.maximum(from_birth(age + years) - from_birth(age), 0.0)

    def survival(self, time: ArrayLike) -> np.ndarray:
        return np.exp(-self.cumulative_hazard(time))

    def time_of(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        """The inverse of `cumulative_hazard`; infinite if that is never reached."""
        early, late = np.zeros(len(self)), np.full(len(self), 100 * OLDEST / self.years_a_unit)
        never = self.cumulative_hazard(late) < cumulative_hazard
        for _ in range(BISECTIONS):
            middle = (early + late) / 2
            is_past = self.cumulative_hazard(middle) >= cumulative_hazard
            early, late = np.where(is_past, early, middle), np.where(is_past, middle, late)
        return np.where(never, math.inf, late)

    def last_death(self, after: float) -> float:
        """A time by which all who were alive `after` are gone; infinite if they never are."""
        least = self.rates.hazards.min(axis=(0, 2))  # so that it holds for every sex and year
        ages = self.rates.first_age + np.arange(least.size)
        age = float(self.age.min()) + after * self.years_a_unit
        ahead = np.cumsum(least[ages > age])
        if ahead.size and ahead[-1] >= GONE:
            years = np.argmax(ahead >= GONE) + 3.0
        elif least[-1] > 0:
            years = ahead.size + 2.0 + (GONE - (ahead[-1] if ahead.size else 0.0)) / least[-1]
        else:
            return math.inf
        return after + float(years) / self.years_a_unit
