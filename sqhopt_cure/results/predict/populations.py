"""Whom a prediction is for: each of some rows, or a group with its averaged curve.

Both kinds give a quantity's logarithm at each of a question's points, in the solver's unit of time.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...data.kinds import CENSORED
from ...model.curves import Curves, Term
from ...model.quadrature import rough_rule
from ...model.targets import Sum
from ...model.time_axis import TimeAxis
from . import lifetimes
from .quantities import QUANTITIES, Form, Question
from .roots import LOG_TIME_RANGE, TOLERANCE, first_reaching

_MANY_ROWS = 64  # with fewer, interpolation saves nothing
_CELLS_AT_ONCE = 2_000_000  # rows times times
_GLANCE = 1000  # rows in which equal ones show themselves, without a sort of them all
_REPEATED = 0.1  # of those: with more repeats, merging pays


def _all_cause_quantiles(curves: Curves, x: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    level = np.broadcast_to(np.log1p(-probabilities), len(curves))

    def excess(log_time: np.ndarray, rows: np.ndarray) -> np.ndarray:
        some, time = curves.take(rows), curves.time_unit * np.exp(log_time)
        assert some.people is not None
        return level[rows] - (some.log_survival(x, time) - some.people.cumulative_hazard(time))

    found = first_reaching(excess, -LOG_TIME_RANGE, LOG_TIME_RANGE, len(curves))
    return curves.time_unit * np.exp(found)


class EachRow(NamedTuple):
    """One row for each point."""

    curves: Curves

    def take(self, chosen: Any) -> EachRow:
        return EachRow(self.curves.take(chosen))

    def thinned(self, x: np.ndarray, most: int) -> EachRow:
        return self

    def with_axis(self, axis: TimeAxis) -> EachRow:
        return EachRow(self.curves.with_axis(axis))

    def group(self, k: int) -> Group:
        return Group(self.curves.take([k]), np.ones(1))

    def logarithm(self, question: Question, x: np.ndarray) -> np.ndarray:
        quantity, points, uncured = question
        curves = self.curves
        if quantity.measure is not None:
            return lifetimes.of_rows(quantity.measure, curves, points, x)
        if quantity.form is Form.CROSSING and quantity.reads_people:
            return np.log(_all_cause_quantiles(curves, x, points) / curves.time_unit)
        if quantity.form is Form.CROSSING:
            return np.log(curves.time_to_cure(x, points) / curves.time_unit)
        if quantity.form is Form.INVERSE:
            return np.log(curves.quantile(x, points, uncured) / curves.time_unit)
        if quantity.form is Form.INTEGRAL:
            return np.log(curves.restricted_mean(x, points, uncured) / curves.time_unit)
        above, below = quantity.ratio(points, uncured)
        if below is None:
            return curves.log_of(x, above)
        return curves.log_of(x, above) - curves.log_of(x, below)


def _log_mean(logarithms: np.ndarray, weights: np.ndarray) -> Any:
    """Along the first axis, of numbers given as logarithms. One near 1 keeps its digits."""
    if len(logarithms) == 1:
        return logarithms[0]
    top = logarithms.max(axis=0)
    with np.errstate(all="ignore"):
        below, shares = logarithms - top, weights / weights.sum()
        shortfall = shares @ np.expm1(below)
        rest = np.log1p(shortfall)
        if not np.all(shortfall > -0.5):
            rest = np.where(shortfall > -0.5, rest, np.log(shares @ np.exp(below)))
    return top + np.where(np.isfinite(top), rest, 0.0)


class Group(NamedTuple):
    """The same weighted rows for every point. Make one with `of`."""

    curves: Curves
    weights: np.ndarray

    @classmethod
    def of(cls, curves: Curves, weights: np.ndarray | None) -> Group:
        """Equal rows are merged, and those of no weight left out."""
        if weights is None:
            weights = np.ones(len(curves))
        elif not weights.all():
            used = np.flatnonzero(weights)
            curves, weights = curves.take(used), weights[used]
        if not curves.has_one_stratum:  # which is the kernel's quickest order
            order = np.argsort(curves.stratum, kind="stable")
            curves, weights = curves.take(order), weights[order]
        if curves.people is not None:  # who differ in more than their covariates
            return cls(curves, weights)
        if not len(curves.design):
            return cls(curves.take([0]), np.ones(1))
        mixed = np.sqrt(np.arange(2, len(curves.design) + 2)) @ curves.design[:, :_GLANCE]
        mixed.sort()
        if np.count_nonzero(mixed[1:] == mixed[:-1]) > _REPEATED * mixed.size:
            order = np.lexsort(curves.design)
            is_new = np.append(True, np.diff(curves.design[:, order]).any(axis=0))
            weights = np.add.reduceat(weights[order], np.flatnonzero(is_new))
            curves = curves.take(order[is_new])
        return cls(curves, weights)

    def take(self, chosen: Any) -> Group:
        return self

    def group(self, k: int) -> Group:
        return self

    def thinned(self, x: np.ndarray, most: int) -> Group:
        """A few rows, evenly spread over the group by cure rate, that move as it does."""
        if len(self.curves) <= most or not self.curves.has_one_stratum:
            return self
        order = np.lexsort([*self.curves.design, self.curves.log_cure(x)])
        marks = (np.arange(most) + 0.5) / most * self.weights.sum()
        chosen = order[np.searchsorted(np.cumsum(self.weights[order]), marks)]
        return Group(self.curves.take(chosen), np.ones(most))

    def with_axis(self, axis: TimeAxis) -> Group:
        return Group(self.curves.with_axis(axis), self.weights)

    def log_mean(self, x: np.ndarray, term: Term | None) -> Any:
        """One for each of the term's times."""
        if term is None:
            return 0.0
        if np.ndim(term.time) == 0:
            return _log_mean(self.curves.log_of(x, term), self.weights)
        times = np.asarray(term.time)
        means, is_rough = np.empty(times.size), np.ones(times.size, dtype=bool)
        for some in np.array_split(np.arange(times.size), self._count_parts(times.size)):
            if term.kind == CENSORED and len(self.curves) >= _MANY_ROWS:
                table, is_rough[some] = self.curves.rough_survival(x, times[some])
                means[some] = np.log(self.weights @ table / self.weights.sum())
            if (rough := some[is_rough[some]]).size:
                logarithms = self.curves.log_table(x, term._replace(time=times[rough]))
                means[rough] = _log_mean(logarithms, self.weights)
        return means

    def _count_parts(self, times: int) -> int:
        return min(1 + times * len(self.curves) // _CELLS_AT_ONCE, times)

    def _log_ratio(self, question: Question, x: np.ndarray, time: Any) -> Any:
        above, below = question.quantity.ratio(time, question.uncured)
        return self.log_mean(x, above) - self.log_mean(x, below)

    def _log_integral(self, question: Question, x: np.ndarray, time: float) -> float:
        """The mean of the rows' own, each weighted by its share of the ratio's denominator."""
        each = EachRow(self.curves).logarithm(question._replace(points=np.array(time)), x)
        _, below = question.quantity.ratio(time, question.uncured)
        if below is not None:
            each += self.curves.log_of(x, below)
        return _log_mean(each, self.weights) - self.log_mean(x, below)

    def _log_inverse(self, question: Question, x: np.ndarray, probability: float) -> float:
        from scipy.optimize import brentq

        unit, level = self.curves.time_unit, np.log1p(-probability)
        own = EachRow(self.curves).logarithm(question._replace(points=np.array(probability)), x)
        # The group's time lies among its rows' own.
        early, late = own.min(), own.max()
        if early == late or self._log_ratio(question, x, math.inf) >= level:
            return late

        def excess(log_time: float) -> float:
            return np.fmax(self._log_ratio(question, x, unit * np.exp(log_time)) - level, -1e3)

        early, late = early - 1e-9, min(late + 1e-9, 690.0 - math.log(unit))
        if not excess(early) > 0 > excess(late):
            return late if excess(late) >= 0 else early
        return brentq(excess, early, late, xtol=TOLERANCE, disp=False)

    def _log_crossing(self, question: Question, x: np.ndarray, probability: float) -> float:
        from scipy.optimize import brentq

        curves, level = self.curves, np.log1p(-probability)

        def excess(log_time: float) -> float:
            time = curves.time_unit * math.exp(log_time)
            if curves.people is None:
                return np.fmax(self._log_ratio(question, x, time) - level, -1e3)
            logarithms = curves.log_survival(x, time) - curves.people.cumulative_hazard(time)
            return np.fmax(_log_mean(logarithms, self.weights) - level, -1e3)

        if probability == 0 or not excess(-LOG_TIME_RANGE) > 0:
            return -math.inf
        if probability == 1 or excess(LOG_TIME_RANGE) >= 0 or self._has_no_cure(question):
            return math.inf
        return brentq(excess, -LOG_TIME_RANGE, LOG_TIME_RANGE, xtol=TOLERANCE, disp=False)

    def _has_no_cure(self, question: Question) -> bool:
        """So that the time to cure never comes."""
        is_of_cure = question.quantity.ratio is QUANTITIES["time_to_cure"].ratio
        return is_of_cure and not self.curves.parameters.model.may_level_off

    def logarithm(self, question: Question, x: np.ndarray) -> np.ndarray:
        quantity, points, _ = question
        if quantity.measure is not None:
            return lifetimes.of_group(quantity.measure, self.curves, self.weights, points, x)
        if quantity.form is Form.VALUE and points.size > 1:
            return np.broadcast_to(self._log_ratio(question, x, points), points.shape).copy()
        at_point = {
            Form.CROSSING: self._log_crossing,
            Form.VALUE: self._log_ratio,
            Form.INTEGRAL: self._log_integral,
            Form.INVERSE: self._log_inverse,
        }[quantity.form]
        return np.array([at_point(question, x, point) for point in points])

    def as_sums(self, question: Question, time: float) -> tuple[list[Sum | None], float] | None:
        """`sums` and the log factor of their ratio, if the prediction has that form."""
        form, measure = question.quantity.form, question.quantity.measure
        if not self.curves.has_kernel:
            return None
        if measure is not None:
            return lifetimes.as_sums(measure, self.curves, self.weights, time)
        if form is Form.VALUE:
            return self.sums(question, time), 0.0
        if form is Form.INTEGRAL and math.isfinite(time):
            return self.sums(question, time), math.log(time / self.curves.time_unit)
        return None

    def sums(self, question: Question, time: float) -> list[Sum | None]:
        """Those above and below the ratio. For an integral, the first is the mean up to `time`."""
        above, below = question.quantity.ratio(time, question.uncured)
        upper = Sum(self.curves, above, self.weights)
        if question.quantity.form is Form.INTEGRAL:
            nodes, shares = rough_rule(time / self.curves.time_unit)
            rows = np.repeat(np.arange(len(self.curves)), nodes.size)
            times = np.tile(time * nodes, len(self.curves))
            above, _ = question.quantity.ratio(times, question.uncured)
            weights = np.outer(self.weights, shares).ravel()
            upper = Sum(self.curves.take(rows), above, weights)
        return [upper, None if below is None else Sum(self.curves, below, self.weights)]


Subjects: TypeAlias = EachRow | Group
