"""The kinds of parameter that a dict start may hold, beside plain numbers and arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .maps.covariance import CovarianceMap, is_semidefinite
from .maps.elementwise import ElementwiseMap
from .maps.map import Map
from .maps.ordered import OrderedMap
from .maps.simplex import SimplexMap
from .objective import series_names

ROUNDED_SUM = 0.011  # shares that were typed to two digits, such as 0.33 three times
ASYMMETRY = 1e-8  # of the largest entry


def _numbers(value: Any, what: str) -> np.ndarray:
    try:
        if np.iscomplexobj(value) or isinstance(value, str):
            raise TypeError("not real")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be a number or an array of numbers, not {value!r}") from None
    if array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite numbers, at least one, not {value!r}")
    return array


def _vector(value: Any, kind: str) -> np.ndarray:
    array = _numbers(value, f"the start of {kind}")
    if array.ndim != 1:
        raise ValueError(f"{kind} takes a flat list of numbers, not the shape {array.shape}")
    return array


def _labels(value: Any, shape: tuple[int, ...]) -> tuple[str, ...]:
    """What follows the key in each entry's name."""
    if not shape:
        return ("",)
    places = series_names(value) or [",".join(map(str, index)) for index in np.ndindex(shape)]
    return tuple(f"[{place}]" for place in places)


class Parameter:
    """A start, and the map through which the solver reaches every value of its kind."""

    map: Map

    def __repr__(self) -> str:
        return f"{type(self).__name__}({np.asarray(self.map.shaped(self.map.start)).tolist()})"


class Between(Parameter):
    """A number, or each number of an array, that lies from `low` to `high`.

    Parameters
    ----------
    start : float or array_like
    low, high : float, array_like or None
        None leaves a side open. Equal bounds fix the parameter.

    Examples
    --------
    >>> from sqhopt import mle
    >>> mle(lambda p: -((p["rho"] - 0.5) ** 2), {"rho": Between(0.0, -1, 1)}).params.round(6)
    array([0.5])
    """

    def __init__(self, start: ArrayLike, low: ArrayLike | None, high: ArrayLike | None) -> None:
        kind = type(self).__name__
        array = _numbers(start, f"the start of {kind}")
        ranges = np.empty((*array.shape, 2))
        try:
            ranges[..., 0] = -math.inf if low is None else low
            ranges[..., 1] = math.inf if high is None else high
        except (TypeError, ValueError):
            raise ValueError(
                f"the bounds of {kind} must be numbers, None or arrays of the start's shape, "
                f"not {low!r} and {high!r}"
            ) from None
        ranges = ranges.reshape(-1, 2)
        for value, (least, most) in zip(array.ravel(), ranges, strict=True):
            if not least <= value <= most:
                raise ValueError(
                    f"the start of {kind} must lie from {least} to {most}, not {value}"
                )
        self.map = ElementwiseMap(array.ravel(), _labels(start, array.shape), array.shape, ranges)

    def __repr__(self) -> str:
        low, high = (np.asarray(self.map.shaped(side)).tolist() for side in self.map.ranges().T)
        return f"{super().__repr__()[:-1]}, {low}, {high})"


class Positive(Between):
    """A number, or each number of an array, that is not negative. The estimate may be 0.

    Parameters
    ----------
    start : float or array_like

    Examples
    --------
    >>> from sqhopt import mle
    >>> mle(lambda p: 12 * np.log(p["rate"]) - 4 * p["rate"], {"rate": Positive(1)}).params.round(6)
    array([3.])
    """

    def __init__(self, start: ArrayLike) -> None:
        super().__init__(start, 0.0, None)

    __repr__ = Parameter.__repr__


class Simplex(Parameter):
    """Shares that are not negative and add up to 1. Any of them may be estimated as 0.

    Parameters
    ----------
    start : array_like
        All the shares. For some whose sum is at most 1, add one for the remainder.

    Examples
    --------
    >>> from sqhopt import mle
    >>> mle(lambda p: np.log(p["w"]) @ [2, 3, 5], {"w": Simplex([0.4, 0.3, 0.3])}).params.round(6)
    array([0.2, 0.3, 0.5])
    """

    def __init__(self, start: ArrayLike) -> None:
        shares = _vector(start, "Simplex")
        if shares.min() < 0 or abs(shares.sum() - 1) > ROUNDED_SUM:
            raise ValueError(
                f"the shares of Simplex must add up to 1, and none be negative, not "
                f"{shares.tolist()}; if they may add up to less, add one for the remainder"
            )
        free = np.zeros(shares.size, dtype=bool)
        self.map = SimplexMap(shares / shares.sum(), _labels(start, shares.shape), free)


class Ordered(Parameter):
    """Numbers of which none is below the one before, such as cut points. They may end up equal.

    Parameters
    ----------
    start : array_like

    Examples
    --------
    >>> from sqhopt import mle
    >>> mle(lambda p: -np.sum((p["c"] - [1, 3]) ** 2), {"c": Ordered([-1, 0])}).params.round(6)
    array([1., 3.])
    """

    def __init__(self, start: ArrayLike) -> None:
        values = _vector(start, "Ordered")
        if np.any(np.diff(values) < 0):
            raise ValueError(f"the start of Ordered must be sorted, not {values.tolist()}")
        free = np.zeros(values.size, dtype=bool)
        self.map = OrderedMap(values, _labels(start, values.shape), free)


class Covariance(Parameter):
    """A symmetric matrix without a negative eigenvalue. The estimate may be singular.

    Its entries are those on and below the diagonal, such as ``S[1,0]``.

    Parameters
    ----------
    start : array_like, square

    Examples
    --------
    >>> from sqhopt import mle
    >>> def loglik(p):
    ...     return -np.sum((p["S"] - [[2, 1], [1, 3]]) ** 2)
    >>> mle(loglik, {"S": Covariance(np.eye(2))}).params.round(6)
    array([2., 1., 3.])
    """

    def __init__(self, start: ArrayLike) -> None:
        matrix = _numbers(start, "the start of Covariance")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"Covariance takes a square matrix, not the shape {matrix.shape}")
        is_symmetric = np.abs(matrix - matrix.T).max() <= ASYMMETRY * np.abs(matrix).max()
        if not (is_symmetric and is_semidefinite(matrix)):
            raise ValueError(
                "the start of Covariance must be symmetric, without a negative eigenvalue, as "
                f"np.eye({len(matrix)}) is; not {matrix.tolist()}"
            )
        rows, columns = np.tril_indices(len(matrix))
        labels = tuple(f"[{i},{j}]" for i, j in zip(rows, columns, strict=True))
        self.map = CovarianceMap(matrix[rows, columns], labels, np.zeros(rows.size, dtype=bool))


def map_of(key: Any, value: Any) -> Map:
    """The map for one item of a dict start."""
    if not isinstance(key, str):
        raise TypeError(f"the keys of the start must be text, not {key!r}")
    if isinstance(value, Parameter):
        return value.map
    _numbers(value, f"the start of {key!r}")
    return Between(value, None, None).map


def plain_start(value: Any) -> Any:
    """The numbers of one item of a dict start, without its kind."""
    return value.map.shaped(value.map.start) if isinstance(value, Parameter) else value
