"""What is known of a likelihood's shape, beyond its maximum: where profiles begin and restart."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ...batches import each, has_workers
from ...constraints.face import Face
from ...constraints.projection import nearest_value
from ...constraints.region import Linearisation, Region
from ...driver import THOROUGH, BadStartError, Checks, KnownPeak
from ...multistart import run_once
from ...objective import Objective, restarted
from ...result import Result, Status
from ...settings import Settings
from ..covariance.doubts import is_level
from ..covariance.information import observed
from ..covariance.uncertainty import Uncertainty
from .points import ProfilePoint

# Starts are warm, and a limit needs its log-likelihood to far less than a fit does.
WARM = Settings(epsilon=1e-3, tolerance=1e-7, max_iterations=150, explore=False)
# Any point above the cut-off is a proof, so most runs need not reach or check their maximum.
BRIEF = Settings(epsilon=1e-3, tolerance=1e-7, max_iterations=25, explore=False)
# Enough to tell whether a run from afar is heading for a higher branch.
COLD_ITERATIONS = 25
COLD = Settings(epsilon=0.1, tolerance=1e-3, max_iterations=COLD_ITERATIONS, explore=False)
# With derivatives, values beyond one an iteration serve only the stop check. Those two runs get
# too few for it, and a warm one enough unless it is creeping along a ridge.
SPARE_VALUES, CHECK_VALUES = 15, 400

# The likelihood counts as quadratic if, this many standard errors out along each principal axis,
# it has fallen by what a parabola would, to within this factor. A curved ridge falls too much.
AXIS_REACH, AXIS_FACTOR = 4.0, 2.0
NEAR_BOUND = 0.1  # of the reach: with less room than this, a fall shows nothing
EDGE_FALL, EDGE_FACTOR, EDGE_TRIES = 1.0, 3.0, 30  # of the search for a step off a bound
WALL_STEP, WALL_FALL, WALL_PROBES = (
    1e-3,
    10.0,
    2,
)  # standard errors, and what only a wall loses there
MOST_PEAKS = 6
RIVAL_DEPTH = 6.0  # a maximum this far down can hold no usual confidence limit
# A runaway is pulled back into boxes about the start, of these half-widths in units of the start's
# size, until it has lost no more than this.
BOXES, PULL_BACK_LOSS = (4.0, 8.0, 16.0, 32.0, 128.0), 0.02
PARALLEL = 0.98  # the cosine of an angle
SAME_HILL = 1e-5  # in log-likelihood, between the ends of two warm runs
DISTANT = 100.0  # times the start's size
FURTHER, FURTHER_IN_ALL = 1.1, 1.02  # times the way from the start, in those or all coordinates


@functools.cache
def _with_few_values(settings: Settings) -> Settings:
    spare = CHECK_VALUES if settings is WARM else SPARE_VALUES
    return attrs.evolve(settings, max_evaluations=(settings.max_iterations or 0) + spare)


def climb(
    objective: Objective,
    start: np.ndarray,
    settings: Settings,
    known: KnownPeak | None = None,
    checks: Checks = THOROUGH,
) -> Result | None:
    """One run from the nearest point of the box; None if that has no value, or is infeasible."""
    objective = restarted(objective, start)
    if objective.derivatives is not None:
        settings = _with_few_values(settings)
    with np.errstate(all="ignore"):
        try:
            result = run_once(objective, settings, known=known, checks=checks)
        except BadStartError:
            return None
    return None if result.status is Status.INFEASIBLE else result


def within_fences(box: np.ndarray, result: Result) -> np.ndarray:
    """A run that starts from another's end would otherwise go further into the noise."""
    if result.fences is None or result.status is not Status.DIVERGING:
        return box
    moving = result.fences[:, :1] < result.fences[:, 1:]
    return np.where(moving, np.clip(result.fences, box[:, :1], box[:, 1:]), box)


def fenced(objective: Objective, box: np.ndarray) -> Objective:
    """The objective, with its free coordinates kept in the box too."""
    bounds = objective.bounds
    box = np.where(bounds[:, :1] < bounds[:, 1:], np.clip(bounds, box[:, :1], box[:, 1:]), bounds)
    return restarted(objective, objective.start, box)


class OtherEnd(NamedTuple):
    """The maximum with parameter k on the bound that the estimate is not on, and its errors."""

    k: int
    x: np.ndarray
    loglik: float
    root: np.ndarray


class Landscape:
    """`peaks` are the known maxima, the estimate first. `starts` are plausible points."""

    def __init__(
        self,
        objective: Objective,
        peaks: Sequence[Result],
        starts: Sequence[np.ndarray],
        uncertainty: Uncertainty,
        irregular: bool = False,
    ) -> None:
        self.irregular = irregular  # as is known from elsewhere
        self.objective, self.uncertainty = objective, uncertainty
        objective.link.routines()  # which makes each of the many evaluations to come cheaper
        self.top = peaks[0].fun
        self.starts = list(starts) or [objective.start]
        self.peaks: list[Result] = []
        for peak in peaks:
            matters = self.top - peak.fun < RIVAL_DEPTH and len(self.peaks) < MOST_PEAKS
            if matters and not any(self._on_one_ridge(peak, known) for known in self.peaks):
                self.peaks.append(peak)
        self._sightings = [
            ProfilePoint(peaks[0].x, self.top)
        ]  # a list, since threads may add to it
        self.box = within_fences(objective.bounds, peaks[0])  # where the likelihood has its digits
        self.newton_start: np.ndarray | None = None  # the workspace that `newton` begins with
        self.extremes: dict[float, list[ProfilePoint]] = {}  # by z, what `limit` has found of them
        self.has_met_wall = False
        self.face: Face | None = None
        if objective.constraints is not None:
            self.face = Face(Linearisation(Region(objective), peaks[0].x))

    @functools.cached_property
    def is_level_ridge(self) -> bool:
        """Whether the maximum is a ridge of aliased parameters, which need not be probed."""
        peak, uncertainty = self.peaks[0], self.uncertainty
        is_smooth = peak.success and peak.obstacle is None and self.objective.derivatives is None
        if not (is_smooth and len(uncertainty.flat)):
            return False
        return all(is_level(self.objective, uncertainty, step) for step in uncertainty.flat)

    @property
    def checks(self) -> Checks:
        """Of the runs along a profile."""
        return Checks(examines=not self.is_level_ridge)

    def value_near(self, x: np.ndarray) -> float:
        """The log-likelihood at x, or at the nearest feasible point."""
        return nearest_value(self.objective, x)

    def moved(self, step: np.ndarray) -> np.ndarray:
        """A step from the estimate, which follows any active constraints; NaN if it cannot."""
        return self.uncertainty.params + step if self.face is None else self.face.moved(step)

    def _on_one_ridge(self, first: Result, second: Result) -> bool:
        """Whether two runs have only stopped at different places on their way out."""
        if first.success or second.success:
            return False
        a, b = first.x - self.starts[0], second.x - self.starts[0]
        return bool(a @ b > PARALLEL * np.linalg.norm(a) * np.linalg.norm(b))

    def notice(self, x: np.ndarray, loglik: float) -> None:
        """Keep any point that a profile has seen above the estimate."""
        if loglik > self.top:
            self._sightings.append(ProfilePoint(x, loglik))

    @property
    def highest(self) -> ProfilePoint:
        if len(self._sightings) == 1:
            return self._sightings[0]
        return max(self._sightings, key=lambda place: (place.loglik, place.x.tolist()))

    def survey(self) -> None:
        """Find what all limits need, before several threads ask for it at once."""
        _ = self.origins, self.restarts, self.edge_steps, self.other_ends, self.is_level_ridge

    def root_deviance(self, loglik: float) -> float:
        return math.sqrt(2 * max(self.top - loglik, 0.0))

    def is_parabola(self, direction: np.ndarray, reach: float) -> bool:
        """Whether it falls as predicted, this far either way along steps of one standard error."""
        steps = np.vstack([direction, -direction])
        lengths = np.minimum(reach, self.uncertainty.room(steps))
        has_room = lengths >= NEAR_BOUND * reach
        lengths = lengths[has_room]
        points = self.uncertainty.moved(lengths[:, None] * steps[has_room])
        with np.errstate(all="ignore"):
            values: Iterable[float] = map(self.value_near, points)  # only until one fails
            if has_workers(self.objective):
                values = each(self.objective, self.value_near, points)
            return all(
                1 / AXIS_FACTOR < (self.top - value) / (length**2 / 2) < AXIS_FACTOR
                for value, length in zip(values, lengths.tolist(), strict=True)
            )

    @functools.cached_property
    def is_quadratic(self) -> bool:
        """Whether there is one peak, shaped like its curvature, so one path finds each limit."""
        if self.irregular or len(self.peaks) > 1:
            return False
        if not self.peaks[0].success or len(self.uncertainty.flat):
            return False
        root = self.uncertainty.root
        if np.any(self.uncertainty.room(np.vstack([root, -root])) < AXIS_REACH / 2):
            return False  # along a bound, the likelihood may have any shape
        return self.is_parabola(root, AXIS_REACH)

    @property
    def needs_restarts(self) -> bool:
        """Whether even a plain limit must be challenged. Probes make that dear."""
        if self.objective.derivatives is None:
            return len(self.peaks) > 1 or len(self.starts) > 1
        return not self.is_quadratic

    def _other_end(self, k: int) -> OtherEnd | None:
        x, box = self.peaks[0].x, self.objective.bounds.copy()
        box[k] = box[k, 1] if x[k] == box[k, 0] else box[k, 0]
        held = restarted(self.objective.tolerant(), x, box)
        if (end := climb(held, x, WARM)) is None:
            return None
        self.notice(end.x, end.fun)
        return OtherEnd(k, end.x, end.fun, observed(held, end.x, True, end.noise).root)

    @functools.cached_property
    def other_ends(self) -> list[OtherEnd]:
        """One for each parameter on a bound that has another, if derivatives are offered.

        The curvature says nothing of such a parameter, and either end can hold a limit.
        """
        if self.objective.derivatives is None:
            return []
        (lower, upper), x = self.objective.bounds.T, self.peaks[0].x
        on_bound = (lower < upper) & np.isfinite(upper - lower) & ((x == lower) | (x == upper))
        return list(filter(None, map(self._other_end, np.flatnonzero(on_bound).tolist())))

    def span_of(self, quantity: Callable[[np.ndarray], float]) -> float:
        """Under constraints, its change over the coordinates' magnitudes without them; else 0."""
        if self.face is None:
            return 0.0
        none, steps = self.uncertainty.flat[:0], np.diag(self.face.here.scale)
        free = attrs.evolve(self.uncertainty, root=steps[steps.any(axis=1)], flat=none)
        return float(np.nan_to_num(free.propagate(quantity)[2], posinf=0.0))

    def _to_scale(self, step: np.ndarray) -> np.ndarray:
        """About the longest multiple that loses under `EDGE_FALL`; itself, if none loses more."""
        objective = self.objective.tolerant()

        def falls(multiple: float) -> bool:
            with np.errstate(all="ignore"):
                value = nearest_value(objective, self.uncertainty.moved(multiple * step))
            return not self.top - value < EDGE_FALL

        multiples = EDGE_FACTOR ** np.arange(1, EDGE_TRIES)
        if falls(1.0):
            return step / next((k for k in multiples if not falls(1 / k)), multiples[-1])
        multiples = multiples[multiples <= EDGE_FACTOR * self.uncertainty.room(step)]
        return step * next((k / EDGE_FACTOR for k in multiples if falls(k)), 1.0)

    @functools.cached_property
    def edge_steps(self) -> list[np.ndarray]:
        """For each active bound or inequality, a step inward that stands for its standard error.

        With a Hessian on offer, the solver finds its own way off a bound at no cost.
        """
        if self.objective.derivatives is not None:
            return []
        x, box, face = self.uncertainty.params, self.objective.bounds, self.face
        sizes, directions = np.maximum(np.abs(self.starts[0] - x), np.abs(x)), np.eye(x.size)
        if face is not None:
            x, box, directions = face.origin, face.box, face.origin_tangents()
            sizes[face.solved] = 1.0
        lower, upper = box.T
        sizes = np.minimum(np.where(sizes > 0, sizes, 1.0), upper - lower)
        steps = np.where(x == lower, sizes, -sizes)[:, None] * directions
        on_bound = (lower < upper) & ((x == lower) | (x == upper))
        return [self._to_scale(step) for step in steps[on_bound]]

    def is_at_wall(self, point: ProfilePoint) -> bool:
        """Whether the likelihood has no value, or a huge penalty, right beside a point."""
        x, (lower, upper) = point.x, self.objective.bounds.T
        errors = np.linalg.norm(self.uncertainty.root, axis=0)
        sizes = np.maximum(np.abs(x), np.abs(self.starts[0]))
        lengths = WALL_STEP * np.where(errors > 0, errors, np.where(sizes > 0, sizes, 1.0))
        lengths[(x - lengths <= lower) | (x + lengths >= upper)] = 0.0
        steps = lengths * np.random.default_rng(0).uniform(-1, 1, (WALL_PROBES, x.size))
        objective = self.objective.tolerant()
        with np.errstate(all="ignore"):
            values = (nearest_value(objective, x + step) for step in (*steps, *-steps))
            return not all(value > point.loglik - WALL_FALL for value in values)

    def further_out(self, x: np.ndarray) -> list[np.ndarray]:
        """The point, and others with its large coordinates multiplied: runaways go together."""
        large = np.abs(x - self.starts[0]) > BOXES[0] * np.maximum(np.abs(self.starts[0]), 1.0)
        if not large.any():
            return [x]
        return [np.where(large, factor * x, x) for factor in (1, 3, 10)]

    def is_at_overflow(self, x: np.ndarray) -> bool:
        """Whether the likelihood has no value a little further out than a very distant point.

        What overflows may be a distant coordinate, or a logarithm that runs away with those.
        """
        home = self.starts[0]
        distant = np.abs(x - home) > DISTANT * np.maximum(np.abs(home), 1.0)
        if not distant.any():
            return False
        factors = np.where(distant, FURTHER, 1.0), FURTHER_IN_ALL
        points = [np.clip(home + by * (x - home), *self.objective.bounds.T) for by in factors]
        with np.errstate(all="ignore"):
            return not all(math.isfinite(self.value_near(point)) for point in points)

    def _pulled_back(self, peak: Result) -> list[ProfilePoint]:
        """Points on the way out to a peak on a plateau, the last about as high as it is.

        Where a coordinate has run to 300 the likelihood is flat, and a search that starts there
        stays there.
        """
        home = self.starts[0]
        size = np.maximum(np.abs(home), 1.0)
        running = self.uncertainty.propagate(np.asarray)[2] > size
        if peak is not self.peaks[0]:
            running[:] = True  # nothing is known of a rival's curvature
        distance = np.max(np.abs(peak.x - home) / size, where=running, initial=0.0)
        finite = [other for other in self.peaks if other.success and other is not peak]
        places = []
        for half_width in BOXES:
            if distance <= half_width:
                break
            reach = np.where(running, half_width * size, math.inf)
            lower, upper = self.objective.bounds.T
            box = np.column_stack(
                [np.maximum(lower, home - reach), np.minimum(upper, home + reach)]
            )
            start = np.where(running, home + (peak.x - home) * half_width / distance, peak.x)
            result = climb(restarted(self.objective, start, box), start, WARM)
            if result is None:
                continue
            self.notice(result.x, result.fun)
            if any(abs(result.fun - other.fun) < SAME_HILL for other in finite):
                continue  # it has climbed another hill
            places.append(ProfilePoint(result.x, result.fun))
            if result.fun > peak.fun - PULL_BACK_LOSS:
                return places
        return [*places, ProfilePoint(peak.x, peak.fun)]

    @functools.cached_property
    def _ways_out(self) -> list[list[ProfilePoint]]:
        ways = []
        for peak in self.peaks:
            is_flat = peak is self.peaks[0] and len(self.uncertainty.flat)
            if is_flat or peak.status is not Status.CONVERGED:
                ways.append(self._pulled_back(peak))
            else:
                ways.append([ProfilePoint(peak.x, peak.fun)])
        return ways

    @property
    def origins(self) -> list[ProfilePoint]:
        """Where profiles begin: each peak, or a point on the way to it where all still matters."""
        return [way[-1] for way in self._ways_out]

    @property
    def waypoints(self) -> list[ProfilePoint]:
        """The nearer points on those ways. A quantity that is settled far out may move there."""
        return [place for way in self._ways_out for place in way[:-1]]

    @functools.cached_property
    def restarts(self) -> list[np.ndarray]:
        """The points from which a limit is challenged."""
        if self.is_quadratic:
            return []
        ends = [way[-1].x for way in self._ways_out if len(way) > 1]
        return [way[0].x for way in self._ways_out] + ends + self.starts
