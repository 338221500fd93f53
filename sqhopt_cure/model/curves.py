"""The model's curves for given covariates. They come from the likelihood's own kernel."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..data.columns import Columns
from ..data.kinds import CENSORED, EVENT, INTERVAL
from ..data.life.rates import People
from ..data.sample import Sample
from .design import expanded
from .interpolation import interpolated
from .kernel.records import COVARIATES, LOG_TIME, LOG_UPPER, Kernel
from .kernel.value import invert, terms
from .parameters import Parameters
from .quadrature import Rule
from .time_axis import TimeAxis

_NODES_AT_ONCE = 170_000
_SHARING_ROWS = 64  # with so many rows to a horizon, their integrals are interpolated
_EXTREME = 1e-3
_SURE = 1 - 1e-14  # the quantile of the uncured that stands for infinity
_LATEST = 600.0  # and the logarithm of the time that does


class Term(NamedTuple):
    """Something that can be observed, whose probability or density the kernel gives."""

    kind: int
    time: ArrayLike
    upper: ArrayLike = 1.0


def event_at(time: ArrayLike) -> Term:
    return Term(EVENT, time)


def no_event_by(time: ArrayLike) -> Term:
    return Term(CENSORED, time)


def event_after(time: ArrayLike) -> Term:
    """Which only the uncured have."""
    return Term(INTERVAL, time, math.inf)


def event_between(time: ArrayLike, upper: ArrayLike) -> Term:
    return Term(INTERVAL, time, upper)


CURED, UNCURED = no_event_by(math.inf), event_after(0.0)


class Curves:
    """Each method takes the solver's parameters `x`, and one time or probability for each row.

    `design` is in the solver's units, as `model.design` lays it out. `people` match the rows to a
    life table, and `memo` keeps what predictions have worked out for them.
    """

    has_kernel = True  # so that compiled code can follow its terms

    def __init__(
        self, parameters: Parameters, design: np.ndarray, people: People | None = None
    ) -> None:
        self.parameters, self.design, self.people = parameters, design, people
        self.memo: dict[Any, Any] = {}
        self.axis, self.time_unit = parameters.axis, parameters.units.time_unit
        self.stratum: Any = 0  # of all the rows, or else of each
        if parameters.model.strata is not None and len(self):
            codes = design[-1].astype(int)
            self.stratum = int(codes[0]) if codes.min() == codes.max() else codes
            self.axis = self.axis.of_strata(self.stratum)

    @classmethod
    def of(
        cls,
        parameters: Parameters,
        columns: Mapping[str, Columns],
        rows: int,
        people: People | None = None,
    ) -> Curves:
        """From each predictor's columns, in the user's units."""
        model, units = parameters.model, parameters.units
        design = np.empty((model.count_lines(units.coded), rows))
        model.fill_design(design, columns, slice(None), units)
        return cls(parameters, design, people)

    @classmethod
    def of_sample(cls, parameters: Parameters, sample: Sample, with_people: bool = False) -> Curves:
        return cls.of(
            parameters, sample.columns, len(sample), sample.people if with_people else None
        )

    def __len__(self) -> int:
        return self.design.shape[1]

    def like(
        self, design: np.ndarray, people: People | None = None, parameters: Parameters | None = None
    ) -> Curves:
        """Curves of this kind for other rows."""
        return Curves(parameters or self.parameters, design, people)

    @property
    def kinks(self) -> np.ndarray:
        """The times at which the hazard is not smooth."""
        return self.parameters.model.knots

    def predictors(self, x: np.ndarray) -> tuple[list[range], np.ndarray]:
        """Of an uncoded design: each linear predictor's lines, and the lines' coefficients."""
        return [
            predictor.span for predictor in self.parameters.model.predictors if predictor.span
        ], x

    def take(self, rows: ArrayLike) -> Curves:
        rows = np.asarray(rows)
        people = None if self.people is None else self.people[rows]
        return self.like(self.design[:, rows], people)

    @property
    def has_one_stratum(self) -> bool:
        return isinstance(self.stratum, int)

    @functools.cached_property
    def by_stratum(self) -> list[tuple[np.ndarray, Curves]]:
        """Each one's rows, and their curves."""
        order = np.argsort(self.stratum, kind="stable")
        parts = np.split(order, 1 + np.flatnonzero(np.diff(self.stratum[order])))
        return [(rows, self.take(rows)) for rows in parts]

    def _stratum_by_stratum(self, function: Callable[[Curves, Any], np.ndarray]) -> np.ndarray:
        """The values of `function(curves, rows)`, in the order of the rows."""
        order = np.concatenate([rows for rows, _ in self.by_stratum])
        values = np.concatenate([function(some, rows) for rows, some in self.by_stratum])
        return values[np.argsort(order)]

    def uncoded(self) -> Curves:
        """The same, with a line of the design for each coefficient."""
        units = self.parameters.units
        if not units.coded:
            return self
        parameters = attrs.evolve(self.parameters, units=attrs.evolve(units, coded=()))
        return Curves(parameters, expanded(self.design, units), self.people)

    def in_centres(self, x: np.ndarray, frailties: np.ndarray) -> tuple[Curves, np.ndarray]:
        """For rows whose frailties are known: curves, and the parameters that go with them."""
        rows, span, x = self.uncoded(), self.parameters.model.cure.span, x.copy()
        design = rows.design.copy()
        design[span.start] = x[span] @ design[span] + frailties
        x[span], x[self.parameters.model.frailty_index] = np.eye(len(span))[0], 0.0
        return rows.like(design, self.people), x

    def with_axis(self, axis: TimeAxis) -> Curves:
        if axis is self.parameters.axis:
            return self
        return self.like(self.design, self.people, attrs.evolve(self.parameters, axis=axis))

    def columns(self, term: Term, x: np.ndarray | None = None) -> np.ndarray:
        """The kernel's columns for these rows, if this is what was observed of each.

        The time axis follows the parameters `x`.
        """
        columns = np.empty((COVARIATES + len(self.design), len(self)))
        columns[:COVARIATES], columns[COVARIATES:] = 1.0, self.design
        columns[LOG_TIME] = self.axis.to_kernel(x, term.time, self.time_unit, term.kind == EVENT)
        if term.kind == INTERVAL:
            columns[LOG_UPPER] = self.axis.to_kernel(x, term.upper, self.time_unit)
        if self.parameters.model.defective:  # at infinity, the kernel takes a baseline to be 0
            columns[[LOG_TIME, LOG_UPPER]] = np.minimum(columns[[LOG_TIME, LOG_UPPER]], _LATEST)
        return columns

    def _kernel(self, term: Term, x: np.ndarray) -> Kernel:
        events = len(self) if term.kind == EVENT else 0
        before_intervals = 0 if term.kind == INTERVAL else len(self)
        return self.parameters.kernel(self.columns(term, x), (events, before_intervals, len(self)))

    def log_of(self, x: np.ndarray, term: Term) -> np.ndarray:
        """The log probability of a term; for an event, its log density in the solver's time."""
        logarithms = terms(x, self._kernel(term, x))
        if term.kind == CENSORED:
            return logarithms
        return np.fmax(logarithms, -math.inf)  # NaN here is ∞ − ∞: nobody is left

    def log_cure(self, x: np.ndarray) -> np.ndarray:
        return self.log_of(x, CURED)

    def log_survival(self, x: np.ndarray, time: ArrayLike, uncured: bool = False) -> np.ndarray:
        if not uncured:
            return self.log_of(x, no_event_by(time))
        return np.minimum(self.log_of(x, event_after(time)) - self.log_of(x, UNCURED), 0.0)

    def smoothly(self, x: np.ndarray, function: Callable[[Curves], np.ndarray]) -> np.ndarray:
        """A function of rows, interpolated between their linear predictors if that is quicker."""
        if not self.has_one_stratum:
            return self._stratum_by_stratum(lambda some, _: some.smoothly(x, function))
        rows = self.uncoded()
        return interpolated(lambda d: function(rows.like(d)), rows.design, *rows.predictors(x))

    def log_table(self, x: np.ndarray, term: Term) -> np.ndarray:
        """`log_of` with a line for each row, at all of the term's times."""
        times, size = np.atleast_1d(term.time), max(_NODES_AT_ONCE // np.size(term.time), 1)
        table = np.empty((len(self), times.size))
        for first in range(0, len(self), size):
            design = self.design[:, first : first + size]
            repeated = Curves(self.parameters, np.repeat(design, times.size, axis=1))
            tiled = term._replace(time=np.tile(times, design.shape[1]))
            table[first : first + size] = repeated.log_of(x, tiled).reshape(-1, times.size)
        return table

    def survival_table(self, x: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.exp(self.log_table(x, no_event_by(times)))

    def interpolated_survival(self, x: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The same to about 1e-10, and far quicker for many rows."""
        return np.clip(self.smoothly(x, lambda some: some.survival_table(x, times)), 0.0, 1.0)

    def rough_survival(self, x: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That, and a mask of the times when all are so near 0 or 1 that more digits are needed."""
        table = self.interpolated_survival(x, times)
        return table, ~((table.max(axis=0) > _EXTREME) & (table.min(axis=0) < 1 - _EXTREME))

    def quantile(self, x: np.ndarray, probability: ArrayLike, uncured: bool = False) -> np.ndarray:
        """The time by which this share has had the event; infinite if it never does."""
        share = np.broadcast_to(probability, len(self)).astype(float)
        if not self.has_one_stratum:
            return self._stratum_by_stratum(lambda some, k: some.quantile(x, share[k], uncured))
        log_cure = self.log_cure(x)
        with np.errstate(divide="ignore"):
            if uncured:
                target = np.log1p(share * np.expm1(log_cure))
                never = np.zeros(len(self), dtype=bool)
            else:
                target = np.log1p(-share)
                never = target <= log_cure
        found = invert(np.array(x), self._kernel(no_event_by(1.0), x), target)
        time = self.axis.from_kernel(x, found, self.time_unit)
        time[share == 1] = self.axis.end
        time[never] = math.inf
        time[share == 0] = 0.0
        return time

    def time_to_cure(self, x: np.ndarray, probability: ArrayLike) -> np.ndarray:
        """When this share of those without the event are cured."""
        with np.errstate(divide="ignore", invalid="ignore"):
            log_survival = np.fmin(self.log_cure(x) - np.log(probability), 0.0)
        return self.quantile(x, -np.expm1(log_survival))

    def _integral(self, x: np.ndarray, rule: Rule, uncured: bool) -> np.ndarray:
        """Σ weight·S for each row, by a rule in the kernel's time."""
        shape = (len(self), rule[0].shape[-1])
        repeated = Curves(self.parameters, np.repeat(self.design, shape[1], axis=1))
        kernel = repeated._kernel(UNCURED if uncured else CURED, x)
        kernel.columns[LOG_TIME].reshape(shape)[:] = rule[0]
        logarithms = terms(x, kernel).reshape(shape)
        if uncured:  # as in `log_survival`
            logarithms = np.fmax(logarithms, -math.inf) - self.log_of(x, UNCURED)[:, None]
            logarithms = np.minimum(logarithms, 0.0)
        return np.sum(np.exp(logarithms) * rule[1], axis=1)

    def restricted_mean(self, x: np.ndarray, time: ArrayLike, uncured: bool = False) -> np.ndarray:
        """The integral of survival up to `time`."""
        horizon = np.broadcast_to(time, len(self))
        if not self.has_one_stratum:
            return self._stratum_by_stratum(
                lambda some, rows: some.restricted_mean(x, horizon[rows], uncured)
            )
        horizons, position = np.unique(horizon, return_inverse=True)
        if horizons.size * _SHARING_ROWS > len(self):
            return self._restricted_mean(x, horizon, uncured)
        mean = np.empty(len(self))
        for k, shared in enumerate(horizons):
            rows = np.flatnonzero(position == k)
            mean[rows] = self.take(rows)._shared_mean(x, shared, uncured)
        return mean

    def _shared_mean(self, x: np.ndarray, horizon: float, uncured: bool) -> np.ndarray:
        """For many rows with one horizon."""
        if uncured:
            horizon = min(horizon, self.axis.end)
        if math.isfinite(horizon):
            rule = self.axis.shared_rule(x, horizon, self.parameters.model.knots, self.time_unit)
            mean = functools.partial(Curves._integral_in_parts, x=x, rule=rule, uncured=uncured)
        elif self.parameters.model.family.has_cure and not uncured:
            return np.full(len(self), math.inf)
        else:
            mean = functools.partial(Curves._restricted_mean, x=x, time=horizon, uncured=uncured)
        with np.errstate(divide="ignore"):
            return np.exp(self.smoothly(x, lambda some: np.log(mean(some))))

    def _integral_in_parts(self, x: np.ndarray, rule: Rule, uncured: bool) -> np.ndarray:
        parts = self._parts(rule[0].size)
        return np.concatenate([self.take(rows)._integral(x, rule, uncured) for rows in parts])

    def _parts(self, nodes: int) -> list[np.ndarray]:
        """The rows in parts that are small enough to be evaluated at so many nodes each."""
        size = max(_NODES_AT_ONCE // nodes, 1)
        return [np.arange(k, min(k + size, len(self))) for k in range(0, len(self), size)]

    def _restricted_mean(self, x: np.ndarray, time: ArrayLike, uncured: bool) -> np.ndarray:
        horizon = np.broadcast_to(time, len(self)).astype(float)
        endless = np.isinf(horizon)
        if endless.any():
            horizon[endless] = self.quantile(x, _SURE, uncured=True)[endless]
        mean = np.empty(len(self))
        knots = self.parameters.model.knots
        for rows in self._parts(self.axis.rule_size):
            rule = self.axis.rule(x, horizon[rows], knots, self.time_unit)
            mean[rows] = self.take(rows)._integral(x, rule, uncured)
        # The cured live for ever, and a tail whose last sliver still counts has no mean.
        if uncured or not self.parameters.model.family.has_cure:
            some_cured = not uncured and self.log_cure(x) > -_LATEST
            endless &= some_cured | (horizon * (1 - _SURE) > 0.01 * mean)
        mean[endless] = math.inf
        return mean
