"""The validated rows that a model is fitted to."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..io.table import Table
from .columns import Columns, take_rows
from .covariates import Covariate
from .formulas.expressions import evaluate
from .formulas.transforms import TRANSFORMS
from .groups import Groups, groups_of
from .info import DataInfo
from .kinds import CENSORED, INTERVAL
from .layout import Layout
from .life.matching import Background
from .life.rates import People
from .strata import STRATA
from .subsample import SUBSAMPLE

KEPT_EVENTS = 20  # a subsample holds at least these, however rare events are
_BY_ROW = (
    "time",
    "kind",
    "index",
    "upper",
    "entry",
    "weights",
    "background",
    "cluster",
    "centre",
    "places",
    "people",
)


class Origin:
    """The table that rows were read from. Its other columns are never sent to another process."""

    def __init__(self, table: Table | None = None) -> None:
        self.table = table

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, ()


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Sample:
    """One entry a row, in the user's order and units.

    Attributes
    ----------
    time : ndarray
        Of the event or the censoring, or an interval's lower end.
    kind : ndarray
        EVENT, CENSORED or INTERVAL.
    columns, layouts : mapping
        By predictor: the columns of its design matrix, and how they were made.
    covariates : mapping
        The columns that the formulas read.
    background : ndarray, optional
        The hazard of other causes at the time; for an interval, their probability within it.
    life_table, people : optional
        Where that comes from a life table.
    cluster : ndarray, optional
        A number from 0 up for each row's.
    centre : Categorical, optional
        Each row's level of the column that has a frailty.
    time_zero : float, optional
        The tiny time that stands for 0, if there are events then and only their order counts.
    places : ndarray, optional
        The rows' positions in the table of `origin`.
    """

    time: np.ndarray
    kind: np.ndarray
    columns: Mapping[str, Columns]
    layouts: Mapping[str, Layout]
    covariates: Mapping[str, Covariate]
    index: pd.Index | None = None
    upper: np.ndarray | None = None
    entry: np.ndarray | None = None
    weights: np.ndarray | None = None
    background: np.ndarray | None = None
    life_table: Background | None = None
    people: People | None = None
    cluster: np.ndarray | None = None
    centre: pd.Categorical | None = None
    time_zero: float | None = None
    places: np.ndarray | None = None
    origin: Origin = attrs.field(factory=Origin)
    info: DataInfo = attrs.field(factory=DataInfo)
    path: str | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.time.size

    @functools.cached_property
    def observed(self) -> np.ndarray:
        """Whether each row had its event."""
        return self.kind != CENSORED

    @functools.cached_property
    def typical_time(self) -> np.ndarray:
        """One time for each row: an interval's midpoint."""
        if self.upper is None:
            return self.time
        return np.where(self.kind == INTERVAL, (self.time + self.upper) / 2, self.time)

    @property
    def last_seen(self) -> np.ndarray:
        """Each row's time, or its interval's upper end."""
        if self.upper is None:
            return self.time
        return np.where(self.kind == INTERVAL, self.upper, self.time)

    @property
    def row_weights(self) -> np.ndarray:
        """The weights, or 1 for every row."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @functools.cached_property
    def last_time(self) -> float:
        """The end of follow-up."""
        if self.weights is None:
            return float(self.last_seen.max())
        return float(self.last_seen[self.weights > 0].max())

    @functools.cached_property
    def n_events(self) -> int:
        """The rows that had their event, whatever their weights."""
        return int(self.observed.sum())

    @property
    def total_weight(self) -> float:
        """The rows, counting copies."""
        if self.weights is None:
            return float(len(self))
        return float(self.weights.sum())

    @functools.cached_property
    def stratum(self) -> np.ndarray:
        """Each row's, from 0 up. Without strata, all are in the first."""
        if STRATA not in self.columns:
            return np.zeros(len(self), dtype=int)
        return self.columns[STRATA][0].astype(int)

    @property
    def right_censored(self) -> bool:
        return not (self.kind == INTERVAL).any()

    @functools.cached_property
    def goes_on(self) -> np.ndarray:
        """Whether a censored row is a piece of follow-up that another of its cluster takes up."""
        if self.cluster is None or self.entry is None:
            return np.zeros(len(self), dtype=bool)
        ends = pd.MultiIndex.from_arrays([self.cluster, self.time])
        entries = pd.MultiIndex.from_arrays([self.cluster, self.entry])
        return ends.isin(entries) & ~self.observed & (self.time > self.entry)

    @property
    def is_lost(self) -> np.ndarray:
        """Whether a row's follow-up ends for good without an event."""
        return ~self.observed & ~self.goes_on

    @functools.cached_property
    def is_later_piece(self) -> np.ndarray:
        """Whether a row follows another of its subject: a cluster whose rows do not overlap."""
        later = np.zeros(len(self), dtype=bool)
        if self.cluster is None or self.entry is None:
            return later
        order = np.lexsort([self.time, self.entry, self.cluster])
        before, after = order[:-1], order[1:]
        later[after] = self.cluster[before] == self.cluster[after]
        overlaps = later[after] & (self.entry[after] < self.time[before])
        is_subject = np.isin(self.cluster, self.cluster[self.goes_on])
        return later & is_subject & ~np.isin(self.cluster, self.cluster[after[overlaps]])

    @functools.cached_property
    def groups(self) -> dict[str, Groups | None]:
        """Those that each covariate forms; None for one that has many values."""
        return {name: groups_of(values) for name, values in self.covariates.items()}

    @functools.cached_property
    def computed(self) -> dict[str, np.ndarray]:
        """The values of each factor that a formula computes, such as I(age > 65)."""
        terms = (term for layout in self.layouts.values() for term in layout.terms)
        factors = {factor.name: factor.expression for term in terms for factor in term}
        with np.errstate(all="ignore"):
            values = {
                name: np.asarray(evaluate(tree, self.covariates))
                for name, tree in factors.items()
                if "column" not in tree and tree.get("call") not in TRANSFORMS
            }
        return {name: one for name, one in values.items() if one.ndim == 1}

    def first_pieces(self) -> Sample:
        """One row a subject, for means. A mean over all the pieces would favour survivors."""
        if self.cluster is None or not self.is_later_piece.any():
            return self
        return self.take(~self.is_later_piece)

    @property
    def expected_deaths(self) -> float:
        """From the background alone, during follow-up. It is rough without a life table."""
        entry = np.zeros(len(self)) if self.entry is None else self.entry
        if self.people is not None:
            own = self.people.cumulative_hazard(self.time) - self.people.cumulative_hazard(entry)
        else:
            own = (0.0 if self.background is None else self.background) * (self.time - entry)
        return float(self.row_weights @ own)

    @property
    def n_clusters(self) -> int:
        """Those that have any weight; 0 if the rows have none."""
        if self.cluster is None:
            return 0
        return int(np.count_nonzero(np.bincount(self.cluster, self.row_weights)))

    @property
    def n_centres(self) -> int:
        if self.centre is None:
            return 0
        return int(np.count_nonzero(np.bincount(self.centre.codes, self.row_weights)))

    @property
    def dependent(self) -> np.ndarray | None:
        """A number that rows share if they are not independent: their cluster's or centre's."""
        return self.cluster if self.centre is None else self.centre.codes

    def take(self, rows: Any) -> Sample:
        """The sample of some rows, chosen as numpy would."""
        present = [name for name in _BY_ROW if getattr(self, name) is not None]
        return attrs.evolve(
            self,
            columns={key: take_rows(columns, rows) for key, columns in self.columns.items()},
            covariates={name: values[rows] for name, values in self.covariates.items()},
            **{name: getattr(self, name)[rows] for name in present},
        )

    def thinned(self, most: int = SUBSAMPLE) -> Sample:
        """At most about this many rows, drawn the same way each time, for starts and checks."""
        if len(self) <= most:
            return self
        rows = np.random.default_rng(0).integers(len(self), size=most)
        events = np.flatnonzero(self.observed)
        if STRATA in self.columns:
            events = events[
                pd.Series(events).groupby(self.stratum[events]).cumcount() < KEPT_EVENTS
            ]
        else:
            events = events[:KEPT_EVENTS]
        return self.take(np.union1d(rows, events))

    def fingerprint(self) -> str:
        """A hash of the outcomes and weights, whatever the order of the rows."""
        zeros = np.zeros(len(self))
        entry = zeros if self.entry is None else self.entry
        background = zeros if self.background is None else self.background
        table = [self.time, self.kind, self.last_seen, entry, self.row_weights, background]
        # Rounded, since programs differ in the last digit when they read the same text. Adding 0
        # turns -0.0 into 0.0.
        table = [values.astype(np.float32) + np.float32(0) for values in table]
        order = np.lexsort(table)
        content = b"".join(values[order].astype("<f4").tobytes() for values in table)
        return hashlib.sha256(content).hexdigest()
