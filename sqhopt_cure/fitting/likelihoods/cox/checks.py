"""Warnings about rows that a Cox baseline fits badly."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from ....data.nonparametric import at_risk
from ....data.sample import Sample
from ....data.strata import by_stratum_then
from ....model.specification import Model
from ....model.steps import TIED

MANY_TIED = 0.1  # of those who are censored at or after the last event
# Of Breslow's survival, over what the same events would give without ties.
TIE_BIAS = 0.01
# Early events among fewer than so many at risk may take no more than this share off survival.
TINY_RISK_SET, TINY_SETS_SHARE = 10, 0.1


class EventTimes(NamedTuple):
    """The distinct ones, with the weight of the events at each, of one of them, and at risk."""

    times: np.ndarray
    deaths: np.ndarray
    each: np.ndarray
    risk: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> EventTimes:
        """Copies of one row count as tied too."""
        weights = sample.row_weights
        events = sample.observed & (weights > 0)
        times, position = np.unique(sample.time[events], return_inverse=True)
        deaths = np.bincount(position, weights[events])
        each = deaths / np.bincount(position) if np.any(weights % 1) else np.ones(times.size)
        return cls(times, deaths, each, np.maximum(at_risk(sample, times), deaths))


def _censored_at_last_event(sample: Sample, last: float) -> Iterator[str]:
    weights = sample.row_weights * sample.is_lost
    tied = np.abs(sample.time - last) <= TIED * last
    if weights @ tied > MANY_TIED * (weights @ (tied | (sample.time > last))):
        yield (
            f"{weights @ tied:.0f} rows are censored at {last:g}, the time of the last event. Only "
            "rows after it count as cured, so the cure rate may be far too low; if these were "
            "event-free through that time, add a little to their times"
        )


def _tie_bias(deaths: np.ndarray, each: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """Breslow's survival after each time, less that of the same events one after another."""
    breslow = np.exp(-deaths / risk)
    untied = np.where(deaths > each, (risk - deaths + each / 2) / (risk + each / 2), breslow)
    return np.cumprod(breslow) - np.cumprod(untied)


def _heavy_ties(events: EventTimes, is_mixture: bool) -> Iterator[str]:
    """The mixture has Breslow's form among the uncured, and the other families among all."""
    _, deaths, each, risk = events
    if is_mixture:
        survival = np.cumprod(1 - deaths / risk)
        cure, before = survival[-1], np.append(1.0, survival[:-1])
        uncured = np.maximum(risk * (1 - cure / np.maximum(before, 1e-300)), deaths)
        bias = (1 - cure) * _tie_bias(deaths, each, uncured)[:-1].max(initial=0.0)
        what = "survival before the last event up to"
    else:
        bias, what = _tie_bias(deaths, each, risk)[-1], "cure rates about"
    if bias > TIE_BIAS:
        yield (
            f"many events are tied, which makes a Cox baseline's {what} {bias:.2f} too high, and "
            "its effects too small; give the tied times as intervals with time2, and use "
            "baseline='spline'"
        )


def _tiny_risk_sets(events: EventTimes) -> Iterator[str]:
    """Those that come before most rows have entered."""
    times, deaths, each, risk = events
    later = np.maximum.accumulate(risk[::-1])[::-1]
    tiny = np.flatnonzero((risk < TINY_RISK_SET * each) & (later > 2 * risk))
    share = -np.expm1(-np.sum(deaths[tiny] / risk[tiny]))
    if share > TINY_SETS_SHARE:
        k = tiny[np.argmax(deaths[tiny] / risk[tiny])]
        yield (
            f"the risk set is tiny at the event at {times[k]:g}: only {risk[k]:.3g} at risk, as "
            f"most rows enter later. Such events take about {share:.0%} off a Cox baseline's "
            "survival and cure rates; use a parametric baseline, or count from a later time: "
            f"leave out the rows that end by {times[tiny[-1]]:g}, and raise earlier entries to it"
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


def _faults(sample: Sample, is_mixture: bool) -> list[list[str]]:
    """Of one stratum: a list for each kind of fault."""
    events = EventTimes.of(sample)
    last = events.times[-1]
    return [
        list(_censored_at_last_event(sample, last)) if is_mixture else [],
        list(_heavy_ties(events, is_mixture)),
        list(_tiny_risk_sets(events)),
        list(_gap_at_risk(sample, last)),
    ]


def poorly_fitted(sample: Sample, model: Model) -> Iterator[str]:
    """Each kind of fault once, for the first stratum that has it."""
    if model.strata is None:
        yield from (text for found in _faults(sample, model.family.is_mixture) for text in found)
        return
    # With no entry or weights, each of those faults needs a tie.
    keys = by_stratum_then(sample.stratum, sample.time)
    distinct, counts = np.unique(
        keys[sample.time <= sample.time[sample.observed].max()], return_counts=True
    )
    suspects = np.unique(distinct[counts > 1].real).astype(int)
    if sample.entry is not None or sample.weights is not None:
        suspects = np.unique(sample.stratum)
    outcomes = attrs.evolve(sample, columns={}, covariates={}, index=None)
    faults = [
        _faults(outcomes.take(sample.stratum == k), model.family.is_mixture) for k in suspects
    ]
    for kind in zip(*faults, strict=True):
        having = [(k, texts[0]) for k, texts in zip(suspects, kind, strict=True) if texts]
        if having:
            k, text = having[0]
            others = f" and {len(having) - 1} more" if having[1:] else ""
            yield f"in the stratum {model.stratum_names[k]}{others}, {text}"
