"""The user's choice of a baseline, and the distribution and knots that it comes to."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..data.kinds import INTERVAL
from ..data.sample import Sample
from . import parts
from .own_baseline import own_distribution
from .parts import Distribution

MAX_KNOTS = 50
MAX_COPIES = 10_000_000  # events that whole weights may stand for, when knots are placed


@attrs.frozen(eq=False)
class Baseline:
    """A baseline with knots of your choice, or a distribution of your own.

    Parameters
    ----------
    name : str
        "piecewise" or "spline" with `knots`; a new name with `hazards`.
    knots : int or sequence of float, optional
        Times, or how many to place at quantiles of the event times.
    hazards : callable, optional
        ``hazards(t, theta)`` returns the cumulative hazard and the hazard at one time. It is
        compiled with numba. The cumulative hazard must rise from 0 to infinity, and the hazard
        must be its slope; both are checked before the first fit.
    parameters : mapping, optional
        The names of `theta`, each with its start.
    bounds : mapping, optional
        (low, high) by name. A parameter without bounds is positive.

    Examples
    --------
    >>> steps = Baseline("piecewise", knots=[0.5, 1, 2])
    >>> def lomax(t, theta):
    ...     shape, scale = theta[0], theta[1]
    ...     return shape * math.log1p(t / scale), shape / (scale + t)
    >>> heavy = Baseline("lomax", hazards=lomax, parameters={"shape": 2.0, "scale": 1.0})
    """

    name: str
    knots: int | Sequence[float] | None = attrs.field(default=None, kw_only=True)
    hazards: Callable[..., Any] | None = attrs.field(default=None, kw_only=True)
    parameters: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    bounds: Mapping[str, tuple[float | None, float | None]] = attrs.field(
        factory=dict, kw_only=True
    )

    @functools.cached_property
    def _distribution(self) -> Distribution:
        if self.hazards is None:
            return parts.distribution(self.name)
        return own_distribution(self.name, self.hazards, self.parameters, self.bounds)


def distribution_of(baseline: str | Baseline) -> Distribution:
    return as_baseline(baseline)._distribution


def _event_times(sample: Sample) -> np.ndarray:
    """Each as often as its weight says, if the weights are whole numbers."""
    times = sample.typical_time
    if sample.weights is None:
        return times[sample.observed]
    counts = sample.weights * sample.observed
    if np.all(counts == np.round(counts)) and counts.sum() < MAX_COPIES:
        return np.repeat(times, counts.astype(int))
    return times[counts > 0]


def _on_visits(knots: np.ndarray, sample: Sample) -> np.ndarray:
    """Each knot moved to the nearest end of an interval, if few event times are exact.

    Visits show the cumulative hazard only at their own times, so two knots between the same
    visits would leave a rate that nothing identifies.
    """
    is_interval = sample.kind == INTERVAL
    if 2 * is_interval.sum() <= sample.n_events:
        return knots
    visits = np.unique(np.append(sample.time[is_interval], sample.last_seen[is_interval]))
    visits = visits[(visits > 0) & (visits < visits[-1])]
    if not visits.size:
        return knots
    # A tie, as for the midpoint of an interval, goes to its upper end whatever the rounding.
    nearest = np.searchsorted((visits[:-1] + visits[1:]) / 2, knots * (1 + 1e-9))
    return np.unique(visits[nearest])


def _placed_knots(distribution: Distribution, count: Any, sample: Sample) -> np.ndarray:
    if count is not None and not 1 <= count <= MAX_KNOTS:
        raise ValueError(f"the number of knots must be from 1 to {MAX_KNOTS}, not {count}")
    assert distribution.place_knots is not None
    times = _event_times(sample)
    knots = np.unique(np.quantile(times, distribution.place_knots(times.size, count)))
    before_last = knots[knots < times.max()]  # a piece after the last event would hold none
    knots = before_last if before_last.size else knots[:1]
    if distribution.knots_on_visits:
        return _on_visits(knots, sample)
    return knots


def _stated_knots(given: Any) -> np.ndarray:
    knots = np.array(given, dtype=float, ndmin=1)
    if not (1 <= knots.size <= MAX_KNOTS and np.all(np.diff([0, *knots, math.inf]) > 0)):
        raise ValueError(f"knots must be 1 to {MAX_KNOTS} positive, rising times, not {given}")
    return knots


def as_baseline(baseline: str | Baseline) -> Baseline:
    return baseline if isinstance(baseline, Baseline) else Baseline(baseline)


def resolve(
    baseline: str | Baseline, sample: Sample | None = None
) -> tuple[Distribution, np.ndarray]:
    """The distribution and its knots. Those that are not stated as times need a sample."""
    baseline = as_baseline(baseline)
    return baseline._distribution, knots_for(baseline._distribution, baseline.knots, sample)


def knots_for(distribution: Distribution, knots: Any, sample: Sample | None) -> np.ndarray:
    """`knots` are as for `Baseline`: times, a count or None."""
    if distribution.place_knots is None:
        if knots is not None and np.size(knots):
            raise ValueError(
                f"the {distribution.name} baseline has no knots; use piecewise or spline"
            )
        return np.empty(0)
    if not (knots is None or isinstance(knots, numbers.Integral)):
        return _stated_knots(knots)
    if sample is None:
        raise ValueError(f"state the knots as times: Baseline({distribution.name!r}, knots=[...])")
    return _placed_knots(distribution, knots, sample)
