"""Draw from a problem's posterior."""

from __future__ import annotations

import numpy as np

import sqhopt

from ..model.parameters import Parameters
from .problem import Problem
from .solution import Solution

MOST_PEAKS = 3


def converted(x: np.ndarray, old: Parameters, new: Parameters) -> np.ndarray:
    """Points along the last axis, in other units."""
    if old is new:
        return x
    return np.apply_along_axis(new.to_solver, -1, old.to_user(x))


def sample_from(
    problem: Problem, solution: Solution, count: int, seed: int | None, progress: bool
) -> sqhopt.Posterior:
    """`problem` is the solution's, under proper priors. The draws are in the solution's units."""
    old, new = solution.problem.parameters, problem.parameters
    starts = [peak.x for peak in solution.peaks[:MOST_PEAKS]] + solution.starts[:2]
    with np.errstate(all="ignore"):
        points = new.clip(converted(np.array(starts), old, new))
    first, *others = points[np.isfinite(points).all(axis=1)]
    found = sqhopt.sample_posterior(
        problem.objective(first), count, starts=others, seed=seed, progress=progress
    )
    return sqhopt.Posterior(
        converted(found.chains, new, old), found.names, found.diverging, count=count
    )
