"""Measure an objective's noise at every scale, from tables of differences (after Moré and Wild).

A smooth function's fourth differences shrink ten thousand times with each tenth of the step, and
a kink's ten times. Only those of noise stay the same. Steps that change just the last bits would
miss single precision, and the jumps of an adaptive solver.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

SCALES = 10.0 ** np.arange(-9, -1.4, 0.5)  # of the direction
GLANCED = (1e-8, 1e-5, 1e-3)
POINTS = 9
ORDER = 4
_SPREAD = math.sqrt(math.comb(2 * ORDER, ORDER))  # of such a difference of independent errors
STEADY_SCALES, STEADY_RATIO = 4, 4.0
LEAST_RUNGS, MOST_RUNGS = 6, 1e4  # of a grid: those that must be seen, and how far it is followed
VISIBLE = 300.0  # noises: where values change by far more, many kinks can look like noise
LEAST_SIGN_CHANGES = 2  # a smooth curve's differences keep their sign


def _level(values: np.ndarray) -> float:
    """The noise that equally spaced values suggest; 0 if they do not look like noise."""
    if not np.isfinite(values).all():
        return 0.0
    differences = np.diff(values, ORDER)
    if np.sum(differences[1:] * differences[:-1] < 0) < LEAST_SIGN_CHANGES:
        return 0.0
    return float(np.sqrt(np.mean(differences**2))) / _SPREAD


def _grid(values: np.ndarray) -> float:
    """The spacing to which all these values have been rounded; 0 if there is none."""
    rungs = np.unique(values[np.isfinite(values)])
    if rungs.size < LEAST_RUNGS:
        return 0.0
    gaps = np.diff(rungs)
    multiples = gaps[gaps < MOST_RUNGS * gaps.min()] / gaps.min()
    on_grid = multiples.size >= LEAST_RUNGS - 1 and np.allclose(
        multiples, multiples.round(), 0, 1e-3
    )
    # Equal steps up a straight slope make a grid too, but no values that repeat.
    return float(gaps.min()) if on_grid and 2 * rungs.size < values.size else 0.0


def measure(
    f: Callable[[list[np.ndarray]], Any],
    x: np.ndarray,
    sizes: np.ndarray,
    bounds: np.ndarray,
    least: float,
) -> float:
    """The standard deviation of the noise near x; 0 if none shows.

    `f` gives the values at a list of points. `sizes` is a large move for each coordinate, and 0 for
    one that must stay. If a glance at three scales shows less than `least`, that is all.
    """
    lower, upper = bounds.T
    room = np.where(upper - x >= x - lower, upper - x, lower - x)
    direction = np.sign(room) * np.minimum(sizes, np.abs(room))
    direction *= np.random.default_rng(0).uniform(0.5, 1, x.size)

    def tables_at(scales: Any) -> np.ndarray:
        steps = [(x + scale * direction) - x for scale in scales]  # exact, as their multiples are
        # Not from x itself, which may sit on a kink, or have been chosen for its luck.
        points = [x + k * step for step in steps for k in range(1, POINTS + 1)]
        return np.reshape(f(points), (len(steps), POINTS))

    if max(_level(values) for values in tables_at(GLANCED)) < least:
        return 0.0
    tables = tables_at(SCALES)
    levels = np.array([_level(values) for values in tables])
    found = _grid(tables.ravel()) / math.sqrt(12)
    for first in range(len(SCALES) - STEADY_SCALES + 1):
        window = levels[first : first + STEADY_SCALES]
        is_steady = window.max() < STEADY_RATIO * window.min()
        if is_steady and np.ptp(tables[first]) < VISIBLE * window[0]:
            found = max(found, float(np.median(window)))
    return found
