"""One run, the loop over several starts, and the heights that they reach."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from .batches import each
from .constraints.run import ConstrainedRun
from .driver import THOROUGH, BadStartError, Checks, Driver, KnownPeak
from .engine.loop import solve
from .objective import Objective, restarted
from .recovery.course import second_look
from .result import Result, Status
from .settings import Settings

__all__ = ["SAME_HEIGHT", "ranked", "runs"]

SAME_HEIGHT = 1e-7  # two runs this close have found the same maximum
SAME_SHARE = 1e-11  # or within this share of a large value
SAME_NOISES = 20.0

_TELLING = {Status.DIVERGING: 2, Status.CONVERGED: 1}
_Start = TypeVar("_Start")


def run_once(
    objective: Objective,
    settings: Settings,
    sign: float = 1.0,
    callback: Any = None,
    drivers: list[Any] | None = None,
    known: KnownPeak | None = None,
    checks: Checks = THOROUGH,
) -> Result:
    """One run from the objective's start, with a second look if that is called for.

    Its driver joins `drivers`, where the caller can see how far it has come.
    """
    if objective.constraints is not None:
        on_face = functools.partial(run_once, sign=sign, checks=checks)
        run = ConstrainedRun(objective, settings, sign, callback, on_face)
        if drivers is not None:
            drivers.append(run)
        return run.run()
    driver = Driver(objective, settings, sign, callback, checks)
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
        A run that climbs to within so little of the highest maximum of the earlier ones ends
        there. For a log-likelihood, 0.02 is a fifth of a standard error.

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
    return [most_telling(level) for level in levels(results, sign)]


def same_height(result: Result) -> float:
    """The difference from its value that may be only the run's own error."""
    noise = result.noise if result.success else 0.0  # or else it may be a wall's height
    return max(SAME_HEIGHT, SAME_SHARE * abs(result.fun), SAME_NOISES * noise)


def levels(results: Iterable[Result], sign: float) -> list[list[Result]]:
    """The ends in groups of one height, all highest first."""
    groups: list[list[Result]] = []
    for result in sorted(results, key=lambda result: -sign * result.fun):
        if not groups or sign * (groups[-1][0].fun - result.fun) > same_height(result):
            groups.append([])
        groups[-1].append(result)
    return groups


def most_telling(level: list[Result]) -> Result:
    return max(level, key=lambda result: _TELLING.get(result.status, 0))
