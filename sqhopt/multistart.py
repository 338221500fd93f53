"""Runs from several starts, and the distinct maxima that they reach."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from .batches import each
from .driver import BadStartError, Driver, KnownPeak
from .engine.loop import solve
from .objective import Objective, restarted
from .progress import Counter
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
_Start = TypeVar("_Start")


def run_once(
    objective: Objective,
    settings: Settings,
    sign: float = 1.0,
    callback: Any = None,
    drivers: list[Driver] | None = None,
    known: KnownPeak | None = None,
) -> Result:
    """One run from the objective's start, with a second look if that is called for.

    Its driver joins `drivers`, where the caller can see how far it has come.
    """
    driver = Driver(objective, settings, sign, callback)
    if drivers is not None:
        drivers.append(driver)
    if known is not None:
        driver.end_at(known)
    result = driver.run(solve)
    if driver.explores and not (result.success and driver.is_plain):
        return second_look(driver, result)
    return result


class Attempt(NamedTuple):
    """The end of a run, or None if it could not start; and the evaluations that it took."""

    result: Result | None
    nfev: int


def over_starts(
    attempt: Callable[[_Start, int], Attempt],
    starts: Iterable[_Start],
    workers_of: Objective | None = None,
) -> tuple[list[Result], int]:
    """The one loop over starts. Returns the ends of the runs, and all their evaluations.

    Each attempt is told the evaluations so far, and none follows one that a callback has stopped.
    Attempts that need neither may run side by side, on the workers of the given objective.
    """
    attempts: list[Attempt] = []
    if workers_of is not None:
        attempts = each(workers_of, lambda start: attempt(start, 0), starts)
    else:
        for start in starts:
            attempts.append(attempt(start, sum(one.nfev for one in attempts)))
            if (last := attempts[-1].result) is not None and last.status is Status.STOPPED:
                break
    results = [one.result for one in attempts if one.result is not None]
    return results, sum(one.nfev for one in attempts)


def runs(
    objective: Objective,
    starts: Iterable[np.ndarray],
    settings: Settings,
    *,
    merge_within: float = 0.0,
) -> list[Result]:
    """A run from each start at which the objective is finite. Starts are clipped to the box.

    Parameters
    ----------
    objective : Objective
    starts : iterable of ndarray
    settings : Settings
    merge_within : float
        If the objective offers derivatives, a run that climbs to within so little of the highest
        maximum of the earlier ones ends there. For a log-likelihood, 0.02 is a fifth of a standard
        error.

    Examples
    --------
    >>> objective = Objective(lambda x: x[0] ** 2 - x[0] ** 4 + 0.1 * x[0], [1.0])
    >>> results = runs(objective, np.array([[-1.0], [1.0], [2.0]]), Settings())
    >>> [round(result.fun, 2) for result in results]
    [0.18, 0.32, 0.32]
    """
    if not merge_within >= 0:
        raise ValueError(f"merge_within must be a number from 0 up, not {merge_within!r}")
    best: Result | None = None

    def attempt(start: np.ndarray, spent: int) -> Attempt:
        nonlocal best
        known = None if best is None else KnownPeak(best.x, best.fun, merge_within)
        try:
            result = run_once(restarted(objective, start), settings, known=known)
        except BadStartError:
            return Attempt(None, 1)
        if best is not None and result.status is Status.STOPPED:
            result = attrs.evolve(
                result,
                x=best.x,
                fun=best.fun,
                status=best.status,
                at_bound=best.at_bound,
                noise=best.noise,
            )
        elif result.success and (best is None or result.fun > best.fun):
            best = result
        return Attempt(result, result.nfev)

    return over_starts(attempt, starts)[0]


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

    def run_near(self, start: np.ndarray, spent: int) -> Attempt:
        """A run from the start, or from nearer the given one."""
        left = (self.settings.max_evaluations or math.inf) - spent
        retreats = 0
        while retreats < min(MAX_RETREATS, left):
            try:
                result = self.run(self.objective.replace(start=start), spent + retreats)
            except BadStartError:
                retreats += 1
                start = (start + self.objective.start) / 2
            else:
                return Attempt(result, result.nfev + retreats)
        return Attempt(None, retreats)

    def best_so_far(self) -> Result | None:
        seen = [result for driver in self.drivers if (result := driver.best_so_far())]
        return max(seen, key=lambda result: self.sign * result.fun, default=None)


def best_of_many(search: Search, count: int, seed: int, progress: bool) -> Result:
    """The best of the given start and `count` − 1 seeded ones, with the other maxima as rivals."""
    counter = Counter(count, "starts", as_bar=progress)
    first = search.run(search.objective)
    counter.advance()

    def attempt(start: np.ndarray, spent: int) -> Attempt:
        outcome = search.run_near(start, first.nfev + spent)
        counter.advance()
        return outcome

    starts = []
    if first.status is not Status.STOPPED:
        starts = _seeded_starts(search.objective, first, count - 1, seed)
    are_independent = search.settings.max_evaluations is None and search.callback is None
    others, nfev = over_starts(attempt, starts, search.objective if are_independent else None)
    results, nfev = [first, *others], first.nfev + nfev

    # A mixture's likelihood is infinite wherever a spread falls to 0, and that is no estimate.
    ends = ranked(results, search.sign)
    bounded = [end for end in ends if end.obstacle is not Obstacle.UNBOUNDED]
    best = bounded[0] if any(end.success for end in bounded) else ends[0]
    rivals = tuple(end for end in ends if end is not best and end.status.at_supremum)
    njev = sum(result.njev for result in results)
    check_nfev = sum(result.check_nfev for result in results)
    return attrs.evolve(best, nfev=nfev, njev=njev, check_nfev=check_nfev, rivals=rivals)
