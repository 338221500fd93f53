"""One run under constraints: find a feasible point, then let SQH search face after face."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from ..driver import BadStartError, Driver
from ..engine.divergence import RUNAWAY
from ..objective import Objective
from ..result import Result, Status, Trace
from ..settings import Settings
from .face import Face, Place, penalty, with_slope_only
from .multipliers import VALUES_A_COORDINATE, balance
from .projection import Projection, project
from .region import EPS, Linearisation, Region

# Of the magnitudes. An objective often has no value on an edge, as log p has none at 0.
MARGINS = (0.0, 1e-2, 1e-5)
SEEDED_STARTS, SPREADS = 24, (0.1, 0.5, 2.0)  # of the search for a feasible point
FEASIBILITY_CALLS = 300  # of the constraints, for each coordinate
MAX_FACES, FACES_AN_EDGE = 200, 10
MAX_IDLE = 10  # faces in a row without a gain that counts
ASCENT_STEPS = 10.0 ** -np.arange(7)
SADDLE_STEP = 0.01
BEYOND_NOISE = 100.0
_LIMITS = (Status.MAX_ITERATIONS, Status.MAX_EVALUATIONS)

BoxRun = Callable[..., Result]  # `multistart.run_once`


def _least_violation(region: Region, x: np.ndarray, run_box: BoxRun) -> np.ndarray:
    """By SQH, which learns the units that a projection's steps must take as given."""
    weights = 1 / (1 + np.nan_to_num(region.excess(region.values(x)), posinf=0.0))

    def violation(y: np.ndarray) -> float:
        return float(np.sum((weights * region.excess(region.values(y))) ** 2))

    settings = Settings(max_evaluations=FEASIBILITY_CALLS * (x.size + 1), explore=False)
    objective = Objective(violation, x, region.objective.bounds)
    try:
        with np.errstate(all="ignore"):
            return run_box(objective, settings, sign=-1.0, callback=lambda end: end.fun == 0).x
    except BadStartError:
        return x


def feasible_starts(region: Region, explores: bool, run_box: BoxRun) -> Iterator[Projection]:
    """Projections of the start, of the least violation from there, and of seeded points."""
    start, is_found = region.objective.start, False
    for margin in MARGINS:
        yield (found := project(region, start, margin))
        is_found = is_found or found.is_feasible
    if not explores:
        return
    rng, widths = np.random.default_rng(0), region.high - region.low
    others = [] if is_found else [_least_violation(region, start, run_box)]
    for k in range(1, 1 + SEEDED_STARTS):
        step = SPREADS[k % len(SPREADS)] * np.minimum(region.magnitudes(start), widths)
        x = start + step * rng.normal(size=start.size)
        others.append(region.clip(2 * region.clip(x) - x))
    for x in others:
        for margin in MARGINS:
            yield project(region, x, margin)


def face_near(objective: Objective, x: np.ndarray) -> Face | None:
    """About the feasible point nearest to x, if one is found."""
    region = Region(objective)
    nearest = project(region, x, MARGINS[-1])
    return Face(Linearisation(region, nearest.x)) if nearest.is_feasible else None


def _worst_excess(region: Region, values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(region.excess(values), nan=math.inf, posinf=math.inf)


class ConstrainedRun:
    """It is as a `Driver` to whoever watches it, with points in the objective's own x."""

    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        sign: float,
        callback: Callable[[Result], Any] | None,
        run_box: BoxRun,
    ) -> None:
        objective = with_slope_only(objective)
        self.objective, self.settings, self.sign = objective, settings, sign
        self.region, self.callback, self.run_box = Region(objective), callback, run_box
        self.drivers: list[Driver] = []
        self.best: Result | None = None
        self.traces: list[Trace] = []
        self.nit = self.nfev = self.njev = self.check_nfev = 0  # of all that has ended
        self.is_stopped = False

    @property
    def has_dropped_gradient(self) -> bool:
        return any(driver.has_dropped_gradient for driver in self.drivers)

    def best_so_far(self) -> Result | None:
        return self.best and attrs.evolve(self.best, status=Status.STOPPED)

    @property
    def spare(self) -> float:
        return (self.settings.max_evaluations or math.inf) - self.nfev

    def _value(self, x: np.ndarray) -> float:
        self.nfev += 1
        with np.errstate(all="ignore"):
            return self.objective.tolerant()(x)

    def _result(self, x: np.ndarray, values: np.ndarray, fun: float, status: Status) -> Result:
        low, high = self.region.low, self.region.high
        return Result(
            x=x,
            fun=fun,
            status=status,
            nit=self.nit,
            nfev=self.nfev,
            at_bound=np.where(x == low, -1, (x == high).astype(int)),
            njev=self.njev,
            check_nfev=self.check_nfev,
            names=self.objective.names,
            violation=float(_worst_excess(self.region, values).max()),
            multipliers=np.full(values.size, math.nan),
        )

    def _begin(self) -> Result:
        """At a feasible point with a value, or else INFEASIBLE."""
        region = self.region
        tried: list[Projection] = []
        for found in feasible_starts(region, self.settings.explore, self.run_box):
            if found.is_feasible and not any(np.array_equal(found.x, one.x) for one in tried):
                is_given = np.array_equal(found.x, self.objective.start)
                objective = self.objective if is_given else self.objective.tolerant()
                self.nfev += 1
                with np.errstate(all="ignore"):
                    value = objective(found.x)
                if math.isfinite(value):
                    return self._result(found.x, found.values, value, Status.MAX_EVALUATIONS)
            tried.append(found)
            if self.spare <= 0:
                break
        if feasible := [one.x for one in tried if one.is_feasible]:
            raise BadStartError(feasible[0], "the feasible point nearest the start")
        least = min(tried, key=lambda one: _worst_excess(region, one.values).max())
        worst = region.constraints.labels[_worst_excess(region, least.values).argmax()]
        result = self._result(least.x, least.values, -self.sign * math.inf, Status.INFEASIBLE)
        return attrs.evolve(result, most_violated=worst)

    def _in_x(self, result: Result, place: Place, fun: float) -> Result:
        """A result from a face, with the counts of the whole run."""
        return attrs.evolve(
            self._result(place.x, place.values, fun, result.status),
            nit=self.nit + result.nit,
            nfev=self.nfev + result.nfev,
            njev=self.njev + result.njev,
            check_nfev=self.check_nfev + result.check_nfev,
            noise=result.noise,
            obstacle=result.obstacle,
            is_isolated=result.is_isolated,
        )

    def _what_is_left(self) -> Settings:
        changes: dict[str, Any] = {}
        if self.settings.max_evaluations is not None:
            changes["max_evaluations"] = int(self.spare)
        if self.settings.max_iterations is not None:
            changes["max_iterations"] = max(self.settings.max_iterations - self.nit, 0)
        return attrs.evolve(self.settings, **changes) if changes else self.settings

    def _tell(self, result: Result) -> None:
        self.best = result
        try:
            answer = self.callback and self.callback(result)
        except StopIteration:
            answer = True
        self.is_stopped = answer is True or answer is np.True_

    def _keep_trace(self, face: Face, size: float, trace: Trace) -> None:
        """With the objective's own values. One rejected beyond the face is lost in its penalty."""
        points, values = np.full(trace.x.shape, math.nan), trace.value.copy()
        for k, u in enumerate(trace.x):
            if (place := face.place(u)) is not None:
                points[k] = place.x
                if place.distance:
                    values[k] += self.sign * penalty(place, size) if trace.accepted[k] else math.nan
        weights = np.full(points.shape, math.nan)
        self.traces.append(attrs.evolve(trace, x=points, value=values, weights=weights))

    def _search(self, face: Face, size: float) -> Result:
        """One run of SQH. It is STOPPED if it has come to where other coordinates are needed."""

        def placed(result: Result) -> tuple[Place, float]:
            place = face.place(result.x)
            assert place is not None  # since it has a value
            return place, result.fun + self.sign * penalty(place, size)

        def watch(result: Result) -> bool:
            place, fun = placed(result)
            self._tell(self._in_x(result, place, fun))
            if self.is_stopped or place.distance:
                return True
            return not face.suits(Linearisation(self.region, place.x, place.values))

        objective = face.objective(size, self.sign)
        if self.has_dropped_gradient:
            objective = objective.replace(gradient=None)
        ended = self.run_box(objective, self._what_is_left(), callback=watch, drivers=self.drivers)
        if ended.trace is not None:
            self._keep_trace(face, size, ended.trace)
        result = self._in_x(ended, *placed(ended))
        self.nit, self.nfev = result.nit, result.nfev
        self.njev, self.check_nfev = result.njev, result.check_nfev
        return result

    def _least_gain(self, result: Result) -> float:
        tolerated = self.settings.tolerance * min(1.0, abs(result.fun))
        return max(tolerated, BEYOND_NOISE * max(result.noise, EPS * abs(result.fun)))

    def _off_corner(self, here: Linearisation, result: Result) -> Result | None:
        """A better point off the active edges of a degenerate face, which its search has held.

        It is sought along the steepest feasible ascent, and for a saddle in seeded directions.
        """
        size, before = here.x.size, self.nfev
        seeded = np.random.default_rng(0).normal(size=(2 * size, size)) * here.scale
        if self.spare < VALUES_A_COORDINATE * size + ASCENT_STEPS.size + len(seeded):
            return attrs.evolve(result, status=Status.MAX_EVALUATIONS)
        found, nfev = balance(here, result, self.sign)
        self.nfev += nfev
        better = None
        for step in (*np.outer(ASCENT_STEPS, found.ascent), *(SADDLE_STEP * seeded)):
            nearest = project(self.region, here.x + step)
            value = self._value(nearest.x) if nearest.is_feasible else math.nan
            if self._least_gain(result) < self.sign * (value - result.fun) < math.inf:
                better = self._result(nearest.x, nearest.values, value, Status.STALLED)
                break
        self.check_nfev += self.nfev - before
        return better

    def _propose(self, here: Linearisation, result: Result, better: Result) -> Result:
        """Accept a point off a corner as the scheme would any other; or else end at the corner."""
        settings = self.settings
        if self.nit == settings.max_iterations:
            return attrs.evolve(result, status=Status.MAX_ITERATIONS)
        tau = np.sum(((better.x - result.x) / self.region.magnitudes(here.x)) ** 2)
        accepted = self.sign * (better.fun - result.fun) >= settings.rho * tau
        if settings.trace:
            row = better.x, better.fun, settings.epsilon, tau, accepted, better.x * math.nan, True
            self.traces.append(Trace(*(np.array([entry]) for entry in row)))
        if not accepted:
            return attrs.evolve(result, status=Status.STALLED)
        self.nit += 1
        self._tell(moved := attrs.evolve(better, nit=self.nit, status=Status.STOPPED))
        return moved

    def _has_run_away(self, start: np.ndarray, x: np.ndarray) -> bool:
        """As the engine judges it, which sees only the way that it has come on one face."""
        is_open = np.isinf(np.where(x > 0, self.region.high, self.region.low))
        return bool(np.any(is_open & (np.abs(x) > RUNAWAY * np.maximum(np.abs(start), 1.0))))

    def _climb(self, result: Result) -> Result:
        """Until a run ends in coordinates that suit its end, or others have been tried there."""
        start, first, face = result.x, result.fun, Face(Linearisation(self.region, result.x))
        tried: set[frozenset[int]] = set()  # the faces' edges, since the last gain
        idle = 0  # and how many faces that makes
        for _ in range(MAX_FACES + FACES_AN_EDGE * len(face.here.normals)):
            if self.spare <= 0:
                return attrs.evolve(result, status=Status.MAX_EVALUATIONS)
            before, old = result, face
            # Near a value of 0, the climb so far gives the penalty beyond the face its size.
            size = max(abs(result.fun), abs(result.fun - first))
            self.best = result = self._search(face, size)
            if self.is_stopped or result.status in (*_LIMITS, Status.SMALL_STEP):
                return result
            if result.status is Status.STOPPED and self._has_run_away(start, result.x):
                return attrs.evolve(result, status=Status.DIVERGING)
            has_gained = self.sign * (result.fun - before.fun) > self._least_gain(result)
            tried, idle = ({old.edges}, 0) if has_gained else (tried | {old.edges}, idle + 1)
            face = Face(Linearisation(self.region, result.x))
            is_new = face.edges not in tried and not face.near_edges <= old.edges
            if is_new or (result.status is Status.STOPPED and idle < MAX_IDLE):
                continue
            if result.status is Status.STOPPED:
                break
            if result.status is Status.STALLED and has_gained and old.rows.size:
                continue  # perhaps only by the curvature of those coordinates
            if result.success and idle < MAX_IDLE and old.is_bent_at(face.here):
                continue  # the stop check may have met a wall that only those coordinates have
            is_corner = old.is_degenerate or face.is_degenerate
            if is_corner and (better := self._off_corner(face.here, result)):
                if better.status is not Status.MAX_EVALUATIONS:
                    better = self._propose(face.here, result, better)
                if self.is_stopped or better.status is not Status.STOPPED:
                    return better
                result, face = better, Face(Linearisation(self.region, better.x))
                tried.clear()
                continue
            return result
        return attrs.evolve(result, status=Status.STALLED)

    def run(self) -> Result:
        result = self._begin()
        if result.status is not Status.INFEASIBLE:
            self.best = result
            result = self._climb(result)
        trace = None
        if self.settings.trace:
            points, numbers, flags = np.empty((0, result.x.size)), np.empty(0), np.empty(0, bool)
            none = Trace(points, numbers, numbers, numbers, flags, points, flags)
            parts = (attrs.astuple(one, recurse=False) for one in (none, *self.traces))
            trace = Trace(*map(np.concatenate, zip(*parts, strict=True)))
        return attrs.evolve(result, nfev=self.nfev, check_nfev=self.check_nfev, trace=trace)


def with_multipliers(objective: Objective, result: Result, sign: float, spare: float) -> Result:
    """They stay NaN unless the run has converged, and `spare` evaluations suffice."""
    if not result.success:
        return result
    here = Linearisation(Region(objective), result.x)
    if here.distances[result.x.size :].all():
        return attrs.evolve(result, multipliers=np.zeros(here.values.size))
    if spare < VALUES_A_COORDINATE * result.x.size:
        return result
    found, nfev = balance(here, result, sign)
    return attrs.evolve(result, multipliers=found.multipliers, nfev=result.nfev + nfev)
