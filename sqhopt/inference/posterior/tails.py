"""Look for a direction in which a density never falls off, so that it has no finite integral.

A sampler need never find such a plateau, and its diagnostics would then be clean. So each
coordinate is moved out in steps that grow by a factor, with the others at their maximum. The mass
of each stretch is its height times its length, and must keep falling.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import multistart
from ...settings import Settings
from .density import Density
from .modes import Mode

SETTINGS = Settings(tolerance=1e-3, max_iterations=40)
LOG_DISTANCES = np.arange(2.0, 25.0, 2.0)
LEAST_FALL = 0.1  # of the log mass over the last step: a Cauchy density's falls by 2
VANISHED = 700.0  # below the mode, where a density underflows
# After so many falls in a row, to this depth, a tail is settled. Further out, rounding may rule.
STEADY_FALLS, NEGLIGIBLE = 3, 40.0


class Tail(NamedTuple):
    """One that does not fall off: its coordinate of x, its side, and its depth below the mode."""

    coordinate: int
    rises: bool
    depth: float


def _heights(density: Density, mode: Mode, k: int, sign: float) -> Iterator[tuple[float, float]]:
    """The profile at each distance, and the log length that it stands for."""
    covariance, top = mode.axes.T @ mode.axes, mode.peak
    error, last = math.sqrt(covariance[k, k]), top.x
    bounds = np.tile([-math.inf, math.inf], (top.x.size, 1))
    for log_distance in LOG_DISTANCES:
        if density.is_bounded[k]:  # which is on a log scale already
            move, log_length = sign * (min(error, 1.0) + log_distance), 0.0
        else:
            move, log_length = sign * error * math.exp(log_distance), log_distance
        bounds[k] = top.x[k] + move
        starts = np.clip([last, top.x + move * covariance[k] / covariance[k, k]], *bounds.T)
        held = density.as_objective(starts[0]).replace(bounds=bounds)
        ends = multistart.runs(held, [max(starts, key=density)], SETTINGS)
        if not ends:
            return
        last = ends[0].x
        yield ends[0].fun, log_length


def _level_depth(density: Density, mode: Mode, k: int, sign: float) -> float | None:
    """How far below the mode one tail levels off; None if it falls."""
    falls, last_mass, depth = 1, math.inf, 0.0
    for height, log_length in _heights(density, mode, k, sign):
        falls = falls + 1 if height + log_length < last_mass - LEAST_FALL else 0
        last_mass, depth = height + log_length, mode.peak.fun - height
        if depth > VANISHED or (falls > STEADY_FALLS and depth > NEGLIGIBLE):
            return None
    return None if falls else depth


def level_tails(density: Density, mode: Mode) -> Iterator[Tail]:
    for k, coordinate in enumerate(density.free.tolist()):
        is_mirrored = density.is_bounded[k] and density.bounds[coordinate, 0] == -math.inf
        for sign in (-1.0, 1.0):
            with np.errstate(all="ignore"):
                depth = _level_depth(density, mode, k, sign)
            if depth is not None:
                yield Tail(coordinate, (sign > 0) != is_mirrored, depth)
