"""Maximise a charted likelihood, and fit it again with some entries fixed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from ..driver import BadStartError
from ..maps.chart import Chart
from ..maps.map import InfeasibleError
from ..multistart import Attempt, over_starts, ranked
from ..result import Obstacle, Result, Status
from ..run_solver import hand_over, run_solver
from ..settings import Settings

MAX_CHARTS = 5


@attrs.frozen
class Ascent:
    """A maximisation, and what an estimate needs in order to go on from it.

    Attributes
    ----------
    chart : Chart
        Its objective makes use of the executor, if there is one.
    result : Result
        In that chart's coordinates.
    start : ndarray
        The user's, as entries.
    settings, progress
        As they were given.
    """

    chart: Chart
    result: Result
    start: np.ndarray
    settings: Settings
    progress: bool

    @property
    def rivals(self) -> list[Result]:
        return [rival for rival in self.result.rivals if rival.fun < self.result.fun]

    @property
    def spare(self) -> float:
        """The evaluations that may be made without being asked for."""
        if self.result.status is Status.STOPPED:
            return 0
        return (self.settings.max_evaluations or math.inf) - self.result.nfev


def _run(
    chart: Chart,
    settings: Settings,
    callback: Callable[[Result], Any] | None = None,
    starts: int = 1,
    seed: int = 0,
    progress: bool = False,
) -> Result:
    """The callback, Ctrl-C and a bad start all speak of entries."""

    def report(result: Result) -> Any:
        return callback and callback(chart.in_entries(result))

    try:
        return run_solver(
            chart.objective(), 1.0, settings, callback and report, starts, seed, progress
        )
    except KeyboardInterrupt as interrupt:
        best = getattr(interrupt, "result", None)
        hand_over(interrupt, best and chart.in_entries(best))
        raise
    except BadStartError:
        if chart.form is None:
            raise
        raise BadStartError(
            f"the log-likelihood is not finite at the start, {chart.as_dict(chart.start)}; "
            "start from a point where it has a finite value"
        ) from None


def _moved(result: Result, old: Chart, new: Chart) -> Result:
    return attrs.evolve(result, x=new.coordinates(old.entries(result.x)), fences=None)


def _settle(ascent: Ascent, callback: Any = None) -> Ascent:
    """Go on in other coordinates for as long as the run ends where its own hide a way."""
    for _ in range(MAX_CHARTS):
        chart, result, settings = ascent.chart, ascent.result, ascent.settings
        if ascent.spare <= 0 or not chart.hides_a_way(result.x):
            break
        other = chart.holding({}, chart.entries(result.x))
        if settings.max_evaluations is not None:
            settings = attrs.evolve(settings, max_evaluations=int(ascent.spare))
        again = _run(other, settings, callback)
        again = attrs.evolve(
            again,
            nit=result.nit + again.nit,
            nfev=result.nfev + again.nfev,
            njev=result.njev + again.njev,
            check_nfev=result.check_nfev + again.check_nfev,
            rivals=tuple(_moved(rival, chart, other) for rival in result.rivals),
            gradient_fault=result.gradient_fault or again.gradient_fault,
        )
        ascent = attrs.evolve(ascent, chart=other, result=again)
    return ascent


def _without_wrong_gradient(chart: Chart, result: Result) -> Chart:
    if result.gradient_fault is None:
        return chart
    return chart.over(chart.base.replace(gradient=None))


def ascend(
    chart: Chart, settings: Settings, callback: Any, starts: int, seed: int, progress: bool
) -> Ascent:
    result = _run(chart, settings, callback, starts, seed, progress)
    chart = _without_wrong_gradient(chart, result)
    return _settle(Ascent(chart, result, chart.start, settings, progress), callback)


def ascend_holding(full: Ascent, values: dict[int, float], nears: Sequence[np.ndarray]) -> Ascent:
    """The best of the runs with these entries held, one from near each of some points."""
    chart, settings = full.chart, full.settings
    lower, upper = chart.ranges.T
    if any(value in (lower[k], upper[k]) for k, value in values.items()):
        chart = chart.over(chart.base.tolerant())  # held there, it no longer counts as on a bound
    described = ", ".join(f"{chart.names[k]} = {value}" for k, value in values.items())
    ascents: list[Ascent] = []

    def attempt(near: np.ndarray, spent: int) -> Attempt:
        limited = settings
        if settings.max_evaluations is not None:
            if spent >= settings.max_evaluations:
                return Attempt(None, 0)
            limited = attrs.evolve(settings, max_evaluations=settings.max_evaluations - spent)
        try:
            held = chart.holding(values, near)
            with np.errstate(all="ignore"):
                result = _run(held, limited)
        except InfeasibleError as error:
            raise ValueError(f"cannot fix {described}: {error}") from None
        except BadStartError:
            return Attempt(None, 0)
        start = chart.holding(values, full.start).start
        ascents.append(_settle(Ascent(held, result, start, limited, full.progress)))
        return Attempt(ascents[-1].result, ascents[-1].result.nfev)

    over_starts(attempt, nears)
    if not ascents:
        raise ValueError(
            f"with {described} the log-likelihood is not finite, neither near the estimate nor "
            "near the start; the data may rule that out"
        )
    return _best(ascents, full.settings)


def _best(ascents: list[Ascent], settings: Settings) -> Ascent:
    """With the others' maxima as its rivals."""
    made_by = {ascent.result: ascent for ascent in ascents}
    # As among several starts, a spike is no estimate while any run has found a maximum.
    bounded = [result for result in made_by if result.obstacle is not Obstacle.UNBOUNDED]
    first, *others = ranked(bounded or made_by)
    best = made_by[first]
    rivals = [_moved(r, made_by[r].chart, best.chart) for r in others if r.status.at_supremum]
    nfev = sum(result.nfev for result in made_by)
    result = attrs.evolve(first, nfev=nfev, rivals=tuple(rivals))
    return attrs.evolve(best, result=result, settings=settings)
