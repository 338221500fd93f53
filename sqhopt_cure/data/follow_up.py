"""Where follow-up ends: when censoring leaves few at risk, perhaps long before the last time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from .groups import groups_of
from .sample import Sample

FEWEST_AT_RISK = 2.0
# A smaller group's follow-up ends early by chance, and hardly bears on the mean cure rate.
SMALLEST_GROUP, SMALLEST_SHARE = 10.0, 0.02
FAR = 3.0  # times the end of follow-up


class GroupEnds(NamedTuple):
    """The end of follow-up at each level of a covariate; NaN for a group that is not judged."""

    levels: list[Any]
    ends: np.ndarray


class Ends(NamedTuple):
    """Of all the rows, and of the groups that each covariate or computed factor forms."""

    whole: float
    by_covariate: dict[str, GroupEnds]


def _end(times: np.ndarray, is_lost: np.ndarray, subjects: np.ndarray) -> float:
    """The first censoring among the last √n/3 of n subjects. The rows come latest first.

    Only censoring ends follow-up: where the last few all had their event, the answer is NaN.
    """
    remaining = subjects.cumsum()
    total = remaining[-1]
    few = min(max(FEWEST_AT_RISK, math.sqrt(total) / 3), total / 2)
    last_few = times >= times[remaining.searchsorted(few)]
    censored = times[last_few & is_lost]
    return float(censored[-1] if censored.size else math.nan)


def ends_of_follow_up(sample: Sample, design_effect: float) -> Ends:
    """A row stands for its weight, over the design effect, in subjects."""
    leaving = np.flatnonzero((sample.row_weights > 0) & ~sample.goes_on)
    order = leaving[np.argsort(-sample.last_seen[leaving])]
    times, is_lost = sample.last_seen[order], sample.is_lost[order]
    subjects = sample.row_weights[order] / design_effect
    smallest = max(SMALLEST_GROUP, SMALLEST_SHARE * subjects.sum())
    by_covariate = {}
    computed = {name: groups_of(values) for name, values in sample.computed.items()}
    for name, groups in (sample.groups | computed).items():
        if groups is None:
            continue
        codes, ends = groups.codes[order], np.full(len(groups.levels), math.nan)
        for code in np.flatnonzero(np.bincount(codes, subjects) >= smallest):
            rows = codes == code
            ends[code] = _end(times[rows], is_lost[rows], subjects[rows])
        by_covariate[name] = GroupEnds(groups.levels, ends)
    whole = _end(times, is_lost, subjects)
    return Ends(float(times[0]) if math.isnan(whole) else whole, by_covariate)


def without_far_times(sample: Sample, end: float) -> Sample:
    """With no row censored far beyond the end of follow-up: one alone would pass for a plateau."""
    if sample.last_time <= FAR * end:
        return sample
    limit = FAR * end if sample.entry is None else np.maximum(FAR * end, sample.entry)
    time = np.where(sample.is_lost, np.minimum(sample.time, limit), sample.time)
    return attrs.evolve(sample, time=time)
