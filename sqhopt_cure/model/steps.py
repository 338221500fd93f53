"""A fitted Cox baseline: its steps, how they follow the parameters, and their own uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from . import quadrature
from .quadrature import Integrand, Rule
from .time_axis import Outline

TIED = 1e-12  # times that differ by a smaller share are the same, whatever their rounding
INTEGRAL_ANCHORS = 32  # which carry all but a thousandth of an integral's variance
MAX_DRAWN_STEPS = 300  # more would only overprint


@attrs.frozen(eq=False, kw_only=True)
class Steps:
    """The `TimeAxis` of a Cox baseline: the kernel takes log Λ where the others give it log t.

    All but `times` and `centre` have a row for each finite step: the last may be infinite.
    Given the parameters, the errors of the log Λ are a Markov chain.

    Attributes
    ----------
    times : ndarray
        The distinct event times, in the user's unit. After the last, no uncured are left.
    log_cumulative : ndarray
        log Λ, for the centred covariates, at the solver's parameters `centre`.
    response : ndarray
        Its slope in each of those.
    spread : ndarray
        Its standard error, given them.
    distance : ndarray
        Two steps' errors have the correlation exp(−|the difference of their distances|).
    """

    times: np.ndarray
    centre: np.ndarray
    log_cumulative: np.ndarray
    response: np.ndarray
    spread: np.ndarray
    distance: np.ndarray

    def _count(self, time: ArrayLike) -> np.ndarray:
        """Of the steps up to each time; one more beyond the last."""
        time = np.asarray(time, dtype=float)
        beyond = time > self.times[-1] * (1 + TIED)
        return np.searchsorted(self.times, time * (1 + TIED), side="right") + beyond

    def at(self, x: np.ndarray, time: ArrayLike) -> np.ndarray:
        """log Λ at these times, for parameters near the estimate."""
        k = np.atleast_1d(self._count(time) - 1)
        values = np.where(k < 0, -math.inf, math.inf)
        finite = (k >= 0) & (k < self.log_cumulative.size)
        k = k[finite]
        values[finite] = self.log_cumulative[k] + self.response[k] @ (x - self.centre)
        return values

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def jumps(self) -> np.ndarray:
        return self.times

    @property
    def rule_size(self) -> int:
        return self.times.size

    def to_kernel(
        self, x: np.ndarray | None, time: ArrayLike, unit: float, for_density: bool = False
    ) -> np.ndarray:
        return self.at(self.centre if x is None else x, time)

    def from_kernel(self, x: np.ndarray, kernel_time: np.ndarray, unit: float) -> np.ndarray:
        reached = np.searchsorted(self.at(x, self.times), kernel_time - TIED)
        return self.times[np.minimum(reached, self.times.size - 1)]

    def nearest(self, time: np.ndarray) -> np.ndarray:
        """The event time that is nearest to each finite time."""
        k = np.searchsorted((self.times[:-1] + self.times[1:]) / 2, time)
        return np.where(np.isfinite(time), self.times[k], time)

    def just_before(self, time: np.ndarray) -> np.ndarray:
        return (1 - 3 * TIED) * time

    def rule(self, x: np.ndarray, horizons: np.ndarray, knots: np.ndarray, unit: float) -> Rule:
        """Survival is level between the steps, so one node on each is exact."""
        edges = np.concatenate([[0], self.times[self.times < horizons.max()], [math.inf]])
        times, weights = quadrature.gauss(np.minimum(edges, horizons[:, None]), 1)
        return self.at(x, times), weights

    def shared_rule(self, x: np.ndarray, horizon: float, knots: np.ndarray, unit: float) -> Rule:
        """Survival is smooth in log Λ, so the nodes need not grow in number with the steps."""
        nodes, weights = self.rule(x, np.array([horizon]), knots, unit)
        return quadrature.condensed(nodes.ravel(), weights.ravel())

    def refined(self, edges: np.ndarray, integrand: Integrand) -> np.ndarray:
        return edges  # within which survival is level

    def outline(self, smooth: Outline) -> Outline:
        first, last = smooth.times[[0, -1]]
        inside = self.times[(self.times > first) & (self.times < last)]
        if inside.size > MAX_DRAWN_STEPS:
            inside = inside[np.linspace(0, inside.size - 1, MAX_DRAWN_STEPS).round().astype(int)]
        after = min(self.end * (1 + 1e-9), last)  # where the mixture's last uncured drop out
        times = np.unique(np.append(inside, [first, after, last]))
        return Outline(times, np.arange(times.size), step="post")

    def moved(self, displacement: np.ndarray) -> Steps:
        return attrs.evolve(self, log_cumulative=self.log_cumulative + displacement)

    def drawn(self, x: np.ndarray, seed: Sequence[int]) -> Steps:
        """Plausible steps for these parameters. They never fall."""
        rng = np.random.default_rng(seed)
        kept = np.exp(-np.diff(self.distance, prepend=-math.inf))
        errors = (np.sqrt(1 - kept**2) * rng.normal(size=kept.size)).tolist()
        for k in range(1, kept.size):
            errors[k] += kept[k] * errors[k - 1]
        values = self.log_cumulative + self.response @ (x - self.centre) + self.spread * errors
        return attrs.evolve(self, centre=x, log_cumulative=np.sort(values))

    def correlations(self, k: int) -> np.ndarray:
        return np.exp(-np.abs(self.distance - self.distance[k]))

    def _innovations(self, anchors: np.ndarray) -> Iterator[np.ndarray]:
        """What each of some steps adds to those before it, as its correlation with every step."""
        before = np.zeros_like(self.distance)
        for k in anchors:
            own, kept = self.correlations(k), before[k]
            if kept < 1:
                yield (own - kept * before) / math.sqrt(1 - kept**2)
            before = own

    def displacements_at(self, start: float) -> Iterator[np.ndarray]:
        """Independent errors, for any function of Λ at `start` and at one other time."""
        k = int(self._count(start)) - 1
        shared = np.zeros_like(self.spread)
        if 0 <= k < shared.size:
            shared = self.correlations(k)
            yield self.spread * shared
        yield self.spread * np.sqrt(1 - shared**2)

    def displacements_up_to(self, horizons: np.ndarray) -> Iterator[np.ndarray]:
        """Independent errors, for integrals over time.

        Their anchors are spread over the steps before the first horizon, over all steps before the
        last, and over its time, since late steps are few but long.
        """
        counts = np.minimum(self._count(horizons), self.spread.size)
        counts = counts[counts > 0]
        if not counts.size:
            return
        evenly = np.linspace(0, 1, INTEGRAL_ANCHORS)
        by_time = self._count(evenly * self.times[counts.max() - 1])
        by_count = np.outer([counts.min(), counts.max()], evenly).round().ravel()
        anchors = np.unique(np.clip(np.append(by_count, by_time), 1, None)).astype(int) - 1
        for innovation in self._innovations(anchors):
            yield self.spread * innovation
