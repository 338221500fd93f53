"""Starting points, from the data alone."""

from __future__ import annotations

import functools
import math

import numpy as np

from ..data.nonparametric import kaplan_meier
from ..data.subsample import stride
from ..model.design import expanded
from ..model.kernel.records import COVARIATES
from .problem import Problem

CURE_RANGE = (0.02, 0.98)  # a start further out would lie where the likelihood is flat
NEXT_TO_NONE = 1e-3
LEAST_SD = 0.05  # of log time, for a sample whose events all fall together
SHARP_SDS = np.geomspace(1e-3, 2, 40)
AMPLE = 15  # events a parameter: with this many, starts that agree are believed
SCARCE = 30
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


def _set_cure_predictor(problem: Problem, x: np.ndarray, eta: float) -> None:
    """Make the cure's linear predictor as near to this constant as its free columns come."""
    model, span = problem.model, problem.model.cure.span
    if not span:
        return
    free, units = problem.parameters.free[span.start : span.stop], problem.parameters.units
    if model.intercept is not None and free[0] and not np.count_nonzero(x[span.start : span.stop]):
        x[model.intercept] = eta
        return
    if not free.any():
        return
    columns = problem.rows.columns
    design = expanded(columns[COVARIATES:, :: stride(columns.shape[1])], units)[span].T
    solved = np.linalg.lstsq(design[:, free], eta - design @ x[span], rcond=None)[0]
    x[np.array(span, dtype=int)[free]] = solved.round(12)  # an absent effect starts at exactly 0


class Starts:
    """What the Kaplan-Meier curve says: its plateau, and the moments of log time before it.

    Its methods take any problem that has the same rows and units.
    """

    def __init__(self, problem: Problem) -> None:
        sample = problem.sample.thinned()
        # The weight of √n rows: an event among fewer, at either end, says little of the curve.
        times, survival = kaplan_meier(sample, sample.total_weight / math.sqrt(len(sample)))
        log_times = np.log(times / problem.parameters.units.time_unit)
        mass = np.concatenate([[1.0], survival[:-1]]) - survival
        mass /= mass.sum()
        self.plateau = plateau(survival)
        self.mean = float(mass @ log_times)
        self.sd = max(math.sqrt(mass @ (log_times - self.mean) ** 2), LEAST_SD)
        self.last = float(log_times[-1])

    def _point(self, problem: Problem, cure: float, delay: float, wider: float = 1.0) -> np.ndarray:
        """No covariate has an effect, and events come `delay` standard deviations late."""
        return self._with_moments(problem, cure, self.mean + delay * self.sd, wider * self.sd)

    def _with_moments(self, problem: Problem, cure: float, mean: float, sd: float) -> np.ndarray:
        """Those of the baseline's log time."""
        model, parameters = problem.model, problem.parameters
        x = np.zeros(len(model.names))
        span = model.baseline_span
        x[span.start : span.stop] = model.distribution.start(mean, sd, parameters.knots)
        extra = model.family.constant
        if model.family_index is not None:
            x[model.family_index] = extra
        x = parameters.clip(np.log(x, out=x, where=parameters.logged))
        if model.family_index is not None:
            extra = x[model.family_index]  # it may be held elsewhere
        _set_cure_predictor(problem, x, model.family.link(cure, extra))
        return x

    def plain(self, problem: Problem) -> np.ndarray:
        """The plateau is the cure rate."""
        return self._point(problem, self.plateau, 0.0)

    def late(self, problem: Problem) -> np.ndarray:
        """The other reading of a plateau: few are cured, and many events are yet to come."""
        return self._point(problem, self.plateau / 5, 2 * self.plateau)

    def uncured(self, problem: Problem) -> np.ndarray:
        """Next to nobody is cured."""
        return self._point(problem, NEXT_TO_NONE, 3 * self.plateau)

    def long_tailed(self, problem: Problem) -> np.ndarray:
        """For a model without cure, whose tail must be later and wider the higher the plateau."""
        return self._point(problem, NEXT_TO_NONE, 3 * self.plateau, 1 + 2 * self.plateau)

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
        points = [self._with_moments(problem, self.plateau, self.last, sd) for sd in SHARP_SDS]
        return max(points, key=problem.objective(points[0]))

    def scattered(self, problem: Problem) -> list[np.ndarray]:
        """Fixed points that share each covariate's effect between the parts in different ways."""
        model = problem.model
        spread = np.zeros(len(model.names))
        spread[: model.n_coefficients] = SLOPE_SPREAD
        spread[model.latency.span] = LATENCY_SPREAD * min(self.sd, 1.0)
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
        return starts


def is_ample(problem: Problem) -> bool:
    return problem.sample.n_events >= AMPLE * len(problem.model.names)


def restarts(problem: Problem, starts: Starts) -> list[np.ndarray]:
    """Plausible points, the plainest first. The fewer the events, the more places need a look."""
    points = [starts.plain(problem), starts.late(problem), starts.uncured(problem)]
    if problem.sample.n_events < SCARCE * len(problem.model.names):
        points += starts.scattered(problem)[:FEW_SCATTERED] + starts.remote(problem)
    return points


def plain_start(problem: Problem) -> np.ndarray:
    return Starts(problem).plain(problem)
