"""What is assumed of a two-arm trial: survival in each arm, accrual, follow-up and dropout."""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from ...model.parts import Distribution

ACCRUAL_SHAPES = ("uniform", "increasing", "decreasing")
POINTS = 20_000  # of the midpoint rule over a probability, which then errs by under 1e-6


def midpoints() -> np.ndarray:
    return (np.arange(POINTS) + 0.5) / POINTS


@attrs.frozen
class WeibullArm:
    """The uncured have the cumulative hazard log 2·hazard_ratio·(t/median)^shape."""

    cure: float
    median: float
    shape: float
    hazard_ratio: float

    def survival(self, time: float) -> float:
        with np.errstate(over="ignore"):
            hazard = math.log(2) * self.hazard_ratio * np.float64(time / self.median) ** self.shape
        return self.cure + (1 - self.cure) * math.exp(-hazard)

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        """Infinite for the cured."""
        with np.errstate(divide="ignore", over="ignore"):
            hazard = -np.log1p(-np.minimum(probability / (1 - self.cure), 1.0))
            return self.median * (hazard / (math.log(2) * self.hazard_ratio)) ** (1 / self.shape)


@attrs.frozen(eq=False)
class TabulatedArm:
    """A fit's curve, from time 0 on, and straight between its points."""

    cure: float
    times: np.ndarray
    failure: np.ndarray

    def survival(self, time: float) -> float:
        return 1 - float(np.interp(time, self.times, self.failure))

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        return np.interp(probability, self.failure, self.times, right=math.inf)


class Trials(NamedTuple):
    """`time` and `event` have a row for each trial, and a column for each patient."""

    time: np.ndarray
    event: np.ndarray
    treated: np.ndarray


@attrs.frozen(eq=False, kw_only=True)
class Scenario:
    """The arms are the control and then the treated. `baseline` is that of the planned fit."""

    arms: tuple[WeibullArm | TabulatedArm, ...]
    accrual: float
    accrual_shape: str
    follow_up: float
    treated_share: float
    dropout: float
    baseline: Distribution
    notes: tuple[str, ...] = ()  # on the fit that the arms come from

    @property
    def duration(self) -> float:
        return self.accrual + self.follow_up

    def followed(self, time: np.ndarray) -> np.ndarray:
        """The chance that a patient's follow-up lasts beyond each time."""
        time = np.minimum(time, self.duration)
        if self.accrual:
            entered = np.minimum((self.duration - time) / self.accrual, 1.0)
        else:
            entered = 1.0 * (time < self.duration)
        if self.accrual_shape == "increasing":
            entered = entered**2
        elif self.accrual_shape == "decreasing":
            entered = 1 - (1 - entered) ** 2
        return np.asarray(entered * np.exp(-self.dropout * time))

    def _entry(self, probability: np.ndarray) -> np.ndarray:
        if self.accrual_shape == "increasing":
            return self.accrual * np.sqrt(probability)
        if self.accrual_shape == "decreasing":
            return self.accrual * (1 - np.sqrt(probability))
        return self.accrual * probability

    def arm_sizes(self, n: int) -> tuple[int, int]:
        treated = min(max(round(n * self.treated_share), 1), n - 1)
        return n - treated, treated

    def expected_events(self, n: int) -> float:
        shares = [self.followed(arm.quantile(midpoints())).mean() for arm in self.arms]
        return float(np.dot(self.arm_sizes(n), shares))

    def still_waiting(self, n: int) -> float:
        """The share of the uncured patients who have had no event when the trial ends."""
        uncured = np.dot(self.arm_sizes(n), [1 - arm.cure for arm in self.arms])
        return max(1 - attrs.evolve(self, dropout=0.0).expected_events(n) / float(uncured), 0.0)

    def waiting(self, time: float) -> float:
        """The share of the uncured who are still event-free then, in the arm where it is larger."""
        return max(max((arm.survival(time) - arm.cure) / (1 - arm.cure), 0.0) for arm in self.arms)

    def draw(self, n: int, count: int, rng: np.random.Generator) -> Trials:
        sizes = self.arm_sizes(n)
        pairs = zip(self.arms, sizes, strict=True)
        time = np.hstack([arm.quantile(rng.random((count, size))) for arm, size in pairs])
        limit = self.duration - self._entry(rng.random((count, n)))
        if self.dropout:
            limit = np.minimum(limit, rng.exponential(1 / self.dropout, (count, n)))
        return Trials(np.minimum(time, limit), time < limit, np.arange(n) >= sizes[0])
