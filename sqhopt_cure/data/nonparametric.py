"""Survival curves that assume no model."""

from __future__ import annotations

import numpy as np

from .kinds import CENSORED, EVENT
from .sample import Sample

LEAST_AT_RISK = 7.0  # in the units of the kernel, whose whole area is 4/3: about five rows
TURNBULL_TOLERANCE = 1e-7  # on each mass: far finer than a plot shows
TURNBULL_ITERATIONS = 20_000


def _total_from(times: np.ndarray, weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The weight of the times at or after each point."""
    order = np.argsort(times)
    from_each = np.cumsum(weights[order][::-1])[::-1]
    return np.append(from_each, 0.0)[np.searchsorted(times[order], points)]


def at_risk(sample: Sample, times: np.ndarray) -> np.ndarray:
    count = _total_from(sample.typical_time, sample.row_weights, times)
    if sample.entry is not None:
        entered = np.where(sample.entry > 0, sample.entry, -1.0)  # at 0 these are at risk already
        count -= _total_from(entered, sample.row_weights, times)
    return count


def kaplan_meier(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Event times and the survival after each, allowing for entry. Intervals count as midpoints."""
    weights = sample.row_weights
    events = sample.observed & (weights > 0)
    times, position = np.unique(sample.typical_time[events], return_inverse=True)
    hazard = np.bincount(position, weights[events]) / at_risk(sample, times)
    return times, np.cumprod(1 - np.minimum(hazard, 1.0))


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


def turnbull(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The same for interval-censored rows, by self-consistency. Mass lies at the upper ends."""
    weights = sample.row_weights
    upper = np.where(sample.kind == CENSORED, np.inf, sample.last_seen)
    support = np.unique(np.append(upper, np.inf))
    last = np.searchsorted(support, upper) + 1
    first = np.where(sample.kind == EVENT, last - 1, np.searchsorted(support, sample.time, "right"))
    entered = np.zeros_like(first)
    if sample.entry is not None:
        entered = np.searchsorted(support, sample.entry, "right")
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
