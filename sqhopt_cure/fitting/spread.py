"""The distribution of plausible parameters, from which draws are made.

It is normal in the solver's parameters, except along one that lies on or near a bound. That follows
its profile, so that its quantiles are its profile limits, and what would lie beyond the bound lies
on it. The others are normal about their maximum at each of its values. Under a sandwich, the
profile's deviance is divided by that parameter's design effect. A baseline whose log H is linear
in its positive parameters has those normal themselves, and not their logarithms.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import attrs
import numpy as np

import sqhopt

from ..model.parameters import Parameters
from .problem import Problem
from .search import climb

REACH = 3.5  # in standard errors, or in the root of the deviance
CELLS, NESTED_CELLS = 16, 6  # along one bounded parameter, or along each of two
FIRST_STEP, MAX_STEPS = 0.01, 14  # each twice the last
TRIAL_DRAWS = 100
LEAST_FACTOR = 0.2
# A fifth of the draws may have a deviance this many times what is usual for χ².
TOO_FAR, TOLERATED = 2.5, 0.2


class Cell(NamedTuple):
    """A draw is centre + u·sides + z·root, with u uniform from −½ to ½ and z standard normal."""

    share: float
    centre: np.ndarray
    sides: np.ndarray
    root: np.ndarray


def _log_factor(change: np.ndarray) -> np.ndarray:
    """log(1 + change), which goes on straight below `LEAST_FACTOR`, so that it has a value."""
    kept = np.maximum(change, LEAST_FACTOR - 1)
    return np.log1p(kept) + (change - kept) / LEAST_FACTOR


def _with_log_factors(about: np.ndarray, root: np.ndarray, is_linear: np.ndarray) -> np.ndarray:
    """Normal changes, with those of some positive parameters taken as shares of themselves.

    Where one is kept above 0, the others follow by their regression on it, as in a profile.
    """
    covariance, about = root.T @ root, about.copy()
    for k in np.flatnonzero(is_linear & (covariance.diagonal() > 0)):
        raised = np.expm1(_log_factor(about[:, k])) - about[:, k]
        regression = covariance[k] / covariance[k, k]
        regression[k] = 0.0
        about += np.outer(raised, regression)
    about[:, is_linear] = _log_factor(about[:, is_linear])
    return about


def _symmetric_root(root: np.ndarray) -> np.ndarray:
    """Of the same covariance. Rounding can flip other roots, and a seed's draws with them."""
    _, lengths, axes = np.linalg.svd(root, full_matrices=False)
    is_moving = root.any(axis=0)
    return np.asarray((axes.T * lengths) @ axes * is_moving)


@attrs.frozen(eq=False)
class Spread:
    """`holds` is False if the likelihood does not bear the draws out."""

    cells: list[Cell]
    holds: bool

    @classmethod
    def normal(cls, uncertainty: sqhopt.Uncertainty, holds: bool) -> Spread:
        return cls([Cell(1.0, uncertainty.params, uncertainty.root[:0], uncertainty.root)], holds)

    def draw(self, count: int, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
        box, is_linear = parameters.box, np.zeros(len(parameters.box), dtype=bool)
        if parameters.model.distribution.linear_in_parameters:
            span = parameters.model.baseline_span
            is_linear[span] = parameters.logged[span]
        shares = np.array([cell.share for cell in self.cells])
        chosen = rng.choice(shares.size, count, p=shares / shares.sum())
        points = np.empty((count, len(box)))
        for k, cell in enumerate(self.cells):
            size = np.count_nonzero(chosen == k)
            along = rng.uniform(-0.5, 0.5, (size, len(cell.sides))) @ cell.sides
            about = rng.normal(size=(size, len(box))) @ _symmetric_root(cell.root)
            points[chosen == k] = (
                cell.centre + along + _with_log_factors(about, cell.root, is_linear)
            )
        return np.clip(points, *box.T)


def near_bounds(uncertainty: sqhopt.Uncertainty) -> list[int]:
    """The free parameters whose normal draws could pass a bound."""
    (lower, upper), x = uncertainty.bounds.T, uncertainty.params
    reach = 2 * REACH * np.sqrt(np.sum(uncertainty.root**2, axis=0))
    return np.flatnonzero((lower < upper) & ((x - reach <= lower) | (x + reach >= upper))).tolist()


def _held_at(problem: Problem, k: int, value: float, start: np.ndarray) -> sqhopt.Result | None:
    return next(iter(climb(problem.holding({k: value}), [start])), None)


def _design_effect(problem: Problem, peak: sqhopt.Result, k: int) -> float:
    """The sandwich's variance of parameter k over the information's; on a bound, the sample's."""
    if not problem.variance.sandwich:
        return 1.0
    objective = problem.objective(peak.x, with_rows=True)
    plain, robust = (sqhopt.Estimate(objective, peak, robust=r).uncertainty for r in (False, True))
    variances = [float(np.sum(one.root[:, k] ** 2)) for one in (plain, robust)]
    if peak.at_bound[k] or not min(variances) > 0:
        return problem.variance.design_effect
    return variances[1] / variances[0]


def _end(problem: Problem, peak: sqhopt.Result, k: int, sign: float, effect: float) -> float:
    """Where the profile has fallen out of reach, or the bound."""
    (low, high), last = problem.parameters.box[k], peak
    for step in FIRST_STEP * 2.0 ** np.arange(MAX_STEPS):
        value = min(max(peak.x[k] + sign * step, low), high)
        found = _held_at(problem, k, value, last.x)
        if found is None:
            break
        last = found
        if value in (low, high) or 2 * (peak.fun - last.fun) > effect * REACH**2:
            break
    return float(last.x[k])


def _profile(
    problem: Problem, peak: sqhopt.Result, k: int, cells: int
) -> list[tuple[float, sqhopt.Result]]:
    """Maxima along parameter k in order, each with the signed root of its deviance."""
    effect = _design_effect(problem, peak, k)
    ends = _end(problem, peak, k, -1.0, effect), _end(problem, peak, k, 1.0, effect)
    nodes = [(0.0, peak)]
    for sign, end in zip((-1.0, 1.0), ends, strict=True):
        distance, last, root = abs(end - peak.x[k]), peak, 0.0
        count = math.ceil(cells * distance / (ends[1] - ends[0])) if distance else 0
        for value in np.linspace(peak.x[k], end, count + 1)[1:]:
            last = _held_at(problem, k, value, last.x) or last
            root = max(root, math.sqrt(2 * max(peak.fun - last.fun, 0.0) / effect))
            nodes.insert(len(nodes) if sign > 0 else 0, (sign * root, last))
    return nodes


def _cells(problem: Problem, peak: sqhopt.Result, bounded: list[int], cells: int) -> list[Cell]:
    if not bounded:
        objective = problem.objective(peak.x, with_rows=problem.variance.sandwich)
        estimate = sqhopt.Estimate(objective, peak, robust=problem.variance.sandwich)
        return Spread.normal(estimate.uncertainty, True).cells
    k, *others = bounded
    roots, peaks = zip(*_profile(problem, peak, k, cells), strict=True)
    below = [0.0, *map(NormalDist().cdf, roots), 1.0]
    found = []
    # The first and the last cell have no width: they hold what lies beyond the ends.
    for share, first, last in zip(
        np.diff(below), (peaks[0], *peaks), (*peaks, peaks[-1]), strict=True
    ):
        middle = (first.x + last.x) / 2
        centre = _held_at(problem, k, middle[k], middle)
        if share > 0 and centre is not None:
            for cell in _cells(problem.holding({k: middle[k]}), centre, others, cells):
                sides = np.vstack([cell.sides, last.x - first.x])
                found.append(cell._replace(share=share * cell.share, sides=sides))
    return found


def spread_of(problem: Problem, estimate: sqhopt.Estimate) -> Spread:
    """Of a converged fit."""
    uncertainty = estimate.uncertainty
    spread, bounded = Spread.normal(uncertainty, True), near_bounds(uncertainty)[-2:]
    if bounded:
        cells = CELLS if len(bounded) == 1 else NESTED_CELLS
        spread = Spread(_cells(problem, estimate.result, bounded, cells), True)
    if problem.variance.sandwich:  # whose draws are not meant to follow the likelihood
        return spread
    points = spread.draw(TRIAL_DRAWS, problem.parameters, np.random.default_rng(0))
    falls = np.array([estimate.loglik - estimate.objective(x) for x in points])
    free = np.count_nonzero(problem.parameters.free)
    usual = free + math.sqrt(2 * free)  # which about a sixth of χ² pass
    return attrs.evolve(spread, holds=bool(np.mean(~(2 * falls <= TOO_FAR * usual)) < TOLERATED))
