"""Limits of incidences, by the delta method. The causes' estimates are independent."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from ...model.time_axis import TimeAxis
from ...notices import warn
from ...wording import counted
from ..parameters.intervals import normal_quantile
from ..training import NO_ERRORS
from .estimands import Fits, Incidences, State, estimates_of

FEW_EVENTS = 10
WIDE = 2.0  # a limit further from its estimate, on its own scale, rests on too few events


@attrs.frozen(eq=False)
class _OfOneCause:
    """Incidences as a function of one cause's state: what a likelihood calls `Predictions`."""

    incidences: Incidences
    states: Sequence[State]
    cause: int
    reads_time, start = True, 0.0

    @property
    def horizons(self) -> np.ndarray:
        return self.incidences.times

    @property
    def strata(self) -> list[int]:
        every = [np.ravel(one.curves[self.cause].stratum) for one in self.incidences.populations]
        return list(np.unique(np.concatenate(every)).tolist())

    @property
    def axis(self) -> TimeAxis:
        return self.states[self.cause].axis

    def _with(self, state: State) -> list[State]:
        return [state if k == self.cause else one for k, one in enumerate(self.states)]

    def with_axis(self, axis: TimeAxis) -> _OfOneCause:
        return attrs.evolve(self, states=self._with(self.states[self.cause]._replace(axis=axis)))

    def thinned(self, x: np.ndarray, most: int) -> _OfOneCause:
        return self

    def linked(self, x: np.ndarray) -> np.ndarray:
        return self.incidences.values(self._with(State(x, self.axis))).ravel()


def _stderr(fits: Fits, incidences: Incidences, shape: tuple[int, ...]) -> np.ndarray:
    variance, states = np.zeros(shape), estimates_of(fits)
    for k, fitted in enumerate(fits):
        *_, stderr = fitted.uncertainty.propagate(_OfOneCause(incidences, states, k).linked)
        variance += stderr.reshape(shape) ** 2
        for j in range(incidences.times.size):  # each reads the steps up to its own time
            one = _OfOneCause(attrs.evolve(incidences, times=incidences.times[[j]]), states, k)
            if np.any(extra := fitted.likelihood.extra_variance(one, fitted.x)):
                variance[:, j] += np.reshape(extra, (shape[0], -1))
    return np.sqrt(np.nan_to_num(variance, nan=math.inf, posinf=math.inf)).ravel()


def _of_probability(
    value: np.ndarray, half: np.ndarray, is_survival: bool
) -> tuple[np.ndarray, np.ndarray]:
    """On the scale of log(−log S), where S is 1 less an incidence. And how far they lie on it."""
    hazard = -np.log(value) if is_survival else -np.log1p(-value)
    reach = np.where(half > 0, half * np.exp(hazard) / hazard, 0.0)
    ends = -hazard * np.exp([-reach, reach])
    ends = np.exp(ends[::-1]) if is_survival else -np.expm1(ends)
    return np.where(np.isnan(ends), [[0.0], [1.0]], ends), reach


def with_limits(fits: Fits, incidences: Incidences, level: float | None) -> dict[str, np.ndarray]:
    """Flattened columns. A ratio's ``stderr`` is that of its logarithm."""
    values = incidences.values(estimates_of(fits))
    value = values.ravel()
    columns = {"estimate": incidences.in_users_terms(value)}
    if level is None:
        return columns
    z = normal_quantile(level)
    if not all(one.has_errors for one in fits):
        warn(NO_ERRORS)
        return columns | dict.fromkeys(("lower", "upper", "stderr"), value * math.nan)
    stderr = _stderr(fits, incidences, values.shape)
    is_later = np.broadcast_to(incidences.times[:, None] > 0, values.shape).ravel()
    with np.errstate(all="ignore"):
        if incidences.is_contrast:
            ends = incidences.in_users_terms(value + z * np.array([-stderr, stderr]))
            ends, reach = ends.clip(-1, 1) if incidences.kind == "difference" else ends, z * stderr
            p = {"p": np.array([math.erfc(abs(one) / math.sqrt(2)) for one in value / stderr])}
        else:
            ends, reach = _of_probability(value, z * stderr, incidences.outcomes == [len(fits)])
            reach, p = np.where(is_later & np.isin(value, (0, 1)), math.inf, reach), {}
    columns |= {"lower": ends[0], "upper": ends[1], "stderr": stderr, **p}
    is_rare = np.array([*(one.n_events < FEW_EVENTS for one in fits), False])[incidences.outcomes]
    doubtful = (reach > WIDE) | np.broadcast_to(is_rare, values.shape).ravel()
    doubtful = is_later & (doubtful | (not all(one.evidence.delta_holds for one in fits)))
    if doubtful.any():
        warn(
            f"the interval of {counted(int(doubtful.sum()), 'prediction')} is doubtful, and the "
            "column verified marks it: it comes from the delta method, and a cause has few events "
            "by then, or a fit without one clear maximum; a simpler model of that cause may help"
        )
        columns["verified"] = ~doubtful
    return columns
