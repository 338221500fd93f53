"""Simulate many trials of one size, and find the size that has a given power."""

from __future__ import annotations

import functools
import math
from concurrent.futures import Executor
from statistics import NormalDist
from typing import NamedTuple

import attrs
import numpy as np

import sqhopt

from ...results.parameters.intervals import normal_quantile
from . import statistics
from .scenario import Scenario

FEWEST_PATIENTS, MOST_PATIENTS = 4, 100_000
CHEAP_SIZE = 1000  # below, more trials cost a second or two
PATIENTS_AT_ONCE = 25_000
ROUGH_REPLICATES, ROUGH_STEPS = 300, 12
LONGEST_STEP, SETTLED_STEP = 4.0, 1.3  # factors on the size


class Tally(NamedTuple):
    """A trial that has `failed` has no test, and so is not `significant`."""

    replicates: int
    significant: int
    for_control: int  # of those
    failed: int
    diverged: int

    @property
    def share(self) -> float:
        return self.significant / self.replicates

    @property
    def limits(self) -> tuple[float, float]:
        """Wilson's, at 95%."""
        added = normal_quantile(0.95) ** 2
        half = math.sqrt(added * (self.significant * (1 - self.share) + added / 4))
        middle, total = self.significant + added / 2, self.replicates + added
        return max((middle - half) / total, 0.0), min((middle + half) / total, 1.0)


@attrs.frozen(eq=False, kw_only=True)
class Simulator:
    """A scenario and its test. The seed, the size and a run's number decide its trials."""

    scenario: Scenario
    test: str
    level: float
    horizon: float
    seed: int

    @property
    def critical(self) -> float:
        return normal_quantile(1 - self.level)

    def _statistics(self, n: int, run: int, batch: tuple[int, int]) -> statistics.Statistics:
        first, count = batch
        trials = self.scenario.draw(n, count, np.random.default_rng([self.seed, n, run, first]))
        if self.test == statistics.LOGRANK:
            return statistics.logrank(trials)
        if self.test == statistics.CURE_RATE:
            return statistics.cure_rate(trials, self.scenario.baseline)
        return statistics.restricted_mean(trials, self.horizon)

    def tally(self, n: int, replicates: int, executor: Executor | None, run: int = 0) -> Tally:
        size = max(PATIENTS_AT_ONCE // n, 1)
        batches = [(k, min(size, replicates - k)) for k in range(0, replicates, size)]
        task = functools.partial(self._statistics, n, run)
        if executor is None and self.test == statistics.CURE_RATE:  # whose fits hold Python's lock
            found = list(map(task, sqhopt.progress.steps(batches, "batches")))
        else:
            found = sqhopt.parallel_map(task, batches, executor=executor)
        z, diverged = np.concatenate([one.z for one in found]), sum(one.diverged for one in found)
        masks = np.abs(z) > self.critical, z < -self.critical, np.isnan(z)
        significant, for_control, failed = (int(mask.sum()) for mask in masks)
        return Tally(replicates, significant, for_control, failed, diverged)

    def drift(self, power: float) -> float:
        """The statistic's mean at this power. It grows as the root of the size."""
        return max(self.critical + NormalDist().inv_cdf(power), 1e-3)

    def rough_size(self, power: float) -> float:
        """From a few very large trials."""
        found = self._statistics(MOST_PATIENTS, 0, (0, 4)).z
        if np.isnan(found).any():
            raise ValueError(
                f"even trials of {MOST_PATIENTS:,} patients have too few events, or too little "
                "follow-up, for this test; check that all the times are in one unit"
            )
        noncentrality = max(float(np.mean(found**2)) - 1, 1e-9)
        return MOST_PATIENTS * self.drift(power) ** 2 / noncentrality

    def _step(
        self, size: float, power: float, replicates: int, executor: Executor | None, run: int
    ) -> float:
        """The factor by which a run at this size says to change it."""
        if size > MOST_PATIENTS:
            raise ValueError(
                f"this test needs over {MOST_PATIENTS:,} patients, as the arms hardly differ in "
                "what it measures during this follow-up; assume a larger effect, follow patients "
                "for longer, or choose another test"
            )
        n = max(round(size), FEWEST_PATIENTS)
        tally = self.tally(n, replicates, executor, run)
        factor = (self.drift(power) / self.drift((tally.significant + 0.5) / (replicates + 1))) ** 2
        return n / size * min(max(factor, 1 / LONGEST_STEP), LONGEST_STEP)

    def size(self, power: float, replicates: int, executor: Executor | None) -> int:
        """Small runs bring it near, and two larger ones settle it."""
        size, run = max(self.rough_size(power), FEWEST_PATIENTS), 0
        for run in range(1, ROUGH_STEPS + 1):
            step = self._step(size, power, ROUGH_REPLICATES, executor, run)
            size = max(size * step, FEWEST_PATIENTS)
            if 1 / SETTLED_STEP < step < SETTLED_STEP:
                break
        is_cheap = self.test != statistics.CURE_RATE and size < CHEAP_SIZE
        for later, count in enumerate(
            (replicates // 2, (8 if is_cheap else 2) * replicates), run + 1
        ):
            size *= self._step(size, power, max(count, ROUGH_REPLICATES), executor, later)
        return min(max(math.ceil(size), FEWEST_PATIENTS), MOST_PATIENTS)
