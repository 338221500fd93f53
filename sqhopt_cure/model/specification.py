"""A model: a family, a baseline with its knots, and the names of the coefficients."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numba
import numpy as np

from . import parts
from .parts import Distribution, Family, Parameter
from .rows import Kernel, Shape, find_loops
from .vector_maths import Row

MAX_KNOTS = 50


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
        compiled with numba. The cumulative hazard must rise from 0 to infinity.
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
        if self.name in parts.distribution_names():
            raise ValueError(f"{self.name!r} is a built-in baseline; give yours another name")
        if not self.parameters or not self.bounds.keys() <= self.parameters.keys():
            raise ValueError(
                "give each parameter's name and start in parameters, and bounds by those names"
            )
        described, start = [], [float(value) for value in self.parameters.values()]
        for name in self.parameters:
            low, high = self.bounds.get(name, (0.0, None))
            limits = (-math.inf if low is None else low, math.inf if high is None else high)
            described.append(Parameter(name, limits, positive=name not in self.bounds))
        formula = _compile(self.hazards, np.array(start))
        return Distribution(
            self.name, formula, lambda _: described, lambda *_: start, indexed=True, scalable=False
        )

    def _knots(self, event_times: Callable[[], np.ndarray] | None) -> np.ndarray:
        place = self._distribution.place_knots
        if place is None:
            if self.knots is not None and np.size(self.knots):
                raise ValueError(f"the {self.name} baseline has no knots; use piecewise or spline")
            return np.empty(0)
        if self.knots is None or isinstance(self.knots, numbers.Integral):
            if event_times is None:
                raise ValueError(f"state the knots as times: Baseline({self.name!r}, knots=[...])")
            if self.knots is not None and not 1 <= self.knots <= MAX_KNOTS:  # type: ignore[operator]
                raise ValueError(
                    f"the number of knots must be from 1 to {MAX_KNOTS}, not {self.knots}"
                )
            times = event_times()
            knots = np.unique(np.quantile(times, place(times.size, self.knots)))
            return knots[knots < times.max()] if knots[0] < times.max() else knots[:1]
        knots = np.array(self.knots, dtype=float, ndmin=1)
        if not (1 <= knots.size <= MAX_KNOTS and np.all(np.diff([0, *knots, math.inf]) > 0)):
            raise ValueError(
                f"knots must be 1 to {MAX_KNOTS} positive, rising times, not {self.knots}"
            )
        return knots


def _compile(hazards: Any, start: np.ndarray) -> Any:
    jitted = hazards if hasattr(hazards, "py_func") else numba.njit(error_model="numpy")(hazards)
    try:
        early, middle, late = (float(jitted(t, start)[0]) for t in (1e-100, 1.0, 1e100))
    except numba.core.errors.NumbaError as error:
        raise TypeError(
            "numba cannot compile hazards(t, theta); write it with arithmetic and the math module"
        ) from error
    if early > 1e-3 or late < 10 or middle < early:
        raise ValueError(
            "the baseline must be proper, or it would hold a second cured fraction: its cumulative "
            f"hazard must rise from 0 to infinity, but goes from {early:.3g} to {late:.3g}"
        )
    size = start.size

    @numba.njit(error_model="numpy", _nrt=True)
    def formula(log_t: float, theta: Row, knots: Row, n_knots: int) -> tuple[float, float]:
        cumulative, hazard = jitted(math.exp(log_t), numba.carray(theta, size))
        return np.float64(cumulative), math.log(hazard)

    return formula


@attrs.frozen(eq=False, slots=False)
class Model:
    """`coefficients` holds the column names of the cure, latency and destructive parts."""

    family: Family
    distribution: Distribution
    knots: np.ndarray
    coefficients: tuple[Sequence[str], ...]

    @classmethod
    def named(
        cls,
        family: str,
        baseline: str | Baseline,
        coefficients: Sequence[Sequence[str]],
        event_times: Callable[[], np.ndarray] | None = None,
    ) -> Model:
        chosen = baseline if isinstance(baseline, Baseline) else Baseline(baseline)
        model = cls(
            parts.family(family),
            chosen._distribution,
            chosen._knots(event_times),
            tuple(coefficients),
        )
        if len(set(model.names)) < len(model.names):
            twice = next(name for name in model.names if model.names.count(name) > 1)
            raise ValueError(
                f"{twice!r} names both a term and a parameter of the model; rename the column, or "
                f"write I({twice}) in the formula"
            )
        return model

    @functools.cached_property
    def shared(self) -> list[Parameter]:
        """The baseline's parameters, then the family's."""
        extra = [self.family.parameter] if self.family.parameter else []
        return [*self.distribution.parameters(self.knots.size), *extra]

    @functools.cached_property
    def names(self) -> list[str]:
        cure, latency, destructive = self.coefficients
        return [
            *cure,
            *(f"latency:{name}" for name in latency),
            *(f"destructive:{name}" for name in destructive),
            *(parameter.name for parameter in self.shared),
        ]

    @functools.cached_property
    def shape(self) -> Shape:
        extra = int(self.family.parameter is not None)
        cure, latency, destructive = map(len, self.coefficients)
        return Shape(
            cure,
            latency,
            destructive,
            len(self.shared) - extra,
            extra,
            int(self.distribution.proportional),
            0,
        )

    @property
    def n_coefficients(self) -> int:
        return sum(self.shape[:3])

    @property
    def latency(self) -> slice:
        return slice(self.shape.cure, self.shape.cure + self.shape.latency)

    @property
    def baseline(self) -> slice:
        return slice(self.n_coefficients, self.n_coefficients + self.shape.baseline)

    @property
    def intercept(self) -> int | None:
        return 0 if list(self.coefficients[0][:1]) == ["Intercept"] else None

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """In the user's parameters."""
        return np.array(
            [(-math.inf, math.inf)] * self.n_coefficients + [p.bounds for p in self.shared]
        )

    def read_values(self, given: Any, what: str) -> dict[int, float]:
        """Check values given by name, and key them by position."""
        if not hasattr(given, "items"):
            raise TypeError(f"{what} must be a dict by parameter name, not {given!r}")
        values = {}
        for name, value in given.items():
            if name not in self.names:
                raise ValueError(
                    f"{what} names {name!r}, but the parameters are {', '.join(self.names)}"
                )
            k = self.names.index(name)
            low, high = self.bounds[k]
            positive = k >= self.n_coefficients and self.shared[k - self.n_coefficients].positive
            if not (
                isinstance(value, numbers.Real) and math.isfinite(value) and low <= value <= high
            ) or (positive and value == 0):
                allowed = "above 0" if positive else f"in [{low:g}, {high:g}]"
                raise ValueError(
                    f"{what} gives {name} = {value!r}; it must be a finite number {allowed}"
                )
            values[k] = float(value)
        return values

    def kernel(
        self, columns: np.ndarray, ends: tuple[int, int, int], limits: np.ndarray, time_unit: float
    ) -> Kernel:
        loops = find_loops(self.distribution, self.family)
        return Kernel(
            columns,
            0,
            ends,
            self.shape,
            loops,
            self.knots / time_unit,
            limits,
            self.family.constant,
            0.0,
        )
