"""Fits of the simpler families at the ends of a family's range."""

from __future__ import annotations

import sqhopt

from .problem import Problem
from .search import search


def has_ends(problem: Problem) -> bool:
    """Whether an estimated parameter runs from one simpler family to another, as α does."""
    return bool(problem.model.family.ends) and problem.parameters.family_is_free


def fit_at_end(problem: Problem, value: float) -> sqhopt.Estimate:
    """The maximum with the family's parameter held at this value."""
    index = problem.model.family_index
    assert index is not None
    held = problem.holding({index: value})
    peak = search(held)[0]
    return sqhopt.Estimate(held.objective(peak.x), peak)
