"""What is asked of competing causes, as a function of each one's parameters and time axis."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ...data.new_rows import Rows
from ...errors import DataError
from ...fitting.fitted import FittedModel
from ...io.table import Table
from ...model.curves import Curves
from ...model.incidence import Cause, Grid, grid_for, probabilities
from ...model.time_axis import TimeAxis
from ..predict import averages
from ..predict.predictions import curves_for, rows_for
from ..predict.quantities import ask

Fits = Sequence[FittedModel]
KINDS = ("difference", "ratio", "odds_ratio")


class State(NamedTuple):
    """Of one cause."""

    x: np.ndarray
    axis: TimeAxis


def times_of(fits: Fits, times: Any) -> np.ndarray:
    return ask("survival", times, unit=fits[0].info.unit).points


def estimates_of(fits: Fits) -> list[State]:
    return [State(one.x, one.parameters.axis) for one in fits]


@attrs.frozen(eq=False)
class Population:
    """Distinct rows, under each cause. Make one with `of`.

    Attributes
    ----------
    curves : list of Curves
    owners : ndarray
        For each of the rows that were given, the distinct one.
    weights : ndarray, optional
        The distinct rows', if they are averaged.
    """

    curves: list[Curves]
    owners: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def of(cls, curves: Sequence[Curves], weights: np.ndarray | None = None) -> Population:
        """Where a cause has one row, that stands for all."""
        size = max(map(len, curves)) if weights is None else weights.size
        if any(len(one) not in (1, size) for one in curves):
            raise DataError("the fits would count different rows; fit all with the same where")
        whole = [one.take(np.arange(size) % len(one)) for one in curves]
        lines = np.vstack([np.zeros(size), *(one.design for one in whole)])
        _, firsts, owners = np.unique(lines, axis=1, return_index=True, return_inverse=True)
        totals = None if weights is None else np.bincount(owners.ravel(), weights) / weights.sum()
        return cls([one.take(firsts) for one in whole], owners.ravel(), totals)

    def causes(self, states: Sequence[State]) -> list[Cause]:
        pairs = zip(self.curves, states, strict=True)
        return [Cause(curves.with_axis(state.axis), state.x) for curves, state in pairs]

    def probabilities(self, states: Sequence[State], grid: Grid, times: np.ndarray) -> np.ndarray:
        found = probabilities(self.causes(states), grid, times)
        if self.weights is None:
            return found[self.owners]
        return np.tensordot(self.weights, found, 1)[None]


def each_row(fits: Fits, table: Table | None) -> tuple[Population, Rows]:
    """With the rows' covariates under all the causes, their labels, and which are complete."""
    each = [rows_for(fitted, table) for fitted in fits]
    longest = max(each, key=lambda rows: len(rows.labels))
    complete = functools.reduce(np.logical_and, (rows.complete for rows in each))
    if not complete.any():
        raise DataError("each row of newdata has a missing value")
    curves = []
    for fitted, rows in zip(fits, each, strict=True):
        own = curves_for(fitted, rows)
        is_single = len(rows.labels) == 1
        curves.append(own if is_single else own.take(np.flatnonzero(complete[rows.complete])))
    covariates = {name: values for rows in each for name, values in rows.covariates.items()}
    return Population.of(curves), longest._replace(covariates=covariates, complete=complete)


def group(fits: Fits, setting: Mapping[str, Any], table: Table | None) -> Population:
    """The rows of the table, or else the fitted ones, with this setting imposed on each."""
    known = list(dict.fromkeys(name for fitted in fits for name in fitted.model.variables))
    for name in setting.keys() - set(known):
        raise ValueError(f"{name!r} is a covariate of no cause; they are {', '.join(known)}")
    sides = []
    for fitted in fits:
        own = {name: value for name, value in setting.items() if name in fitted.model.variables}
        rows = None if table is None else averages.counted(fitted, table)
        averages.warn_of_impossible_rows(fitted, own, rows)
        sides.append(averages.weighted_curves(fitted, own, rows))
    largest, weights = max(sides, key=lambda side: len(side[0]))
    weights = np.ones(len(largest)) if weights is None else weights
    return Population.of([curves for curves, _ in sides], weights)


@attrs.frozen(eq=False, kw_only=True)
class Incidences:
    """For one population, or for two that are compared. Make them with `of`.

    `outcomes` are positions among the causes, of which the one after the last is to be event-free.
    """

    populations: Sequence[Population]
    times: np.ndarray
    outcomes: list[int]
    kind: str
    grid: Grid

    @classmethod
    def of(
        cls,
        fits: Fits,
        populations: Sequence[Population],
        times: np.ndarray,
        outcomes: list[int],
        kind: str = KINDS[0],
    ) -> Incidences:
        if kind not in KINDS:
            raise ValueError(f"kind must be 'difference' or 'ratio' or 'odds_ratio', not {kind!r}")
        grid = grid_for([one.causes(estimates_of(fits)) for one in populations], times)
        return cls(populations=populations, times=times, outcomes=outcomes, kind=kind, grid=grid)

    @property
    def is_contrast(self) -> bool:
        return len(self.populations) == 2

    def values(self, states: Sequence[State]) -> np.ndarray:
        """By row, time and outcome. Ratios are logarithms."""
        from scipy.special import logit

        first, *other = (
            one.probabilities(states, self.grid, self.times)[..., self.outcomes]
            for one in self.populations
        )
        if not other:
            return first
        link = {"difference": np.positive, "ratio": np.log, "odds_ratio": logit}[self.kind]
        with np.errstate(all="ignore"):
            return np.asarray(link(first) - link(other[0]))

    def labels(self, causes: Sequence[Any], rows: int) -> pd.DataFrame:
        is_survival = self.outcomes == [len(causes)]
        names = None if is_survival else [causes[k] for k in self.outcomes]
        return labels_of(self.times, names, rows)

    def in_users_terms(self, values: np.ndarray) -> np.ndarray:
        return values if self.kind == KINDS[0] else np.exp(values)


def labels_of(times: np.ndarray, names: Sequence[Any] | None, rows: int) -> pd.DataFrame:
    """For `Incidences.values` when they are flattened. The index holds the row's position."""
    size = 1 if names is None else len(names)
    table = pd.DataFrame({"time": np.tile(times.repeat(size), rows)})
    if names is not None:
        table["cause"] = list(names) * (rows * times.size)
    return table.set_axis(np.arange(rows).repeat(times.size * size))
