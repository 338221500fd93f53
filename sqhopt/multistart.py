"""Runs from several starts, and the distinct maxima that they reach."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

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
    objective: Objective, settings: Settings, sign: float = 1.0, callback: Any = None
) -> Result:
    """One run from the objective's start, with a second look if that is called for."""
    driver = Driver(objective, settings, sign, callback)
    result = driver.run(solve)
    if driver.explores and not (result.success and driver.is_plain):
        return second_look(driver, result)
    return result


def runs(objective: Objective, starts: Iterable[np.ndarray], settings: Settings) -> list[Result]:
    """A run from each start at which the objective is finite. Starts are clipped to the box."""
    results, (lower, upper) = [], objective.bounds.T
    for start in starts:
        moved = objective.replace(start=np.minimum(np.maximum(start, lower), upper))
        try:
            results.append(run_once(moved, settings))
        except BadStartError:
            continue
    return results


def ranked(results: Iterable[Result], sign: float = 1.0) -> list[Result]:
    """The distinct ends, highest first. Among equals, the more telling verdict stays."""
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


class _Runs:
    """The runs so far, within one budget."""

    def __init__(
        self, objective: Objective, settings: Settings, sign: float, callback: Any
    ) -> None:
        self.objective, self.settings, self.sign, self.callback = (
            objective,
            settings,
            sign,
            callback,
        )
        self.results = [run_once(objective, settings, sign, callback)]
        self.nfev = self.results[0].nfev

    def may_go_on(self) -> bool:
        has_budget = self.nfev < (self.settings.max_evaluations or math.inf)
        return has_budget and self.results[-1].status is not Status.STOPPED

    def add(self, start: np.ndarray) -> None:
        settings = self.settings
        for _ in range(MAX_RETREATS):
            if not self.may_go_on():
                return
            if self.settings.max_evaluations is not None:
                left = self.settings.max_evaluations - self.nfev
                settings = attrs.evolve(settings, max_evaluations=left)
            try:
                moved = self.objective.replace(start=start)
                self.results.append(run_once(moved, settings, self.sign, self.callback))
            except BadStartError:
                self.nfev += 1
                start = (start + self.objective.start) / 2
            else:
                self.nfev += self.results[-1].nfev
                return


def best_of_many(
    objective: Objective,
    settings: Settings,
    sign: float,
    callback: Callable[[Result], Any] | None,
    count: int,
    seed: int,
) -> Result:
    """The best of the given start and `count` − 1 seeded ones, with the other maxima as rivals."""
    made = _Runs(objective, settings, sign, callback)
    first = made.results[0]
    # The first maximum knows the units, but a plateau is no place to start from.
    centres = [objective.start, first.x] if first.success else [objective.start]
    for k in range(count - 1):
        spread = SPREADS[k // len(centres) % len(SPREADS)]
        rng = np.random.default_rng([seed, k])
        made.add(_scattered(objective, centres[k % len(centres)], spread, rng))

    # A mixture's likelihood is infinite wherever a spread falls to 0, and that is no estimate.
    ends = ranked(made.results, sign)
    bounded = [end for end in ends if end.obstacle is not Obstacle.UNBOUNDED]
    best = bounded[0] if any(end.success for end in bounded) else ends[0]
    rivals = tuple(end for end in ends if end is not best and end.status.at_supremum)
    njev = sum(result.njev for result in made.results)
    check_nfev = sum(result.check_nfev for result in made.results)
    return attrs.evolve(best, nfev=made.nfev, njev=njev, check_nfev=check_nfev, rivals=rivals)
