"""The feasible region: the constraints' values, and their linearisation at a point."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from ..objective import DOMAIN_ERRORS, MalformedError, Objective
from .rows import Block, as_rows

EPS = float(np.finfo(float).eps)
DIFFERENCE_STEP = EPS ** (1 / 3)  # of a coordinate's magnitude: the best for central differences
FORWARD_STEP = EPS ** (1 / 2)  # and for forward ones
CURVED = 1e-3  # a second difference, beside the first: the step may be too long
FAR_SHORTER = 0.1  # of that step: one on the scale of x itself is then worth trying
AGREEMENT = 1e-5  # between the slopes from two shorter steps
# These are shares of a row's magnitude, Σ|∂c/∂xⱼ|·|xⱼ|.
ROUNDING = 2 * EPS  # a row is solved for to this
CLEARANCE = 3 * ROUNDING  # and an inequality is aimed at from so far inside, so that it holds
TOLERANCE = 1e-10  # a row so near its limit is active, and an equality holds
LEAST_SCALE = 1e-6  # of a magnitude: where a row has no slope, its radius is 0
INDEPENDENT = 1e-7  # the sine of an angle between normals that is no error of their differences


class Region:
    """An objective's constraints within its box. They are evaluated only there."""

    def __init__(self, objective: Objective) -> None:
        assert objective.constraints is not None
        self.objective, self.constraints = objective, objective.constraints
        self.lower, self.upper = self.constraints.lower, self.constraints.upper
        self.is_equality, self.excess = self.lower == self.upper, self.constraints.excess
        self.low, self.high = objective.bounds.T
        self.excused = DOMAIN_ERRORS + objective.invalid  # searches go where no user expects them
        limits = np.abs([self.lower, self.upper])
        self.least_limit = np.where(np.isfinite(limits).any(axis=0), limits.min(axis=0), 0.0)

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.low), self.high)

    def _rows(self, block: Block, x: np.ndarray) -> np.ndarray:
        if block.matrix is not None:
            return np.asarray(block.matrix @ x)
        try:
            with np.errstate(all="ignore"):
                returned = block.function(x.copy())
        except self.excused:
            return np.full(block.lower.size, math.nan)
        rows = as_rows(returned, block.label)
        if rows.size != block.lower.size:
            raise MalformedError(
                f"{block.label} returned {rows.size} values here and {block.lower.size} at the "
                "start; it must always return as many"
            )
        return rows

    def values(self, x: np.ndarray) -> np.ndarray:
        """Of all rows; NaN where a function has none."""
        return np.concatenate(
            [self._rows(block, x) for block in self.constraints.blocks], dtype=float
        )

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(np.abs(x), self.constraints.sizes)

    def _column(
        self, block: Block, x: np.ndarray, here: np.ndarray, j: int, is_rough: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The slopes and the curvatures along one coordinate.

        They are by central differences, or by a parabola on the side that has room and values. A
        rough slope is by a forward difference, where that can be taken, and has no curvature.
        """
        low, high = self.low[j], self.high[j]
        if low == high:  # it cannot move, but its rounding counts in the rows' magnitudes
            low, high = -math.inf, math.inf

        @functools.cache
        def rise(step: float) -> np.ndarray:
            moved = x.copy()
            moved[j] += step
            return self._rows(block, moved) - here if low <= moved[j] <= high else here * math.nan

        def slope(step: float) -> np.ndarray:
            column = rise(step) / step if is_rough else (rise(step) - rise(-step)) / (2 * step)
            for side in (step, -step):
                if not np.isfinite(column).all():
                    one_sided = (4 * rise(side) - rise(2 * side)) / (2 * side)
                    column = np.where(np.isfinite(column), column, one_sided)
            return np.where(np.isfinite(column), column, 0.0)

        def bend(step: float) -> np.ndarray:
            second = rise(step) + rise(-step)
            for side in (step, -step):
                if not np.isfinite(second).all():
                    second = np.where(np.isfinite(second), second, rise(2 * side) - 2 * rise(side))
            return np.nan_to_num(np.abs(second) / step**2, posinf=0.0)

        share = FORWARD_STEP if is_rough else DIFFERENCE_STEP
        step, shorter = min(share * self.magnitudes(x)[j], (high - low) / 4), share * abs(x[j])
        with np.errstate(all="ignore"):
            column = slope(step)
            if is_rough:
                return column, np.zeros(here.size)
            bends = bend(step)
            if not 0 < shorter < FAR_SHORTER * step or np.all(bends * step <= CURVED * abs(column)):
                return column, bends
            # A start at 0 has told nothing of the units, and this x may do.
            own, again = slope(shorter), slope(math.e * shorter)
            return np.where(np.abs(own - again) < AGREEMENT * np.abs(own), own, column), bends

    def derivatives(
        self, x: np.ndarray, values: np.ndarray, is_rough: bool = False, along: Any = slice(None)
    ) -> np.ndarray:
        """The Jacobian, and the size of each row's curvature, along all coordinates or some."""
        parts, first, coordinates = [], 0, np.arange(x.size)[along]
        for block in self.constraints.blocks:
            here, first = values[first : first + block.lower.size], first + block.lower.size
            if block.matrix is not None:
                parts.append(np.array([block.matrix, 0 * block.matrix])[:, :, coordinates])
            else:
                columns = [self._column(block, x, here, j, is_rough) for j in coordinates]
                parts.append(np.stack(columns, axis=-1))
        return np.concatenate(parts, axis=1)

    def jacobian(self, x: np.ndarray, values: np.ndarray, is_rough: bool = False) -> np.ndarray:
        return np.asarray(self.derivatives(x, values, is_rough)[0])

    def row_magnitudes(self, jacobian: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The size of the terms that each row adds up, and so of its rounding."""
        sums = np.abs(jacobian) @ self.magnitudes(x) + self.least_limit
        return np.where(sums > 0, sums, EPS)

    def aims(self, clearances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows' limits, moved inward by so much where they leave room."""
        clearances = np.minimum(clearances, (self.upper - self.lower) / 2)
        return self.lower + clearances, self.upper - clearances

    def holds(self, values: np.ndarray, row_magnitudes: np.ndarray, share: float) -> bool:
        """Whether the inequalities hold exactly, and the equalities to this share."""
        return bool(np.all(self.excess(values) <= share * row_magnitudes * self.is_equality))

    def nearly_holds(self, values: np.ndarray, row_magnitudes: np.ndarray) -> bool:
        """Likewise, but for the rounding of inequalities that leave no room, as a ≤ b ≤ a do."""
        shares = np.where(self.is_equality, TOLERANCE, 2 * CLEARANCE)
        return bool(np.all(self.excess(values) <= shares * row_magnitudes))


def _radii(jacobian: np.ndarray, bends: np.ndarray) -> np.ndarray:
    """Along each coordinate, the least of the rows'. Far from the origin, they tell its units.

    A row Σ(gⱼdⱼ − hⱼdⱼ²/2) is an ellipsoid with the radii √(Σₖgₖ²/hₖ / hⱼ).
    """
    with np.errstate(all="ignore"):
        depths = np.where(jacobian != 0, jacobian**2 / bends, 0.0).sum(axis=1, keepdims=True)
        radii = np.sqrt(depths / bends)
    return np.asarray(np.where(radii > 0, radii, math.inf).min(axis=0))


class Linearisation:
    """The edges of the region as seen from a point: first each coordinate's bounds, then the rows.

    Lengths are in units of `scale`: each coordinate's magnitude, or the width of its box or a row's
    radius of curvature if that is less.

    Attributes
    ----------
    normals : ndarray
        Of length 1, or 0 for a row that nothing moves.
    to_lower, to_upper : ndarray
        The distances to each edge's two limits; 0 if it is active there.
    """

    def __init__(
        self,
        region: Region,
        x: np.ndarray,
        values: np.ndarray | None = None,
        jacobian: np.ndarray | None = None,
    ) -> None:
        self.region, self.x = region, x
        self.values = region.values(x) if values is None else values
        self.scale = np.minimum(region.magnitudes(x), region.high - region.low)
        if jacobian is None:
            jacobian, bends = region.derivatives(x, self.values)
            self.scale = np.clip(_radii(jacobian, bends), LEAST_SCALE * self.scale, self.scale)
        self.jacobian = jacobian
        self.row_magnitudes = region.row_magnitudes(self.jacobian, x)

    @functools.cached_property
    def lengths(self) -> np.ndarray:
        """What each edge's value changes by over a unit of distance."""
        of_rows = np.hypot.reduce(self.jacobian * self.scale, axis=1, initial=0.0)  # no overflow
        lengths = np.concatenate([self.scale, of_rows])
        return np.where(lengths > 0, lengths, 1.0)

    @functools.cached_property
    def normals(self) -> np.ndarray:
        of_rows = self.jacobian * self.scale / self.lengths[self.x.size :, None]
        return np.vstack([np.eye(self.x.size), of_rows])

    def _distances(self, of_bounds: np.ndarray, of_rows: np.ndarray) -> np.ndarray:
        gaps = np.concatenate([of_bounds, of_rows])
        least = TOLERANCE * np.concatenate([self.scale, self.row_magnitudes])
        return np.where(gaps <= least, 0.0, gaps / self.lengths)

    @functools.cached_property
    def to_lower(self) -> np.ndarray:
        return self._distances(self.x - self.region.low, self.values - self.region.lower)

    @functools.cached_property
    def to_upper(self) -> np.ndarray:
        return self._distances(self.region.high - self.x, self.region.upper - self.values)

    @functools.cached_property
    def distances(self) -> np.ndarray:
        return np.minimum(self.to_lower, self.to_upper)

    @functools.cached_property
    def is_equality(self) -> np.ndarray:
        """Of each edge. A fixed coordinate is one."""
        return np.concatenate([self.region.low == self.region.high, self.region.is_equality])

    def active_inequalities(self) -> list[str]:
        """The labels of such rows."""
        is_active = ((self.distances == 0) & ~self.is_equality)[self.x.size :]
        return [self.region.constraints.labels[k] for k in np.flatnonzero(is_active)]

    def tangents(self, held: np.ndarray) -> np.ndarray:
        """Orthonormal directions, one a row, along which these edges keep their values."""
        _, sines, axes = np.linalg.svd(np.vstack([self.normals[held], np.zeros(self.x.size)]))
        return np.asarray(axes[np.count_nonzero(sines > INDEPENDENT) :])
