"""A penalty's path of strengths, and the choice of one by cross-validation."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

import sqhopt
from sqhopt import Result, Settings

from ..data.units import fold_shares
from ..errors import DataError
from .lasso import lasso_from, scores_at
from .memo import Memo
from .nested import has_ends
from .problem import Problem
from .search import climb, search
from .starts import EVENTS_PER_PARAMETER

STRENGTHS, APPROACH = 50, 6  # on a path, and on the way to one that was stated
# A path only ranks strengths and supplies a start, so its runs are not checked.
ON_PATH = Settings(stop="step", kappa=1e-5, epsilon=1e-3, max_iterations=30, explore=False)
# The weakest lasso, in standard deviations of a score, and the weakest ridge, in informations. With
# few events a parameter, weaker ones would only fit noise, and slowly.
WEAKEST, WEAKEST_IF_SCARCE = 0.01, 0.25
STRONGEST_RIDGE = 1000.0
LEAST_SPAN = 10.0  # of the strongest lasso over the weakest
FAR_OUT = 8.0  # an intercept beyond is on a plateau, where no score shows the way back


class Path(NamedTuple):
    """By strength, strongest first: the solver's parameters, and each fold's held-out loglik."""

    strengths: np.ndarray
    points: np.ndarray
    held_out: np.ndarray

    @property
    def best(self) -> int:
        """Of equal ones, the strongest."""
        totals = np.nan_to_num(self.held_out.sum(axis=1), nan=-math.inf)
        return int(np.argmax(totals > totals.max() - sqhopt.multistart.SAME_HEIGHT * 1e3))


def at_strength(problem: Problem, strength: float) -> Problem:
    return attrs.evolve(problem, priors=problem.priors.at_strength(strength))


def _null_point(problem: Problem, memo: Memo) -> np.ndarray:
    """The maximum with every penalised slope at 0; the plain start if that is not finite."""
    held = problem.holding(dict.fromkeys(problem.priors.penalised[0].tolist(), 0.0))
    starts = memo.starts(problem)
    ends = climb(held, [starts.plain(held), starts.late(held), *_at_ends(held, starts.plain(held))])
    best = sqhopt.multistart.ranked(ends)[:1]
    return best[0].x if best and best[0].success else problem.parameters.clip(starts.plain(held))


def _at_ends(problem: Problem, x: np.ndarray) -> list[np.ndarray]:
    """With α at each end of its range, where a maximum of another kind may lie."""
    ends = problem.model.family.ends.values() if has_ends(problem) else ()
    return [np.append(x[:-1], value) for value in ends if value != x[-1]]


def _strengths(problem: Problem, null: np.ndarray) -> np.ndarray:
    assert problem.priors.penalty is not None
    scores, informations = scores_at(at_strength(problem, 1e-12), null)
    information = float(np.median(np.abs(informations)))
    if not (information > 0 and np.isfinite(scores).all()):
        raise DataError(
            "the rows say nothing of the slopes, so no strength can be chosen; state one"
        )
    is_scarce = problem.sample.n_events < EVENTS_PER_PARAMETER * problem.parameters.free.sum()
    weakest = WEAKEST_IF_SCARCE if is_scarce else WEAKEST
    if not problem.priors.penalty.is_lasso:
        return np.geomspace(STRONGEST_RIDGE * information, weakest**2 * information, STRENGTHS)
    strongest = max(float(np.abs(scores).max()) * (1 + 1e-4), weakest * math.sqrt(information))
    weakest = min(weakest * math.sqrt(information), strongest / LEAST_SPAN)
    return np.geomspace(strongest, weakest, STRENGTHS)


def _walk(problem: Problem, strengths: np.ndarray, null: np.ndarray) -> Iterator[np.ndarray]:
    """The maximum at each strength, from the last one. NaN where there is no likelihood."""
    assert problem.priors.penalty is not None
    x, likely, intercept = null, None, problem.model.intercept
    for strength, following in zip(strengths, [*strengths[1:], 0.0], strict=True):
        if intercept is not None and abs(x[intercept]) > FAR_OUT + abs(null[intercept]):
            x, likely = null, None
        penalised = at_strength(problem, strength)
        if not problem.priors.penalty.is_lasso:
            found = [end.x for end in climb(penalised, [x], ON_PATH)]
        elif point := lasso_from(penalised, x, ON_PATH, likely):
            # The strong rule: a score changes no faster than the strength.
            is_near = np.abs(point.scores) > 2 * following - strength
            found, likely = [point.peak.x], np.where(is_near, np.sign(point.scores), 0.0)
        else:
            found = []
        x = found[0] if found else null
        yield found[0] if found else np.full(x.size, math.nan)


def _held_out(
    problem: Problem, strengths: np.ndarray, null: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """What one fold adds to the log-likelihood at the others' maximum.

    As a difference, it serves the Cox baseline too (Verweij and van Houwelingen, 1993).
    """
    sample = problem.sample
    others = problem.on(attrs.evolve(sample, weights=sample.row_weights * (1 - shares)))
    kept = 1 - shares @ sample.row_weights / sample.total_weight
    whole, rest = (one.under(()).objective(null) for one in (problem, others))
    with np.errstate(invalid="ignore"):
        return np.array([whole(x) - rest(x) for x in _walk(others, kept * strengths, null)])


def cross_validated(problem: Problem, memo: Memo) -> Path:
    penalty, sample = problem.priors.penalty, problem.sample
    assert penalty is not None
    shares = fold_shares(sample, penalty.folds, penalty.seed, problem.variance.weights_are_copies)
    events = shares @ (sample.observed * sample.row_weights)
    if not shares.any(axis=1).all() or np.count_nonzero(events) < 2:
        raise DataError(
            f"there are too few events, rows or clusters for {penalty.folds} folds; state a "
            "strength, or fewer folds"
        )
    null = _null_point(problem, memo)
    strengths = _strengths(problem, null)
    held_out = sqhopt.parallel_map(
        functools.partial(_held_out, problem, strengths, null), list(shares)
    )
    if not np.isfinite(np.sum(held_out, axis=0)).any():
        raise DataError(
            "at every strength, some held-out row is impossible under the others' fit; state a "
            "strength, or use a simpler baseline"
        )
    return Path(strengths, np.array(list(_walk(problem, strengths, null))), np.transpose(held_out))


def lasso_maxima(
    problem: Problem, settings: Settings, memo: Memo, starts: list[np.ndarray]
) -> list[Result]:
    """Highest first: from these starts or else down the path, and from the usual ones."""
    penalty = problem.priors.penalty
    assert penalty is not None and penalty.strength is not None
    if not starts:
        null = _null_point(problem, memo)
        strongest = max(np.abs(scores_at(problem, null)[0]).max(), penalty.strength)
        *_, last = _walk(problem, np.geomspace(strongest, penalty.strength, APPROACH), null)
        starts = [last if np.isfinite(last).all() else null]
    usual = [memo.starts(problem).plain(problem), memo.starts(problem).late(problem)]
    others = [
        *usual,
        *_at_ends(problem, starts[0]),
        *memo.starts(problem).remote(problem, sharp=False),
    ]
    points = [lasso_from(problem, x, settings) for x in (*starts, *others)]
    return sqhopt.multistart.ranked([point.peak for point in points if point])


def penalised_maxima(
    problem: Problem, settings: Settings, memo: Memo, starts: list[np.ndarray]
) -> list[Result]:
    """Of a problem whose strength is settled."""
    assert problem.priors.penalty is not None
    if problem.priors.penalty.is_lasso:
        return lasso_maxima(problem, settings, memo, starts)
    return sqhopt.multistart.ranked(
        [*search(problem, settings, memo), *climb(problem, starts, settings)]
    )
