"""The verdict on whether follow-up was long enough to see the cure rate."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from ..fitting.fitted import FittedModel
from ..model.curves import Curves
from .limits import with_limits
from .quantities import PROBABILITY
from .training import has_rows, sample_of

STILL_WAITING = 0.1  # of the uncured, at the end of follow-up: more, and no plateau was seen
WIDE = 0.4  # an interval of the cure rate this long says little
NEAR_NONE = 0.1  # as does a lower limit below this share of the estimate


@attrs.frozen
class FollowUp:
    """Whether follow-up was long enough to see the cure rate.

    Attributes
    ----------
    sufficient : bool
    waiting : float
        The fitted share of the uncured who are still event-free at its end.
    cure_rate, lower, upper : float
        Averaged over the rows, with a 95% profile interval (a Wald one with ``robust=True``).
    verdict : str
    """

    sufficient: bool
    waiting: float
    cure_rate: float
    lower: float
    upper: float
    verdict: str


def waiting_share(curves: Curves, x: np.ndarray, end: float, weights: np.ndarray | None) -> float:
    """The share of the uncured who are still event-free at `end`."""
    waiting = np.average(np.exp(curves.log_between(x, end, np.inf)), weights=weights)
    uncured = np.average(np.exp(curves.log_between(x, 0.0, np.inf)), weights=weights)
    return float(waiting / uncured) if uncured > 0 else 1.0


def follow_up(fitted: FittedModel, method: str) -> FollowUp:
    """`method` is that of the mean cure rate's interval."""
    sample = sample_of(fitted, "the verdict on follow-up")
    some = sample.thinned()
    curves = Curves.of_sample(fitted.parameters, some)

    def g(x: np.ndarray, chosen: Any) -> np.ndarray:
        mean = np.average(np.exp(curves.log_cure(x)), weights=some.weights)
        return PROBABILITY.link(np.log([max(mean, 1e-300)]))

    columns = with_limits(fitted, g, PROBABILITY, 0.95, method)
    rate, lower, upper = (float(column[0]) for column in columns.values())
    waiting = waiting_share(curves, fitted.x, sample.last_time, some.weights)
    sufficient = False
    if waiting > STILL_WAITING:
        opening = "The cure rate is an extrapolation"
    elif upper - lower <= WIDE and lower > NEAR_NONE * rate:
        sufficient, opening = True, "Follow-up looks sufficient"
    else:
        opening = "Follow-up does not pin the cure rate down"
    verdict = (
        f"{opening}: at the end of follow-up, {waiting:.1%} of the uncured are still "
        f"event-free, and the mean cure rate, {rate:.3f}, has the 95% interval [{lower:.3f}, "
        f"{upper:.3f}]."
    )
    return FollowUp(sufficient, waiting, rate, lower, upper, verdict)


def verdict(fitted: FittedModel, method: str) -> str:
    """The verdict in words. A saved fit holds the one that it was saved with."""
    if not has_rows(fitted):
        return fitted.about["follow_up"]
    return follow_up(fitted, method).verdict
