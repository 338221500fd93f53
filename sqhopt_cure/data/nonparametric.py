"""Survival curves that assume no model."""

from __future__ import annotations

import numpy as np

from .kinds import CENSORED, EVENT
from .sample import Sample

LEAST_AT_RISK = 7.0  # in the units of the kernel, whose whole area is 4/3: about five rows
TURNBULL_TOLERANCE = 1e-7  # on each mass: far finer than a plot shows
TURNBULL_ITERATIONS, TURNBULL_STEPS = 20_000, 200


def _total_from(times: np.ndarray, weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The weight of the times at or after each point."""
    order = np.argsort(times)
    from_each = np.cumsum(weights[order][::-1])[::-1]
    return np.append(from_each, 0.0)[np.searchsorted(times[order], points)]


def _yet_to_enter(sample: Sample, times: np.ndarray) -> np.ndarray | float:
    if sample.entry is None:
        return 0.0
    entered = np.where(sample.entry > 0, sample.entry, -1.0)  # at 0 these are at risk already
    return _total_from(entered, sample.row_weights, times)


def at_risk(sample: Sample, times: np.ndarray) -> np.ndarray:
    present = _total_from(sample.typical_time, sample.row_weights, times)
    return present - _yet_to_enter(sample, times)


def _hazards(sample: Sample, least_at_risk: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Event times, and the share of those at risk who have their event at each."""
    weights = sample.row_weights
    times, position = np.unique(sample.typical_time, return_inverse=True)
    events = np.bincount(position, weights * sample.observed)
    is_step, present = events > 0, np.bincount(position, weights)[::-1].cumsum()[::-1]
    times = times[is_step]
    risk = np.maximum(present[is_step] - _yet_to_enter(sample, times), least_at_risk)
    return times, np.minimum(events[is_step] / risk, 1.0)


def kaplan_meier(sample: Sample, least_at_risk: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Event times and the survival after each, allowing for entry. Intervals count as midpoints.

    A risk set below `least_at_risk` counts as that large, so that no one row can end the curve.
    """
    times, hazards = _hazards(sample, least_at_risk)
    return times, np.cumprod(1 - hazards)


def nelson_aalen(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Event times and the cumulative hazard after each."""
    times, hazards = _hazards(sample)
    return times, np.cumsum(hazards)


def smoothed_hazard(sample: Sample, times: np.ndarray, bandwidth: float) -> np.ndarray:
    """Events over time at risk, both weighted by Epanechnikov's kernel about each time.

    That ratio needs no correction at the ends of follow-up. Intervals count as midpoints. It is NaN
    where the kernel holds too little follow-up to say anything.
    """
    weights, ends = sample.row_weights, sample.typical_time
    begins = np.zeros(len(sample)) if sample.entry is None else sample.entry
    hazards = np.full(times.size, np.nan)
    for k, time in enumerate(times):
        begin, end = (np.clip((edge - time) / bandwidth, -1, 1) for edge in (begins, ends))
        exposures = (end - end**3 / 3) - (begin - begin**3 / 3)
        if exposures @ (weights > 0) >= LEAST_AT_RISK:
            events = (weights * sample.observed) @ (1 - end**2)
            hazards[k] = events / (bandwidth * weights @ exposures)
    return hazards


def _thinned_support(support: np.ndarray) -> np.ndarray:
    """At most so many of the ends, evenly by rank, and always the last finite one."""
    if support.size <= TURNBULL_STEPS:
        return support
    ranks = np.linspace(0, support.size - 2, TURNBULL_STEPS).round().astype(int)
    return support[np.append(ranks, -1)]


def _cells(sample: Sample, support: np.ndarray, is_thinned: bool) -> np.ndarray:
    """For each row: its first cell, the one after its last, and the first after its entry."""

    def cells_up_to(times: np.ndarray) -> np.ndarray:
        if is_thinned:  # to the nearest end, since always rounding outward would blur the curve
            middles = np.append(support[0] / 2, (support[:-2] + support[1:-1]) / 2)
            return np.searchsorted(middles, times, "right")
        return np.searchsorted(support, times, "right")

    last = np.maximum(cells_up_to(sample.last_seen), 1)
    last = np.where(sample.kind == CENSORED, support.size, last)
    first = np.where(sample.kind == EVENT, last - 1, np.minimum(cells_up_to(sample.time), last - 1))
    entered = np.zeros_like(first) if sample.entry is None else cells_up_to(sample.entry)
    return np.array([first, last, np.minimum(entered, first)])


def turnbull(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The same for interval-censored rows, by self-consistency. Mass lies at the upper ends.

    With more distinct ends than a plot could show, each is rounded to one of 200.
    """
    ends = np.unique(np.append(sample.last_seen[sample.observed], np.inf))
    support = _thinned_support(ends)
    shape = (support.size + 1,) * 3
    codes = np.ravel_multi_index(tuple(_cells(sample, support, support.size < ends.size)), shape)
    codes, owner = np.unique(codes, return_inverse=True)
    first, last, entered = np.unravel_index(codes, shape)
    weights = np.bincount(owner, sample.row_weights)
    mass, size = np.full(support.size, 1 / support.size), support.size + 1
    for _ in range(TURNBULL_ITERATIONS):
        below = np.append(0.0, np.cumsum(mass))
        seen = weights / np.maximum(below[last] - below[first], 1e-300)
        # Each row also stands for those who had the event before they could enter.
        unseen = weights / np.maximum(1 - below[entered], 1e-300)
        change = (
            np.bincount(first, seen, size)
            - np.bincount(last, seen, size)
            - np.bincount(entered, unseen, size)
        )
        updated = mass * (np.cumsum(change)[:-1] + unseen.sum())
        updated /= updated.sum()
        mass, moved = updated, np.abs(updated - mass).max()
        if moved < TURNBULL_TOLERANCE:
            break
    return support[:-1], np.maximum(1 - np.cumsum(mass)[:-1], 0.0)
