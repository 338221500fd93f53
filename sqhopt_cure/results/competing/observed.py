"""The incidences that the fitted rows show, by group."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from ...data.aalen_johansen import AalenJohansen
from ...data.sample import Sample
from ..output.plots.grouping import groups_by
from ..parameters.same_rows import Named
from ..training import sample_of
from .causes import events_of
from .estimands import labels_of


def observed_groups(
    named: Named, by: str | None
) -> Iterator[tuple[str, np.ndarray, Sample, AalenJohansen]]:
    """Each one's label, the positions of its rows, those rows, and their curves."""
    sample, events = events_of(named, "Aalen and Johansen's estimate")
    each = [sample_of(fitted, "a group").covariates for fitted in named.values()]
    covariates = {name: values for own in each for name, values in own.items()}
    sample = attrs.evolve(sample, covariates=covariates, index=pd.RangeIndex(len(sample)))
    labels = next(iter(named.values())).labels
    for label, group in ({"all": sample} if by is None else groups_by(by, sample, labels)).items():
        rows = np.asarray(group.index)
        yield label, rows, group, AalenJohansen.of(group, events[rows])


def aalen_johansen(named: Named, times: np.ndarray, by: str | None) -> pd.DataFrame:
    tables = {}
    for label, _, group, curves in observed_groups(named, by):
        steps = curves.times.searchsorted(times, "right") - 1
        is_seen = np.where(times > group.last_time, np.nan, 1.0)[:, None]
        estimate, stderr = ((one[steps] * is_seen).ravel() for one in curves[1:])
        tables[label] = labels_of(times, list(named), 1).assign(estimate=estimate, stderr=stderr)
    table = pd.concat(tables, names=["group"]).reset_index(level=0).reset_index(drop=True)
    return table.drop(columns="group") if by is None else table
