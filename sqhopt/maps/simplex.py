"""Shares that add up to 1, by stick-breaking: each takes a fraction of what is left."""

from __future__ import annotations

import numpy as np

from .map import InfeasibleError, Map

ROUNDING = 1e-12


class SimplexMap(Map):
    """The largest share of the start is the remainder, so any other is 0 where its fraction is."""

    def __init__(self, start: np.ndarray, labels: tuple[str, ...], held: np.ndarray) -> None:
        self.total = max(1 - start[held].sum(), 0.0)  # of the free shares
        if np.count_nonzero(~held) == 1 or self.total < ROUNDING:  # those have no choice
            start = np.where(held, start, self.total * (self.total >= ROUNDING))
            held = np.ones_like(held)
        super().__init__(start, labels, held)
        free = np.flatnonzero(~held)
        self.order = free[np.argsort(start[free], kind="stable")]

    def box(self) -> np.ndarray:
        return np.tile([0.0, 1.0], (self.order[1:].size, 1))

    def ranges(self) -> np.ndarray:
        return self.fixed_where_held(np.array([0.0, self.total]))

    def entries(self, u: np.ndarray) -> np.ndarray:
        shares = self.start.astype(u.dtype)
        if self.order.size:
            left = self.total * np.cumprod(np.append(1.0, 1 - u))
            shares[self.order] = left * np.append(u, 1.0)
        return shares

    def coordinates(self, entries: np.ndarray) -> np.ndarray:
        shares = entries[self.order]
        left = np.cumsum(shares[::-1])[::-1]
        return np.divide(shares, left, out=np.zeros_like(shares), where=left > 0)[:-1]

    def log_jacobian(self, u: np.ndarray) -> float:
        """Each fraction is of what the earlier ones have left."""
        return float(np.arange(u.size - 1, 0, -1) @ np.log1p(-u[:-1]))

    def holding(self, values: dict[int, float], near: np.ndarray) -> Map:
        shares, held = self.with_held(values, near)
        left = 1 - shares[held].sum()
        if left < -ROUNDING or (held.all() and left > ROUNDING):
            raise InfeasibleError(f"the shares must add up to 1, not {1 - left:.6g}")
        if not held.all():
            free = shares[~held] if shares[~held].any() else np.ones(np.count_nonzero(~held))
            shares[~held] = max(left, 0.0) * free / free.sum()
        return SimplexMap(shares, self.labels, held)

    def hides_a_way(self, u: np.ndarray) -> bool:
        """A fraction of 1 leaves nothing to the later ones."""
        return bool(np.any(u[:-1] == 1))
