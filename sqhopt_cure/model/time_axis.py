"""The map from the user's time to the kernel's, and all else that a baseline's clock decides."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import quadrature
from .quadrature import Integrand, Rule

_JUST_AFTER_0 = 1e-300  # at time 0 the hazard is a limit, which the formulas reach from the right


class Outline(NamedTuple):
    """How to draw a curve: its times, those of them that its band needs, and how they join."""

    times: np.ndarray
    band: np.ndarray
    step: str | None = None  # matplotlib's name for the kind of steps


class TimeAxis(Protocol):
    """Times are the user's. `unit` is the solver's unit of time, and `x` its parameters."""

    @property
    def end(self) -> float:
        """The time after which no uncured are left."""

    @property
    def jumps(self) -> np.ndarray:
        """The times at which survival jumps."""

    @property
    def rule_size(self) -> int:
        """About how many nodes `rule` takes for one horizon."""

    def of_strata(self, stratum: int | np.ndarray) -> TimeAxis:
        """The axis of rows that are all in one stratum, or each in its own."""

    def to_kernel(
        self, x: np.ndarray | None, time: ArrayLike, unit: float, for_density: bool = False
    ) -> np.ndarray:
        """The kernel's time; without x, at the estimate."""

    def from_kernel(self, x: np.ndarray, kernel_time: np.ndarray, unit: float) -> np.ndarray:
        """The first time by which the kernel's reaches each value."""

    def just_before(self, time: np.ndarray) -> np.ndarray:
        """Times at which survival has its limit from the left."""

    def nearest(self, time: np.ndarray) -> np.ndarray:
        """The nearest times at which an event can happen."""

    def rule(self, x: np.ndarray, horizons: np.ndarray, knots: np.ndarray, unit: float) -> Rule:
        """For integrals from 0: nodes in the kernel's time, and weights, a line a horizon."""

    def shared_rule(self, x: np.ndarray, horizon: float, knots: np.ndarray, unit: float) -> Rule:
        """The same for one horizon of many rows, where it pays to look for fewer nodes."""

    def refined(self, edges: np.ndarray, integrand: Integrand) -> np.ndarray:
        """Edges, which include the `jumps`, with any more that this integrand needs."""

    def drawn(self, x: np.ndarray, seed: Sequence[int]) -> TimeAxis:
        """A plausible axis for these parameters."""

    def outline(self, smooth: Outline) -> Outline:
        """How to draw survival over the span of a smooth curve's outline."""


class LogTime:
    """The axis of a parametric baseline: the kernel takes log t, whatever the parameters."""

    end = math.inf
    jumps = np.empty(0)
    rule_size = quadrature.FINE_NODES

    def of_strata(self, stratum: int | np.ndarray) -> LogTime:
        return self

    def to_kernel(
        self, x: np.ndarray | None, time: ArrayLike, unit: float, for_density: bool = False
    ) -> np.ndarray:
        if time is math.inf:  # as for every cure rate
            return np.array(time)
        scaled = np.divide(time, unit)
        if for_density:
            scaled = np.maximum(scaled, _JUST_AFTER_0)
        with np.errstate(divide="ignore"):
            return np.log(scaled)

    def from_kernel(self, x: np.ndarray, kernel_time: np.ndarray, unit: float) -> np.ndarray:
        return unit * np.exp(kernel_time)

    def just_before(self, time: np.ndarray) -> np.ndarray:
        return time

    def nearest(self, time: np.ndarray) -> np.ndarray:
        return time

    def rule(self, x: np.ndarray, horizons: np.ndarray, knots: np.ndarray, unit: float) -> Rule:
        times, weights = quadrature.fine_rule(horizons, knots)
        return self.to_kernel(x, times, unit), weights

    def shared_rule(self, x: np.ndarray, horizon: float, knots: np.ndarray, unit: float) -> Rule:
        return self.rule(x, np.array([horizon]), knots, unit)

    def refined(self, edges: np.ndarray, integrand: Integrand) -> np.ndarray:
        return quadrature.refined(edges, integrand)

    def drawn(self, x: np.ndarray, seed: Sequence[int]) -> LogTime:
        return self

    def outline(self, smooth: Outline) -> Outline:
        return smooth


LOG_TIME_AXIS = LogTime()
