"""What an estimate's intervals and profiles return."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

HIGHER = 1e-4  # a point this far above the estimate is on another maximum


@attrs.frozen(eq=False)
class Profile:
    """The largest log-likelihood at each of some values of one parameter.

    Attributes
    ----------
    name : str
    values, loglik : ndarray
    converged : ndarray of bool
        Whether the other parameters reached their maximum, or their supremum, there.
    """

    name: str
    values: np.ndarray
    loglik: np.ndarray
    converged: np.ndarray


class _Triple(NamedTuple):
    value: Any
    lower: Any
    upper: Any


class Derived(_Triple):
    """A quantity's value and its confidence limits: numbers, or arrays of the quantity's shape.

    `verified` has a flag for each limit. One that is False has been moved to the end of the range,
    or lies on a wall.
    """

    verified: tuple[Any, Any] = (True, True)

    @property
    def interval(self) -> tuple[Any, Any]:
        return self.lower, self.upper

    def __repr__(self) -> str:
        mark = "" if np.all(self.verified) else f", verified={self.verified}"
        return f"Derived(value={self.value!r}, lower={self.lower!r}, upper={self.upper!r}{mark})"


class Limits(np.ndarray):
    """Confidence limits, one row a parameter. What is computed from them is a plain array.

    `verified` has a flag for each limit. One that is False has been moved to the parameter's bound,
    or lies on a wall.
    """

    verified: np.ndarray = np.array(True)

    @classmethod
    def of(cls, limits: np.ndarray, verified: np.ndarray) -> Limits:
        marked = limits.view(cls)
        marked.verified = verified
        return marked

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Limits.of, (np.asarray(self), self.verified)

    def __repr__(self) -> str:
        text = repr(np.asarray(self))
        if self.verified.all():
            return text
        places = np.argwhere(~self.verified).tolist()
        return f"{text}\nnot verified, and so widened or on a wall: {places}"


class HigherMaximumWarning(UserWarning):
    """A profile has found a point above the estimate. `loglik` is its log-likelihood."""

    def __init__(self, text: str, loglik: float = math.nan) -> None:
        super().__init__(text)
        self.loglik = loglik
