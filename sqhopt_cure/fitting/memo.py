"""What the fits of one sample share: starts, subsamples, maxima and rivals are each found once.

A summary's tests meet the search's own problems again, and `select`'s fits meet each other's.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import attrs
import numpy as np

import sqhopt

from ..data.follow_up import Ends, ends_of_follow_up, without_far_times
from ..data.sample import Sample
from ..data.traces import Trace, traces_of
from .packing import PackedRows
from .problem import Problem
from .starts import Starts


def key_of(problem: Problem) -> Hashable:
    """Equal for two problems of one sample, or of its subsamples, only if they are the same."""
    model, parameters, units = problem.model, problem.parameters, problem.parameters.units
    numbers = (model.knots, parameters.box, units.centres, units.scales)
    weights = problem.sample.weights  # which are 0 in the levels that have been set aside
    return (
        id(problem.sample.time),  # which its solution or the memo keeps alive
        None if weights is None else np.packbits(weights > 0).tobytes(),
        problem.priors,
        model.family,
        model.distribution,
        model.slot_spans,
        units.time_unit,
        units.logged,
        *(array.tobytes() for array in numbers),
    )


@attrs.define
class Memo:
    """Use one only for problems of the same rows, weights and formulas."""

    maxima: dict[Hashable, list[sqhopt.Result]] = attrs.Factory(dict)
    rivals: dict[Hashable, Any] = attrs.Factory(dict)
    _starts: dict[Hashable, Starts] = attrs.Factory(dict)
    _subsamples: dict[Hashable, tuple[Sample, PackedRows]] = attrs.Factory(dict)
    _traces: dict[str, Trace] | None = None
    _follow_up: dict[int, tuple[Ends, Sample]] = attrs.Factory(dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()  # another process can find it all again

    def starts(self, problem: Problem) -> Starts:
        key = id(problem.sample.time), problem.parameters.units.time_unit
        if key not in self._starts:
            self._starts[key] = Starts(problem)
        return self._starts[key]

    def thinned(self, problem: Problem, most: int) -> Problem:
        """The problem on about so many of its rows."""
        key = problem.rows, most
        if key not in self._subsamples:
            small = problem.on(problem.sample.thinned(most))
            self._subsamples[key] = small.sample, small.rows
        sample, rows = self._subsamples[key]
        return attrs.evolve(problem, sample=sample, rows=rows)

    def follow_up(self, problem: Problem) -> tuple[Ends, Sample]:
        """Where it ends, and the rows on which a cured fraction is judged."""
        sample, key = problem.sample, id(problem.sample.time)
        if key not in self._follow_up:
            ends = ends_of_follow_up(sample, problem.variance.design_effect)
            judged = problem.likelihood.for_tail_baseline(without_far_times(sample, ends.whole))
            self._follow_up[key] = ends, judged
        return self._follow_up[key]

    def traces(self, sample: Sample) -> dict[str, Trace]:
        if self._traces is None:
            self._traces = traces_of(sample)
        return self._traces
