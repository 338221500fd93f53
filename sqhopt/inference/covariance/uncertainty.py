"""The normal approximation about an estimate, and the delta method."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..profile.quantity import Quantity

SPACINGS = 1e3  # of the floats at the estimate: rounding hardly distorts a step so long
DELTA_STEP, LONGEST_DELTA_STEP = 1e-4, 0.3  # standard errors
# A flat direction's probe holds under 0.005 standard errors of any other, so a quantity that moves
# this many along it depends on it.
DEPENDS = 0.05


@attrs.frozen(eq=False, slots=False)
class Uncertainty:
    """The normal approximation about an estimate, as plain arrays.

    Attributes
    ----------
    params : ndarray, shape (k,)
    bounds : ndarray, shape (k, 2)
    root : ndarray, shape (r, k)
        Independent displacements of one standard error each: the covariance is root′·root.
        Parameters that are fixed or on a bound do not move.
    flat : ndarray, shape (s, k)
        Displacements along which the likelihood has no curvature.
    """

    params: np.ndarray
    bounds: np.ndarray
    root: np.ndarray
    flat: np.ndarray

    def moved(self, step: np.ndarray) -> np.ndarray:
        """The parameters after a step, cut to the bounds.

        Parameters
        ----------
        step : ndarray

        Examples
        --------
        >>> box = np.array([[0.0, 5.0]])
        >>> known = Uncertainty(np.array([2.0]), box, np.array([[0.5]]), np.empty((0, 1)))
        >>> known.moved(np.array([-3.0])).tolist()
        [0.0]
        """
        return np.minimum(np.maximum(self.params + step, self.bounds[:, 0]), self.bounds[:, 1])

    def room(self, direction: np.ndarray) -> Any:
        """How many times a direction fits between the parameters and their bounds.

        Parameters
        ----------
        direction : ndarray
            Or several, one a row.

        Examples
        --------
        >>> box = np.array([[0.0, 5.0]])
        >>> known = Uncertainty(np.array([2.0]), box, np.array([[0.5]]), np.empty((0, 1)))
        >>> float(known.room(known.root[0]))
        6.0
        """
        to_bound = np.where(direction > 0, self.bounds[:, 1], self.bounds[:, 0]) - self.params
        times = np.full(direction.shape, math.inf)
        np.divide(to_bound, direction, out=times, where=direction != 0)
        return times.min(axis=-1, initial=math.inf)

    @functools.cached_property
    def _is_moving(self) -> np.ndarray:
        return np.asarray(self.root.any(axis=0))

    @functools.cached_property
    def _flat_steps(self) -> list[np.ndarray]:
        return [*self.flat, *-self.flat]

    @functools.cached_property
    def _probes(self) -> list[tuple[np.ndarray, np.ndarray, float]]:
        """For each of `root`, a point on each side, and their distance in standard errors."""
        root = self.root
        errors = np.sqrt(np.sum(root**2, axis=0))
        # A huge offset would round a short step away.
        spacings = np.spacing(np.abs(self.params)) / np.where(errors > 0, errors, math.inf)
        step = min(max(DELTA_STEP, 10 * SPACINGS * spacings.max()), LONGEST_DELTA_STEP)
        ahead, behind = np.minimum(step, self.room(root)), np.minimum(step, self.room(-root))
        points = self.moved(ahead[:, None] * root), self.moved(-behind[:, None] * root)
        return list(zip(*points, (ahead + behind).tolist(), strict=True))

    def propagate(
        self, g: Callable[[np.ndarray], Any]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Apply the delta method.

        Parameters
        ----------
        g : callable
            From the parameters to a number or an array. A `Quantity` may offer its derivatives.

        Returns
        -------
        value, root, stderr : ndarray
            The value of g, its own `root`, and its standard error, which is infinite where it
            depends on a flat direction.

        Examples
        --------
        >>> box = np.array([[0.0, 5.0]])
        >>> known = Uncertainty(np.array([2.0]), box, np.array([[0.5]]), np.empty((0, 1)))
        >>> known.propagate(np.square)[2].round(6).tolist()
        [2.0]
        """

        def at(x: np.ndarray) -> np.ndarray:
            return np.asarray(g(x.copy()), dtype=float)

        with np.errstate(all="ignore"):
            value = at(self.params)
            if isinstance(g, Quantity) and g.derivatives is not None:
                slope = np.ravel(g.derivatives(self.params.copy(), *g.args)[0])
                root = self.root @ np.where(self._is_moving, slope, 0.0)
            else:
                root = np.empty((len(self.root), *value.shape))
                for k, (ahead, behind, distance) in enumerate(self._probes):
                    root[k] = (at(ahead) - at(behind)) / distance
            stderr = np.sqrt((root**2).sum(axis=0))
            for step in self._flat_steps:
                moved, allowed = at(self.moved(step)), DEPENDS * stderr + 1e-12 * np.abs(value)
                steady = (np.abs(moved - value) <= allowed) | (moved == value)
                stderr = np.where(steady, stderr, np.inf)
        return value, root, stderr

    def covariance(self, g: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
        """The covariance of the parameters, or of ``g(params)``: the same ones in other terms.

        A fixed parameter has a variance of 0. One on a bound is held there, and its variance is
        NaN. One that depends on a flat direction has an infinite variance. The covariances of
        those two kinds are NaN.

        Parameters
        ----------
        g : callable, optional

        Examples
        --------
        >>> box = np.array([[0.0, 5.0]])
        >>> known = Uncertainty(np.array([2.0]), box, np.array([[0.5]]), np.empty((0, 1)))
        >>> known.covariance().round(6).tolist()
        [[0.25]]
        """
        _, root, stderr = self.propagate(g)
        lower, upper = self.bounds.T
        fixed = lower == upper
        stderr[(self.params == lower) | (self.params == upper)] = np.nan
        stderr[fixed] = root[:, fixed] = 0.0
        known = np.isfinite(stderr)
        covariance = np.where(np.outer(known, known), root.T @ root, np.nan)
        np.fill_diagonal(covariance, stderr**2)
        return covariance
