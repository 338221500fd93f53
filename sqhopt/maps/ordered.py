"""Numbers in order: the first, and the gap before each of the others."""

from __future__ import annotations

import math

import numpy as np

from .map import InfeasibleError, Map


class OrderedMap(Map):
    """Gaps count outward from held entries. Between two, each is a fraction of what is left."""

    def __init__(self, start: np.ndarray, labels: tuple[str, ...], held: np.ndarray) -> None:
        self.floors = np.maximum.accumulate(np.where(held, start, -math.inf))
        self.ceilings = np.minimum.accumulate(np.where(held, start, math.inf)[::-1])[::-1]
        super().__init__(start, labels, self.floors == self.ceilings)
        self.free = np.flatnonzero(~self.held)
        self.leading = int(np.argmax(held))  # the entries before the first that is held

    def box(self) -> np.ndarray:
        is_between = np.isfinite(self.ceilings - self.floors)[self.free]
        box = np.column_stack([np.zeros(self.free.size), np.where(is_between, 1.0, math.inf)])
        if not self.held.any():
            box[0, 0] = -math.inf
        return box

    def ranges(self) -> np.ndarray:
        return np.column_stack([self.floors, self.ceilings])

    def entries(self, u: np.ndarray) -> np.ndarray:
        if not self.held.any():
            return np.cumsum(u)
        values = self.start.astype(u.dtype)
        for k in reversed(range(self.leading)):
            values[k] = values[k + 1] - u[k]
        for k, step in zip(self.free[self.leading :], u[self.leading :], strict=True):
            if self.ceilings[k] == math.inf:
                values[k] = values[k - 1] + step
            elif step == 1:  # exactly, or rounding could pass the ceiling
                values[k] = self.ceilings[k]
            else:
                values[k] = values[k - 1] + step * (self.ceilings[k] - values[k - 1])
        return values

    def coordinates(self, entries: np.ndarray) -> np.ndarray:
        u = np.diff(entries, prepend=0.0)
        u[: self.leading] = np.diff(entries)[: self.leading]
        for k in self.free[self.leading :]:
            room = self.ceilings[k] - entries[k - 1]
            if 0 < room < math.inf:
                u[k] /= room
        return u[self.free]

    def log_jacobian(self, u: np.ndarray) -> float:
        """A gap is a coordinate itself, unless it is a fraction of the room below a held entry."""
        between = self.free[np.isfinite(self.ceilings - self.floors)[self.free]]
        return float(np.log(self.ceilings[between] - self.entries(u)[between - 1]).sum())

    def holding(self, values: dict[int, float], near: np.ndarray) -> Map:
        entries, held = self.with_held(values, near)
        if np.any(np.diff(entries[held]) < 0):
            raise InfeasibleError(f"the entries must be in order, not {entries[held].tolist()}")
        if held.any() and np.any(np.diff(entries) <= 0):
            # The others move along with the held ones, since a tie often has no likelihood.
            moved = near + np.interp(near, near[held], (entries - near)[held])
            entries = np.where(held, entries, moved)
            bounded = OrderedMap(entries, self.labels, held)
            entries = np.maximum.accumulate(np.clip(entries, *bounded.ranges().T))
        return OrderedMap(entries, self.labels, held)

    def edge(self, u: np.ndarray) -> str | None:
        ties = (np.diff(self.entries(u)) == 0) & ~(self.held[1:] & self.held[:-1])
        return "has entries that are equal" if ties.any() else None
