"""Starting points, from the data alone."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..data.nonparametric import kaplan_meier
from ..data.sample import Sample
from ..data.subsample import stride
from ..model.design import expanded
from ..model.kernel.records import COVARIATES
from .problem import Problem

CURE_RANGE = (0.02, 0.98)  # a start further out would lie where the likelihood is flat
NEXT_TO_NONE = 1e-3
LEAST_SD = 0.05  # of log time, for a sample whose events all fall together
SHARP_SDS = np.geomspace(1e-3, 2, 40)
EVENTS_PER_PARAMETER = 5  # with fewer, estimates are unreliable
AMPLE = 15  # events a parameter: with this many, starts that agree are believed
SCARCE = 30
USUAL_FRAILTY, LARGE_FRAILTY = 0.7, 3.0
SCATTERED_PAIRS = 5
FEW_SCATTERED = 4  # where no effect can be traded between two parts
# Standard deviations of the scattered starts, in the solver's units.
SLOPE_SPREAD, INTERCEPT_SPREAD, LATENCY_SPREAD, BASELINE_SPREAD = 2.0, 1.0, 0.5, 0.3


def plateau(survival: np.ndarray) -> float:
    """The last height of a Kaplan-Meier curve, kept within `CURE_RANGE`."""
    last = survival[-1] if survival.size else 1.0
    return min(max(float(last), CURE_RANGE[0]), CURE_RANGE[1])


@functools.lru_cache(maxsize=64)
def _scatter(size: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(SCATTERED_PAIRS, size))


def _cure_design(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Of some rows, a row each; and their strata."""
    model, columns = problem.model, problem.rows.columns
    some = slice(None, None, stride(columns.shape[1]))
    design = expanded(columns[COVARIATES:, some], problem.parameters.units)[model.cure.span].T
    return design, problem.sample.stratum[problem.rows.source[some]]


def _fit_cure_predictor(problem: Problem, x: np.ndarray, design: np.ndarray, eta: Any) -> None:
    """Make the cure's linear predictor as near to η as its free columns come."""
    span = problem.model.cure.span
    free = problem.parameters.free[span]
    if free.any():
        solved = np.linalg.lstsq(design[:, free], eta - design @ x[span], rcond=None)[0]
        x[np.array(span, dtype=int)[free]] += solved.round(12)  # an absent effect stays exactly 0


def _set_cure_predictor(problem: Problem, x: np.ndarray, etas: list[float]) -> None:
    """To one value, or to one for each stratum."""
    model, span = problem.model, problem.model.cure.span
    if not span:
        return
    is_free = model.intercept is not None and problem.parameters.free[model.intercept]
    if len(etas) == 1 and is_free and not np.count_nonzero(x[span.start : span.stop]):
        x[model.intercept] = etas[0]
        return
    design, strata = _cure_design(problem)
    _fit_cure_predictor(problem, x, design, np.take(etas, strata, mode="clip"))


def spliced(problem: Problem, x: np.ndarray, other: np.ndarray, stratum: int) -> np.ndarray:
    """x, with another point's baseline in one stratum; and its cure rates, as far as may be."""
    x, own, span = x.copy(), problem.model.baseline_spans[stratum], problem.model.cure.span
    x[own] = other[own]
    if span:
        design, strata = _cure_design(problem)
        eta = np.where(strata == stratum, design @ other[span], design @ x[span])
        _fit_cure_predictor(problem, x, design, eta)
    return x


class _Curve(NamedTuple):
    """What a Kaplan-Meier curve says: its plateau, and the moments of log time before it."""

    plateau: float
    mean: float
    sd: float
    last: float

    @classmethod
    def of(cls, sample: Sample, time_unit: float) -> _Curve:
        # The weight of √n rows: an event among fewer, at either end, says little of the curve.
        times, survival = kaplan_meier(sample, sample.total_weight / math.sqrt(len(sample)))
        log_times = np.log(times / time_unit)
        mass = np.concatenate([[1.0], survival[:-1]]) - survival
        mass /= mass.sum()
        mean = float(mass @ log_times)
        sd = max(math.sqrt(mass @ (log_times - mean) ** 2), LEAST_SD)
        return cls(plateau(survival), mean, sd, float(log_times[-1]))

    def start(self, cure: float, delay: float, wider: float = 1.0) -> _Start:
        """Events come `delay` standard deviations late."""
        return _Start(cure, self.mean + delay * self.sd, wider * self.sd)


class _Start(NamedTuple):
    """A cure rate, and the moments of the baseline's log time."""

    cure: float
    mean: float
    sd: float


class Starts:
    """Points at which no covariate has an effect, from the Kaplan-Meier curve of each stratum.

    Its methods take any problem that has the same rows and units.
    """

    def __init__(self, problem: Problem) -> None:
        self._sample, self._unit = problem.sample.thinned(), problem.parameters.units.time_unit
        self._whole = _Curve.of(self._sample, self._unit)

    @functools.cached_property
    def _by_stratum(self) -> dict[int, _Curve]:
        sample = self._sample
        having = np.unique(sample.stratum[sample.observed & (sample.row_weights > 0)]).tolist()
        return {k: _Curve.of(sample.take(sample.stratum == k), self._unit) for k in having}

    def _point(self, problem: Problem, start_of: Callable[[_Curve], _Start]) -> np.ndarray:
        model, parameters, curves = problem.model, problem.parameters, [self._whole]
        if model.strata is not None and model.baseline_span:
            curves = [
                self._by_stratum.get(k, self._whole) for k in range(len(model.baseline_spans))
            ]
        x, starts = np.zeros(len(model.names)), list(map(start_of, curves))
        for span, start in zip(model.baseline_spans, starts, strict=False):
            values = model.distribution.start(start.mean, start.sd, parameters.knots)
            x[span.start : span.stop] = values
        extra = model.family.constant
        if model.frailty_index is not None:
            x[model.frailty_index] = USUAL_FRAILTY
        if model.family_index is not None:
            x[model.family_index] = extra
        x = parameters.clip(np.log(x, out=x, where=parameters.logged))
        if model.family_index is not None:
            extra = x[model.family_index]  # it may be held elsewhere
        _set_cure_predictor(problem, x, [model.family.link(one.cure, extra) for one in starts])
        return x

    def plain(self, problem: Problem) -> np.ndarray:
        """The plateau is the cure rate."""
        return self._point(problem, lambda curve: curve.start(curve.plateau, 0.0))

    def late(self, problem: Problem) -> np.ndarray:
        """The other reading of a plateau: few are cured, and many events are yet to come."""
        return self._point(problem, lambda curve: curve.start(curve.plateau / 5, 2 * curve.plateau))

    def uncured(self, problem: Problem) -> np.ndarray:
        """Next to nobody is cured."""
        return self._point(problem, lambda curve: curve.start(NEXT_TO_NONE, 3 * curve.plateau))

    def long_tailed(self, problem: Problem) -> np.ndarray:
        """For a model without cure, whose tail must be later and wider the higher the plateau."""
        return self._point(
            problem,
            lambda curve: curve.start(NEXT_TO_NONE, 3 * curve.plateau, 1 + 2 * curve.plateau),
        )

    def remote(self, problem: Problem, sharp: bool = True) -> list[np.ndarray]:
        """With the family's parameter far from its usual values."""
        index = problem.model.family_index
        if index is None or not problem.parameters.family_is_free:
            return []
        family = problem.model.family
        plain = [self.plain(problem.holding({index: value})) for value in family.remote]
        onsets = family.sharp_onset if sharp else ()
        return plain + [self._sharp(problem.holding({index: value})) for value in onsets]

    def _sharp(self, problem: Problem) -> np.ndarray:
        """A narrow baseline at the last event, whose far lower tail reaches back to the first."""

        def start_of(sd: float, curve: _Curve) -> _Start:
            return _Start(curve.plateau, curve.last, sd)

        points = [self._point(problem, functools.partial(start_of, sd)) for sd in SHARP_SDS]
        return max(points, key=problem.objective(points[0]))

    def scattered(self, problem: Problem) -> list[np.ndarray]:
        """Fixed points that share each covariate's effect between the parts in different ways."""
        model = problem.model
        spread = np.zeros(len(model.names))
        spread[: model.n_coefficients] = SLOPE_SPREAD
        spread[model.latency.span] = LATENCY_SPREAD * min(self._whole.sd, 1.0)
        spread[model.shape.span] = BASELINE_SPREAD
        # Many covariates together should move η no further than three.
        spread[model.cure.span] /= math.sqrt(max(1, len(model.cure.span) / 3))
        if model.intercept is not None:
            spread[model.intercept] = INTERCEPT_SPREAD
        spread[model.baseline_span] = (
            BASELINE_SPREAD * problem.parameters.logged[model.baseline_span]
        )
        centres = self.plain(problem), self.late(problem)
        shifts = spread * _scatter(spread.size)
        starts = []
        for k, shift in enumerate(shifts):
            starts += [centres[k % 2] + shift, centres[k % 2] - shift]
        if model.family_index is not None:  # each of its simpler families may hold a maximum
            for k, start in enumerate(starts):
                start[model.family_index] = model.family.special[k // 2 % 2]
        if model.frailty_index is not None:
            for start in starts[1::4]:
                start[model.frailty_index] = LARGE_FRAILTY
        return starts


def is_ample(problem: Problem) -> bool:
    is_ample_in_all = problem.sample.n_events >= AMPLE * len(problem.model.names)
    return is_ample_in_all and not scarce_strata(problem)


def scarce_strata(problem: Problem) -> list[int]:
    """Those with few events for their own baseline and cure rate."""
    model, sample = problem.model, problem.sample
    if model.strata is None or not model.baseline_span:
        return []
    events = np.bincount(sample.stratum[sample.observed], minlength=len(model.stratum_names))
    return np.flatnonzero(events < AMPLE * (1 + len(model.baseline_spans[0]))).tolist()


def restarts(problem: Problem, starts: Starts) -> list[np.ndarray]:
    """Plausible points, the plainest first. The fewer the events, the more places need a look."""
    points = [starts.plain(problem), starts.late(problem), starts.uncured(problem)]
    if problem.sample.n_events < SCARCE * len(problem.model.names):
        points += starts.scattered(problem)[:FEW_SCATTERED] + starts.remote(problem)
    return points


def plain_start(problem: Problem) -> np.ndarray:
    return Starts(problem).plain(problem)
