"""What is known of a likelihood's shape, beyond its maximum: where profiles begin and restart."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ..objective import Objective
from ..result import Result, Status
from ..settings import Settings
from ..solve import maximize
from .curvature import Uncertainty

# Starts are warm, and a limit needs its log-likelihood to far less than a fit does.
WARM = Settings(epsilon=1e-3, tolerance=1e-7, max_iterations=150)
# Any point above the cut-off is a proof, so most runs need not reach or check their maximum.
BRIEF = Settings(epsilon=1e-3, tolerance=1e-7, max_iterations=25)
# Enough to tell whether a run from afar is heading for a higher branch.
COLD_ITERATIONS = 25
COLD = Settings(epsilon=0.1, tolerance=1e-3, max_iterations=COLD_ITERATIONS)
SPARE_VALUES = 15  # of those two: with derivatives, more would only serve the stop check

# The likelihood counts as quadratic if, this many standard errors out along each principal axis,
# it has fallen by what a parabola would, to within this factor. A curved ridge falls too much.
AXIS_REACH, AXIS_FACTOR = 4.0, 2.0
NEAR_BOUND = 0.1  # of the reach: with less room than this, a fall shows nothing
MOST_PEAKS = 6
RIVAL_DEPTH = 6.0  # a maximum this far down can hold no usual confidence limit
# A runaway is pulled back into boxes about the start, of these half-widths in units of the start's
# size, until it has lost no more than this.
BOXES, PULL_BACK_LOSS = (4.0, 8.0, 16.0, 32.0), 0.02
DISTANT = 100.0  # times the start's size


class Place(NamedTuple):
    x: np.ndarray
    loglik: float


@functools.cache
def _unchecked(settings: Settings) -> Settings:
    return attrs.evolve(settings, max_evaluations=(settings.max_iterations or 0) + SPARE_VALUES)


def climb(objective: Objective, start: np.ndarray, settings: Settings) -> Result | None:
    """One run from the nearest point of the box; None if the objective is not finite there."""
    lower, upper = objective.bounds.T
    objective = objective.replace(start=np.minimum(np.maximum(start, lower), upper))
    if objective.derivatives is not None and settings is not WARM:
        settings = _unchecked(settings)
    with np.errstate(all="ignore"):
        try:
            return maximize(objective, settings=settings)
        except ValueError:
            if math.isfinite(objective(objective.start)):
                raise
            return None


class Landscape:
    """`peaks` are the known maxima, the estimate first. `starts` are plausible points."""

    def __init__(
        self,
        objective: Objective,
        peaks: Sequence[Result],
        starts: Sequence[np.ndarray],
        uncertainty: Uncertainty,
    ) -> None:
        self.objective, self.uncertainty = objective, uncertainty
        self.top = peaks[0].fun
        self.peaks = [peak for peak in peaks if self.top - peak.fun < RIVAL_DEPTH]
        # Runs that stop on one long ridge would each count as a peak.
        unfinished = [peak for peak in self.peaks[1:] if not peak.status.at_supremum]
        self.peaks = [peak for peak in self.peaks if peak not in unfinished[1:]][:MOST_PEAKS]
        self.starts = list(starts) or [objective.start]
        self.highest = Place(peaks[0].x, self.top)

    def notice(self, x: np.ndarray, loglik: float) -> None:
        """Keep the highest point that any profile has seen."""
        if loglik > self.highest.loglik:
            self.highest = Place(x, loglik)

    def root_deviance(self, loglik: float) -> float:
        return math.sqrt(2 * max(self.top - loglik, 0.0))

    def is_parabola(self, direction: np.ndarray, reach: float) -> bool:
        """Whether it falls as predicted, this far either way along a step of one standard error."""
        for step in (direction, -direction):
            length = min(reach, self.uncertainty.room(step))
            if length < NEAR_BOUND * reach:
                continue
            with np.errstate(all="ignore"):
                fall = self.top - self.objective(self.uncertainty.moved(length * step))
            if not 1 / AXIS_FACTOR < fall / (length**2 / 2) < AXIS_FACTOR:
                return False
        return True

    @functools.cached_property
    def is_quadratic(self) -> bool:
        """Whether there is one peak, shaped like its curvature, so one path finds each limit."""
        if len(self.peaks) > 1 or not self.peaks[0].success or len(self.uncertainty.flat):
            return False
        return all(self.is_parabola(axis, AXIS_REACH) for axis in self.uncertainty.root)

    def is_at_overflow(self, x: np.ndarray) -> bool:
        """Whether the likelihood has no value a little further out than a very distant point."""
        home = self.starts[0]
        distant = np.abs(x - home) > DISTANT * np.maximum(np.abs(home), 1.0)
        further = np.clip(np.where(distant, home + 1.1 * (x - home), x), *self.objective.bounds.T)
        with np.errstate(all="ignore"):
            return bool(distant.any()) and not math.isfinite(self.objective(further))

    def _pulled_back(self, peak: Result) -> list[Place]:
        """Points on the way out to a peak on a plateau, the last about as high as it is.

        Where a coordinate has run to 300 the likelihood is flat, and a search that starts there
        stays there.
        """
        home = self.starts[0]
        size = np.maximum(np.abs(home), 1.0)
        running = np.isinf(self.uncertainty.propagate(np.asarray)[2])
        if peak is not self.peaks[0]:
            running[:] = True  # nothing is known of a rival's curvature
        distance = np.max(np.abs(peak.x - home) / size, where=running, initial=0.0)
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
            start = np.clip(start, *box.T)
            result = climb(self.objective.replace(start=start, bounds=box), start, WARM)
            if result is not None:
                places.append(Place(result.x, result.fun))
                self.notice(result.x, result.fun)
                if result.fun > peak.fun - PULL_BACK_LOSS:
                    return places
        return [*places, Place(peak.x, peak.fun)]

    @functools.cached_property
    def _ways_out(self) -> list[list[Place]]:
        ways = []
        for peak in self.peaks:
            is_flat = peak is self.peaks[0] and len(self.uncertainty.flat)
            if is_flat or peak.status is not Status.CONVERGED:
                ways.append(self._pulled_back(peak))
            else:
                ways.append([Place(peak.x, peak.fun)])
        return ways

    @property
    def origins(self) -> list[Place]:
        """Where profiles begin: each peak, or a point on the way to it where all still matters."""
        return [way[-1] for way in self._ways_out]

    @functools.cached_property
    def restarts(self) -> list[np.ndarray]:
        """The points from which a limit is challenged."""
        if self.is_quadratic:
            return []
        ends = [way[-1].x for way in self._ways_out if len(way) > 1]
        return [way[0].x for way in self._ways_out] + ends + self.starts
