"""Delta-method limits of predictions, and a quick test of whether the likelihood bears them out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...fitting.fitted import FittedModel
from ...fitting.likelihoods.interface import Task
from ...fitting.solution import Solution
from ..predict.estimands import Estimands
from ..predict.quantities import PROBABILITY, QUANTITIES, Form

LOG_TIME_RANGE = 128.0  # either side of the fit's unit of time: wider than any real quantile
# At a delta limit, the root of the deviance and the prediction's own move must both be within this
# share of what the normal approximation says.
TOLERATED = 0.1


class Delta(NamedTuple):
    """All on the scale of the intervals."""

    value: np.ndarray
    root: np.ndarray  # of each prediction, along each of the estimate's independent displacements
    stderr: np.ndarray  # infinite where it is not known
    ends: np.ndarray  # the lower and the upper

    @classmethod
    def about(cls, value: np.ndarray, root: np.ndarray, stderr: np.ndarray, z: float) -> Delta:
        stderr = np.where(np.isnan(stderr), math.inf, stderr)
        half = z * np.where(np.isfinite(value), stderr, 0.0)
        return cls(value, root, stderr, np.array([value - half, value + half]))


class Limits(NamedTuple):
    """Those that are reported, on the scale of the intervals, beside the delta method's."""

    delta: Delta
    ends: np.ndarray
    verified: np.ndarray


def _propagate(fitted: FittedModel, estimands: Estimands) -> tuple[np.ndarray, ...]:
    value, root, stderr = fitted.uncertainty.propagate(estimands.linked)
    extra = fitted.likelihood.extra_variance(estimands, fitted.x)
    if np.any(extra):
        stderr = np.sqrt(stderr**2 + extra)
    return value, root, stderr


def _band_reaches(fitted: FittedModel, quantiles: Estimands, z: float) -> np.ndarray:
    """The log time at which the lower limit of survival first falls to each quantile's level.

    With a negative z, that is the upper limit.
    """
    from scipy.optimize.elementwise import find_root

    def excess(log_time: np.ndarray, position: np.ndarray) -> np.ndarray:
        some = quantiles.take(position.astype(int))
        times = some.in_users_units(log_time)
        question = some.question._replace(quantity=QUANTITIES["survival"], points=times)
        g, _, stderr = _propagate(fitted, Estimands.of(question, some.subjects))
        with np.errstate(all="ignore"):
            # So early that survival is 1 to the last digit, its error is not a number.
            limit = np.where(np.isinf(g), g, g + z * stderr)
            lowest = np.nan_to_num(PROBABILITY.inverse(limit), nan=1.0)
        return lowest - (1 - some.question.points)

    bracket, positions = (-LOG_TIME_RANGE, LOG_TIME_RANGE), np.arange(len(quantiles))
    found = find_root(excess, bracket, args=(positions,), tolerances={"xatol": 1e-8})
    # Without a crossing, the band is below the level from the start, or never gets there.
    uncrossed = np.where(found.f_bracket[0] <= 0, -math.inf, math.inf)
    return np.where(found.success, found.x, uncrossed)


def cure_rates_behind(quantiles: Estimands) -> Estimands:
    """The cure rate of each quantile's subjects, which decides whether it is ever reached."""
    question = quantiles.question._replace(quantity=QUANTITIES["cure_rate"], uncured=False)
    return Estimands.of(question, quantiles.subjects)


def is_population_quantile(estimands: Estimands) -> bool:
    question = estimands.question
    is_quantile = question.quantity.form is Form.INVERSE
    return is_quantile and not question.uncured and estimands.others is None


def _widen_quantiles(fitted: FittedModel, quantiles: Estimands, found: Delta, z: float) -> None:
    """Near the plateau a quantile is far from normal, so survival's band says when it can be."""
    cure = cure_rates_behind(quantiles)
    most_cured, fewest_cured = cure.in_users_units(delta_limits(fitted, cure, z).ends)
    survival = 1 - quantiles.question.points
    found.ends[1, survival <= most_cured] = math.inf
    open_below = np.flatnonzero((found.value == math.inf) & (survival > fewest_cured))
    if open_below.size:
        found.ends[0, open_below] = _band_reaches(fitted, quantiles.take(open_below), z)


def _quantiles_from_band(fitted: FittedModel, quantiles: Estimands, z: float) -> Delta:
    """The limits of a quantile that has no slope are where survival's band has its quantiles."""
    if quantiles.others is not None:
        fitted.likelihood.require(Task.QUANTILE_SLOPE)
    value, unit = quantiles.linked(fitted.x), quantiles.subjects.curves.time_unit
    crossings = np.array([_band_reaches(fitted, quantiles, side * z) for side in (1, -1)])
    ends = np.log(quantiles.axis.nearest(unit * np.exp(crossings)) / unit)
    ends = np.array([np.minimum(ends[0], value), np.maximum(ends[1], value)])
    ends[:, quantiles.question.points == 0] = -math.inf
    return Delta(value, np.empty((0, value.size)), np.zeros(value.size), ends)


def delta_limits(fitted: FittedModel, estimands: Estimands, z: float) -> Delta:
    is_quantile = estimands.question.quantity.form is Form.INVERSE
    if is_quantile and not fitted.likelihood.can(Task.QUANTILE_SLOPE):
        return _quantiles_from_band(fitted, estimands, z)
    value, root, stderr = _propagate(fitted, estimands)
    found = Delta.about(value, root, stderr, z)
    if is_population_quantile(estimands):
        _widen_quantiles(fitted, estimands, found, z)
    return found


def delta_by_gradients(fitted: FittedModel, ones: list[Estimands], z: float) -> Delta:
    """The same for a few ratios, each a batch of one, from their compiled derivatives."""
    values, roots, errors = zip(
        *(fitted.uncertainty.propagate(one.quantity) for one in ones), strict=True
    )
    return Delta.about(np.array(values), np.array(roots).T, np.array(errors), z)


def delta_matches_likelihood(
    solution: Solution, one: Estimands, found: Delta, k: int, z: float
) -> bool:
    """Whether the likelihood has fallen as it should at both limits of `one`, which is `found`'s k.

    The points tried are those that the normal approximation gives for the limits, so the likelihood
    must be near quadratic. They keep a parameter on its bound, so leaving that must not pay there.
    """
    estimate, value, stderr = solution.estimate, float(found.value[k]), float(found.stderr[k])
    if not 0 < stderr < math.inf:
        return False
    prediction = one.quantity if one.is_ratio else lambda x: one.linked(x)[0]
    step = (z / stderr * found.root[:, k]) @ estimate.uncertainty.root

    def distance_and_loglik(x: np.ndarray) -> tuple[float, float]:
        return (prediction(x) - value) / stderr, estimate.objective(x)

    for sign, x in zip((-1, 1), estimate.uncertainty.moved(np.array([-step, step])), strict=True):
        distance, loglik = distance_and_loglik(x)
        reached, root_deviance = sign * distance, math.sqrt(2 * max(estimate.loglik - loglik, 0.0))
        if not (abs(reached / z - 1) < TOLERATED and abs(root_deviance / reached - 1) < TOLERATED):
            return False
        for inward in solution.steps_off_bounds:
            further, lower = distance_and_loglik(x + inward)
            if not lower - loglik + z * sign * (further - distance) < 0:
                return False
    return True
