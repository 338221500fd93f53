"""Intervals for a function of the parameters, which may return an array."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...maps.chart import Chart
from ...objective import DOMAIN_ERRORS, as_number
from ..covariance.uncertainty import Uncertainty
from ..output.records import Derived
from .landscape import Landscape
from .profiler import Profiler
from .quantity import Quantity

IDENTIFYING_REACHES = (-8.0, -2.0, 2.0, 8.0)  # standard errors


def in_coordinates(g: Callable[[Any], Any], chart: Chart) -> Callable[[np.ndarray], Any]:
    """The user's function, as one of the solver's x that returns a float or an array of them."""

    def numbers(x: np.ndarray) -> Any:
        with np.errstate(all="ignore"):
            returned = g(chart.argument(x))
        if isinstance(returned, dict):
            raise TypeError("g must return a number or an array, not a dict; return its values")
        if np.size(returned) == 1:
            return as_number(returned)
        return np.array(returned, dtype=float)

    return numbers


def as_scalar(g: Callable[[Any], Any], chart: Chart) -> Callable[[np.ndarray], float]:
    """Likewise, for a function that must return one number."""

    def number(x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return as_number(g(chart.argument(x)))

    return number


def _plain(array: Any) -> Any:
    return array.item() if np.ndim(array) == 0 else array


def by_delta(
    g: Callable[[np.ndarray], Any], uncertainty: Uncertainty, z: float, limits: tuple[Any, Any]
) -> Derived:
    value, _, stderr = uncertainty.propagate(g)
    lower = np.maximum(value - z * stderr, limits[0])
    upper = np.minimum(value + z * stderr, limits[1])
    return Derived(_plain(value), _plain(lower), _plain(upper))


def _element(g: Callable[[np.ndarray], Any], k: int, x: np.ndarray) -> float:
    return float(np.ravel(g(x))[k])


def _identity(g: Callable[[np.ndarray], Any], source: Any, landscape: Landscape) -> tuple[Any, ...]:
    """A function's code, and its values all over the region: it may read a changing variable."""
    uncertainty = landscape.uncertainty
    axes = np.vstack([uncertainty.root, uncertainty.flat])
    steps = [reach * axis for axis in axes for reach in IDENTIFYING_REACHES]
    points = [uncertainty.params, *landscape.starts, *map(uncertainty.moved, steps)]
    try:
        values = np.array([g(x) for x in points]).tobytes()
    except DOMAIN_ERRORS:  # it is not defined so far out, and so is never taken for another
        return (object(),)
    return getattr(source, "__code__", type(source)), values


def by_profile(
    g: Callable[[np.ndarray], Any], source: Any, profiler: Profiler, z: float, limits: Any
) -> Derived:
    """`source` is the user's own function."""
    value = np.asarray(g(profiler.landscape.uncertainty.params))
    lows, highs = np.minimum(limits[0], value), np.maximum(limits[1], value)
    ranges = list(zip(np.ravel(lows).tolist(), np.ravel(highs).tolist(), strict=True))
    quantities = [
        Quantity(functools.partial(_element, g, k), span) for k, span in enumerate(ranges)
    ]
    key = (*_identity(g, source, profiler.landscape), *ranges)
    found = profiler.function_intervals(quantities, z, key)
    ends = np.array([limit.value for limit in found]).reshape(*value.shape, 2)
    verified = np.array([limit.verified for limit in found]).reshape(*value.shape, 2)
    derived = Derived(_plain(value), _plain(ends[..., 0]), _plain(ends[..., 1]))
    derived.verified = (_plain(verified[..., 0]), _plain(verified[..., 1]))
    return derived
