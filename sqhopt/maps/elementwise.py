"""Numbers and arrays, with or without bounds: each entry is a coordinate."""

from __future__ import annotations

from typing import Any

import numpy as np

from .map import Map


class ElementwiseMap(Map):
    is_elementwise = True

    def __init__(
        self, start: np.ndarray, labels: tuple[str, ...], shape: tuple[int, ...], bounds: np.ndarray
    ) -> None:
        super().__init__(start, labels, bounds[:, 0] == bounds[:, 1])
        self.shape, self.bounds = shape, bounds

    def box(self) -> np.ndarray:
        return self.bounds

    def ranges(self) -> np.ndarray:
        return self.bounds

    def entries(self, u: np.ndarray) -> np.ndarray:
        return u

    def coordinates(self, entries: np.ndarray) -> np.ndarray:
        return entries

    def log_jacobian(self, u: np.ndarray) -> float:
        return 0.0

    def holding(self, values: dict[int, float], near: np.ndarray) -> Map:
        start, held = self.with_held(values, near)
        bounds = np.where(held[:, None], start[:, None], self.bounds)
        return ElementwiseMap(start, self.labels, self.shape, bounds)

    def shaped(self, entries: np.ndarray) -> Any:
        if not self.shape:
            return entries[0]
        return entries.reshape(self.shape).copy()
