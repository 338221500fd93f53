"""A sample under a model, as an objective for the solver."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping

import attrs
import numpy as np

import sqhopt

from ..data.sample import CENSORED, EVENT, INTERVAL, Sample
from ..model import curvature, kernel, parts
from ..model.curves import Curves
from ..model.rows import COVARIATES, LOG_TIME, SECOND, WEIGHT, Kernel
from ..model.scaling import Scaling
from ..model.specification import Model
from . import threaded

# An interval narrower than this share of its end is an event at its midpoint, times its width.
# That is exact to 1e-10, where the difference of two survivals no longer is.
NARROW = 1e-5


def _arrange(sample: Sample) -> tuple[np.ndarray, tuple[int, int, int], slice]:
    """The sample's row behind each of the kernel's, where each kind ends, and the entry rows.

    Rows that add nothing are left out: those of no weight, and those censored as they enter.
    """
    kind = sample.kind
    used = (kind != CENSORED) | (sample.time > (0.0 if sample.entry is None else sample.entry))
    if sample.weights is not None:
        used &= sample.weights > 0
    if sample.upper is not None:
        kind = np.where(
            (kind == INTERVAL) & (sample.time > (1 - NARROW) * sample.upper), EVENT, kind
        )
    events, censored, intervals = (
        np.flatnonzero(used & (kind == k)) for k in (EVENT, CENSORED, INTERVAL)
    )
    late = events[:0] if sample.entry is None else np.flatnonzero(used & (sample.entry > 0))
    source = np.concatenate([events, censored, late, intervals])
    middle = events.size + censored.size
    return source, (events.size, middle + late.size, source.size), slice(middle, middle + late.size)


class Likelihood:
    """The kernel's data for one sample and model, with some parameters perhaps fixed.

    Parameters
    ----------
    fixed : mapping
        The user's values, by position. Nothing is centred that would move a fixed parameter.
    scaling : Scaling, optional
        By default it is found from the sample.
    """

    def __init__(
        self,
        sample: Sample,
        model: Model,
        fixed: Mapping[int, float],
        scaling: Scaling | None = None,
    ) -> None:
        self.sample, self.model, self.fixed = sample, model, fixed
        self.source, ends, entries = _arrange(sample)
        columns = np.zeros((COVARIATES + model.n_coefficients, self.source.size))
        constant = self._fill_outcome(columns, ends, entries)
        for row, values in zip(
            columns[COVARIATES:], (c for part in sample.columns for c in part), strict=True
        ):
            row[:] = values[0] if values.strides == (0,) else values.take(self.source)
        self.scaling = scaling or self._find_scaling(columns, ends)
        log_unit = math.log(self.scaling.time_unit)
        columns[LOG_TIME] -= log_unit
        columns[SECOND, ends[1] :] -= log_unit
        columns[SECOND, : ends[0]] *= self.scaling.time_unit
        columns[COVARIATES:] -= self.scaling.centres[:, None]
        columns[COVARIATES:] /= self.scaling.scales[:, None]

        limits = self.scaling.limits.copy()
        if fixed:
            user = np.clip(1.0, *model.bounds.T) * (np.arange(len(limits)) >= model.n_coefficients)
            user[list(fixed)] = list(fixed.values())
            limits[list(fixed), :2] = self.scaling.to_solver(user)[list(fixed), None]
        self.kernel = model.kernel(columns, ends, limits, self.scaling.time_unit)._replace(
            shape=model.shape._replace(background=int(sample.background is not None)),
            constant=float(constant - log_unit * columns[WEIGHT, : ends[0]].sum()),
        )

    def _fill_outcome(
        self, columns: np.ndarray, ends: tuple[int, int, int], entries: slice
    ) -> float:
        """Write times and weights, and return what narrow intervals add to the log-likelihood."""
        sample, source = self.sample, self.source
        events, intervals = source[: ends[0]], source[ends[1] :]
        time, weight, constant = columns[LOG_TIME], columns[WEIGHT], 0.0
        sample.time.take(source, out=time, mode="clip")
        weight[:] = 1.0 if sample.weights is None else sample.weights[source]
        if sample.entry is not None:
            time[entries] = sample.entry[source[entries]]
            weight[entries] *= -1
        if sample.background is not None:
            columns[SECOND, : ends[0]] = sample.background[events]
        if sample.upper is not None:
            columns[SECOND, ends[1] :] = np.log(sample.upper[intervals])
            width = np.where(
                sample.kind[events] == INTERVAL, sample.upper[events] - time[: ends[0]], 0.0
            )
            time[: ends[0]] += width / 2
            constant = weight[: ends[0]] @ np.log(np.where(width > 0, width, 1.0))
        with np.errstate(divide="ignore"):
            np.log(time, out=time)
        return constant

    def _find_scaling(self, columns: np.ndarray, ends: tuple[int, int, int]) -> Scaling:
        model, design = self.model, columns[COVARIATES:]
        step = max(1, design.shape[1] // 2000)  # any rough centre and scale will do
        centred = np.zeros(len(design), dtype=bool)
        if model.intercept is not None and model.intercept not in self.fixed:
            centred[1 : model.shape.cure] = True
        moved = [
            k for k, p in enumerate(model.shared, len(design)) if p.time_power or p.hazard_power
        ]
        centred[model.latency] = model.distribution.scalable and not self.fixed.keys() & moved
        centres = np.where(centred, design[:, ::step].mean(axis=1), 0.0)
        scales = np.sqrt(np.mean((design[:, ::step] - centres[:, None]) ** 2, axis=1))
        for j in np.flatnonzero(scales <= 1e-14 * np.abs(centres)):  # a rare value was skipped
            scales[j] = np.sqrt(np.mean((design[j] - centres[j]) ** 2)) or 1.0
        log_times = np.append(columns[LOG_TIME, : ends[0] : step], columns[SECOND, ends[1] :: step])
        unit = math.exp(log_times.mean()) if model.distribution.scalable and log_times.size else 1.0
        return Scaling(model, centres, scales, unit, logged=True)

    @property
    def bounds(self) -> np.ndarray:
        return self.kernel.limits[:, :2]

    @property
    def free(self) -> np.ndarray:
        return self.bounds[:, 0] < self.bounds[:, 1]

    def with_kernel(self, **changes: object) -> Likelihood:
        other = copy.copy(self)
        other.kernel = self.kernel._replace(**changes)  # type: ignore[arg-type]
        return other

    def holding(self, values: Mapping[int, float]) -> Likelihood:
        """With more of the solver's parameters fixed."""
        limits = self.kernel.limits.copy()
        for k, value in values.items():
            limits[k, :2] = value
        return self.with_kernel(limits=limits)

    def with_baseline(self, name: str) -> Likelihood:
        """The same rows and units under another baseline, which has no knots."""
        model = attrs.evolve(self.model, distribution=parts.distribution(name), knots=np.empty(0))
        scaling = attrs.evolve(self.scaling, model=model)
        limits, first = scaling.limits.copy(), model.n_coefficients
        limits[:first] = self.kernel.limits[:first]
        limits[model.baseline.stop :] = self.kernel.limits[self.model.baseline.stop :]
        fresh = model.kernel(self.kernel.columns, self.kernel.ends, limits, scaling.time_unit)
        shape = fresh.shape._replace(background=self.kernel.shape.background)
        other = self.with_kernel(shape=shape, loops=fresh.loops, knots=fresh.knots, limits=limits)
        other.model, other.scaling = model, scaling
        return other

    def reweighted(self, factors: np.ndarray) -> Likelihood:
        """With each of the sample's rows counted this many times more."""
        factors, old = factors[self.source], self.kernel
        kept = np.flatnonzero(factors)
        columns = old.columns.take(kept, axis=1)
        columns[WEIGHT] *= factors[kept]
        ends = tuple(np.searchsorted(kept, old.ends).tolist())
        return self.with_kernel(columns=columns, ends=ends)

    def curves(self, most: int) -> Curves:
        """The curves of at most about this many of the rows."""
        sample = self.sample.thinned(most)
        return Curves.of(self.scaling, sample.columns, len(sample))

    def rows(self, x: np.ndarray, data: Kernel) -> np.ndarray:
        """Each of the sample's rows' weighted terms, up to a constant."""
        return np.bincount(
            self.source, kernel.terms(x, data) * data.columns[WEIGHT], len(self.sample)
        )

    def objective(self, start: np.ndarray, rows: bool = False) -> sqhopt.Objective:
        large = self.kernel.columns.shape[1] > 2 * threaded.CHUNK
        return sqhopt.Objective(
            threaded.loglik if large else kernel.loglik,
            np.minimum(np.maximum(start, self.bounds[:, 0]), self.bounds[:, 1]),
            self.bounds,
            (self.kernel,),
            names=self.model.names,
            derivatives=threaded.derivatives if large else curvature.derivatives,
            rows=self.rows if rows else None,
        )
