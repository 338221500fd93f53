"""The model's curves for given covariates. They come from the likelihood's own kernel."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..data.kinds import CENSORED, EVENT, INTERVAL
from ..data.layout import Columns
from ..data.sample import Sample
from .kernel.records import COVARIATES, LOG_TIME, LOG_UPPER, Kernel
from .kernel.value import invert, terms
from .parameters import Parameters

# The mean is integrated over panels that shrink towards 0, so any time scale is resolved.
_EDGES = np.append(0.0, 1.2 ** np.arange(-140.0, 1))
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_NODES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_POINTS + 1) / 2).ravel()
_NODE_WEIGHTS = (np.diff(_EDGES)[:, None] * _WEIGHTS / 2).ravel()
_ROWS_AT_ONCE = 200
_SURE = 1 - 1e-14  # the quantile of the uncured that stands for infinity
_JUST_AFTER_0 = 1e-300  # at time 0 the hazard is a limit, which the formulas reach from the right


class Curves:
    """Each method takes the solver's parameters `x`, and one time or probability for each row.

    `design` has one line for each coefficient, in the solver's units.
    """

    def __init__(self, parameters: Parameters, design: np.ndarray) -> None:
        self.parameters, self.design = parameters, design
        self.time_unit = parameters.units.time_unit

    @classmethod
    def of(cls, parameters: Parameters, columns: Mapping[str, Columns], rows: int) -> Curves:
        """From each predictor's columns, in the user's units."""
        design = np.array(parameters.model.in_order(columns), dtype=float).reshape(-1, rows)
        units = parameters.units
        return cls(parameters, (design - units.centres[:, None]) / units.scales[:, None])

    @classmethod
    def of_sample(cls, parameters: Parameters, sample: Sample) -> Curves:
        return cls.of(parameters, sample.columns, len(sample))

    def __len__(self) -> int:
        return self.design.shape[1]

    def take(self, rows: ArrayLike) -> Curves:
        return Curves(self.parameters, self.design[:, np.asarray(rows)])

    def _kernel(self, kind: int, time: ArrayLike, upper: ArrayLike = 1.0) -> Kernel:
        """These rows, as observations that are all of one kind."""
        columns = np.ones((COVARIATES + len(self.design), len(self)))
        with np.errstate(divide="ignore"):
            columns[LOG_TIME] = np.log(np.divide(time, self.time_unit))
            columns[LOG_UPPER] = np.log(np.divide(upper, self.time_unit))
        columns[COVARIATES:] = self.design
        events = len(self) if kind == EVENT else 0
        before_intervals = 0 if kind == INTERVAL else len(self)
        return self.parameters.kernel(columns, (events, before_intervals, len(self)))

    def log_cure(self, x: np.ndarray) -> np.ndarray:
        return self.log_survival(x, math.inf)

    def log_between(self, x: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """Of an event in (lower, upper]."""
        return np.fmax(terms(x, self._kernel(INTERVAL, lower, upper)), -math.inf)

    def log_survival(self, x: np.ndarray, time: ArrayLike, uncured: bool = False) -> np.ndarray:
        if not uncured:
            return terms(x, self._kernel(CENSORED, time))
        later, ever = self.log_between(x, time, math.inf), self.log_between(x, 0.0, math.inf)
        return np.minimum(later - ever, 0.0)

    def log_hazard(self, x: np.ndarray, time: ArrayLike, uncured: bool = False) -> np.ndarray:
        events = self._kernel(EVENT, np.maximum(time, _JUST_AFTER_0 * self.time_unit))
        log_density = np.fmax(terms(x, events), -math.inf) - math.log(self.time_unit)
        if uncured:
            return log_density - self.log_between(x, time, math.inf)
        return log_density - self.log_survival(x, time)

    def quantile(self, x: np.ndarray, probability: ArrayLike, uncured: bool = False) -> np.ndarray:
        """The time by which this share has had the event; infinite if it never does."""
        log_cure = self.log_cure(x)
        share = np.broadcast_to(probability, len(self)).astype(float)
        with np.errstate(divide="ignore"):
            if uncured:
                target, never = np.log1p(share * np.expm1(log_cure)), share == 1
            else:
                target = np.log1p(-share)
                never = target <= log_cure
        time = self.time_unit * np.exp(invert(np.array(x), self._kernel(CENSORED, 1.0), target))
        time[never] = math.inf
        time[share == 0] = 0.0
        return time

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
            at_nodes = self.take(np.repeat(rows, _NODES.size))
            survival = np.exp(at_nodes.log_survival(x, times, uncured))
            mean[rows] = horizon[rows] * (survival.reshape(rows.size, -1) @ _NODE_WEIGHTS)
        # The cured live for ever, and a tail whose last sliver still counts has no mean.
        if uncured:
            endless &= horizon * (1 - _SURE) > 0.01 * mean
        mean[endless] = math.inf
        return mean
