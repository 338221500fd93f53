"""The joint confidence region of two parameters, by profile limits along rays from the estimate."""

from __future__ import annotations

import functools
import math

import numpy as np

from ...maps.chart import Chart
from .constraints import Scales
from .entries import HeldEntries
from .landscape import Landscape
from .limit import find_limit
from .points import ProfilePoint
from .quantity import Quantity

RAYS = 48
OFF_THE_RAY = 1e-6  # in the plane's units
MOST_CORRELATION = 1 - 1e-8


class Plane:
    """Two entries, in units that make their region about a circle of radius 1.

    Parameters
    ----------
    sizes : ndarray
        Each entry's distance from the estimate to its limits.
    """

    def __init__(
        self, indices: list[int], centre: np.ndarray, sizes: np.ndarray, correlation: float
    ) -> None:
        self.indices, self.centre = indices, centre
        r = float(np.clip(np.nan_to_num(correlation), -MOST_CORRELATION, MOST_CORRELATION))
        self.axes = np.array([[1.0, r], [0.0, math.sqrt(1 - r * r)]]) * sizes
        self.inverse = np.linalg.inv(self.axes)

    def place(self, pair: np.ndarray) -> np.ndarray:
        return (pair - self.centre) @ self.inverse

    def angle(self, pair: np.ndarray) -> float:
        u, v = self.place(pair)
        return math.atan2(v, u) % math.tau


class Ray(HeldEntries):
    """Both entries, held at a distance from the estimate along one direction."""

    def __init__(self, landscape: Landscape, chart: Chart, plane: Plane, angle: float) -> None:
        self.chart, self.plane = chart, plane
        self.along = np.array([math.cos(angle), math.sin(angle)]).round(15)
        self.direction = self.along @ plane.axes
        self.ranges = chart.ranges[plane.indices]
        ends = np.where(self.direction > 0, self.ranges[:, 1], self.ranges[:, 0]) - plane.centre
        moving = self.direction != 0
        longest = float(np.min(ends[moving] / self.direction[moving]))
        super().__init__(landscape, Quantity(self.distance, (0.0, longest)))
        self.side = self.deviation

    @functools.cached_property
    def scales(self) -> Scales:
        return Scales(0.0, 1.0, min(0.4, self.limits[1] / 4), super().scales.drift)

    def origins(self) -> list[ProfilePoint]:
        """Only the estimate lies on every ray."""
        peak = self.landscape.peaks[0]
        return [ProfilePoint(peak.x, peak.fun, 0.0, 0.0)]

    def _place(self, x: np.ndarray) -> np.ndarray:
        return self.plane.place(self.chart.entries(x)[self.plane.indices])

    def distance(self, x: np.ndarray) -> float:
        return float(self._place(x) @ self.along)

    def deviation(self, x: np.ndarray) -> float:
        u, v = self._place(x)
        return float(v * self.along[0] - u * self.along[1])

    def reaches(self, x: np.ndarray) -> float:
        return self.distance(x) if abs(self.deviation(x)) < OFF_THE_RAY else math.nan

    def pair(self, distance: float) -> np.ndarray:
        moves = np.zeros(2)
        np.multiply(distance, self.direction, out=moves, where=self.direction != 0)
        return np.clip(self.plane.centre + moves, *self.ranges.T)

    def values(self, asked: float) -> dict[int, float]:
        return dict(zip(self.plane.indices, self.pair(asked).tolist(), strict=True))


def ray_limit(
    landscape: Landscape, chart: Chart, plane: Plane, z: float, k: int
) -> tuple[np.ndarray, bool]:
    """Where ray k leaves the region, and whether that could be verified."""
    ray = Ray(landscape, chart, plane, math.tau * k / RAYS)
    limit = find_limit(ray, 1.0, z)
    return ray.pair(limit.value), limit.verified
