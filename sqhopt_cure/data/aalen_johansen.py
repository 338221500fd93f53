"""Cumulative incidences that assume no model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .nonparametric import at_risk
from .sample import Sample


class AalenJohansen(NamedTuple):
    """From 0 and each event time on, with a column for each cause. Make one with `of`."""

    times: np.ndarray
    incidence: np.ndarray
    stderr: np.ndarray

    @classmethod
    def of(cls, sample: Sample, events: np.ndarray) -> AalenJohansen:
        """`events` has a row for each of the sample's, and says if it ended by each cause."""
        has_event = events.any(axis=1) & (sample.row_weights > 0)
        times, place = np.unique(sample.time[has_event], return_inverse=True)
        counts = np.zeros((times.size, events.shape[1]))
        np.add.at(counts, place, (events * sample.row_weights[:, None])[has_event])
        risk, total = at_risk(sample, times)[:, None], counts.sum(axis=1, keepdims=True)
        before = np.append(1.0, np.cumprod(1 - total / risk))[:-1, None]
        incidence = np.cumsum(before * counts / risk, axis=0)

        # By the delta method, with its sums over earlier times written as running totals.
        left = risk - total
        greenwood = total / risk / np.where(left > 1e-9 * risk, left, np.inf)
        cross = before * counts / risk**2
        own = before**2 * counts * (risk - counts) / risk**3
        variance = (
            incidence**2 * greenwood.cumsum(axis=0)
            - 2 * incidence * np.cumsum(greenwood * incidence + cross, axis=0)
            + np.cumsum(greenwood * incidence**2 + 2 * cross * incidence + own, axis=0)
        )
        from_0 = (np.pad(one, [(1, 0), (0, 0)]) for one in (incidence, np.sqrt(variance.clip(0))))
        return cls(np.append(0.0, times), *from_0)
