"""Check that some fits are of the causes of one set of rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from ...data.kinds import CENSORED, EVENT
from ...data.nonparametric import at_risk, kaplan_meier, nelson_aalen
from ...data.numbers import cell_key, distinct, shown
from ...data.sample import Sample
from ...data.times import days_in
from ...errors import DataError
from ...fitting.fitted import FittedModel
from ..parameters.same_rows import Named
from ..training import has_rows, sample_of

_ONE_TABLE = "fit every cause to one table, and drop its incomplete rows first"
FEW_AT_RISK, NOTABLE_EXCESS = 20, 0.015
_SAME_TIME = 1e-7  # of the last time


def _refusal(fitted: FittedModel) -> str | None:
    if fitted.info.has_background:
        return "has a background, which stands for the other causes; see crude_probability"
    if "time2" in fitted.info.columns:
        return "has intervals, under which the causes cannot be fitted one by one"
    if fitted.info.empty_strata:
        return "has left out a stratum without its event; merge that stratum, or use no strata"
    if fitted.variance.sandwich:
        return "has robust=True or cluster, under which the causes' estimates are not independent"
    if not fitted.peak.status.at_supremum:
        return "has not converged; simplify its model"
    return None


def _are_same_rows(ours: Sample, theirs: Sample) -> bool:
    if len(ours) != len(theirs):
        return False
    entries = [np.zeros(len(one)) if one.entry is None else one.entry for one in (ours, theirs)]
    tolerance = _SAME_TIME * ours.last_time
    pairs = [(ours.time, theirs.time), entries]
    same_times = all(np.allclose(one, other, rtol=0, atol=tolerance) for one, other in pairs)
    return same_times and np.allclose(ours.row_weights, theirs.row_weights)


def _require_apart(names: str, ours: FittedModel, theirs: FittedModel) -> None:
    if days_in(ours.info.unit or "years") != days_in(theirs.info.unit or "years"):
        raise DataError(f"{names} take the times in different units; fit all with the same unit")
    if not (has_rows(ours) and has_rows(theirs)):
        if ours.n != theirs.n or not np.isclose(ours.size, theirs.size):
            raise DataError(
                f"{names} are of different rows ({ours.n} and {theirs.n}); {_ONE_TABLE}"
            )
        values = [set(str(one.info.event_value).split(", ")) for one in (ours, theirs)]
        same_column = ours.info.columns["event"] == theirs.info.columns["event"]
        if (same_column and values[0] & values[1]) or ours.n_events + theirs.n_events > ours.n:
            raise DataError(f"{names} share some events; each event must have one cause")
        return
    first, second = sample_of(ours, "a check"), sample_of(theirs, "a check")
    if not _are_same_rows(first, second):
        raise DataError(
            f"{names} differ in their rows ({ours.n} and {theirs.n}), or in their order, times or "
            f"weights; {_ONE_TABLE}. The time is that of the first event of any cause"
        )
    for name in first.covariates.keys() & second.covariates.keys():
        if not np.array_equal(first.covariates[name], second.covariates[name]):
            raise DataError(f"{names} have different values of {name!r}; {_ONE_TABLE}")
    if shared := np.count_nonzero(first.observed & second.observed):
        raise DataError(
            f"{names} both have the event in {shared} rows; each event must have one cause, and "
            "be censored in the others' fits"
        )


def require_causes(named: Named) -> None:
    if len(named) < 2:
        raise ValueError("competing_risks needs the fits of at least two causes, by their names")
    for name, fitted in named.items():
        if reason := _refusal(fitted):
            raise ValueError(f"the fit of {name!r} {reason}")
    for (first, ours), (second, theirs) in itertools.combinations(named.items(), 2):
        _require_apart(f"the fits of {first!r} and {second!r}", ours, theirs)


def events_of(named: Named, what: str) -> tuple[Sample, np.ndarray]:
    """The rows, and for each whether it ended by each cause."""
    samples = [sample_of(fitted, what) for fitted in named.values()]
    return samples[0], np.column_stack([one.observed for one in samples])


def _on_ties(sample: Sample) -> Iterator[str]:
    """Of the events of all causes together."""
    (times, survival), hazard = kaplan_meier(sample), nelson_aalen(sample)[1]
    excess = np.max(
        np.exp(-hazard) - survival, where=at_risk(sample, times) >= FEW_AT_RISK, initial=0
    )
    if excess > NOTABLE_EXCESS:
        yield (
            f"the times are so heavily tied that Cox baselines put the event-free survival up to "
            f"{excess:.2f} too high, and the incidences too low; use finer times, or see "
            "aalen_johansen"
        )


def doubts(named: Named) -> Iterator[str]:
    if not all(map(has_rows, named.values())):
        yield "a saved fit holds no rows, so it was not checked that the fits are of the same ones"
        return
    sample, events = events_of(named, "a check")
    if any(one.parameters.axis.jumps.size for one in named.values()):
        yield from _on_ties(
            attrs.evolve(sample, kind=np.where(events.any(axis=1), EVENT, CENSORED))
        )
    table, columns = sample.origin.table, {one.info.columns["event"] for one in named.values()}
    if table is None or sample.places is None or len(columns) > 1:
        return
    cells = table.frame[table.find(*columns)].iloc[sample.places[~events.any(axis=1)]]
    values = {cell_key(cell): shown(cell) for cell in distinct(cells)[1]}
    if len(values) > 1:
        yield (
            f"the values {', '.join(sorted(values.values()))} of {columns.pop()!r} are all taken "
            "as censored; if one is a further cause, add its fit, or the incidences are too high"
        )
