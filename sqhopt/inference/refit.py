"""Maximise a charted likelihood, and fit it again: under a restriction, or to other data."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..batches import off_executor, on_executor
from ..driver import BadStartError
from ..maps.chart import Chart
from ..maps.map import InfeasibleError
from ..multistart import Attempt, over_starts, ranked, same_height
from ..objective import Objective
from ..recovery.plateaus import is_level
from ..recovery.terrain import Terrain
from ..result import Obstacle, Result, Status
from ..run_solver import Starts, hand_over, run_solver
from ..settings import Settings
from .hypotheses.restriction import Restriction
from .units import Units

MAX_CHARTS = 5
LEVEL_PROBES = 2


class NoFitError(ValueError):
    """Nothing satisfies a restriction, or the log-likelihood has no value there."""


class Request(NamedTuple):
    """What `mle` was asked for, so that it can be done again.

    Attributes
    ----------
    plain : Objective
        The user's likelihood of the entries, without weights, clusters or an executor.
    units : Units
    starts, seed
        Any other starts are entries.
    """

    plain: Objective
    units: Units = Units()
    starts: Starts = 1
    seed: int = 0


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
    request, settings, progress
        As they were given.
    """

    chart: Chart
    result: Result
    start: np.ndarray
    request: Request
    settings: Settings
    progress: bool

    @property
    def rivals(self) -> list[Result]:
        """The lower maxima. A twin is often the estimate itself, with its labels swapped."""
        top = self.result.fun
        return [rival for rival in self.result.rivals if rival.fun < top - same_height(rival)]

    @property
    def twins(self) -> list[Result]:
        """The other maxima that are as high."""
        top = self.result.fun
        return [r for r in self.result.rivals if r.success and abs(r.fun - top) <= same_height(r)]

    def portable(self) -> Ascent:
        """Without the executor or a progress bar, for work that is itself on an executor."""
        chart = self.chart.over(off_executor(self.chart.base))
        return attrs.evolve(self, chart=chart, progress=False)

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
    starts: Starts = 1,
    seed: int = 0,
    progress: bool = False,
) -> Result:
    """The callback, Ctrl-C and a bad start all speak of entries."""

    def report(result: Result) -> Any:
        return callback and callback(chart.in_entries(result))

    if not isinstance(starts, int):
        starts = [chart.coordinates(chart.holding({}, entries).start) for entries in starts]
    try:
        return run_solver(
            chart.objective(), 1.0, settings, callback and report, starts, seed, progress
        )
    except KeyboardInterrupt as interrupt:
        best = getattr(interrupt, "result", None)
        hand_over(interrupt, best and chart.in_entries(best))
        raise
    except BadStartError as error:
        if chart.form is None:
            raise
        point = chart.as_dict(chart.entries(error.x))
        raise BadStartError(error.x, error.where, "the log-likelihood", point) from None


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
    chart: Chart, request: Request, settings: Settings, callback: Any = None, progress: bool = False
) -> Ascent:
    result = _run(chart, settings, callback, request.starts, request.seed, progress)
    chart = _without_wrong_gradient(chart, result)
    return _settle(Ascent(chart, result, chart.start, request, settings, progress), callback)


def _on_other_data(ascent: Ascent, args: Any, units: Units) -> tuple[Chart, Request]:
    """With all that has been held, constrained or dropped since the first fit."""
    base, plain = ascent.chart.base, ascent.request.plain
    gradient = None if base.gradient is None else plain.gradient
    plain = plain.replace(
        args=args, constraints=base.constraints, invalid=base.invalid, gradient=gradient
    )
    chart = ascent.chart.over(units.applied(plain))
    return chart, ascent.request._replace(plain=plain, units=units)


def ascend_afresh(ascent: Ascent, args: Any) -> Ascent:
    """The same search, from the same starts, on other data."""
    chart, request = _on_other_data(ascent, args, Units(ascent.request.units.weights))
    return ascend(chart.holding({}, ascent.start), request, ascent.settings)


def ascend_from_estimate(ascent: Ascent, args: Any, units: Units) -> Ascent:
    """On other data; from the first start if those have no likelihood at the estimate."""
    chart, request = _on_other_data(ascent, args, units)
    if (workers := ascent.chart.base.workers) is not None:
        chart = chart.over(on_executor(chart.base, workers.executor))
    once = request._replace(starts=1)
    try:
        again = ascend(chart.holding({}, chart.entries(ascent.result.x)), once, ascent.settings)
    except BadStartError:
        again = ascend(chart.holding({}, ascent.start), once, ascent.settings)
    return attrs.evolve(again, start=ascent.start, request=request, progress=ascent.progress)


def _with_lost_effects(full: Chart, held: Chart, result: Result, settings: Settings) -> Result:
    """A restriction may leave only parameters without an effect, as a height of 0 does a bump's.

    That plateau is a maximum. One that a penalty or an underflow makes is the full model's too.
    """
    has_room = result.nfev + LEVEL_PROBES <= (settings.max_evaluations or math.inf)
    if not (result.obstacle is Obstacle.PLATEAU and has_room):
        return result
    terrain = Terrain(full.objective(), 1.0)
    if is_level(terrain, full.coordinates(held.entries(result.x))[terrain.free], result.fun):
        return result
    return attrs.evolve(
        result, status=Status.CONVERGED, obstacle=None, nfev=result.nfev + terrain.calls
    )


def ascend_restricted(full: Ascent, restriction: Restriction) -> Ascent:
    """The best of the runs from near each known maximum, and from near the start."""
    chart, settings, values = restriction.constrained(full.chart), full.settings, restriction.held
    lower, upper = chart.ranges.T
    if any(value in (lower[k], upper[k]) for k, value in values.items()):
        chart = chart.over(chart.base.tolerant())  # held there, it no longer counts as on a bound
    described = restriction.describe(chart)
    nears = [chart.entries(peak.x) for peak in (full.result, *full.rivals, *full.twins)]
    nears += [full.start, *restriction.other_branches(full.chart, nears[0])]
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
                result = _with_lost_effects(full.chart, held, _run(held, limited), limited)
        except InfeasibleError as error:
            raise NoFitError(f"cannot fix {described}: {error}") from None
        except BadStartError:
            return Attempt(None, 0)
        start = chart.holding(values, full.start).start
        ascents.append(_settle(Ascent(held, result, start, full.request, limited, full.progress)))
        return Attempt(ascents[-1].result, ascents[-1].result.nfev)

    over_starts(attempt, nears)
    if not ascents:
        raise NoFitError(
            f"with {described} the log-likelihood is not finite, neither near the estimate nor "
            "near the start; the data may rule that out"
        )
    best = _best(ascents, full.settings)
    if best.result.status is Status.INFEASIBLE:
        raise NoFitError(f"cannot fix {described}: {best.result.message}")
    return best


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
