"""Decide what kept a run from a plain peak, try the remedy, and give the last verdict."""

from __future__ import annotations

import math

import attrs
import numpy as np

from .. import noise
from ..driver import Driver
from ..engine.check import TOO_NOISY
from ..engine.iterate import EPS
from ..engine.kinks import KINK_GROWTH, ZOOM
from ..engine.noise import NOISE_MARGIN, VANISHED
from ..engine.stopping import ALL_BUT_GONE
from ..result import Obstacle, Result, Status
from . import evolution, plateaus
from .terrain import BudgetSpentError, Terrain

MAX_ROUNDS = 12
MORE_NOISE = 3.0  # than the engine knew of: worth going on with
MAX_NOISE_LOOKS = 2
# A search begins with steps that change the objective by this much.
FIRST_THRESHOLDS, FIRST_SHARE = 1e7, 1e-6  # or this share of the climb, if that is more
FINEST = 1e-9  # of that change: the tolerance of an objective that tends to 0
BETTER, AGREEING = 10.0, 100.0  # tolerances, above and below the engine's point
MAX_DISAGREEMENTS = 3  # each doubles the next search's population
WALL_STEP = 1e-3  # of those first steps
WALL_FALL = 1e4  # times their change: over so short a step, only a wall loses that
KINK_STEP = 0.01  # and a smooth peak is a parabola over this much of them
ANOTHER_HILL, ANOTHER_HILL_SHARE = 1e3, 1e-9  # thresholds, and of the value
ROUGH = 1e-5  # under a looser tolerance, any gentle peak would pass for a plateau
EFFORT, LEAST_EFFORT = 2, 300  # of a way back: times the run's own, and a coordinate
SINGULAR, SINGULAR_END = 1e-8, 1e-13  # of the start's distance to a bound
LOG_FALL = 0.1  # −log σ loses more when σ is trebled, however small σ is

_OPEN_QUESTIONS = (Status.CONVERGED, Status.STALLED, Status.DIVERGING)


class _Course:
    """Each remedy says whether it has made the engine go on."""

    def __init__(self, driver: Driver, result: Result) -> None:
        self.driver, self.result = driver, result
        self.terrain = Terrain(driver.objective, driver.sign)
        self.first_nfev = result.nfev
        self.counted = 0  # the terrain's calls that the engine knows of
        self.noise = 0.0  # as measured here: the engine may have taken a wall for noise
        self.noise_looks = self.disagreements = 0
        self._set_budget()

    def _set_budget(self) -> None:
        limit = self.driver.settings.max_evaluations
        if limit is not None:
            self.terrain.allowed = self.terrain.calls + limit - self.result.nfev

    @property
    def x(self) -> np.ndarray:
        return self.result.x[self.terrain.free]

    @property
    def value(self) -> float:
        return self.driver.sign * self.result.fun

    @property
    def gain(self) -> float:
        return self.value - self.driver.start_value

    @property
    def scale(self) -> float:
        """Of the climb. The gain from a terrible start, or from a penalty, says nothing."""
        return min(self.gain, max(1.0, abs(self.value)))

    @property
    def threshold(self) -> float:
        tolerated = self.driver.settings.tolerance * min(1.0, abs(self.value))
        vanished = VANISHED * min(1.0, abs(self.driver.start_value))
        return max(tolerated, vanished, NOISE_MARGIN * max(self.noise, EPS * abs(self.value)))

    def _resume(self, offer: tuple[np.ndarray, float] | None, noise: float = 0.0) -> bool:
        spent, self.counted = self.terrain.calls - self.counted, self.terrain.calls
        x, value = offer or (self.x, self.value)
        self.result = self.driver.resume(self.terrain.full(x), value, noise, spent)
        self._set_budget()
        return True

    def _end(self, status: Status, obstacle: Obstacle) -> bool:
        found = max(self.noise, EPS * abs(self.value))
        self.result = attrs.evolve(self.result, status=status, obstacle=obstacle, noise=found)
        return False

    def _leave_plateau(self) -> bool:
        self._end(Status.STALLED, Obstacle.PLATEAU)  # also if the budget ends the search
        edge = plateaus.find_edge(self.terrain, self.x, self.value)
        return edge is not None and self._resume(edge)

    def _allow_for_noise(self) -> bool:
        if self.noise_looks == MAX_NOISE_LOOKS:
            return False
        self.noise_looks += 1
        terrain = self.terrain
        bounds = np.column_stack([terrain.lower, terrain.upper])
        least = MORE_NOISE * self.threshold / NOISE_MARGIN
        found = noise.measure(terrain.values, self.x, terrain.magnitudes(self.x), bounds, least)
        matters = found > least
        self.noise = max(self.noise, found)
        return matters and self._resume(None, found)

    def _take_for_zero(self) -> bool:
        """A run that ends in doubt at 0 is judged again, on the scale of its whole climb.

        There the rounding of x is all that is left of the value, and may look like a slope.
        """
        least = ALL_BUT_GONE * self.scale
        if self.result.obstacle is not None or not max(abs(self.value), self.noise) < least:
            return False
        self.noise = least
        return self._resume(None, least)

    def _is_at_wall(self, steps: np.ndarray, change: float) -> bool:
        moves = WALL_STEP * steps * np.vstack([np.eye(steps.size), -np.eye(steps.size)])
        lowest = min(self.terrain(self.terrain.reflect(self.x + move)) for move in moves)
        return lowest < self.value - WALL_FALL * change

    def _is_at_kink(self, steps: np.ndarray) -> bool:
        """Whether the fall on both sides shrinks with the step, and not with its square."""
        terrain, x = self.terrain, self.x
        move = KINK_STEP * steps * terrain.rng.uniform(0.5, 1, steps.size)
        move[(x - move < terrain.lower) | (x + move > terrain.upper)] = 0.0
        wide, narrow = (
            2 * self.value - terrain(x + share * move) - terrain(x - share * move)
            for share in (1.0, 1 / ZOOM)
        )
        return narrow > self.threshold and wide < KINK_GROWTH * narrow

    def _slide(self) -> bool:
        """A kink is a maximum once a search that has no model comes back to the same height."""
        change = max(FIRST_THRESHOLDS * self.threshold, FIRST_SHARE * self.scale)
        tolerance = max(self.threshold, FINEST * change)
        steps = evolution.widths(self.terrain, self.x, self.value, change)
        at_wall = self._is_at_wall(steps, change)
        if at_wall:
            self._end(Status.STALLED, Obstacle.WALL)
        if not self.driver.slides:
            return False
        while self.disagreements < MAX_DISAGREEMENTS:
            crowd = 2 ** (self.disagreements + 1)
            x, value = evolution.evolve(self.terrain, self.x, steps, tolerance, crowd)
            if value > self.value + BETTER * tolerance:
                return self._resume((x, value))
            if value > self.value - AGREEING * tolerance:
                at_kink = not at_wall and self._is_at_kink(steps)
                return at_kink and self._end(Status.CONVERGED, Obstacle.KINK)
            self.disagreements += 1
        return False

    def _come_back(self) -> bool:
        size = min(self.gain, abs(self.value))
        least = max(ANOTHER_HILL * self.threshold, ANOTHER_HILL_SHARE * size, EPS * self.scale)
        effort = max(EFFORT * self.first_nfev, LEAST_EFFORT * self.x.size)
        limits = attrs.evolve(self.driver.settings, max_evaluations=effort)
        for x, value in plateaus.ways_back(self.terrain, self.x, self.value, least, limits):
            if value > self.value + least:
                return self._resume((x, value))
        return False

    def _is_at_singularity(self) -> bool:
        """Whether it has all but reached a bound that it cannot stand on, and is still climbing."""
        x, terrain = self.x, self.terrain
        for bound in (terrain.lower, terrain.upper):
            left = np.abs(x - bound)
            for i in np.flatnonzero((left > 0) & (left < SINGULAR * np.abs(terrain.start - bound))):
                back, further, ahead = x.copy(), x.copy(), x.copy()
                back[i] += math.e * (x[i] - bound[i])
                further[i] = back[i] + math.e * (back[i] - bound[i])
                ahead[i] = (x[i] + bound[i]) / 2
                # A spike goes on falling, where a wall falls once.
                below = terrain(back)
                if below < self.value - LOG_FALL and terrain(further) < below - LOG_FALL:
                    # At its very end, the other coordinates' rounding makes a false peak.
                    at_end = left[i] < SINGULAR_END * abs(terrain.start[i] - bound[i])
                    if at_end or terrain(ahead) > self.value:
                        return True
        return False

    def try_a_remedy(self) -> bool:
        result = self.result
        if result.status not in _OPEN_QUESTIONS or (result.success and self.driver.is_plain):
            return False
        box = self.driver.objective.bounds if result.fences is None else result.fences
        self.terrain.lower, self.terrain.upper = box[self.terrain.free].T
        ran_away = result.status is Status.DIVERGING and self.driver.is_unbounded
        if ran_away or (not result.success and self._is_at_singularity()):
            return self._end(Status.DIVERGING, Obstacle.UNBOUNDED)
        if self.gain <= self.threshold and plateaus.is_level(self.terrain, self.x, self.value):
            return self._leave_plateau()
        if self._allow_for_noise():
            return True
        if result.status is Status.STALLED and (self._slide() or self._take_for_zero()):
            return True
        if result.status is Status.DIVERGING and self._take_for_zero():
            return True
        is_rough = self.driver.settings.tolerance > ROUGH
        return self.result.obstacle is None and not is_rough and self._come_back()

    def finished(self) -> Result:
        spent, result = self.terrain.calls - self.counted, self.result
        if result.noise > TOO_NOISY * max(1.0, abs(self.value)) and not result.success:
            result = attrs.evolve(result, noise=self.noise)  # the engine's was not confirmed
        return attrs.evolve(result, nfev=result.nfev + spent, check_nfev=result.check_nfev + spent)


def second_look(driver: Driver, result: Result) -> Result:
    """The run's last result, after every remedy that applies."""
    course = _Course(driver, result)
    try:
        with np.errstate(all="ignore"):
            for _ in range(MAX_ROUNDS):
                if not course.try_a_remedy():
                    break
    except BudgetSpentError:
        pass  # the engine's own verdict stands
    return course.finished()
