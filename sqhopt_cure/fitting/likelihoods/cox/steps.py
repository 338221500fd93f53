"""The rows of a Cox baseline among its steps, and those steps once the parameters are known."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable

import attrs
import numpy as np

import sqhopt

from ....data.sample import Sample
from ....data.strata import by_stratum_then
from ....model.kernel.cox import profile
from ....model.kernel.cox.sums import add_up, new_sums
from ....model.kernel.cox.terms import RiskSets, Solved
from ....model.kernel.records import LOG_TIME, WEIGHT, Kernel
from ....model.specification import Model
from ....model.steps import TIED, LinkedErrors, Steps, StepTimes
from ...merging import Ends
from ...packing import PackedRows, RowsByKind

LEAST_CORRELATION = 1e-12
UNKNOWN_SPREAD = 1e3  # of a log Λ without curvature, as in a diverging fit
SAME_HEIGHT = 1e-6
SANDWICH_KNOTS = 64  # steps whose sandwich errors are computed; those between are interpolated
LINKED_KNOTS = 150
LEAST_VARIANCE = 1e-6  # of a common factor of their errors, which each have the variance 1
DIFFERENCE_STEP = 1e-4  # of a central difference along the steps' errors, in standard errors


def _first_log_jumps(hazards: np.ndarray, events: float) -> np.ndarray:
    """From Nelson and Aalen's hazards, if all but half an event of the uncured have had theirs."""
    survival = np.exp(-np.minimum(hazards.cumsum() - hazards, 30.0))
    masses = survival * -np.expm1(-hazards)
    left = masses[::-1].cumsum()[::-1] - masses + masses.sum() * 0.5 / events
    return np.log(np.log1p(masses / left))


@attrs.frozen(eq=False, slots=False)
class Ladder:
    """The distinct event times of the kernel's rows, and the place of each row among them."""

    columns: np.ndarray
    n_events: int
    model: Model

    @functools.cached_property
    def strata(self) -> np.ndarray:
        """Of each row."""
        if self.model.strata is None:
            return np.zeros(self.columns.shape[1], dtype=int)
        return self.columns[-1].astype(int)

    @functools.cached_property
    def firsts(self) -> np.ndarray:
        """The first of the kernel's rows at each event time. The events come sorted."""
        log_times, strata = self.columns[LOG_TIME, : self.n_events], self.strata[: self.n_events]
        is_later = np.diff(log_times, prepend=-math.inf) > TIED
        return np.flatnonzero(is_later | (np.diff(strata, prepend=-1) > 0))

    @functools.cached_property
    def _edges(self) -> np.ndarray:
        """Where each stratum's steps begin, and the last one's end. A resample may leave none."""
        count = len(self.model.stratum_names)
        return np.searchsorted(self.strata[self.firsts], np.arange(count + 1))

    @functools.cached_property
    def _counts(self) -> np.ndarray:
        """Of its stratum's steps up to each row's time, and one more beyond the last."""
        log_times, strata = self.columns[LOG_TIME], self.strata
        steps, (begin, end) = log_times[self.firsts], self._edges[[strata, strata + 1]]
        beyond = (begin < end) & (log_times > steps[end - 1] + TIED)
        if self.model.strata is None:
            return np.searchsorted(steps, log_times + TIED, side="right") + beyond
        keys = by_stratum_then(strata[self.firsts], steps)
        found = np.searchsorted(keys, by_stratum_then(strata, log_times + TIED), side="right")
        return found - begin + beyond

    @functools.cached_property
    def _events_and_start(self) -> tuple[np.ndarray, np.ndarray]:
        weights, edges = self.columns[WEIGHT], self._edges
        events = np.add.reduceat(weights[: self.n_events], self.firsts)
        last_steps = np.minimum(edges[self.strata] + self._counts, edges[self.strata + 1]) - 1
        is_seen = self._counts > 0
        leaving = np.bincount(last_steps[is_seen], weights[is_seen])  # entries weigh negatively
        starts, sizes = [], np.bincount(self.strata[: self.n_events], minlength=edges.size - 1)
        for begin, end, size in zip(edges[:-1].tolist(), edges[1:].tolist(), sizes, strict=True):
            own, at_risk = events[begin:end], leaving[begin:end][::-1].cumsum()[::-1]
            starts.append(_first_log_jumps(own / np.maximum(at_risk, own), max(size, 1)))
        return events, np.concatenate(starts)

    def _unsolved(self, log_jumps: np.ndarray) -> Solved:
        x = np.full(len(self.model.names), math.inf)
        return Solved(x, log_jumps.copy(), np.array([-math.inf]))

    @functools.cached_property
    def _shared(self) -> RiskSets:
        position, (events, cold) = self._counts, self._events_and_start
        is_mixture, sizes = self.model.family.is_mixture, np.diff(self._edges)
        if not is_mixture:
            is_event = np.arange(position.size) < self.n_events
            position = np.minimum(position, sizes[self.strata]) - is_event
            lasts = self._edges[1:][sizes > 0] - 1
            events, cold = np.delete(events, lasts), np.delete(cold, lasts)
            sizes = np.maximum(sizes - 1, 0)
        origins = np.append(0, np.cumsum(sizes + 2))
        before = np.arange(events.size) + 2 * np.repeat(np.arange(sizes.size), sizes)
        position, unsolved = origins[self.strata] + position, self._unsolved(cold)
        return RiskSets(position, origins, before, is_mixture, events, cold, unsolved, unsolved)

    def risk_sets(self) -> RiskSets:
        """With a memory of its own for the last solve."""
        return self._shared._replace(last=self._unsolved(self._shared.cold))

    def take_over(self, other: Ladder, convert: Callable[[np.ndarray], np.ndarray]) -> None:
        """Keep the highest solve of the same rows and steps, whose parameters need converting."""
        ours, theirs = self.risk_sets().best, other.risk_sets().best
        ours.x[:], ours.log_jumps[:], ours.value[:] = convert(theirs.x), *theirs[1:]


@attrs.frozen(eq=False, slots=False, kw_only=True)
class RankedRows(PackedRows):
    """Rows in the order of their times, each with its place among the steps."""

    @staticmethod
    def sorted_rows(sample: Sample, rows: RowsByKind) -> RowsByKind:
        def in_order(some: np.ndarray, times: np.ndarray) -> np.ndarray:
            some = some[np.argsort(times[some])]
            return some[np.argsort(sample.stratum[some], kind="stable")]

        late = rows.late if sample.entry is None else in_order(rows.late, sample.entry)
        events, censored = (in_order(some, sample.time) for some in rows[:2])
        return RowsByKind(events, censored, late, rows.intervals)

    @functools.cached_property
    def distinct(self) -> tuple[np.ndarray, Ends]:
        """None are merged, since the ladder has a place for each."""
        return self.columns, self.ends

    @functools.cached_property
    def ladder(self) -> Ladder:
        return Ladder(self.columns, self.ends[0], self.packed_for)


def _best_log_jumps(x: np.ndarray, kernel: Kernel, sets: RiskSets) -> np.ndarray:
    if profile.loglik(x, kernel, sets) == -math.inf:
        return np.full_like(sets.cold, math.nan)
    return sets.last.log_jumps.copy()


def reproducible(peak: sqhopt.Result, kernel: Kernel, sets: RiskSets) -> sqhopt.Result:
    """The peak; or, if its steps cannot be found again, the highest point whose steps are kept."""
    if abs(profile.loglik(peak.x, kernel, sets) - peak.fun) < SAME_HEIGHT:
        return peak
    x, (lower, upper) = sets.best.x.copy(), kernel.box.T
    return attrs.evolve(
        peak,
        x=x,
        fun=profile.loglik(x, kernel, sets),
        status=sqhopt.Status.STALLED if peak.success else peak.status,
        at_bound=np.where(x == lower, -1, (x == upper).astype(int)),
    )


def _terms_under(
    x: np.ndarray, kernel: Kernel, sets: RiskSets, log_jumps: np.ndarray
) -> np.ndarray:
    terms = np.full(sets.position.size, math.nan)
    add_up(x, kernel._replace(terms=terms), sets, log_jumps, new_sums(sets.origins[-1], 0))
    return terms


def profile_terms(x: np.ndarray, kernel: Kernel, sets: RiskSets) -> np.ndarray:
    """Each of the kernel's rows' unweighted terms, under the best steps for x."""
    return _terms_under(x, kernel, sets, _best_log_jumps(x, kernel, sets))


def fitted_steps(x: np.ndarray, kernel: Kernel, sets: RiskSets, grid: StepTimes) -> Steps:
    """With the errors that the observed information gives."""
    sums, plan = profile.linearise(x, kernel, sets, _best_log_jumps(x, kernel, sets))
    response = sums.with_w[sets.before]
    variances, correlations = profile.spread_of(plan, response)
    unknown = ~(variances < UNKNOWN_SPREAD**2) | ~np.isfinite(response).all(axis=1)
    variances[unknown], correlations[unknown], response[unknown] = UNKNOWN_SPREAD**2, 0.0, 0.0
    response[:, kernel.box[:, 0] == kernel.box[:, 1]] = 0.0
    return Steps(
        grid=grid,
        centre=x,
        log_cumulative=np.log(sums.cumulative[sets.before + 1]),
        response=response,
        spread=np.sqrt(variances),
        distance=np.cumsum(-np.log(np.clip(np.nan_to_num(correlations), LEAST_CORRELATION, 1.0))),
    )


def _sandwich_knots(count: int, links_strata: bool) -> np.ndarray:
    """Closest at both ends, where a step's error rests on few rows.

    Linked strata need more, since most of their errors may cancel in a difference.
    """
    if count <= SANDWICH_KNOTS:
        return np.arange(count)
    from_end = np.geomspace(1, count / 2, SANDWICH_KNOTS // 2).round().astype(int)
    evenly = np.linspace(0, count - 1, LINKED_KNOTS * links_strata).round().astype(int)
    return np.unique(np.concatenate([from_end - 1, count - from_end, evenly]))


def with_sandwich_errors(
    steps: Steps,
    kernel: Kernel,
    sets: RiskSets,
    bread: sqhopt.Uncertainty,
    by_unit: Callable[[np.ndarray], np.ndarray],
    links_strata: bool,
) -> Steps:
    """From each independent unit's influence on each step.

    The steps' correlations stay the model's, unless a unit `links_strata` with rows in several.

    The part of that influence which goes with the unit's influence on the parameters adds to the
    response, and the rest is the spread.
    """
    x, edges = steps.centre, steps.grid.finite_edges
    knots = np.concatenate(
        [a + _sandwich_knots(b - a, links_strata) for a, b in itertools.pairwise(edges)]
    )
    if not knots.size:
        return steps
    regular = attrs.evolve(bread, flat=bread.flat[:0])
    scores = regular.propagate(lambda point: by_unit(profile_terms(point, kernel, sets)))[1]
    regression = np.linalg.pinv(scores)
    cumulative, is_first = np.exp(steps.log_cumulative), np.isin(sets.before, sets.origins)

    def rises(values: np.ndarray) -> np.ndarray:
        return np.where(is_first, values, np.diff(values, prepend=0.0))

    jumps = rises(cumulative)
    slopes, ratios, rests = [], [], []
    for k in knots:
        direction = rises(cumulative * steps.spread * steps.correlations(k)) / jumps
        ahead, behind = (
            by_unit(_terms_under(x, kernel, sets, np.log(jumps) + step * direction))
            for step in (DIFFERENCE_STEP, -DIFFERENCE_STEP)
        )
        influence = (ahead - behind) / (2 * DIFFERENCE_STEP)  # in units of the step's spread
        slopes.append(influence @ regression)
        rest = influence - slopes[-1] @ scores
        ratios.append(np.linalg.norm(rest))
        if links_strata:
            rests.append(rest / (ratios[-1] or 1.0))
    every = np.arange(steps.spread.size)
    at_knots = np.array(slopes) @ np.linalg.pinv(bread.root).T
    added = np.column_stack([np.interp(every, knots, column) for column in at_knots.T])
    return attrs.evolve(
        steps,
        response=steps.response + steps.spread[:, None] * added,
        spread=steps.spread * np.interp(every, knots, ratios),
        linked=_linked_errors(knots, np.array(rests)) if links_strata else None,
    )


def _linked_errors(knots: np.ndarray, influences: np.ndarray) -> LinkedErrors:
    variances, axes = np.linalg.eigh(influences @ influences.T)
    kept = variances > LEAST_VARIANCE
    # With each axis's sign fixed, a seed's draws do not depend on rounding.
    signs = np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
    return LinkedErrors(knots, (axes * signs)[:, kept] * np.sqrt(variances[kept]))
