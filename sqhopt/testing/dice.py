"""Short numbers from any source of whole ones: Hypothesis, or a seeded generator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

T = TypeVar("T")
STEPS = 100  # in a unit


def rounded(values: ArrayLike, digits: int) -> np.ndarray:
    """To so many significant digits, so that a problem prints briefly and yet exactly."""
    return np.array([float(f"{value:.{digits}g}") + 0.0 for value in np.ravel(values)])


class Dice(NamedTuple):
    """Under Hypothesis, each throw shrinks towards 0, or the end of its range that is nearest."""

    integer: Callable[[int, int], int]  # from the first to the second, which is included

    def choice(self, options: Sequence[T]) -> T:
        return options[self.integer(0, len(options) - 1)]

    def one_in(self, count: int) -> bool:
        return self.integer(1, count) == count

    def sometimes(self, count: int, other: T, usual: T) -> T:
        """`other`, once in so many. `usual` has been drawn anyway, or skipping it would shrink."""
        return other if self.one_in(count) else usual

    def number(self, low: float, high: float) -> float:
        return self.integer(round(STEPS * low), round(STEPS * high)) / STEPS

    def numbers(self, low: float, high: float, count: int) -> np.ndarray:
        return np.array([self.number(low, high) for _ in range(count)])

    def power(self, low: float, high: float) -> float:
        """Of ten."""
        return float(rounded(10 ** self.number(low, high), 2)[0])

    def seed(self) -> int:
        return self.integer(0, 9999)
