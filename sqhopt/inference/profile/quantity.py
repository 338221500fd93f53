"""Something to find a limit of: a parameter, or any function of the parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._jit.binding import Link

UNLIMITED = (-math.inf, math.inf)


def _weighted_sum(x: np.ndarray, weights: np.ndarray) -> float:
    return float(weights @ x)


def _linear_derivatives(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return weights, np.zeros((x.size, x.size))


@attrs.frozen(eq=False, slots=False)
class Quantity:
    """A function of an objective's x, for `Estimate.profile_limit`.

    If it and the log-likelihood are jitted and offer derivatives, the search for a limit stays in
    compiled code.

    Parameters
    ----------
    function : callable
        ``function(x, *args) -> float``.
    limits : (low, high)
        Its range.
    args : tuple
    derivatives : callable, optional
        ``derivatives(x, *args)`` returns its gradient and its Hessian.

    Examples
    --------
    >>> Quantity(lambda x: x[0] / x[1], limits=(0, math.inf))(np.array([3.0, 2.0]))
    1.5
    """

    function: Callable[..., float]
    limits: tuple[float, float] = UNLIMITED
    args: tuple[Any, ...] = attrs.field(default=(), repr=False)
    derivatives: Callable[..., Any] | None = None

    @classmethod
    def linear(cls, weights: ArrayLike, limits: tuple[float, float] = UNLIMITED) -> Quantity:
        """A weighted sum of the parameters, such as a contrast.

        Parameters
        ----------
        weights : array_like
        limits : (low, high)

        Examples
        --------
        >>> Quantity.linear([1, -1])(np.array([3.0, 2.0]))
        1.0
        """
        return cls(_weighted_sum, limits, (np.asarray(weights, float),), _linear_derivatives)

    def __call__(self, x: np.ndarray) -> float:
        return float(self.function(x, *self.args))

    @functools.cached_property
    def link(self) -> Link:
        """Its way into compiled code."""
        return Link(self.function, self.derivatives, self.args)


def weights_of(quantity: Quantity) -> np.ndarray | None:
    """None unless it was made by `Quantity.linear`."""
    return quantity.args[0] if quantity.function is _weighted_sum else None


def by_differences(
    quantity: Quantity, x: np.ndarray, h: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Its gradient and its Hessian, from one-sided steps h. A step of 0 leaves a parameter out."""
    value, moving, steps = quantity(x), np.flatnonzero(h), np.diag(h)
    rises, first, second = np.zeros(x.size), np.zeros(x.size), np.zeros((x.size, x.size))
    for count, i in enumerate(moving):
        rises[i] = quantity(x + steps[i]) - value
        for j in moving[: count + 1]:
            excess = quantity(x + steps[i] + steps[j]) - value - rises[i] - rises[j]
            second[i, j] = second[j, i] = excess / (h[i] * h[j])
        first[i] = rises[i] / h[i] - 0.5 * h[i] * second[i, i]
    return first, second
