"""Leave a plateau: one that the start lies on, or one where some coordinates lost their effect."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

from ..driver import Checks, Driver
from ..engine.loop import solve
from ..objective import Objective
from ..settings import Settings
from .terrain import Terrain

_NEARBY = 1e-2  # of the magnitudes: a plateau is level at least this far
_RADII = 2.0 ** np.arange(-4, 11)  # in magnitudes, at which to look for its edge
_SAMPLES, _SAMPLES_A_COORDINATE = 8, 4  # at each radius

_INERT_MOVE = 0.1  # of a coordinate's magnitude
_INWARD = 0.2  # of the way from a bound to the start, or to the middle if the start is on it
_TETHER = 3.0  # times the start's size, on an open side
_SHAKE = 0.1  # of the magnitudes: enough to part two terms of a model that have merged
_CAUTIOUS = Settings(epsilon=3.0, step_down=0.5, explore=False)


def is_level(terrain: Terrain, x: np.ndarray, value: float) -> bool:
    """Whether the objective is exactly the same at points on both sides of x."""
    step = _NEARBY * terrain.magnitudes(x) * terrain.rng.uniform(0.5, 1, x.size)
    return all(terrain(terrain.reflect(x + sign * step)) == value for sign in (-1, 1))


def find_edge(terrain: Terrain, x: np.ndarray, value: float) -> tuple[np.ndarray, float] | None:
    """The best of the nearest samples that beat a plateau, if any does."""
    shape = (_SAMPLES + _SAMPLES_A_COORDINATE * x.size, x.size)
    for radius in _RADII:
        # Some coordinates move by a distance, some by a factor, and some not at all.
        shifted = x + radius * terrain.magnitudes(x) * terrain.rng.normal(size=shape)
        scaled = x * np.exp(math.log1p(radius) * terrain.rng.normal(size=shape))
        kinds = terrain.rng.integers(3, size=shape)
        points = np.vstack([np.choose(kinds, [x, shifted, scaled]), x / (1 + radius)])
        points = terrain.reflect(points)
        values = np.array([terrain(point) for point in points])
        if values.max() > value:
            return points[values.argmax()], values.max()
    return None


def _climb(
    terrain: Terrain, start: np.ndarray, box: np.ndarray, settings: Settings, checks: Checks
) -> tuple[np.ndarray, float]:
    if terrain(start) == -math.inf:
        return start, -math.inf
    result = Driver(Objective(terrain, start, box), settings, checks=checks).run(solve)
    return result.x, result.fun


def _inner_box(terrain: Terrain) -> np.ndarray:
    """A box about the start that keeps clear of the bounds, and of the far distance."""
    start, box = terrain.start, []
    for bound, sign in ((terrain.lower, -1), (terrain.upper, 1)):
        tethered = start + sign * _TETHER * np.maximum(np.abs(start), 1.0)
        inside = np.where(
            start == bound, terrain.reflect(start - sign * terrain.magnitudes(start) / 2), start
        )
        box.append(np.where(np.isinf(bound), tethered, (1 - _INWARD) * bound + _INWARD * inside))
    return np.sort(np.column_stack(box), axis=1)


def _inert(terrain: Terrain, x: np.ndarray, value: float, least: float) -> np.ndarray:
    """A mask of the coordinates that no longer matter, on one side at least."""
    inert = np.zeros(x.size, dtype=bool)
    for i, step in enumerate(np.diag(_INERT_MOVE * terrain.magnitudes(x))):
        sides = [terrain.clip(x + sign * step) for sign in (-1, 1)]
        inert[i] = any(abs(terrain(side) - value) <= least for side in sides if side[i] != x[i])
    return inert


def ways_back(
    terrain: Terrain, x: np.ndarray, value: float, least: float, limits: Settings
) -> Iterator[tuple[np.ndarray, float]]:
    """The ends of other climbs, kept off the plateau at first. `least` is a gain that counts."""
    settings = attrs.evolve(
        _CAUTIOUS, tolerance=limits.tolerance, max_evaluations=limits.max_evaluations
    )
    whole, inner = np.column_stack([terrain.lower, terrain.upper]), _inner_box(terrain)
    inert = _inert(terrain, x, value, least)
    pressed = (x == terrain.lower) | (x == terrain.upper)

    checks = Checks(examines=bool(inert.any()))  # a way off a plateau may lie along a ridge

    def released(start: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, float]:
        box = np.where(held[:, None], inner, whole)
        inside = _climb(terrain, np.clip(start, *box.T), box, settings, checks)
        return _climb(terrain, inside[0], whole, settings, checks) if held.any() else inside

    if inert.any():
        yield released(np.where(inert, terrain.start, x), inert | pressed)
        yield released(terrain.start, inert | pressed)
    if x.size == 1:  # which has nothing to merge with
        return
    sizes = _SHAKE * np.minimum(terrain.magnitudes(x), np.abs(x - terrain.start))
    shaken = terrain.reflect(x + sizes * terrain.rng.normal(size=x.size))
    yield released(shaken, pressed)
