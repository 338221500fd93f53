"""Find the highest of a likelihood's maxima, from deterministic starts.

The models that this one contains are fitted first and serve as starts, so that it does not score
below them. The exception is a baseline that passes its special cases unaided: those are tried only
where covariates in several parts leave the maximum in doubt. Nor does an ample sample need the fit
without any covariate: its plain start is all but that.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

import sqhopt
from sqhopt import Result, Settings, Status, multistart

from ..data.subsample import SUBSAMPLE, WORTH_A_SUBSAMPLE
from ..model import parts
from .eventless import Eventless
from .memo import Memo, key_of
from .problem import Problem
from .separation import steps
from .starts import FEW_SCATTERED, USUAL_FRAILTY, is_ample, scarce_strata, spliced

ITERATIONS = 250
# Starts are near enough, and a rejection cheap enough, for bolder first steps than the default.
SETTINGS = Settings(epsilon=0.01, max_iterations=ITERATIONS)
FIRST_LAP = 80  # iterations from every start; only a leader that is still climbing gets the rest
# With so many parameters, the stop check of a run that strays costs hundreds of whole runs. So the
# first lap is too short for that, and a run that ends it so far behind casts no doubt.
WIDE_MODEL, WIDE_LAP, FAR_BEHIND = 60, 20, 20.0
SAME_PEAK = 1e-3  # an unfinished run this little below a maximum is on its way there
MERGED = 0.1  # a run this little below a maximum, and as near, ends there: under half an error
ENOUGH = 8  # events a parameter: ample, if all covariates are on the cure rate
FAR_OUT = 8.0  # in the solver's units, where a finite maximum has parameters near 1
OVERFLOWING = 300.0  # a logged parameter beyond this cannot be converted to another baseline's
SPLICED_PEAKS = 3
STEP_DEPTH = 6.0  # a supremum further down than this bears on no interval

ROWS_A_PARAMETER = 100  # of a subsample, at the least
# The subsample's maxima that the whole gets to try: so many, and so far below the highest.
PROMOTED, PROMOTED_DEPTH = 3, 10.0


def climb(
    problem: Problem, starts: list[np.ndarray], settings: Settings = SETTINGS
) -> list[Result]:
    """A run from each start at which the likelihood is finite."""
    if not starts:
        return []
    if problem.priors:
        starts = [problem.priors.inside(start, problem.parameters.box) for start in starts]
    return multistart.runs(problem.objective(starts[0]), starts, settings, merge_within=MERGED)


def maxima_from(
    problem: Problem, starts: list[np.ndarray], settings: Settings = SETTINGS
) -> list[Result]:
    """Those that these starts lead to, highest first."""
    eventless = Eventless.of(problem)

    def find(part: Problem) -> list[Result]:
        points = starts if part is problem else list(map(eventless.start, starts))
        return multistart.ranked(climb(part, points, settings))

    return eventless.maxima(find)


@functools.lru_cache(maxsize=16)
def _first_lap(settings: Settings, is_wide: bool = False) -> Settings:
    if settings.scheme != "metric":  # whose iterations are many and short
        return settings
    if is_wide:
        return attrs.evolve(settings, max_iterations=WIDE_LAP, max_evaluations=4 * WIDE_LAP)
    return attrs.evolve(settings, max_iterations=FIRST_LAP)


def _finish(problem: Problem, leader: Result, settings: Settings) -> Result:
    ends = climb(problem, [leader.x], settings)
    if not ends or ends[0].fun < leader.fun - multistart.SAME_HEIGHT:
        return leader  # far out, a Cox baseline's steps may not be found again
    last = ends[0]
    return attrs.evolve(
        last, nit=leader.nit + last.nit, nfev=leader.nfev + last.nfev, njev=leader.njev + last.njev
    )


def _name_divergence(problem: Problem, peak: Result) -> Result:
    """A run that ends far out on a ridge without curvature is on its way to infinity."""
    coordinates = zip(peak.x.tolist(), problem.parameters.box[:, 1].tolist(), strict=True)
    is_far_out = any(abs(x) > FAR_OUT and upper == math.inf for x, upper in coordinates)
    if peak.status is not Status.DIVERGING and is_far_out:
        estimate = sqhopt.Estimate(problem.objective(peak.x), peak)
        if len(estimate.uncertainty.flat):
            return attrs.evolve(peak, status=Status.DIVERGING)
    return peak


def _free_slopes(problem: Problem) -> tuple[list[int], list[int]]:
    """The free coefficients of covariates: of the cure rate, and of the other predictors."""
    model, free = problem.model, problem.parameters.free
    slopes = [k for k in range(model.n_coefficients) if free[k] and k != model.intercept]
    of_cure = [k for k in slopes if k in model.cure.span]
    return of_cure, [k for k in slopes if k not in model.cure.span]


def _converted(x: np.ndarray, inner: Problem, outer: Problem) -> np.ndarray | None:
    """The point of `outer` that is the same model as x in `inner`, whose baseline it contains."""
    special, general = inner.model.distribution, outer.model.distribution
    span = inner.model.baseline_span
    if np.abs(x[span]).max() >= OVERFLOWING:
        return None
    with np.errstate(all="ignore"):
        values = np.where(inner.parameters.logged[span], np.exp(x[span]), x[span])
        thetas, contain = (
            np.split(values, len(inner.model.baseline_spans)),
            general.contains[special.name],
        )
        converted = np.concatenate([contain(*theta, outer.parameters.knots) for theta in thetas])
        np.log(converted, out=converted, where=outer.parameters.logged[outer.model.baseline_span])
    point = np.concatenate([x[: span.start], converted, x[span.stop :]])
    if general.proportional and special.hazard_effect is not None:
        point[outer.model.latency.span] *= special.hazard_effect(*thetas[0])
    if special.shape is not None and general.shape is not None:
        point[outer.model.shape.span] *= special.shape.spread / general.shape.spread
    return point


class _Search:
    """The maxima of a problem and of those that it contains, each found once."""

    def __init__(self, problem: Problem, settings: Settings, memo: Memo) -> None:
        self.settings, self.starts, self.memo = settings, memo.starts(problem), memo
        self.ample, self.events = is_ample(problem), problem.sample.n_events
        self.is_wide = len(problem.model.names) >= WIDE_MODEL
        self.parameters = problem.parameters
        self.nfev = self.njev = 0

    def _needs_finishing(self, problem: Problem, leader: Result, known: Sequence[Result]) -> bool:
        """A wide model's stop check is slow, so only a run that may be the answer gets one."""
        if leader.status not in (Status.MAX_ITERATIONS, Status.MAX_EVALUATIONS):
            return False
        if not self.is_wide:
            return True
        if known and not SAME_PEAK < known[0].fun - leader.fun < FAR_BEHIND:
            return leader.fun > known[0].fun
        # Only the check uses up the values of a lap: so the run is at the top, and a good start.
        serves_as_start = problem.parameters is not self.parameters
        return not (serves_as_start and leader.status is Status.MAX_EVALUATIONS)

    def run(
        self, problem: Problem, starts: list[np.ndarray], known: Sequence[Result] = ()
    ) -> list[Result]:
        """The maxima from these starts, with the `known` ones, highest first."""
        results = climb(problem, starts, _first_lap(self.settings, self.is_wide))
        if not results:
            return list(known)
        leader = multistart.ranked(results)[0]
        if self._needs_finishing(problem, leader, known):
            results[results.index(leader)] = _finish(problem, leader, self.settings)
        self.nfev += sum(result.nfev for result in results)
        self.njev += sum(result.njev for result in results)
        best, *others = multistart.ranked([*known, *results])
        if self.is_wide:  # where short laps leave many runs just below the top
            others = [one for one in others if one.success or best.fun - one.fun > SAME_PEAK]
        return [best, *others]

    def peaks(self, problem: Problem) -> list[Result]:
        key = (key_of(problem), self.settings, self.ample, self.is_wide)
        if key not in self.memo.maxima:
            peaks = self.run(problem, self._first_starts(problem))
            if not self._is_settled(problem, peaks):
                peaks = self.run(problem, self._further_starts(problem), peaks)
            self.memo.maxima[key] = self._stratum_by_stratum(problem, peaks)
        return self.memo.maxima[key]

    def _stratum_by_stratum(self, problem: Problem, peaks: list[Result]) -> list[Result]:
        """Each has maxima of its own, so the best of one must meet the best of the others."""
        strata = scarce_strata(problem)
        if not (strata and peaks) or self.is_wide:
            return peaks
        starts = self.starts
        others = [starts.plain(problem), starts.late(problem), starts.uncured(problem)]
        others += [peak.x for peak in peaks[1 : 1 + SPLICED_PEAKS]]
        for stratum in strata:
            points = [spliced(problem, peaks[0].x, other, stratum) for other in others]
            peaks = self.run(problem, points, peaks)
        return peaks

    def with_steps(self, problem: Problem, peaks: list[Result]) -> list[Result]:
        """And the suprema at which the cure rate is a step, if there is room for any."""
        on_plateau = any(not one.success and peaks[0].fun - one.fun < STEP_DEPTH for one in peaks)
        if not peaks or (self.ample and not on_plateau):
            return peaks
        span, starts = problem.model.cure.span, []
        for coefficients in steps(problem):
            # The rest must suit the step first, or the run would leave it.
            held = problem.holding(dict(zip(span, coefficients, strict=True)))
            ends = climb(
                held,
                [self.starts.plain(held), *self.starts.remote(held, sharp=False)],
                _first_lap(self.settings),
            )
            starts += [end.x for end in ends if end.fun > peaks[0].fun - STEP_DEPTH]
        return self.run(problem, starts, peaks)

    def _best_holding(self, problem: Problem, held: dict[int, float]) -> list[np.ndarray]:
        """The maximum with some parameters held, or nothing if none is found."""
        return [peak.x for peak in self.peaks(problem.holding(held))[:1]]

    def _without_frailty(self, problem: Problem, index: int) -> list[np.ndarray]:
        """The maxima at σ = 0, which are quick to find, and the same with some σ."""
        plain = [peak.x for peak in self.peaks(problem.holding({index: 0.0}))[:SPLICED_PEAKS]]
        moved = [x + USUAL_FRAILTY * (np.arange(x.size) == index) for x in plain]
        return [*moved, *plain[:1]] or [self.starts.plain(problem)]

    def _first_starts(self, problem: Problem) -> list[np.ndarray]:
        model, (of_cure, of_others) = problem.model, _free_slopes(problem)
        starts: list[np.ndarray] = []
        if model.family_index is not None and problem.parameters.family_is_free:
            for value in model.family.special:
                starts += self._best_holding(problem, {model.family_index: value})
        if model.frailty_index is not None and problem.parameters.free[model.frailty_index]:
            return starts or self._without_frailty(problem, model.frailty_index)
        if of_others or not starts:
            starts += [self.starts.plain(problem), self.starts.late(problem)]
        if self.ample and not problem.likelihood.trades_effects:
            return starts
        if of_others and (of_cure or not self.ample):
            starts += self._best_holding(problem, dict.fromkeys(of_others, 0.0))
        if of_others and of_cure:
            starts += self._best_holding(problem, dict.fromkeys(of_cure, 0.0))
        if not model.distribution.passes_contained:
            starts += self._from_baselines(problem)
        return starts

    def _is_settled(self, problem: Problem, peaks: list[Result]) -> bool:
        """Whether the first starts can be believed."""
        of_cure, of_others = _free_slopes(problem)
        # A baseline with knots can bend its tail to trade an effect between the parts.
        flexible = bool(of_cure and of_others and problem.model.knots.size)
        enough = self.ample or (not of_others and self.events >= ENOUGH * len(problem.model.names))
        # A prior that conflicts with the data can make a maximum of its own.
        enough = enough and all(term.is_on_slopes for term in problem.priors.terms)
        if self.is_wide:
            peaks = [one for one in peaks if one.success or one.fun > peaks[0].fun - FAR_BEHIND]
        return enough and not flexible and len(peaks) == 1 and peaks[0].success

    def _further_starts(self, problem: Problem) -> list[np.ndarray]:
        """Small samples have several maxima, the more so with covariates in several parts."""
        of_cure, of_others = _free_slopes(problem)
        starts = self.starts.scattered(problem)
        if not (of_others and of_cure):
            starts = starts[:FEW_SCATTERED]
        starts += [self.starts.uncured(problem), *self.starts.remote(problem)]
        if of_others and problem.model.distribution.passes_contained:
            starts += self._from_baselines(problem)
        return starts

    def _from_baselines(self, problem: Problem) -> list[np.ndarray]:
        """The maximum under each baseline that this one contains."""
        if not problem.parameters.free[problem.model.baseline_span].all():
            return []
        starts = []
        for name in problem.model.distribution.contains:
            inner = problem.with_baseline(parts.distribution(name))
            starts += [_converted(peak.x, inner, problem) for peak in self.peaks(inner)[:1]]
        return [start for start in starts if start is not None]


def _search_many_rows(
    problem: Problem, settings: Settings, memo: Memo
) -> tuple[_Search, list[Result]]:
    size = max(SUBSAMPLE, ROWS_A_PARAMETER * len(problem.model.names))
    small = Eventless.of(memo.thinned(problem, size)).rest
    state = _Search(small, settings, memo)
    found = state.peaks(small)
    # What diverges in a subsample may well be finite in the whole.
    near = [peak for peak in found if peak.success and peak.fun > found[0].fun - PROMOTED_DEPTH]
    starts = [peak.x for peak in near[:PROMOTED]]
    if not (found and found[0].success):
        starts.append(state.starts.plain(problem))
    return state, state.run(problem, starts)


def _search(problem: Problem, settings: Settings, memo: Memo) -> list[Result]:
    if len(problem.sample) >= WORTH_A_SUBSAMPLE:
        state, peaks = _search_many_rows(problem, settings, memo)
    else:
        state = _Search(problem, settings, memo)
        peaks = state.with_steps(problem, state.peaks(problem))
    if not peaks:
        return []
    best = attrs.evolve(_name_divergence(problem, peaks[0]), nfev=state.nfev, njev=state.njev)
    return [best, *peaks[1:]]


def search(
    problem: Problem, settings: Settings = SETTINGS, memo: Memo | None = None
) -> list[Result]:
    """The maxima found, highest first. The first carries the evaluations of all new runs."""
    find = functools.partial(_search, settings=settings, memo=memo or Memo())
    return Eventless.of(problem).maxima(find)
