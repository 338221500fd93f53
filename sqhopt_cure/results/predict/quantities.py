"""The one table of what can be predicted.

An entry here works through `average`, `contrast`, profiles, a saved fit and the command line.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ...data.times import in_unit
from ...model.curves import CURED, UNCURED, Term, event_after, event_at, no_event_by
from ...model.kernel import prediction
from . import lifetimes


class Scale(NamedTuple):
    """Where an interval is about symmetric.

    Attributes
    ----------
    link : int
        The kernel's name for it.
    inverse : function
        From there to the prediction.
    limits : (low, high)
        Beyond these the prediction is at the end of its range, for any purpose.
    wide : float
        The delta method is not to be believed for a half-width over this.
    """

    link: int
    inverse: Callable[[np.ndarray], np.ndarray]
    limits: tuple[float, float]
    wide: float


# The limits are the probabilities 1 − 1e-7 and 1e-7; and 1e±9 times the data's own unit.
PROBABILITY = Scale(prediction.LOG_LOG, lambda g: np.exp(-np.exp(g)), (-16.0, 2.78), wide=1.0)
POSITIVE = Scale(prediction.LOGARITHM, np.exp, (-20.0, 20.0), wide=1.0)
DIFFERENCE = Scale(prediction.DIFFERENCE, np.asarray, (-math.inf, math.inf), wide=math.inf)
ODDS_RATIO = Scale(prediction.LOG_ODDS, np.exp, (-20.0, 20.0), wide=2.0)
DIFFERENCE_OF_PROBABILITIES = Scale(
    prediction.DIFFERENCE, lambda d: np.clip(d, -1, 1), (-1 + 1e-8, 1 - 1e-8), wide=0.3
)


class Form(enum.Enum):
    """How a prediction follows from its ratio, as a function of time."""

    VALUE = "the ratio at the given time"
    INTEGRAL = "its integral up to that time"
    INVERSE = "the time at which it has fallen by the given probability"
    CROSSING = "the same for a ratio that has no plateau, or that a life table weighs"
    WEIGHED = "a sum over time that a life table or a discount weighs, as its measure says"


Ratio: TypeAlias = tuple[Term, Term | None]


@attrs.frozen(kw_only=True)
class Quantity:
    """A prediction.

    Attributes
    ----------
    ratio : function
        From times, and whether only the uncured count, the terms above and below a ratio of
        probabilities. A group's ratio is that of its means, so it belongs to its averaged curve.
    form : Form
    scale : Scale
    argument : {"time", "probability", None}
    time_power : int
        Of its unit: -1 for a rate, 1 for a time.
    of_uncured : bool
        Whether it has a version for the uncured.
    at_infinity : bool
        Whether an infinite time is allowed.
    needs_density : bool
        Whether it has no meaning for a step function.
    start : float
        A second time that it reads, the same for all its points.
    options : tuple of str
        Those of `request.Request` that it takes.
    weigh : function, optional
        Its weights in `lifetimes`, for a life table or a discount.
    is_all_cause, needs_table : bool
        Whether it uses a life table unasked, and whether it has no meaning without one.
    in_years : bool
        Whether it is given in years, whatever the unit of time.
    factor, measure, reads_people
        `request` sets these for one fit: the years in its unit, the weights, and whether the rows
        must be matched to its life table.
    """

    ratio: Callable[[Any, bool], Ratio]
    form: Form = Form.VALUE
    scale: Scale
    argument: str | None = "time"
    time_power: int = 0
    of_uncured: bool = True
    at_infinity: bool = True
    needs_density: bool = False
    start: float = 0.0
    options: tuple[str, ...] = ()
    weigh: Any = None
    is_all_cause: bool = False
    needs_table: bool = False
    in_years: bool = False
    factor: float = 1.0
    measure: lifetimes.Measure | None = None
    reads_people: bool = False


def _survival(time: ArrayLike, uncured: bool) -> Ratio:
    if uncured:
        return event_after(time), UNCURED
    return no_event_by(time), None


def _hazard(time: ArrayLike, uncured: bool) -> Ratio:
    return event_at(time), _survival(time, uncured)[0]


QUANTITIES = {
    "cure_rate": Quantity(
        ratio=lambda time, uncured: (CURED, None),
        scale=PROBABILITY,
        argument=None,
        of_uncured=False,
    ),
    "survival": Quantity(
        ratio=_survival, scale=PROBABILITY, options=("given", "scale"), weigh=lifetimes.survival
    ),
    "hazard": Quantity(
        ratio=_hazard,
        scale=POSITIVE,
        time_power=-1,
        at_infinity=False,
        needs_density=True,
        options=("scale",),
        weigh=lifetimes.hazard,
    ),
    "quantile": Quantity(
        ratio=_survival,
        form=Form.INVERSE,
        scale=POSITIVE,
        argument="probability",
        time_power=1,
        options=("scale",),
    ),
    "restricted_mean": Quantity(
        ratio=_survival,
        form=Form.INTEGRAL,
        scale=POSITIVE,
        time_power=1,
        options=("scale",),
        weigh=lifetimes.time_lived,
    ),
    "time_to_cure": Quantity(
        ratio=lambda time, uncured: (event_after(time), no_event_by(time)),
        form=Form.CROSSING,
        scale=POSITIVE,
        argument="probability",
        time_power=1,
        of_uncured=False,
    ),
    "life_years": Quantity(
        ratio=_survival,
        form=Form.INTEGRAL,
        scale=POSITIVE,
        time_power=1,
        of_uncured=False,
        options=("given", "discount"),
        weigh=lifetimes.time_lived,
        is_all_cause=True,
        in_years=True,
    ),
    "life_years_lost": Quantity(
        ratio=_survival,
        scale=POSITIVE,
        argument=None,
        time_power=1,
        of_uncured=False,
        options=("given",),
        weigh=lifetimes.time_lost,
        is_all_cause=True,
        needs_table=True,
        in_years=True,
    ),
    "crude_probability": Quantity(
        ratio=_survival,
        scale=PROBABILITY,
        of_uncured=False,
        options=("cause",),
        weigh=lifetimes.disease_deaths,
        is_all_cause=True,
        needs_table=True,
    ),
    "cured_given_survival": Quantity(
        ratio=lambda time, uncured: (CURED, no_event_by(time)), scale=PROBABILITY, of_uncured=False
    ),
}


def survival_from(start: float) -> Quantity:
    """Survival, given survival to a time."""

    def ratio(time: ArrayLike, uncured: bool) -> Ratio:
        return _survival(time, uncured)[0], _survival(start, uncured)[0]

    return Quantity(ratio=ratio, scale=PROBABILITY, start=start)


class Question(NamedTuple):
    """A quantity at some points, in the population or among the uncured."""

    quantity: Quantity
    points: np.ndarray
    uncured: bool = False

    def labels(self) -> dict[str, np.ndarray]:
        """The column of a table that holds the points, if the quantity has any."""
        if self.quantity.argument is None:
            return {}
        return {self.quantity.argument: self.points}


def _read_points(name: str, quantity: Quantity, at: Any, unit: str | None) -> np.ndarray:
    if quantity.argument is None:
        return np.zeros(1)
    try:
        numbers = in_unit(at, unit) if quantity.argument == "time" else at
        points = np.array(numbers, dtype=float, ndmin=1)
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


def ask(name: str, at: Any = None, uncured: bool = False, unit: str | None = None) -> Question:
    """Check what a user asked for. `unit` is that of the fit's times, if it is known."""
    if name not in QUANTITIES:
        raise ValueError(f"unknown quantity {name!r}; choose from {', '.join(QUANTITIES)}")
    quantity = QUANTITIES[name]
    if uncured and not quantity.of_uncured:
        raise ValueError(f"{name} has no version for the uncured")
    return Question(quantity, _read_points(name, quantity, at, unit), uncured)
