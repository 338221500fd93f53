"""The runs of one call with ``starts``, and the distinct maxima that they reach."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from .constraints.projection import nearest_value
from .driver import BadStartError, Checks
from .multistart import Attempt, levels, most_telling, over_starts, run_once, same_height
from .objective import Objective, restarted
from .progress import Counter
from .result import Obstacle, Result, Status
from .settings import Settings

SPREADS = (0.3, 1.0, 0.1, 2.0)  # of the seeded starts in turn, in the coordinates' own sizes
MAX_RETREATS = 8  # of a seeded start without a value, each halving its way to the given one
BETWEEN = 0.382  # of the way from one maximum to another: halfway there may be a third
VALLEY = 100.0  # times the runs' own error: a dip that parts two maxima


def _scattered(
    objective: Objective, centre: np.ndarray, spread: float, rng: np.random.Generator
) -> np.ndarray:
    """A random point about the centre, on a scale that suits each coordinate's bounds."""
    point = centre.copy()
    for i, (low, high) in enumerate(objective.bounds):
        x, step = centre[i], spread * rng.normal()
        size = max(abs(x), abs(objective.start[i])) or 1.0
        if high - low < math.inf and (spread >= 1 or x in (low, high)):
            # Bounds far beyond the coordinate's size only stand for "no bound".
            point[i] = rng.uniform(max(low, x - 10 * size), min(high, x + 10 * size))
        elif min(x - low, high - x) <= size and low < x < high:
            bound = low if x - low <= high - x else high
            point[i] = bound + (x - bound) * math.exp(step)
        else:
            point[i] = x + step * size
    inside = np.clip(point, *objective.bounds.T)
    return np.clip(2 * inside - point, *objective.bounds.T)


def _seeded_starts(objective: Objective, first: Result, count: int, seed: int) -> list[np.ndarray]:
    # The first maximum knows the units, but a plateau is no place to start from.
    centres = [objective.start, first.x] if first.success else [objective.start]
    starts = []
    for k in range(count):
        spread = SPREADS[k // len(centres) % len(SPREADS)]
        rng = np.random.default_rng([seed, k])
        starts.append(_scattered(objective, centres[k % len(centres)], spread, rng))
    return starts


@attrs.define
class Search:
    """The runs of one call, within one budget.

    Attributes
    ----------
    drivers : list
        Of all runs, finished or not.
    finished : list of Result
        Of all runs, in any order.
    results : list of Result
        Of the runs from several starts, in the order of those.
    nfev : int
        Their evaluations, and those between them.
    """

    objective: Objective
    settings: Settings
    sign: float
    callback: Callable[[Result], Any] | None
    drivers: list[Any] = attrs.Factory(list)
    finished: list[Result] = attrs.Factory(list)
    results: list[Result] = attrs.Factory(list)
    nfev: int = 0

    @property
    def spare(self) -> float:
        if any(result.status is Status.STOPPED for result in self.finished):
            return 0
        return (self.settings.max_evaluations or math.inf) - self.nfev

    def run(self, objective: Objective, spent: int = 0, scans: bool = True) -> Result:
        settings = self.settings
        if settings.max_evaluations is not None:
            settings = attrs.evolve(settings, max_evaluations=settings.max_evaluations - spent)
        result = run_once(
            objective, settings, self.sign, self.callback, self.drivers, checks=Checks(scans)
        )
        self.finished.append(result)
        return result

    def best_so_far(self) -> Result | None:
        seen = [result for driver in self.drivers if (result := driver.best_so_far())]
        return max(seen, key=lambda result: self.sign * result.fun, default=None)

    def run_from(self, start: np.ndarray, spent: int, scans: bool) -> Attempt:
        if spent >= self.spare:
            return Attempt(None, 0)
        result = self.run(restarted(self.objective, start), self.nfev + spent, scans)
        return Attempt(result, result.nfev)

    def run_near(self, start: np.ndarray, spent: int) -> Attempt:
        """A run from a seeded start, or from nearer the given one."""
        for retreats in range(MAX_RETREATS):
            try:
                result, nfev = self.run_from(start, spent + retreats, scans=False)
            except BadStartError:
                start = (start + self.objective.start) / 2
            else:
                return Attempt(result, nfev + retreats)
        return Attempt(None, MAX_RETREATS)

    def add(self, attempt: Callable[[Any, int], Attempt], starts: Sequence[Any]) -> None:
        are_independent = self.settings.max_evaluations is None and self.callback is None
        results, nfev = over_starts(attempt, starts, self.objective if are_independent else None)
        self.results += results
        self.nfev += nfev

    def scan_from(self, maxima: list[Result]) -> bool:
        """Look across the box from each, and say whether that has led to a higher hill."""
        widths = np.diff(self.objective.bounds)
        if not np.any((widths > 0) & (widths < math.inf)):
            return False

        def scan(maximum: Result, spent: int) -> Attempt:
            result, nfev = self.run_from(maximum.x, spent, scans=True)
            if result is None or self.sign * (result.fun - maximum.fun) <= same_height(maximum):
                return Attempt(None, nfev)
            return Attempt(result, nfev)

        count = len(self.results)
        self.add(scan, maxima)
        return len(self.results) > count

    def _are_apart(self, first: Result, second: Result) -> bool:
        """Whether a valley lies between two maxima of one height."""
        if self.spare <= 0 or np.array_equal(first.x, second.x):
            return False
        self.nfev += 1
        with np.errstate(all="ignore"):
            between = first.x + BETWEEN * (second.x - first.x)
            value = nearest_value(self.objective.tolerant(), between)
        return not self.sign * (first.fun - value) <= VALLEY * same_height(first)

    def _maxima_of(self, level: list[Result]) -> list[Result]:
        """Among ends of one height, one for each place, in the order of their starts."""
        converged = [result for result in self.results if result in level and result.success]
        if len(converged) <= sum(result.status is Status.DIVERGING for result in level):
            return [most_telling(level)]
        places = converged[:1]
        for result in converged[1:]:
            # The points of a level ridge are no twins, though a valley parts them if it is curved.
            if not (result.is_isolated or result.obstacle is Obstacle.KINK):
                continue
            same = (k for k, one in enumerate(places) if not self._are_apart(one, result))
            if (k := next(same, None)) is None:
                places.append(result)
            elif self.sign * (result.fun - places[k].fun) > 0:
                places[k] = result
        return places

    def ends(self) -> list[Result]:
        """The distinct ones, highest first."""
        return [end for level in levels(self.results, self.sign) for end in self._maxima_of(level)]


def best_of_many(
    search: Search, starts: int | Sequence[np.ndarray], seed: int, progress: bool
) -> Result:
    """The best run from the given start and others, with the other maxima as its rivals.

    The other runs do not scan the box, which would lose the lower maxima. That is done afterwards.
    """
    counter = Counter(
        starts if isinstance(starts, int) else len(starts) + 1, "starts", as_bar=progress
    )
    first = search.run(search.objective)
    search.results, search.nfev = [first], first.nfev
    counter.advance()

    def attempt(start: np.ndarray, spent: int) -> Attempt:
        if isinstance(starts, int):
            outcome = search.run_near(start, spent)
        else:
            outcome = search.run_from(start, spent, scans=False)
        counter.advance()
        return outcome

    if isinstance(starts, int):
        search.add(attempt, _seeded_starts(search.objective, first, starts - 1, seed))
    else:
        search.add(attempt, starts)
    ends = search.ends()
    if search.scan_from([end for end in ends if end.success and end is not first]):
        ends = search.ends()

    # A mixture's likelihood is infinite wherever a spread falls to 0, and that is no estimate.
    bounded = [end for end in ends if end.obstacle is not Obstacle.UNBOUNDED]
    best = bounded[0] if any(end.success for end in bounded) else ends[0]
    return attrs.evolve(
        best,
        nfev=search.nfev,
        njev=sum(result.njev for result in search.finished),
        check_nfev=sum(result.check_nfev for result in search.finished),
        rivals=tuple(end for end in ends if end is not best and end.status.at_supremum),
    )
