"""A fitted Cox baseline: its steps, how they follow the parameters, and their own uncertainty."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..data.strata import by_stratum_then
from . import quadrature
from .quadrature import Integrand, Rule
from .time_axis import Outline

TIED = 1e-12  # times that differ by a smaller share are the same, whatever their rounding
INTEGRAL_ANCHORS = 32  # which carry all but a thousandth of an integral's variance
MAX_DRAWN_STEPS = 300  # more would only overprint


@attrs.frozen(eq=False, slots=False)
class StepTimes:
    """The distinct event times of each stratum in turn, in the user's unit.

    After a stratum's last, it has no uncured left. Unless `last_is_finite`, that step is infinite.
    """

    times: np.ndarray
    strata: np.ndarray
    last_is_finite: bool

    @functools.cached_property
    def keys(self) -> np.ndarray:
        return by_stratum_then(self.strata, self.times)

    @functools.cached_property
    def edges(self) -> np.ndarray:
        """Where each stratum's times begin, and where the last one's end."""
        return np.searchsorted(self.strata, np.arange(self.strata[-1] + 2))

    @functools.cached_property
    def finite_edges(self) -> np.ndarray:
        """The same among the finite steps."""
        return self.edges - np.arange(self.edges.size) * (not self.last_is_finite)

    @functools.cached_property
    def finite_strata(self) -> np.ndarray:
        return np.repeat(np.arange(self.edges.size - 1), np.diff(self.finite_edges))

    @functools.cached_property
    def ends(self) -> np.ndarray:
        return self.times[self.edges[1:] - 1]

    @functools.cached_property
    def pooled(self) -> np.ndarray:
        return np.unique(self.times)

    def of(self, stratum: int) -> np.ndarray:
        return self.times[self.edges[stratum] : self.edges[stratum + 1]]

    def finite_span(self, stratum: int) -> slice:
        return slice(*self.finite_edges[stratum : stratum + 2])

    def count(self, stratum: Any, time: ArrayLike) -> np.ndarray:
        """Of a stratum's steps up to each time; one more beyond its last."""
        time = np.asarray(time, dtype=float)
        keys = by_stratum_then(stratum, time * (1 + TIED))
        beyond = time > self.ends[stratum] * (1 + TIED)
        return np.searchsorted(self.keys, keys, side="right") - self.edges[stratum] + beyond


@attrs.frozen(eq=False, slots=False)
class LinkedErrors:
    """The steps' standardised errors, as sums of independent factors that the strata share.

    `loadings` has a row for each of the `knots`: some steps, with each stratum's first and last.
    """

    knots: np.ndarray
    loadings: np.ndarray

    @functools.cached_property
    def factors(self) -> np.ndarray:
        """A row for each, over all the steps."""
        every = np.arange(self.knots[-1] + 1)
        interpolated = [np.interp(every, self.knots, own) for own in self.loadings.T]
        factors = np.reshape(interpolated, (-1, every.size))
        lengths = np.linalg.norm(factors, axis=0)
        return factors / np.where(lengths > 0, lengths, 1.0)


@attrs.frozen(eq=False, kw_only=True)
class Steps:
    """The `TimeAxis` of a Cox baseline: the kernel takes log Λ where the others give it log t.

    The arrays but `centre` have a row for each finite step. Given the parameters, the errors of a
    stratum's log Λ are a Markov chain.

    Attributes
    ----------
    grid : StepTimes
    log_cumulative : ndarray
        log Λ, for the centred covariates, at the solver's parameters `centre`.
    response : ndarray
        Its slope in each of those.
    spread : ndarray
        Its standard error, given them.
    distance : ndarray
        Two steps' errors have the correlation exp(−|the difference of their distances|).
    linked : LinkedErrors, optional
        In place of that, where clusters tie the strata together.
    stratum : int or ndarray
        Of all the rows that are asked about, or of each. Quantiles and rules need the first.
    """

    grid: StepTimes
    centre: np.ndarray
    log_cumulative: np.ndarray
    response: np.ndarray
    spread: np.ndarray
    distance: np.ndarray
    linked: LinkedErrors | None = None
    stratum: Any = 0

    def of_strata(self, stratum: Any) -> Steps:
        return attrs.evolve(self, stratum=stratum)

    def at(self, x: np.ndarray, time: ArrayLike) -> np.ndarray:
        """log Λ at these times, for parameters near the estimate."""
        edges, count = self.grid.finite_edges, np.atleast_1d(self.grid.count(self.stratum, time))
        k = edges[self.stratum] + count - 1
        values = np.where(count == 0, -math.inf, math.inf)
        finite = (count > 0) & (k < edges[self.stratum + 1])
        k = k[finite]
        values[finite] = self.log_cumulative[k] + self.response[k] @ (x - self.centre)
        return values

    @property
    def end(self) -> float:
        return float(self.grid.ends[self.stratum].max())

    @property
    def jumps(self) -> np.ndarray:
        return self.grid.pooled

    @property
    def rule_size(self) -> int:
        return self.grid.of(self.stratum).size

    def to_kernel(
        self, x: np.ndarray | None, time: ArrayLike, unit: float, for_density: bool = False
    ) -> np.ndarray:
        return self.at(self.centre if x is None else x, time)

    def from_kernel(self, x: np.ndarray, kernel_time: np.ndarray, unit: float) -> np.ndarray:
        times = self.grid.of(self.stratum)
        reached = np.searchsorted(self.at(x, times), kernel_time - TIED)
        return times[np.minimum(reached, times.size - 1)]

    def nearest(self, time: np.ndarray) -> np.ndarray:
        """The event time that is nearest to each finite time."""
        times = self.jumps
        k = np.searchsorted((times[:-1] + times[1:]) / 2, time)
        return np.where(np.isfinite(time), times[k], time)

    def just_before(self, time: np.ndarray) -> np.ndarray:
        return (1 - 3 * TIED) * time

    def rule(self, x: np.ndarray, horizons: np.ndarray, knots: np.ndarray, unit: float) -> Rule:
        """Survival is level between the steps, so one node on each is exact."""
        own = self.grid.of(self.stratum)
        edges = np.concatenate([[0], own[own < horizons.max()], [math.inf]])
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
        inside = self.jumps[(self.jumps > first) & (self.jumps < last)]
        if inside.size > MAX_DRAWN_STEPS:
            inside = inside[np.linspace(0, inside.size - 1, MAX_DRAWN_STEPS).round().astype(int)]
        after = self.grid.ends * (1 + 1e-9)  # where the mixture's last uncured drop out
        times = np.unique(np.concatenate([inside, [first, last], np.clip(after, first, last)]))
        return Outline(times, np.arange(times.size), step="post")

    def moved(self, displacement: np.ndarray) -> Steps:
        return attrs.evolve(self, log_cumulative=self.log_cumulative + displacement)

    def _drawn_errors(self, rng: np.random.Generator) -> np.ndarray:
        if self.linked is not None:
            return np.asarray(rng.normal(size=len(self.linked.factors)) @ self.linked.factors)
        kept = np.exp(-np.diff(self.distance, prepend=-math.inf))
        errors = (np.sqrt(1 - kept**2) * rng.normal(size=kept.size)).tolist()
        for k in range(1, kept.size):
            errors[k] += kept[k] * errors[k - 1]
        return np.array(errors)

    def drawn(self, x: np.ndarray, seed: Sequence[int]) -> Steps:
        """Plausible steps for these parameters. They never fall."""
        errors = self._drawn_errors(np.random.default_rng(seed))
        values = self.log_cumulative + self.response @ (x - self.centre) + self.spread * errors
        rising = values[np.lexsort([values, self.grid.finite_strata])]
        return attrs.evolve(self, centre=x, log_cumulative=rising)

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

    def displacements_at(self, stratum: int, start: float) -> Iterator[np.ndarray]:
        """Independent errors, for any function of a stratum's Λ at `start` and one other time."""
        span = self.grid.finite_span(stratum)
        k = span.start + int(self.grid.count(stratum, start)) - 1
        spread, shared = self.spread * (self.grid.finite_strata == stratum), np.zeros(1)
        if span.start <= k < span.stop:
            shared = self.correlations(k)
            yield spread * shared
        yield spread * np.sqrt(1 - shared**2)

    def displacements_up_to(self, stratum: int, horizons: np.ndarray) -> Iterator[np.ndarray]:
        """Independent errors, for integrals over a stratum's time.

        Their anchors are spread over the steps before the first horizon, over all steps before the
        last, and over its time, since late steps are few but long.
        """
        span = self.grid.finite_span(stratum)
        counts = np.minimum(self.grid.count(stratum, horizons), span.stop - span.start)
        counts = counts[counts > 0]
        if not counts.size:
            return
        evenly = np.linspace(0, 1, INTEGRAL_ANCHORS)
        by_time = self.grid.count(stratum, evenly * self.grid.of(stratum)[counts.max() - 1])
        by_count = np.outer([counts.min(), counts.max()], evenly).round().ravel()
        anchors = np.unique(np.clip(np.append(by_count, by_time), 1, None)).astype(int) - 1
        for innovation in self._innovations(span.start + anchors):
            yield self.spread * innovation
