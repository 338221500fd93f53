"""Fits of simpler models: at the ends of a family's range, or without some coefficients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import sqhopt

from ..data.subsample import WORTH_A_SUBSAMPLE
from .memo import Memo
from .problem import Problem
from .search import maxima_from, search


def has_ends(problem: Problem) -> bool:
    """Whether an estimated parameter runs from one simpler family to another, as α does.

    A prior on it has no density at those ends.
    """
    is_unaided = problem.model.family_index not in problem.priors.positions
    return bool(problem.model.family.ends) and problem.parameters.family_is_free and is_unaided


def fit_at_end(problem: Problem, value: float, memo: Memo | None = None) -> sqhopt.Estimate:
    """The maximum with the family's parameter held at this value."""
    index = problem.model.family_index
    assert index is not None
    held = problem.holding({index: value})
    peak = search(held, memo=memo)[0]
    return sqhopt.Estimate(held.objective(peak.x), peak)


def fit_without(
    problem: Problem,
    coefficients: Sequence[int],
    starts: list[np.ndarray],
    thorough: bool,
    memo: Memo,
) -> sqhopt.Result:
    """The maximum with these coefficients at 0. If `thorough`, a whole search joins the starts."""
    held = problem.holding(dict.fromkeys(coefficients, 0.0))
    if len(problem.sample) >= WORTH_A_SUBSAMPLE:  # where a whole search costs less than these runs
        starts, thorough = [], True
    peaks = maxima_from(held, starts)
    if thorough or len(peaks) != 1 or not peaks[0].success:
        peaks = sqhopt.multistart.ranked([*peaks, *search(held, memo=memo)])
    return peaks[0]
