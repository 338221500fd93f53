"""Predictions that weigh the model's survival by a life table's, or by a discount.

Each is a weighted sum of S_p at some times, over the share who are alive at the first of them. The
weights do not depend on the parameters, so they are computed once, and rows with the same
covariates share one sum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...model.curves import Curves, event_at, event_between, no_event_by
from ...model.quadrature import LIFE_TABLE_EDGES, POINTS, USUAL_EDGES, gauss
from ...model.targets import Sum

VANISHED = 25.0  # the log of a discount beyond which nothing counts
LOG_RARE = -9.0  # with fewer survivors at its start, an integral needs more digits
CELLS_AT_ONCE = 250_000
KEPT_ROWS = 4000  # the weights of more are computed anew each time, so that memory stays bounded
# A larger group is summed exactly at the estimate. Its change from there is that of so many rows.
FOLLOWED_ROWS, ROUGH_ROWS = 1000, 48
TRIED_QUANTILES = np.linspace(0, 1, 9)  # of each linear predictor, when panels are chosen


class Weights(NamedTuple):
    """A line a row. The sum is constant + Σ of_survival·S_p + of_density·f_p(first time)."""

    times: np.ndarray
    of_survival: np.ndarray
    constant: np.ndarray
    of_density: np.ndarray
    alive: np.ndarray  # S* at the first time

    def sums(self, curves: Curves, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Above and below the ratio, for each row."""
        is_integral = self.times.size > POINTS
        if is_integral and curves.log_survival(x, self.times[0]).min() > LOG_RARE:
            survival = curves.interpolated_survival(x, self.times)
        else:
            survival = curves.survival_table(x, self.times)
        above = self.constant + np.einsum("ij,ij->i", self.of_survival, survival)
        if self.of_density.any():
            above += self.of_density * np.exp(curves.log_of(x, event_at(self.times[0])))
        return np.maximum(above, 0.0), self.alive * survival[:, 0]

    def merged(self, shares: np.ndarray, owner: np.ndarray, count: int) -> Weights:
        """The lines, times their shares, summed by owner. Owners come in order."""
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        parts = []
        for values in self[1:]:
            summed = np.zeros((count, *values.shape[1:]))
            summed[owner[firsts]] = np.add.reduceat((values.T * shares).T, firsts)
            parts.append(summed)
        return Weights(self.times, *parts)


@attrs.frozen(eq=False, kw_only=True)
class Measure:
    """One such prediction. Times are in the user's unit, and results in the solver's.

    Attributes
    ----------
    weigh : function
        From this record, some rows, the time asked for and the last time that matters.
    estimate : ndarray
        The solver's parameters at which a large group's sum is exact.
    given : float
        It is for those who are alive then.
    discount : float
        The continuous rate, for a unit of time.
    edges : tuple of float
        Of an integral's panels, beyond the usual ones.
    """

    weigh: Callable[[Measure, Curves, float, float], Weights]
    estimate: np.ndarray
    given: float = 0.0
    discount: float = 0.0
    followed_rows: int = FOLLOWED_ROWS
    edges: tuple[float, ...] = ()

    @property
    def is_integral(self) -> bool:
        return self.weigh not in (survival, hazard)

    def last_time(self, curves: Curves) -> float:
        last = self.given + VANISHED / self.discount if self.discount else math.inf
        if curves.people is None:
            return last
        return min(last, curves.people.last_death(self.given))


def _expected(curves: Curves, times: Any) -> np.ndarray:
    """S*, a line a row; 1 without a life table."""
    times = np.atleast_1d(times)
    if curves.people is None:
        return np.ones((len(curves), times.size))
    return curves.people.survival(times[None, :])


def _usual_edges(curves: Curves, begin: float, end: float, more: tuple[float, ...]) -> np.ndarray:
    """From `begin` to `end`, with `more` among them."""
    if math.isinf(end):
        raise ValueError(
            "this has no end: the cured never die, unless there is a life table with a positive "
            "hazard at its last age; give a finite horizon, or a discount"
        )
    edges = [[begin, end, *more], curves.time_unit * USUAL_EDGES, curves.kinks, curves.axis.jumps]
    if curves.people is not None:
        edges.append(begin + LIFE_TABLE_EDGES / curves.people.years_a_unit)
    return np.unique(np.clip(np.concatenate(edges), begin, end))


def _spanning_rows(curves: Curves, x: np.ndarray) -> Curves:
    """A few that span each linear predictor's range and the strata."""
    uncoded = curves.uncoded()
    spans, coefficients = uncoded.predictors(x)
    predictors = [coefficients[span] @ uncoded.design[span] for span in spans]
    ranks = np.round(TRIED_QUANTILES * (len(curves) - 1)).astype(int)
    rows = [np.lexsort([*predictors, leading])[ranks] for leading in predictors]
    order = np.lexsort([*predictors, np.broadcast_to(curves.stratum, len(curves))])
    rows.append(order[np.unique(np.take(curves.stratum, order, mode="clip"), return_index=True)[1]])
    return curves.take(np.unique(np.concatenate(rows)))


def _further_edges(
    curves: Curves, x: np.ndarray, begin: float, end: float, discount: float
) -> tuple[float, ...]:
    """Those that these rows need at the parameters x, beyond the usual ones. As a rule, none."""
    usual = _usual_edges(curves, begin, end, ())
    if usual.size < 2:
        return ()
    rows = _spanning_rows(curves, x)

    def discounted_survival(times: np.ndarray) -> np.ndarray:
        return rows.survival_table(x, times) * np.exp(-discount * (times - begin))

    return tuple(np.setdiff1d(curves.axis.refined(usual, discounted_survival), usual).tolist())


def _rule(measure: Measure, curves: Curves, end: float) -> tuple[np.ndarray, np.ndarray]:
    edges = _usual_edges(curves, measure.given, max(end, measure.given), measure.edges)
    return gauss(edges, POINTS) if edges.size > 1 else (np.empty(0), np.empty(0))


def _weights(curves: Curves, first: float, times: Any, of_survival: np.ndarray) -> Weights:
    """With no constant and no density, and no weight at the first time."""
    none = np.zeros(len(curves))
    of_survival = np.column_stack([none, of_survival])
    return Weights(np.append(first, times), of_survival, none, none, _expected(curves, first)[:, 0])


def survival(measure: Measure, curves: Curves, time: float, last: float) -> Weights:
    time = max(time, measure.given)
    return _weights(curves, measure.given, time, _expected(curves, time))


def hazard(measure: Measure, curves: Curves, time: float, last: float) -> Weights:
    assert curves.people is not None
    expected = _expected(curves, time)[:, 0]
    other_deaths = expected * curves.people.hazard(time) * curves.time_unit
    return _weights(curves, time, time, other_deaths)._replace(of_density=expected)


def time_lived(measure: Measure, curves: Curves, horizon: float, last: float) -> Weights:
    nodes, widths = _rule(measure, curves, min(horizon, last))
    worth = widths * np.exp(-measure.discount * (nodes - measure.given)) / curves.time_unit
    return _weights(curves, measure.given, nodes, _expected(curves, nodes) * worth)


def time_lost(measure: Measure, curves: Curves, _: float, last: float) -> Weights:
    """A group's is the mean of its survivors' own losses."""
    lived = time_lived(measure, curves, math.inf, last)
    of_survival = -lived.of_survival
    of_survival[:, 0] = lived.of_survival.sum(axis=1)
    return lived._replace(of_survival=of_survival)


def other_deaths(measure: Measure, curves: Curves, time: float, last: float) -> Weights:
    """∫S_p dF*. Each node stands for a cell as wide as its weight, whose F* is exact."""
    nodes, widths = _rule(measure, curves, min(time, last))
    expected = _expected(curves, np.append(0.0, np.cumsum(widths)))
    return _weights(curves, 0.0, nodes, -np.diff(expected, axis=1))


def disease_deaths(measure: Measure, curves: Curves, time: float, last: float) -> Weights:
    """All who are neither dead of other causes nor alive."""
    time = min(time, last)
    others = other_deaths(measure, curves, time, last)
    of_survival = np.hstack([others.of_survival[:, 1:], _expected(curves, time)])
    weights = _weights(curves, 0.0, np.append(others.times[1:], time), -of_survival)
    return weights._replace(constant=of_survival.sum(axis=1))


def _suited(measure: Measure, curves: Curves, time: float, last: float) -> Measure:
    """With the panels that these rows need, if it is an integral."""
    if not measure.is_integral:
        return measure
    end = last if measure.weigh is time_lost else min(time, last)
    begin, x = measure.given, measure.estimate
    edges = _further_edges(curves, x, begin, max(end, begin), measure.discount)
    return attrs.evolve(measure, edges=edges)


def _chunks(measure: Measure, curves: Curves, time: float, last: float) -> list[np.ndarray]:
    size = CELLS_AT_ONCE // measure.weigh(measure, curves.take([0]), time, last).times.size + 1
    return np.split(np.arange(len(curves)), np.arange(size, len(curves), size))


def of_rows(measure: Measure, curves: Curves, times: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The logarithm for each row, at its own time."""
    logarithms = np.empty(len(curves))
    if not len(curves):
        return logarithms

    def parts() -> Any:
        last = measure.last_time(curves)
        for time in np.unique(times):
            rows = np.flatnonzero(times == time)
            suited = _suited(measure, curves.take(rows), time, last)
            for chunk in _chunks(suited, curves.take(rows), time, last):
                some = curves.take(rows[chunk])
                yield rows[chunk], some, suited.weigh(suited, some, time, last)

    key = (measure, times.tobytes())
    if len(curves) <= KEPT_ROWS and key not in curves.memo:
        curves.memo[key] = list(parts())
    for rows, some, weights in curves.memo.get(key) or parts():
        above, below = weights.sums(some, x)
        logarithms[rows] = np.log(above / below)
    return logarithms


class _Summed(NamedTuple):
    """A group's distinct covariates, their weights, and what makes their ratio the group's."""

    curves: Curves
    weights: Weights
    offset: float = 0.0

    def logarithm(self, x: np.ndarray) -> float:
        above, below = self.weights.sums(self.curves, x)
        return np.log(above.sum() / below.sum()) + self.offset


def _owners(curves: Curves) -> np.ndarray:
    """For sorted rows, a count that goes up where the covariates change."""
    return np.append(0, np.cumsum(np.diff(curves.design).any(axis=0)))


def _merge(
    measure: Measure, curves: Curves, shares: np.ndarray, time: float, last: float
) -> _Summed:
    owner = _owners(curves)
    count, total = owner[-1] + 1, None
    for rows in _chunks(measure, curves, time, last):
        weights = measure.weigh(measure, curves.take(rows), time, last)
        part = weights.merged(shares[rows], owner[rows], count)
        total = part if total is None else Weights(part.times, *map(np.add, total[1:], part[1:]))
    assert total is not None
    return _Summed(curves.take(np.searchsorted(owner, np.arange(count))), total)


def _in_order(curves: Curves, shares: np.ndarray) -> tuple[Curves, np.ndarray]:
    """Sorted by their covariates, so that the rows' own order does not matter."""
    own = (
        [] if curves.people is None else [curves.people.year, curves.people.age, curves.people.sex]
    )
    order = np.lexsort([shares, *own, *curves.design])
    return curves.take(order), shares[order]


def _sum_group(
    measure: Measure, curves: Curves, shares: np.ndarray, time: float, last: float
) -> _Summed:
    """Of rows in that order."""
    measure = _suited(measure, curves, time, last)
    if _owners(curves)[-1] < measure.followed_rows:
        return _merge(measure, curves, shares, time, last)
    totals = np.zeros(2)
    for rows in _chunks(measure, curves, time, last):
        some = curves.take(rows)
        sums = measure.weigh(measure, some, time, last).sums(some, measure.estimate)
        totals += np.array(sums) @ shares[rows]
    marks = (np.arange(measure.followed_rows) + 0.5) / measure.followed_rows * shares.sum()
    followed = curves.take(np.searchsorted(np.cumsum(shares), marks))
    summed = _merge(measure, followed, np.ones(marks.size), time, last)
    offset = np.log(totals[0] / totals[1]) - summed.logarithm(measure.estimate)
    return summed._replace(offset=float(np.nan_to_num(offset)))


class _SummedCurve(NamedTuple):
    """A group's survival or hazard at many times, with a column of weights for each."""

    curves: Curves
    times: np.ndarray
    given: float | None  # the time at which `alive` holds; None if that is each time itself
    of_survival: np.ndarray
    of_density: np.ndarray | None
    alive: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, measure: Measure, sums: list[_Summed]) -> _SummedCurve:
        def stacked(column: Callable[[Weights], np.ndarray]) -> np.ndarray:
            return np.column_stack([column(one.weights) for one in sums])

        is_hazard = measure.weigh is hazard
        return cls(
            curves=sums[0].curves,
            times=np.array([one.weights.times[1] for one in sums]),
            given=None if is_hazard else measure.given,
            of_survival=stacked(lambda weights: weights.of_survival[:, 1]),
            of_density=stacked(lambda weights: weights.of_density) if is_hazard else None,
            alive=stacked(lambda weights: weights.alive),
            offsets=np.array([one.offset for one in sums]),
        )

    def logarithm(self, x: np.ndarray) -> np.ndarray:
        curves, times = self.curves, self.times
        table, is_rough = curves.rough_survival(x, times)
        if is_rough.any():
            table[:, is_rough] = curves.survival_table(x, times[is_rough])
        above = np.einsum("ij,ij->j", self.of_survival, table)
        if self.of_density is not None:
            above += np.einsum(
                "ij,ij->j", self.of_density, np.exp(curves.log_table(x, event_at(times)))
            )
        if self.given is None:
            return np.log(above / np.einsum("ij,ij->j", self.alive, table)) + self.offsets
        below = np.exp(curves.log_survival(x, self.given)) @ self.alive
        return np.where(times == self.given, 0.0, np.log(above / below) + self.offsets)


def of_group(
    measure: Measure, curves: Curves, shares: np.ndarray, times: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """The logarithm for the rows' averaged curve, at each time."""
    key = measure, times.tobytes()
    if key not in curves.memo:
        rows, last = _in_order(curves, shares), measure.last_time(curves)
        sums = [_sum_group(measure, *rows, time, last) for time in times.tolist()]
        is_curve = len(sums) > 1 and not measure.is_integral
        curves.memo[key] = [_SummedCurve.of(measure, sums)] if is_curve else sums
    return np.hstack([part.logarithm(x) for part in curves.memo[key]])


def as_sums(
    measure: Measure, curves: Curves, shares: np.ndarray, time: float
) -> tuple[list[Sum | None], float] | None:
    """For compiled code: two means of the kernel's terms, and the log factor of their ratio."""
    rows_in_order, last = _in_order(curves, shares), measure.last_time(curves)
    curves, weights, offset = _sum_group(measure, *rows_in_order, time, last)
    first, later = weights.times[0], weights.of_survival[:, 1:]
    rows, nodes = np.nonzero(later)
    if weights.of_density.any() or not rows.size:
        return None
    term = no_event_by(weights.times[1:][nodes])
    if later.min() < 0:  # each such S_p is taken from that at the first time
        term = event_between(first, term.time)
    above = Sum(curves.take(rows), term, np.abs(later[rows, nodes]))
    below = Sum(curves, no_event_by(first), weights.alive)
    return [above, below], math.log(above.weights.sum() / below.weights.sum()) + offset
