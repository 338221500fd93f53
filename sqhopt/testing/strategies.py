"""Hypothesis strategies for numbers, boxes, starts and settings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..settings import SCHEMES, Settings

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


def hypothesis_strategies() -> Any:
    try:
        from hypothesis import strategies
    except ImportError as error:
        raise ImportError(
            'these strategies need Hypothesis: pip install hypothesis (the extra "sqhopt[testing]")'
        ) from error
    return strategies


def numbers(low: float, high: float) -> SearchStrategy[float]:
    """Multiples of a thousandth of the range, which shrink towards 0 if that lies in it."""
    if low == high:
        return hypothesis_strategies().just(low)
    zero = min(max(round(-1000 * low / (high - low)), 0), 1000)
    steps = hypothesis_strategies().integers(-zero, 1000 - zero)
    return steps.map(lambda k: low + (high - low) * (k + zero) / 1000)


def powers(low: float, high: float) -> SearchStrategy[float]:
    return numbers(low, high).map(lambda exponent: 10.0**exponent)


def boxes(size: int) -> SearchStrategy[np.ndarray]:
    """Arrays of `size` (low, high) pairs. Some sides are open, and some coordinates fixed.

    Parameters
    ----------
    size : int

    Examples
    --------
    >>> from hypothesis import find
    >>> find(boxes(3), lambda box: True).shape
    (3, 2)
    """
    st = hypothesis_strategies()
    side = st.one_of(powers(-1, 1), st.just(math.inf))
    pair = st.tuples(numbers(-5, 5), side, side, st.integers(0, 9)).map(
        lambda p: (p[0], p[0]) if p[3] == 9 else (p[0] - p[1], p[0] + p[2])
    )
    return st.lists(pair, min_size=size, max_size=size).map(np.array)


def starts(bounds: np.ndarray) -> SearchStrategy[np.ndarray]:
    """Points of a box, often on its faces.

    Parameters
    ----------
    bounds : ndarray
        As `boxes` gives them.

    Examples
    --------
    >>> from hypothesis import find
    >>> find(starts(np.array([[2.0, 2.0]])), lambda x: True).tolist()
    [2.0]
    """
    st = hypothesis_strategies()

    def coordinate(low: float, high: float) -> SearchStrategy[float]:
        low = low if low > -math.inf else min(high, 0.0) - 10
        high = high if high < math.inf else max(low, 0.0) + 10
        return numbers(low, high).map(lambda value: min(value, high))

    return st.tuples(*(coordinate(low, high) for low, high in bounds)).map(np.array)


def solver_settings(schemes: Sequence[str] = SCHEMES) -> SearchStrategy[Settings]:
    """Valid settings over a wide range, with limits that keep a run short.

    Parameters
    ----------
    schemes : sequence of str
        Those to choose among.

    Examples
    --------
    >>> from hypothesis import find
    >>> find(solver_settings(["jacobi"]), lambda settings: True).scheme
    'jacobi'
    """
    st = hypothesis_strategies()
    return st.builds(
        Settings,
        scheme=st.sampled_from(schemes),
        stop=st.sampled_from(["checked", "step"]),
        epsilon=powers(-9, 3),
        step_up=powers(0.1, 3),
        step_down=numbers(0.05, 0.95),
        rho=powers(-10, 3),
        kappa=powers(-12, -2),
        max_iterations=st.integers(1, 100),
        max_evaluations=st.integers(1, 5000),
        trace=st.just(True),
    )
