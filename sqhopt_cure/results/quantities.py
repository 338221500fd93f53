"""The one table of what can be predicted.

An entry here works through `average`, `contrast`, a saved fit and the command line.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..model.curves import Curves


class Scale(NamedTuple):
    """Where an interval is symmetric.

    `link` maps a prediction's logarithm there, and `inverse` back to the prediction. Beyond
    `limits` the prediction is at the end of its range, but for rounding. An interval with a
    half-width past `useless` says nothing.
    """

    link: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray]
    limits: tuple[float, float] = (-math.inf, math.inf)
    useless: float = 1e300


# The log(−log) scale. Its limits are the probabilities 1 − 2e-9 and 4e-15.
PROBABILITY = Scale(
    link=lambda log_p: np.log(-np.minimum(log_p, 0.0)),
    inverse=lambda g: np.exp(-np.exp(g)),
    limits=(-20.0, 3.5),
    useless=4.0,
)
POSITIVE = Scale(link=np.asarray, inverse=np.exp)


@attrs.frozen(kw_only=True)
class Quantity:
    """A prediction.

    Attributes
    ----------
    logarithm : function
        Of the prediction, from the curves, the solver's parameters, one point for each row, and
        whether only the uncured count.
    scale : Scale
    argument : {"time", "probability", None}
        What a point is.
    of_uncured : bool
        Whether it has a version for the uncured.
    at_infinity : bool
        Whether an infinite time is allowed.
    """

    logarithm: Callable[[Curves, np.ndarray, np.ndarray, bool], np.ndarray]
    scale: Scale
    argument: str | None
    of_uncured: bool = True
    at_infinity: bool = True


def _log_cure(curves: Curves, x: np.ndarray, at: np.ndarray, uncured: bool) -> np.ndarray:
    return curves.log_cure(x)


def _log_quantile(curves: Curves, x: np.ndarray, at: np.ndarray, uncured: bool) -> np.ndarray:
    return np.log(curves.quantile(x, at, uncured))


def _log_mean(curves: Curves, x: np.ndarray, at: np.ndarray, uncured: bool) -> np.ndarray:
    return np.log(curves.restricted_mean(x, at, uncured))


def _log_cured_given(curves: Curves, x: np.ndarray, at: np.ndarray, uncured: bool) -> np.ndarray:
    return curves.log_cure(x) - curves.log_survival(x, at)


QUANTITIES = {
    "cure_rate": Quantity(logarithm=_log_cure, scale=PROBABILITY, argument=None, of_uncured=False),
    "survival": Quantity(logarithm=Curves.log_survival, scale=PROBABILITY, argument="time"),
    "hazard": Quantity(
        logarithm=Curves.log_hazard, scale=POSITIVE, argument="time", at_infinity=False
    ),
    "quantile": Quantity(logarithm=_log_quantile, scale=POSITIVE, argument="probability"),
    "restricted_mean": Quantity(logarithm=_log_mean, scale=POSITIVE, argument="time"),
    "cured_given_survival": Quantity(
        logarithm=_log_cured_given, scale=PROBABILITY, argument="time", of_uncured=False
    ),
}


class Question(NamedTuple):
    """A quantity at some points, in the population or among the uncured."""

    quantity: Quantity
    points: np.ndarray
    uncured: bool

    def labels(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The column of a table that holds the points, if the quantity has any."""
        if self.quantity.argument is None:
            return {}
        return {self.quantity.argument: points}


def _read_points(name: str, quantity: Quantity, at: ArrayLike | None) -> np.ndarray:
    if quantity.argument is None:
        return np.zeros(1)
    try:
        points = np.array(at, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        points = np.array([math.nan])
    top = 1 if quantity.argument == "probability" else math.inf
    if points.ndim > 1 or not points.size or not np.all((points >= 0) & (points <= top)):
        raise ValueError(
            f"{name} needs a {quantity.argument} from 0 to {top}, or a list of them, not {at!r}"
        )
    if not quantity.at_infinity and np.isinf(points).any():
        raise ValueError(f"the {name} needs finite times")
    return points


def ask(name: str, at: ArrayLike | None = None, uncured: bool = False) -> Question:
    """Check what a user asked for."""
    if name not in QUANTITIES:
        raise ValueError(f"unknown quantity {name!r}; choose from {', '.join(QUANTITIES)}")
    quantity = QUANTITIES[name]
    if uncured and not quantity.of_uncured:
        raise ValueError(f"{name} has no version for the uncured")
    return Question(quantity, _read_points(name, quantity, at), uncured)
