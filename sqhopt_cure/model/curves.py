"""The model's curves for given covariates. They come from the likelihood's own kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..data.sample import CENSORED, EVENT, INTERVAL
from .kernel import invert, terms
from .rows import COVARIATES, LOG_TIME, SECOND, Kernel
from .scaling import Scaling

# The mean is integrated over panels that shrink towards 0, so any time scale is resolved.
_EDGES = np.append(0.0, 1.2 ** np.arange(-140.0, 1))
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_NODES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_POINTS + 1) / 2).ravel()
_NODE_WEIGHTS = (np.diff(_EDGES)[:, None] * _WEIGHTS / 2).ravel()
_ROWS_AT_ONCE = 200
_SURE = 1 - 1e-14  # the quantile of the uncured that stands for infinity


class Curves:
    """Each method takes the solver's parameters `x`, and one time or probability for each row."""

    def __init__(self, scaling: Scaling, design: np.ndarray) -> None:
        self.scaling, self.design = scaling, design

    @classmethod
    def of(cls, scaling: Scaling, columns: Sequence[Sequence[np.ndarray]], rows: int) -> Curves:
        """From the columns of the three parts, in the user's units."""
        design = np.array([column for part in columns for column in part], dtype=float).reshape(
            -1, rows
        )
        return cls(scaling, (design - scaling.centres[:, None]) / scaling.scales[:, None])

    def __len__(self) -> int:
        return self.design.shape[1]

    def take(self, rows: ArrayLike) -> Curves:
        return Curves(self.scaling, self.design[:, np.asarray(rows)])

    def _kernel(self, kind: int, time: ArrayLike, upper: ArrayLike = 1.0) -> Kernel:
        columns, unit, n = (
            np.ones((COVARIATES + len(self.design), len(self))),
            self.scaling.time_unit,
            len(self),
        )
        with np.errstate(divide="ignore"):
            columns[LOG_TIME], columns[SECOND] = (
                np.log(np.divide(time, unit)),
                np.log(np.divide(upper, unit)),
            )
        columns[COVARIATES:] = self.design
        ends = (n * (kind == EVENT), n * (kind != INTERVAL), n)
        return self.scaling.model.kernel(columns, ends, self.scaling.limits, unit)

    def log_cure(self, x: np.ndarray) -> np.ndarray:
        return self.log_survival(x, math.inf)

    def log_between(self, x: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """Of an event in (lower, upper]."""
        return np.fmax(terms(x, self._kernel(INTERVAL, lower, upper)), -math.inf)

    def log_survival(self, x: np.ndarray, time: ArrayLike, uncured: bool = False) -> np.ndarray:
        if uncured:
            return np.minimum(
                self.log_between(x, time, math.inf) - self.log_between(x, 0.0, math.inf), 0.0
            )
        return terms(x, self._kernel(CENSORED, time))

    def log_hazard(self, x: np.ndarray, time: ArrayLike, uncured: bool = False) -> np.ndarray:
        # At time 0 the hazard is a limit, which the formulas reach from the right.
        log_density = terms(
            x, self._kernel(EVENT, np.maximum(time, 1e-300 * self.scaling.time_unit))
        )
        log_density = np.fmax(log_density, -math.inf) - math.log(self.scaling.time_unit)
        return log_density - (
            self.log_between(x, time, math.inf) if uncured else self.log_survival(x, time)
        )

    def quantile(self, x: np.ndarray, probability: ArrayLike, uncured: bool = False) -> np.ndarray:
        """The time by which this share has had the event; infinite if it never does."""
        log_cure = self.log_cure(x)
        share = np.broadcast_to(probability, len(self)).astype(float)
        with np.errstate(divide="ignore"):
            target = np.log1p(share * np.expm1(log_cure) if uncured else -share)
        time = self.scaling.time_unit * np.exp(
            invert(np.array(x), self._kernel(CENSORED, 1.0), target)
        )
        never = share == 1 if uncured else target <= log_cure
        return np.where(share == 0, 0.0, np.where(never, math.inf, time))

    def restricted_mean(self, x: np.ndarray, time: ArrayLike, uncured: bool = False) -> np.ndarray:
        """The integral of survival up to `time`."""
        horizon = np.broadcast_to(time, len(self)).astype(float)
        endless = np.isinf(horizon)
        if endless.any():
            horizon[endless] = self.quantile(x, _SURE, uncured=True)[endless]
        mean = np.empty(len(self))
        for first in range(0, len(self), _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(self)))
            times = np.outer(horizon[rows], _NODES).ravel()
            survival = np.exp(
                self.take(np.repeat(rows, _NODES.size)).log_survival(x, times, uncured)
            )
            mean[rows] = horizon[rows] * (survival.reshape(rows.size, -1) @ _NODE_WEIGHTS)
        # The cured live for ever, and a tail whose last sliver still counts has no mean.
        heavy = horizon * (1 - _SURE) > 0.01 * mean if uncured else True
        return np.where(endless & heavy, math.inf, mean)
