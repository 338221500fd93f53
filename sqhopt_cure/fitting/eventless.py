"""The levels of a coded factor in which nobody had the event.

Whatever the other parameters are, the censored rows of such a level gain from a higher survival,
and in the limit add 0 to the log-likelihood. So the supremum is the maximum without those rows. No
run has to creep towards it, and no stop check has to find that direction among hundreds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from sqhopt import Result, Status

from ..model.predictors import Predictor
from .problem import Problem

LEFT_TO_GAIN = 1e-9  # in log-likelihood, where the coefficients are reported
DISTANCES = 30.0 * 1.5 ** np.arange(8)  # on the predictor's scale, tried in turn to leave so little


class _Level(NamedTuple):
    rows: np.ndarray  # a mask
    held: int  # the coefficient that the other rows do not identify
    direction: np.ndarray  # raises the predictor by 1 in these rows, and leaves it in all others


def _constant(problem: Problem, predictor: Predictor) -> np.ndarray | None:
    """A direction that raises a predictor by 1 in every row, if there is one."""
    model, parameters = problem.model, problem.parameters
    direction = np.zeros(len(model.names))
    if model.intercept in predictor.span:
        direction[model.intercept] = parameters.units.scales[model.intercept]
    elif predictor is model.latency and model.distribution.built_in:
        for k, one in model.shared.items():
            direction[k] = one.hazard_power if model.distribution.proportional else one.time_power
            if direction[k] and not (parameters.logged[k] or one.logarithmic):
                return None
    return direction if direction.any() else None


def _levels(problem: Problem, predictor: Predictor) -> Iterator[_Level]:
    """Those without events, if the coefficients that move them are free."""
    sample, parameters = problem.sample, problem.parameters
    scales, free = parameters.units.scales, parameters.free
    is_used = sample.row_weights > 0
    for span in parameters.units.coded:
        if span.start not in predictor.span:
            continue
        codes = sample.columns[predictor.name][span.start - predictor.span.start].codes
        rows, events = (
            np.bincount(codes[which] + 1, minlength=len(span) + 1)
            for which in (is_used, is_used & sample.observed)
        )
        for code in (np.flatnonzero((rows > 0) & (events == 0)) - 1).tolist():
            if code >= 0:
                held, direction = span[code], np.zeros(free.size)
                direction[held] = scales[held]
            elif (constant := _constant(problem, predictor)) is not None:
                held, direction = span[np.argmax(events[1:])], constant  # the new reference
                direction[span] = -scales[span]
            else:
                continue
            if free[direction != 0].all():
                yield _Level(codes == code, held, direction)


@attrs.frozen(eq=False)
class Eventless:
    """A problem, and the `rest` of it without such levels. Make one with `of`."""

    problem: Problem
    rest: Problem
    levels: list[_Level]
    directions: list[np.ndarray]  # one for each predictor that must run to infinity

    @classmethod
    def of(cls, problem: Problem) -> Eventless:
        if not problem.parameters.units.coded or problem.priors:  # which may hold a level back
            return cls(problem, problem, [], [])
        sample, levels, directions = problem.sample, [], []
        dropped = np.zeros(len(sample), dtype=bool)
        for predictor in (problem.model.cure, problem.model.latency):
            own = list(_levels(problem, predictor))
            # Rows that are surely cured have no latency to speak of.
            moves = [level.direction for level in own if not dropped[level.rows].all()]
            if moves:
                directions.append(np.sum(moves, axis=0))
            for level in own:
                dropped |= level.rows
            levels += own
        if not levels:
            return cls(problem, problem, [], [])
        rest = problem.on(attrs.evolve(sample, weights=np.where(dropped, 0.0, sample.row_weights)))
        return cls(problem, rest.holding({level.held: 0.0 for level in levels}), levels, directions)

    def start(self, x: np.ndarray) -> np.ndarray:
        """The point of `rest` that is the same model for its rows."""
        for level in self.levels:  # a reference comes before its factor's other levels
            x = x - x[level.held] / level.direction[level.held] * level.direction
        return x

    def _restored(self, peak: Result) -> Result | None:
        """A maximum of `rest`, with the levels so far out that their rows add nothing."""
        loglik = self.problem.objective(peak.x)
        step = np.zeros(peak.x.size)
        for direction in self.directions:
            step += max(direction, -direction, key=lambda way: loglik(peak.x + DISTANCES[0] * way))
        least = peak.fun - max(LEFT_TO_GAIN, 1e3 * np.spacing(abs(peak.fun)))
        for distance in DISTANCES:
            x = peak.x + distance * step
            if (value := loglik(x)) >= least:
                status = Status.DIVERGING if peak.success else peak.status
                at_bound = np.where(self.rest.parameters.free, peak.at_bound, 0)
                at_bound = np.where(self.problem.parameters.free, at_bound, peak.at_bound)
                return attrs.evolve(peak, x=x, fun=value, status=status, at_bound=at_bound)
        return None

    def maxima(self, find: Callable[[Problem], list[Result]]) -> list[Result]:
        """The problem's, by a function that finds those of `rest`, the highest first.

        The limit may be out of reach, as for a latency under a baseline that ends. Then the
        function gets the whole problem.
        """
        if self.levels:
            peaks = [self._restored(peak) for peak in find(self.rest)]
            if peaks and peaks[0] is not None:
                return [peak for peak in peaks if peak is not None]
        return find(self.problem)
