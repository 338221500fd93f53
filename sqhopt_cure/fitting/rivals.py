"""Other explanations of the same rows, against which a cured fraction is judged.

A baseline with a light tail explains any long tail as cure. So the fit is set against heavier
tails without cure, and against the same cure model on other baselines.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

import sqhopt

from ..data.groups import FEW_LEVELS
from ..data.subsample import SUBSAMPLE, WORTH_A_SUBSAMPLE
from ..model import parts
from ..model.parts import Distribution
from .eventless import Eventless
from .memo import Memo, key_of
from .no_cure import without_cure
from .problem import Problem
from .search import WIDE_MODEL, maxima_from
from .starts import is_ample

# Heights are compared to two decimals, and a run to infinity is near its top long before it ends.
SETTINGS = sqhopt.Settings(epsilon=0.01, tolerance=1e-4, max_iterations=60)
# Values beyond these would go only to a stop check, which a height does not need.
WIDE_SETTINGS = attrs.evolve(SETTINGS, max_evaluations=240)
# A rival is out of the race if, with this many times the gain that its curvature promises, it would
# still be so many AIC points behind. No verdict looks at one that is over 4 behind.
HOPED_GAINS, FAR_BEHIND = 4.0, 50.0


def _aic(problem: Problem, loglik: float) -> float:
    """With the log-likelihood divided by the design effect: the QAIC."""
    free = np.count_nonzero(problem.parameters.free)
    return 2 * free - 2 * loglik / problem.variance.design_effect


class Candidate(NamedTuple):
    """A fit of the rows, with or without cure."""

    problem: Problem
    peak: sqhopt.Result

    @property
    def x(self) -> np.ndarray:
        return self.peak.x

    @property
    def name(self) -> str:
        return self.problem.model.distribution.name

    @property
    def aic(self) -> float:
        return _aic(self.problem, self.peak.fun)

    def uncertainty(self) -> sqhopt.Uncertainty:
        sandwich = self.problem.variance.sandwich
        objective = self.problem.objective(self.x, with_rows=sandwich)
        return sqhopt.Estimate(objective, self.peak, robust=sandwich).uncertainty


def _promised_gain(objective: sqhopt.Objective) -> float:
    """From the start to the peak of the quadratic model there, whatever the bounds."""
    assert objective.derivatives is not None
    slope, hessian = objective.derivatives(objective.start.copy(), *objective.args)
    free = objective.bounds[:, 0] < objective.bounds[:, 1]
    try:
        root = np.linalg.cholesky(-hessian[np.ix_(free, free)])
    except np.linalg.LinAlgError:
        return math.inf
    return 0.5 * float(np.sum(np.linalg.solve(root, slope[free]) ** 2))


def _if_out_of_race(problem: Problem, peak: sqhopt.Result, to_beat: float) -> Candidate | None:
    """A subsample's peak itself, if the maximum near it cannot come close to this AIC."""
    objective = problem.objective(peak.x)
    loglik = objective(objective.start)
    if not to_beat + FAR_BEHIND < _aic(problem, loglik) < math.inf:
        return None
    if not _aic(problem, loglik + HOPED_GAINS * _promised_gain(objective)) > to_beat + FAR_BEHIND:
        return None
    return Candidate(problem, attrs.evolve(peak, fun=loglik))


def _best(
    problem: Problem, starts: list[np.ndarray], to_beat: float, memo: Memo
) -> list[Candidate]:
    """The highest end of runs from these starts; nothing if none can start.

    With many rows, one that stays far above the AIC `to_beat` is left near its maximum.
    """
    key = key_of(problem), len(starts)
    if key in memo.rivals:
        return memo.rivals[key]
    settings = WIDE_SETTINGS if len(problem.model.names) >= WIDE_MODEL else SETTINGS
    if len(problem.sample) >= WORTH_A_SUBSAMPLE:
        small = Eventless.of(memo.thinned(problem, SUBSAMPLE)).rest
        for peak in maxima_from(small, starts, settings)[:1]:
            if peak.success and (rival := _if_out_of_race(problem, peak, to_beat)):
                return [rival]
            starts = [peak.x]
    peaks = maxima_from(problem, starts, settings)
    memo.rivals[key] = [Candidate(problem, peak) for peak in peaks[:1]]
    return memo.rivals[key]


def _usual_starts(problem: Problem, memo: Memo) -> list[np.ndarray]:
    starts = memo.starts(problem)
    return [starts.plain(problem)] + ([] if is_ample(problem) else [starts.late(problem)])


def _under_ceilings(null: Problem) -> Problem:
    if not null.model.distribution.rival_ceilings:
        return null
    box = null.parameters.box.copy()
    for name, ceiling in null.model.distribution.rival_ceilings.items():
        box[null.model.positions_of(name), 1] = ceiling
    return null.within(box)


def can_be_challenged(problem: Problem) -> bool:
    """A user who fixes a coefficient or the baseline has stated what the rivals would question."""
    return not set(problem.parameters.fixed) - {problem.model.family_index}


class Rivals:
    """Those of one fit. Each is fitted when it is first asked for, to rows without far times.

    If `stands_in`, `own` is a parametric fit that takes the place of one with a Cox baseline, which
    assumes its tail, and has a likelihood that compares with no other.
    """

    def __init__(self, own: Candidate, memo: Memo, stands_in: bool = False) -> None:
        self.own, self.problem, self.memo, self.stands_in = own, own.problem, memo, stands_in
        self._without_cure: dict[Distribution, list[Candidate]] = {}

    @classmethod
    def of(cls, problem: Problem, peak: sqhopt.Result, memo: Memo) -> Rivals:
        baseline = problem.likelihood.tail_baseline(problem.model)
        stands_in, sample = baseline is not problem.model.distribution, memo.follow_up(problem)[1]
        if not stands_in and sample is problem.sample:
            return cls(Candidate(problem, peak), memo)
        own = [peak.x]
        if not problem.parameters.units.logged:
            problem, own = problem.in_units(None), []
        if stands_in:
            # Many small strata could not each bear a parametric baseline.
            are_few = len(problem.model.stratum_names) <= FEW_LEVELS
            problem, own = problem.with_baseline(baseline, keeps_strata=are_few), []
        if sample is not problem.sample:
            problem = problem.on(sample)
        starts = own + _usual_starts(problem, memo)
        return cls(_best(problem, starts, math.inf, memo)[0], memo, stands_in)

    @functools.cached_property
    def _in_own_units(self) -> Problem:
        """The problem in units that suit the rows, if a published method has kept the user's."""
        return self.problem if self.problem.parameters.units.logged else self.problem.in_units(None)

    @functools.cached_property
    def _null(self) -> Problem:
        return without_cure(self._in_own_units)

    def without_cure(self, distributions: list[Distribution]) -> list[Candidate]:
        """Fits in which nobody is cured, and every covariate acts on the baseline."""
        found = []
        for distribution in dict.fromkeys(distributions):
            if distribution not in self._without_cure:
                null = self._null
                if distribution is not null.model.distribution:
                    null = null.with_baseline(distribution)
                null = _under_ceilings(null)
                start = self.memo.starts(null).long_tailed(null)
                self._without_cure[distribution] = _best(null, [start], self.own.aic, self.memo)
            found += self._without_cure[distribution]
        return found

    @functools.cached_property
    def with_cure(self) -> list[Candidate]:
        """The fit itself, and the same model on each of the usual baselines."""
        problem, found = self._in_own_units, [self.own]
        for distribution in parts.usual_baselines():
            if distribution is not problem.model.distribution:
                other = problem.with_baseline(distribution)
                found += _best(other, _usual_starts(other, self.memo), self.own.aic, self.memo)
        return found

    def on_subsample(self) -> Rivals:
        """Those of the same model on a part of the rows."""
        problem = self.memo.thinned(self.problem, SUBSAMPLE)
        peaks = maxima_from(problem, [self.own.x], SETTINGS)
        if not peaks:
            return self
        return Rivals(Candidate(problem, peaks[0]), self.memo, self.stands_in)
