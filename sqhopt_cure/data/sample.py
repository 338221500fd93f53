"""The validated rows that a model is fitted to."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from .covariates import Covariate
from .formula import Layout

EVENT, CENSORED, INTERVAL = range(3)


@attrs.frozen(eq=False, slots=False)
class Sample:
    """One entry a row, in the user's order and units.

    Attributes
    ----------
    time : ndarray
        Of the event or the censoring, or an interval's lower end.
    kind : ndarray
        EVENT, CENSORED or INTERVAL.
    columns, layouts : tuple
        For the cure rate, the latency and the destructive part: the design's columns, and how
        they were made.
    covariates : mapping
        The columns that the formulas read.
    """

    time: np.ndarray
    kind: np.ndarray
    columns: tuple[list[np.ndarray], ...]
    layouts: tuple[Layout, ...]
    covariates: Mapping[str, Covariate]
    index: pd.Index | None = None
    upper: np.ndarray | None = None
    entry: np.ndarray | None = None
    weights: np.ndarray | None = None
    background: np.ndarray | None = None
    about: Mapping[str, Any] = attrs.field(factory=dict)  # names of columns, and the event's value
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

    @property
    def last_time(self) -> float:
        """The end of follow-up."""
        times = self.last_seen
        return float(times.max() if self.weights is None else times[self.weights > 0].max())

    @property
    def right_censored(self) -> bool:
        return not (self.kind == INTERVAL).any()

    def take(self, rows: Any) -> Sample:
        def cut(values: Any) -> Any:
            return None if values is None else values[rows]

        return attrs.evolve(
            self,
            columns=tuple([values[rows] for values in part] for part in self.columns),
            covariates={name: values[rows] for name, values in self.covariates.items()},
            **{
                name: cut(getattr(self, name))
                for name in ("time", "kind", "index", "upper", "entry", "weights", "background")
            },
        )

    def thinned(self, most: int) -> Sample:
        """At most about this many rows, drawn the same way each time, for starts and checks."""
        if len(self) <= most:
            return self
        rows = np.random.default_rng(0).integers(len(self), size=most)
        return self.take(np.union1d(rows, np.flatnonzero(self.observed)[:20]))

    def fingerprint(self) -> str:
        """A hash of the outcomes and weights, whatever the order of the rows."""
        given = ((self.entry, 0.0), (self.weights, 1.0), (self.background, 0.0))
        table = [self.time, self.kind.astype(float), self.last_seen]
        table += [
            np.full(len(self), default) if values is None else values for values, default in given
        ]
        # Rounded, since programs differ in the last digit when they read the same text.
        table = [values.astype(np.float32) + np.float32(0) for values in table]
        order = np.lexsort(table)
        return hashlib.sha256(
            b"".join(values[order].astype("<f4").tobytes() for values in table)
        ).hexdigest()
