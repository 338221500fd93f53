"""A covariance matrix as LDL′: each variable's regression on those before it, and what is left."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .map import InfeasibleError, Map

# At least this share of a variance is left unexplained. A matrix that is singular but for rounding
# has an inverse of either sign, and the false likelihood that follows can be huge.
LEAST_UNEXPLAINED = 1e-9
ROUNDING = 1e-12
MAX_DOUBLINGS = 40


def is_semidefinite(matrix: np.ndarray, least: float = -ROUNDING) -> bool:
    """Whether the correlations' smallest eigenvalue is at least `least`."""
    variances = np.diag(matrix)
    varies = variances > 0
    if np.any(variances < 0) or matrix[~varies].any():
        return False
    scale = np.sqrt(variances[varies])
    correlations = matrix[np.ix_(varies, varies)] / np.outer(scale, scale)
    return bool(np.all(np.linalg.eigvalsh(correlations) >= least))


def _square(entries: np.ndarray) -> np.ndarray:
    size = math.isqrt(2 * entries.size)
    matrix = np.empty((size, size), dtype=entries.dtype)
    rows, columns = np.tril_indices(size)
    matrix[rows, columns] = matrix[columns, rows] = entries
    return matrix


def _pivots(matrix: np.ndarray, is_held: np.ndarray) -> list[int]:
    """Held variances first, where nothing limits them; then the one with the most left over."""
    left, order = matrix.copy(), []
    waiting = list(range(len(matrix)))
    while waiting:
        k = max(waiting, key=lambda k: (is_held[k], left[k, k]))
        waiting.remove(k)
        order.append(k)
        if left[k, k] > 0:
            left -= np.outer(left[k], left[k]) / left[k, k]
    return order


class CovarianceMap(Map):
    """The coordinates are L below its diagonal, and D, row by row in the order of the pivots."""

    def __init__(self, start: np.ndarray, labels: tuple[str, ...], held: np.ndarray) -> None:
        super().__init__(start, labels, held)
        matrix, mask = _square(start), _square(held)
        self.size = len(matrix)
        self.lower = np.tril_indices(self.size)
        self.places = _square(np.arange(start.size))  # of each element, among the entries
        order = _pivots(matrix, np.diag(mask))
        # Each step of the factorisation: its row, its column, and the entry that it gives.
        self.steps = [
            (i, j, self.places[order[i], order[j]]) for i, j in zip(*self.lower, strict=True)
        ]
        self.is_pivot = np.array([i == j for i, j, k in self.steps if not held[k]], dtype=bool)

    def box(self) -> np.ndarray:
        lower = np.where(self.is_pivot, 0.0, -math.inf)
        return np.column_stack([lower, np.full_like(lower, math.inf)])

    def ranges(self) -> np.ndarray:
        lower = np.where(self.lower[0] == self.lower[1], 0.0, -math.inf)
        return self.fixed_where_held(np.column_stack([lower, np.full_like(lower, math.inf)]))

    def entries(self, u: np.ndarray) -> np.ndarray:
        return self._factorised(u)[0]

    def log_jacobian(self, u: np.ndarray) -> float:
        """It is triangular, with 1 for a variance and the column's pivot for a covariance."""
        columns = [j for i, j, k in self.steps if i != j and not self.held[k]]
        return float(np.log(self._factorised(u)[1][columns]).sum())

    def _factorised(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries, and the pivots."""
        entries, coordinates = self.start.astype(u.dtype), iter(u)
        factor, pivots = np.eye(self.size, dtype=u.dtype), np.zeros(self.size, dtype=u.dtype)
        for i, j, k in self.steps:
            explained = (factor[i, :j] * pivots[:j]) @ factor[j, :j]
            if self.held[k]:
                left = entries[k] - explained
            elif i == j:
                left = next(coordinates) + LEAST_UNEXPLAINED * explained
                entries[k] = explained + left
            else:
                factor[i, j] = next(coordinates)
                entries[k] = explained + factor[i, j] * pivots[j]
                continue
            if i == j and left.real >= LEAST_UNEXPLAINED * explained.real:
                pivots[i] = left
            elif i != j and pivots[j].real > 0:
                factor[i, j] = left / pivots[j]
            elif i == j or left.real != 0:
                return np.full_like(entries, math.nan), pivots
        return entries, pivots

    def coordinates(self, entries: np.ndarray) -> np.ndarray:
        u, factor, pivots = [], np.eye(self.size), np.zeros(self.size)
        for i, j, k in self.steps:
            explained = (factor[i, :j] * pivots[:j]) @ factor[j, :j]
            left = entries[k] - explained
            if i == j:
                pivots[i] = max(left, LEAST_UNEXPLAINED * explained)
                coordinate = left - LEAST_UNEXPLAINED * explained
                if coordinate < ROUNDING * explained:
                    coordinate = 0.0
            else:
                coordinate = factor[i, j] = left / pivots[j] if pivots[j] > 0 else 0.0
            if not self.held[k]:
                u.append(coordinate)
        return np.array(u)

    def holding(self, values: dict[int, float], near: np.ndarray) -> Map:
        entries, held = self.with_held(values, near)
        wanted, mask, matrix = _square(entries), _square(held), _square(near)
        # A new variance keeps its correlations, and one of 0 leaves its covariances no choice.
        old, new = np.diag(matrix), np.diag(wanted)
        scale = np.sqrt(np.divide(new, old, out=np.ones_like(old), where=old > 0))
        matrix = np.where(mask, wanted, matrix * np.outer(scale, scale))
        matrix[np.diag_indices(self.size)] = new
        is_nil = np.diag(mask) & (new == 0)
        mask = mask | is_nil[:, None] | is_nil[None, :]
        least = -ROUNDING
        for _ in range(MAX_DOUBLINGS):
            if is_semidefinite(matrix, least):
                return CovarianceMap(matrix[self.lower], self.labels, mask[self.lower])
            least = LEAST_UNEXPLAINED
            variances = np.where(np.diag(matrix) > 0, np.diag(matrix), np.abs(matrix).max() / 2)
            looser = np.where(np.eye(self.size, dtype=bool), 2 * variances, matrix / 2)
            matrix = np.where(mask, matrix, looser)
        raise InfeasibleError("no covariance matrix was found that has these entries")

    def shaped(self, entries: np.ndarray) -> Any:
        return entries[self.places]

    def flat(self, value: Any) -> np.ndarray:
        matrix = np.broadcast_to(np.asarray(value, dtype=float), self.places.shape)
        if not np.allclose(matrix, matrix.T, rtol=1e-8, atol=0):
            raise ValueError("it is not symmetric")
        return matrix[self.lower]

    def flat_slope(self, slope: Any) -> np.ndarray:
        """An entry below the diagonal moves its mirror image too."""
        return np.bincount(self.places.ravel(), np.ravel(slope))

    def edge(self, u: np.ndarray) -> str | None:
        return "is singular" if np.any(u[self.is_pivot] == 0) else None

    def hides_a_way(self, u: np.ndarray) -> bool:
        """A variable with nothing left over cannot begin to explain a later one."""
        pivots = u[self.is_pivot]
        return bool(np.any((pivots[:-1] == 0) & (pivots[1:] > 0)))
