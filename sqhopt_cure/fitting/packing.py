"""Arrange a sample's rows for the kernel, and choose the units that the solver works in."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection
from typing import NamedTuple

import attrs
import numpy as np

from ..data.columns import Columns, coded_spans
from ..data.kinds import CENSORED, EVENT, INTERVAL
from ..data.sample import Sample
from ..data.strata import STRATA
from ..data.subsample import stride
from ..model.design import Units
from ..model.kernel.records import BACKGROUND, COVARIATES, LOG_TIME, LOG_UPPER, WEIGHT
from ..model.specification import Model
from .merging import Ends, merged

# An interval narrower than this share of its end is an event at its midpoint, times its width.
# That is exact to 1e-10, where the difference of two survivals no longer is.
NARROW = 1e-5
LEVEL = 1e-14  # a spread this small beside the mean is rounding


class RowsByKind(NamedTuple):
    """Positions in the sample. A row that enters late is also among those of its own kind."""

    events: np.ndarray
    censored: np.ndarray
    late: np.ndarray
    intervals: np.ndarray


@attrs.frozen(eq=False, slots=False, kw_only=True)
class PackedRows:
    """The fields are the kernel's, and `source` holds the sample's row behind each of its rows."""

    columns: np.ndarray
    ends: tuple[int, int, int]
    has_background: bool
    constant: float
    source: np.ndarray
    packed_for: Model

    @staticmethod
    def sorted_rows(sample: Sample, rows: RowsByKind) -> RowsByKind:
        """The order in which the kernel takes the rows of each kind."""
        if STRATA not in sample.columns:
            return rows
        return RowsByKind(*(some[np.argsort(sample.stratum[some], kind="stable")] for some in rows))

    @functools.cached_property
    def distinct(self) -> tuple[np.ndarray, Ends]:
        """The columns and the ends with identical rows merged, if that saves much."""
        return merged(self.columns, self.ends)

    def reweighted(self, factors: np.ndarray) -> PackedRows:
        """With each of the sample's rows counted this many times as much."""
        factors = factors[self.source]
        kept = np.flatnonzero(factors)
        columns = self.columns.take(kept, axis=1)
        columns[WEIGHT] *= factors[kept]
        ends = tuple(np.searchsorted(kept, self.ends).tolist())
        return attrs.evolve(self, columns=columns, ends=ends, source=self.source[kept])


class _Order(NamedTuple):
    """The sample's row behind each of the kernel's, and where the kernel has each kind."""

    source: np.ndarray
    events: slice
    entries: slice  # after the censored rows
    intervals: slice


def _arrange(sample: Sample, form: type[PackedRows]) -> _Order:
    """Rows that add nothing are left out: those of no weight, and those censored as they enter."""
    kind = sample.kind
    entry = 0.0 if sample.entry is None else sample.entry
    used = (kind != CENSORED) | (sample.time > entry)
    if sample.weights is not None:
        used &= sample.weights > 0
    if sample.upper is not None:
        narrow = (kind == INTERVAL) & (sample.time > (1 - NARROW) * sample.upper)
        kind = np.where(narrow, EVENT, kind)
    events = np.flatnonzero(used & (kind == EVENT))
    censored = np.flatnonzero(used & (kind == CENSORED))
    intervals = np.flatnonzero(used & (kind == INTERVAL))
    late = np.empty(0, dtype=int)
    if sample.entry is not None:
        late = np.flatnonzero(used & (sample.entry > 0))
    events, censored, late, intervals = form.sorted_rows(
        sample, RowsByKind(events, censored, late, intervals)
    )
    first_entry = events.size + censored.size
    source = np.concatenate([events, censored, late, intervals])
    return _Order(
        source=source,
        events=slice(0, events.size),
        entries=slice(first_entry, first_entry + late.size),
        intervals=slice(first_entry + late.size, source.size),
    )


def _fill_outcome(columns: np.ndarray, sample: Sample, order: _Order) -> float:
    """Write times and weights, and return what narrow intervals add to the log-likelihood."""
    source, events = order.source, order.events
    time, weight, constant = columns[LOG_TIME], columns[WEIGHT], 0.0
    sample.time.take(source, out=time, mode="clip")  # which, unlike the default, needs no buffer
    weight[:] = 1.0 if sample.weights is None else sample.weights[source]
    if sample.entry is not None:
        time[order.entries] = sample.entry[source[order.entries]]
        weight[order.entries] *= -1
    if sample.background is not None:
        columns[BACKGROUND, events] = sample.background[source[events]]
    if sample.upper is not None:
        columns[LOG_UPPER, order.intervals] = np.log(sample.upper[source[order.intervals]])
        width = sample.upper[source[events]] - time[events]  # 0 for an exact time
        time[events] += width / 2
        if sample.background is not None:
            columns[BACKGROUND, events] /= np.where(width > 0, width, 1.0)
            columns[BACKGROUND, order.intervals] = sample.background[source[order.intervals]]
        constant = weight[events] @ np.log(np.where(width > 0, width, 1.0))
    with np.errstate(divide="ignore"):
        np.log(time, out=time)
    return constant


def _centred(model: Model, fixed: Collection[int]) -> np.ndarray:
    """A mask of the coefficients whose covariate's mean a free parameter can absorb."""
    centred = np.zeros(model.n_coefficients, dtype=bool)
    if model.intercept is not None and model.intercept not in fixed:
        centred[model.cure.span] = True
        centred[model.intercept] = False
    absorbing = [k for k, p in model.shared.items() if p.time_power or p.hazard_power]
    if model.distribution.built_in and not any(k in fixed for k in absorbing):
        centred[model.latency.span] = True
    if not any(k in fixed for k in model.shape_powers):
        centred[model.shape.span] = True
    return centred


def _scale_of_levels(codes: np.ndarray, count: int) -> np.ndarray:
    """The root mean square of each of a factor's columns; 1 for a level without rows."""
    sizes = np.bincount(codes + 1, minlength=count + 1)[1:]
    return np.sqrt(np.where(sizes > 0, sizes / codes.size, 1.0))


def _find_time_unit(outcome: np.ndarray, order: _Order, model: Model) -> float:
    """One in which event times are near 1."""
    step = stride(order.source.size)
    log_times = outcome[LOG_TIME, order.events][::step]
    if order.intervals.start < order.intervals.stop:
        log_times = np.append(log_times, outcome[LOG_UPPER, order.intervals][::step])
    if model.distribution.built_in and log_times.size:
        return math.exp(log_times.sum() / log_times.size)
    return 1.0


def _find_units(
    columns: Columns, rows: np.ndarray, model: Model, fixed: Collection[int], time_unit: float
) -> Units:
    """Units in which the covariates of these rows are near 1. Rough ones will do."""
    coded, count = tuple(coded_spans(columns)), len(columns)
    centres, scales = np.zeros(count), np.ones(count)
    for span in coded:  # centring would fill their zeros
        scales[span] = _scale_of_levels(columns[span.start].codes[rows], len(span))
    given = {model.intercept}.union(*coded)
    plain = [k for k in range(count) if k not in given]
    if plain:
        some_rows = rows[:: stride(rows.size)]
        some = np.array([columns[k][some_rows] for k in plain])
        means = some.sum(axis=1) / some_rows.size * _centred(model, fixed)[plain]
        some -= means[:, None]
        spreads = np.sqrt((some * some).sum(axis=1) / some_rows.size)
        for k, mean, spread in zip(plain, means.tolist(), spreads.tolist(), strict=True):
            if spread <= LEVEL * abs(mean):  # a rare value was skipped
                spread = np.sqrt(np.mean((columns[k][rows] - mean) ** 2)) or 1.0
            centres[k], scales[k] = mean, spread
    return Units(centres=centres, scales=scales, time_unit=time_unit, logged=True, coded=coded)


def pack(
    sample: Sample,
    model: Model,
    fixed: Collection[int],
    units: Units | None,
    form: type[PackedRows],
) -> tuple[PackedRows, Units]:
    """The rows in the given units, or else in ones that suit them and move nothing `fixed`."""
    order, covariates = _arrange(sample, form), model.in_order(sample.columns)
    coded = tuple(coded_spans(covariates)) if units is None else units.coded
    columns = np.empty((COVARIATES + model.count_lines(coded), order.source.size))
    columns[:COVARIATES] = 0.0
    constant = _fill_outcome(columns, sample, order)
    if units is None:
        time_unit = _find_time_unit(columns, order, model)
        units = _find_units(covariates, order.source, model, fixed, time_unit)
    model.fill_design(columns[COVARIATES:], sample.columns, order.source, units)
    log_unit = math.log(units.time_unit)
    columns[LOG_TIME] -= log_unit
    columns[LOG_UPPER, order.intervals] -= log_unit
    columns[BACKGROUND, order.events] *= units.time_unit
    constant -= log_unit * columns[WEIGHT, order.events].sum()  # densities are in the user's unit
    rows = form(
        columns=columns,
        ends=(order.events.stop, order.entries.stop, order.intervals.stop),
        has_background=sample.background is not None,
        constant=float(constant),
        source=order.source,
        packed_for=model,
    )
    return rows, units


def repack(
    rows: PackedRows, time_unit: float, sample: Sample, model: Model
) -> tuple[PackedRows, Units]:
    """The same outcomes, with the covariates of another model in which nothing is fixed."""
    covariates = model.in_order(sample.columns)
    units = _find_units(covariates, rows.source, model, (), time_unit)
    columns = np.empty((COVARIATES + model.count_lines(units.coded), rows.source.size))
    columns[:COVARIATES] = rows.columns[:COVARIATES]
    model.fill_design(columns[COVARIATES:], sample.columns, rows.source, units)
    return attrs.evolve(rows, columns=columns, packed_for=model), units
