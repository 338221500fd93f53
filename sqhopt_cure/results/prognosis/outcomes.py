"""Right-censored outcomes in the order of time, with weights that make up for the censored."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

from ...data.sample import Sample
from ...errors import DataError


class Measured(NamedTuple):
    """A statistic, and its derivative in each row's weight."""

    estimate: float
    influence: np.ndarray


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Outcomes:
    """Of the rows that have weight. An event precedes a tied censoring. Make one with `of`.

    Attributes
    ----------
    order : ndarray
        The rows' positions in their sample.
    units : ndarray, optional
        Each row's independent unit. Without them, weights are numbers of independent copies.
    """

    order: np.ndarray
    time: np.ndarray
    event: np.ndarray
    weights: np.ndarray
    units: np.ndarray | None = None

    @classmethod
    def of(cls, sample: Sample, weights_are_copies: bool = True) -> Outcomes:
        if sample.entry is not None and sample.entry.any():
            raise DataError(
                "scores need rows that are followed from time 0, since late entrants leave out "
                "those who had the event early; score rows whose entry is 0"
            )
        if "time2" in sample.info.columns and not sample.right_censored:
            raise DataError("scores need exact times of events, and some of these are intervals")
        # Those with events come first, and a stable sort keeps them so among ties.
        has_weight = sample.row_weights > 0
        order = np.concatenate(
            [np.flatnonzero(has_weight & is_one) for is_one in (sample.observed, ~sample.observed)]
        )
        if not order.size:
            raise DataError("the weights are all 0, so there is nothing to score")
        order = order[np.argsort(sample.time[order], kind="stable")]
        units = None if weights_are_copies else np.arange(order.size)
        if sample.dependent is not None and np.ptp(sample.dependent[order]):
            units = sample.dependent[order]  # with only one, the score is that centre's own
        return cls(
            order=order,
            time=sample.time[order],
            event=sample.observed[order],
            weights=sample.row_weights[order],
            units=units,
        )

    def take(self, chosen: np.ndarray) -> Outcomes:
        """Those of a mask."""
        fields = attrs.asdict(self, recurse=False)
        return Outcomes(**{name: one[chosen] for name, one in fields.items() if one is not None})

    def require_seen(self, time: float) -> None:
        if time >= self.time[-1]:
            raise DataError(
                f"nobody is followed beyond time {time:g}, as follow-up ends at {self.time[-1]:g}, "
                "so predictions for then cannot be checked; choose an earlier time"
            )
        if not self.has_event_by(time).any():
            raise DataError(
                f"nobody has had the event by time {time:g}, so there is nothing to tell apart; "
                "choose a later time"
            )

    def has_event_by(self, time: float) -> np.ndarray:
        return self.event & (self.time <= time)

    @functools.cached_property
    def levels(self) -> np.ndarray:
        """From 0 up. Rows share one if they have the same time and the same kind of outcome."""
        is_new = (self.time[1:] != self.time[:-1]) | (self.event[1:] != self.event[:-1])
        return np.append(0, np.cumsum(is_new))

    @functools.cached_property
    def _at_risk(self) -> np.ndarray:
        """By level: the weight of it and of all later ones."""
        return np.cumsum(np.bincount(self.levels, self.weights)[::-1])[::-1]

    @functools.cached_property
    def _censoring_hazard(self) -> np.ndarray:
        return np.bincount(self.levels, self.weights * ~self.event) / self._at_risk

    @functools.cached_property
    def uncensored(self) -> np.ndarray:
        """G(T−) for each event, with G the Kaplan-Meier curve of censoring."""
        return np.append(1.0, np.cumprod(1 - self._censoring_hazard))[self.levels]

    def inverse_weights(self, time: float) -> np.ndarray:
        """For each row whose state at that time is known, 1 over the chance of that."""
        later = int(self.time.searchsorted(time, "right"))
        chances = self.uncensored.copy()
        chances[later:] = chances[min(later, chances.size - 1)]
        return (self.event | (self.time > time)) / chances

    def influence(self, time: float, slopes: np.ndarray) -> np.ndarray:
        """Of a statistic with these slopes in the inverse-weighted rows, G's own error included."""
        direct, hazard = self.inverse_weights(time) * slopes, self._censoring_hazard
        by_level = np.bincount(self.levels, direct * self.weights)
        counted = self.levels[self.time.searchsorted(time, "right") - 1] + 1
        # The statistic's slope in each level's log(1 − hazard), over those who outlast the level.
        gain = np.zeros(hazard.size)
        outlasting = self._at_risk[1 : counted + 1]
        gain[: outlasting.size] = np.cumsum(by_level[::-1])[::-1][1 : counted + 1] / outlasting
        return direct + gain[self.levels] * ~self.event - np.cumsum(gain * hazard)[self.levels]

    def mean(self, time: float, values: np.ndarray) -> Measured:
        """Of values that are only known for the uncensored at that time."""
        weights = self.weights * self.inverse_weights(time)
        mean = float(weights @ values / weights.sum())
        return Measured(mean, self.influence(time, (values - mean) / weights.sum()))

    def stderr(self, measured: Measured) -> float:
        """By the infinitesimal jackknife, which takes the predictions as given."""
        if self.units is None:
            return math.sqrt(self.weights @ measured.influence**2)
        return float(np.linalg.norm(np.bincount(self.units, self.weights * measured.influence)))
