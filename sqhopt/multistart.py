"""Runs from several starts, and the distinct maxima that they reach."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from .bars import CountBar
from .batches import each
from .driver import BadStartError, Driver
from .engine.loop import solve
from .objective import Objective
from .recovery.course import second_look
from .result import Obstacle, Result, Status
from .settings import Settings

__all__ = ["SAME_HEIGHT", "ranked", "runs"]

SAME_HEIGHT = 1e-7  # two runs this close have found the same maximum
SAME_SHARE = 1e-11  # or within this share of a large value
SAME_NOISES = 20.0
SPREADS = (0.3, 1.0, 0.1, 2.0)  # of the seeded starts in turn, in the coordinates' own sizes
MAX_RETREATS = 8  # of a seeded start without a value, each halving its way to the given one

_TELLING = {Status.DIVERGING: 2, Status.CONVERGED: 1}


def run_once(
    objective: Objective,
    settings: Settings,
    sign: float = 1.0,
    callback: Any = None,
    drivers: list[Driver] | None = None,
) -> Result:
    """One run from the objective's start, with a second look if that is called for.

    Its driver joins `drivers`, where the caller can see how far it has come.
    """
    driver = Driver(objective, settings, sign, callback)
    if drivers is not None:
        drivers.append(driver)
    result = driver.run(solve)
    if driver.explores and not (result.success and driver.is_plain):
        return second_look(driver, result)
    return result


def runs(objective: Objective, starts: Iterable[np.ndarray], settings: Settings) -> list[Result]:
    """A run from each start at which the objective is finite. Starts are clipped to the box.

    Parameters
    ----------
    objective : Objective
    starts : iterable of ndarray
    settings : Settings

    Examples
    --------
    >>> objective = Objective(lambda x: x[0] ** 2 - x[0] ** 4 + 0.1 * x[0], [1.0])
    >>> results = runs(objective, np.array([[-1.0], [1.0], [2.0]]), Settings())
    >>> [round(result.fun, 2) for result in results]
    [0.18, 0.32, 0.32]
    """
    results, (lower, upper) = [], objective.bounds.T
    for start in starts:
        moved = objective.replace(start=np.minimum(np.maximum(start, lower), upper))
        try:
            results.append(run_once(moved, settings))
        except BadStartError:
            continue
    return results


def ranked(results: Iterable[Result], sign: float = 1.0) -> list[Result]:
    """The distinct ends, highest first. Among equals, the more telling verdict stays.

    Parameters
    ----------
    results : iterable of Result
    sign : float
        -1 for minima.

    Examples
    --------
    >>> objective = Objective(lambda x: x[0] ** 2 - x[0] ** 4 + 0.1 * x[0], [1.0])
    >>> results = runs(objective, np.array([[-1.0], [1.0], [2.0]]), Settings())
    >>> [round(peak.fun, 2) for peak in ranked(results)]
    [0.32, 0.18]
    """
    peaks: list[Result] = []
    for result in sorted(results, key=lambda result: -sign * result.fun):
        noise = result.noise if result.success else 0.0  # or else it may be a wall's height
        same = max(SAME_HEIGHT, SAME_SHARE * abs(result.fun), SAME_NOISES * noise)
        if not peaks or sign * (peaks[-1].fun - result.fun) > same:
            peaks.append(result)
        elif _TELLING.get(result.status, 0) > _TELLING.get(peaks[-1].status, 0):
            peaks[-1] = result
    return peaks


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
    """The runs of one call, within one budget."""

    objective: Objective
    settings: Settings
    sign: float
    callback: Callable[[Result], Any] | None
    drivers: list[Driver] = attrs.Factory(list)

    def run(self, objective: Objective, spent: int = 0) -> Result:
        settings = self.settings
        if settings.max_evaluations is not None:
            settings = attrs.evolve(settings, max_evaluations=settings.max_evaluations - spent)
        return run_once(objective, settings, self.sign, self.callback, self.drivers)

    def run_near(self, start: np.ndarray, spent: int) -> tuple[Result | None, int]:
        """A run from the start, or from nearer the given one, and the evaluations that it took."""
        left = (self.settings.max_evaluations or math.inf) - spent
        retreats = 0
        while retreats < min(MAX_RETREATS, left):
            try:
                result = self.run(self.objective.replace(start=start), spent + retreats)
            except BadStartError:
                retreats += 1
                start = (start + self.objective.start) / 2
            else:
                return result, result.nfev + retreats
        return None, retreats

    def best_so_far(self) -> Result | None:
        seen = [result for driver in self.drivers if (result := driver.best_so_far())]
        return max(seen, key=lambda result: self.sign * result.fun, default=None)


def _all_runs(search: Search, count: int, seed: int, bar: CountBar) -> tuple[list[Result], int]:
    """And their evaluations. With a budget or a callback, each run depends on those before."""

    def attempt(start: np.ndarray, spent: int = 0) -> tuple[Result | None, int]:
        outcome = search.run_near(start, spent)
        bar.advance()
        return outcome

    first = search.run(search.objective)
    bar.advance()
    starts = _seeded_starts(search.objective, first, count - 1, seed)
    outcomes: list[tuple[Result | None, int]] = [(first, first.nfev)]
    if search.settings.max_evaluations is None and search.callback is None:
        outcomes += each(search.objective, attempt, starts)
    else:
        for start in starts:
            last = outcomes[-1][0]
            if last is not None and last.status is Status.STOPPED:
                break
            outcomes.append(attempt(start, sum(nfev for _, nfev in outcomes)))
    results = [result for result, _ in outcomes if result is not None]
    return results, sum(nfev for _, nfev in outcomes)


def best_of_many(search: Search, count: int, seed: int, progress: bool) -> Result:
    """The best of the given start and `count` − 1 seeded ones, with the other maxima as rivals."""
    results, nfev = _all_runs(search, count, seed, CountBar(count, "starts", progress))

    # A mixture's likelihood is infinite wherever a spread falls to 0, and that is no estimate.
    ends = ranked(results, search.sign)
    bounded = [end for end in ends if end.obstacle is not Obstacle.UNBOUNDED]
    best = bounded[0] if any(end.success for end in bounded) else ends[0]
    rivals = tuple(end for end in ends if end is not best and end.status.at_supremum)
    njev = sum(result.njev for result in results)
    check_nfev = sum(result.check_nfev for result in results)
    return attrs.evolve(best, nfev=nfev, njev=njev, check_nfev=check_nfev, rivals=rivals)
