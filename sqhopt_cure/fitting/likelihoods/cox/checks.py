"""Warnings about rows that a Cox baseline fits badly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....data.nonparametric import at_risk
from ....data.sample import Sample
from ....model.specification import Model
from ....model.steps import TIED

MANY_TIED = 0.1  # of those who are censored at or after the last event
# Of Breslow's survival at the last event, over what the same events would give without ties.
TIE_BIAS = 0.01


def _censored_at_last_event(sample: Sample, last: float) -> Iterator[str]:
    weights = sample.row_weights * (~sample.observed & ~sample.goes_on)
    tied = np.abs(sample.time - last) <= TIED * last
    if weights @ tied > MANY_TIED * (weights @ (tied | (sample.time > last))):
        yield (
            f"{weights @ tied:.0f} rows are censored at {last:g}, the time of the last event. Only "
            "rows after it count as cured, so the cure rate may be far too low; if these were "
            "event-free through that time, add a little to their times"
        )


def _heavy_ties(sample: Sample) -> Iterator[str]:
    """Copies of one row count as tied too."""
    weights = sample.row_weights
    events = sample.observed & (weights > 0)
    times, position = np.unique(sample.time[events], return_inverse=True)
    deaths, risk = np.bincount(position, weights[events]), at_risk(sample, times)
    each = deaths / np.bincount(position)
    if sample.weights is None or not np.any(sample.weights % 1):
        each = np.ones(times.size)
    breslow = np.exp(-np.sum(deaths / risk))
    untied = np.prod((risk - deaths + each / 2) / (risk + each / 2))
    if breslow - untied > TIE_BIAS:
        yield (
            "many events are tied, which makes a Cox baseline's cure rates about "
            f"{breslow - untied:.2f} too high, and its effects too small; give the tied times as "
            "intervals with time2, and use baseline='spline'"
        )


def _gap_at_risk(sample: Sample, last: float) -> Iterator[str]:
    if sample.entry is None:
        return
    used = np.flatnonzero(sample.row_weights > 0)
    order = used[np.argsort(sample.entry[used])]
    followed_to, entries = np.maximum.accumulate(sample.time[order])[:-1], sample.entry[order][1:]
    gaps = np.flatnonzero((entries > followed_to * (1 + TIED)) & (entries < last))
    if gaps.size:
        k = gaps[np.argmax((entries - followed_to)[gaps])]
        yield (
            f"nobody is at risk from {followed_to[k]:g} to {entries[k]:g}, and a Cox baseline has "
            "no steps there, so cure rates and later survival are too high; use a parametric one"
        )


def poorly_fitted(sample: Sample, model: Model, last: float) -> Iterator[str]:
    """`last` is the time of the last event."""
    if model.family.is_mixture:
        yield from _censored_at_last_event(sample, last)
    else:
        yield from _heavy_ties(sample)
    yield from _gap_at_risk(sample, last)
