"""How a simulated trial comes about: a model with known parameters, covariates and censoring."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..data import new_rows
from ..data.centres import read_centres
from ..data.info import DataInfo
from ..data.kinds import CENSORED, EVENT
from ..data.life.matching import Background
from ..data.new_rows import Rows
from ..data.sample import Sample
from ..errors import DataError
from ..io.reader import as_rows
from ..io.table import Table
from ..model.curves import Curves
from ..model.parameters import Parameters
from .censoring import Censoring, censoring_times

MAX_ROWS = 100_000_000
_INFO = DataInfo(columns={"time": "time", "event": "event"}, event_value="1")


def row_count(n: Any) -> int:
    if not (isinstance(n, numbers.Integral) and 1 <= int(n) <= MAX_ROWS):
        raise ValueError(
            f"the number of rows must be a whole number from 1 to {MAX_ROWS:,}, not {n!r}"
        )
    return int(n)


def covariate_table(covariates: Any) -> Table:
    """From anything that `fit` reads, or from a number of rows without covariates."""
    if isinstance(covariates, numbers.Number):
        covariates = pd.DataFrame(index=range(row_count(covariates)))
    return as_rows(covariates)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Mechanism:
    """`x` is the truth in the solver's parameters. The other fields are as for `Design`."""

    parameters: Parameters
    x: np.ndarray
    covariates: Any
    censoring: Censoring
    targets: Mapping[str, Mapping[str, Any]] | None = None
    life_table: Background | None = None

    def __attrs_post_init__(self) -> None:
        for name in ("time", "event"):
            if name in self.parameters.model.variables:
                raise ValueError(f"a covariate cannot be called {name!r}; rename it")

    def read(self, covariates: Any, people: bool = False) -> tuple[Rows, Curves]:
        layouts = self.parameters.model.layouts
        life_table = self.life_table if people else None
        rows = new_rows.read(
            covariate_table(covariates), layouts, strict=True, life_table=life_table
        )
        return rows, Curves.of(self.parameters, rows.columns, len(rows.labels))

    def _centres(self, covariates: Any) -> pd.Categorical | None:
        if (name := self.parameters.model.frailty) is None:
            return None
        table = covariate_table(covariates)
        centres = read_centres(table, table.find(name), notes=[])
        if centres.isna().any():
            raise DataError(f"column {name!r} is missing in {table.where(centres.isna())}")
        return centres

    def _patients(self, covariates: Any) -> tuple[Rows, Curves, pd.Categorical | None]:
        return *self.read(covariates, people=True), self._centres(covariates)

    @functools.cached_property
    def _fixed_patients(self) -> tuple[Rows, Curves, pd.Categorical | None]:
        return self._patients(self.covariates)

    def draw(self, rng: np.random.Generator) -> Sample:
        if callable(self.covariates):
            rows, curves, centre = self._patients(self.covariates(rng))
        else:
            rows, curves, centre = self._fixed_patients
        x = self.x
        if centre is not None:
            frailties = rng.normal(
                0, x[self.parameters.model.frailty_index], len(centre.categories)
            )
            curves, x = curves.in_centres(x, frailties[centre.codes])
        time = curves.quantile(x, 1 - rng.random(len(curves)))
        limit = censoring_times(self.censoring, rng, len(curves))
        people, info = rows.people, _INFO
        if people is not None:
            time = np.minimum(time, people.time_of(rng.exponential(size=len(people))))
            info = attrs.evolve(info, has_life_table=True, unit="the design's unit")
        return Sample(
            time=np.minimum(time, limit),
            kind=np.where(time > limit, CENSORED, EVENT).astype(np.int8),
            columns=rows.columns,
            layouts=self.parameters.model.layouts,
            covariates=rows.covariates,
            background=None if people is None else people.hazard(np.minimum(time, limit)),
            life_table=self.life_table,
            people=people,
            centre=centre,
            info=info,
        )
