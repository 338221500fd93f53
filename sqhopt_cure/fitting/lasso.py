"""The lasso, as a smooth problem over a box.

Write each slope as s⁺ − s⁻ with both from 0 up. At most one of the two need be free at a time: the
one that the slope's sign says, or for a slope of 0, its score. So each run is in one orthant, where
the penalty is linear and zeros are exact. Runs go on until no zero would gain by moving.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

import sqhopt
from sqhopt import Result, Settings, Status

from .problem import Problem

MOST_ROUNDS = 50  # of orthants; one to three are usual
SLACK = 1e-7  # by which a zero's score may pass the strength, as a share of that


class Point(NamedTuple):
    """Where a solve has ended. `scores` are those of the standardised slopes that are 0."""

    peak: Result
    scores: np.ndarray


def scores_at(problem: Problem, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first derivative in each standardised slope, and minus the second.

    Those of a slope that is 0 lack the lasso's part.
    """
    objective = attrs.evolve(problem, priors=problem.priors.on_sides(0.0)).objective(x)
    assert objective.derivatives is not None
    slope, hessian = objective.derivatives(objective.start.copy(), *objective.args)
    positions, factors = problem.priors.penalised
    return slope[positions] / factors, -hessian.diagonal()[positions] / factors**2


def _in_orthant(
    problem: Problem, x: np.ndarray, sides: np.ndarray, settings: Settings
) -> list[Result]:
    """A side of 0 holds its slope at 0. The kernel's own box stays whole, for the scores."""
    positions, box = problem.priors.penalised[0], problem.parameters.box.copy()
    box[positions] = np.where([sides < 0, sides > 0], [[-math.inf], [math.inf]], 0.0).T
    objective = attrs.evolve(problem, priors=problem.priors.on_sides(sides)).objective(x)
    return sqhopt.multistart.runs(objective.replace(bounds=box), [objective.start], settings)


def lasso_from(
    problem: Problem, start: np.ndarray, settings: Settings, likely: np.ndarray | None = None
) -> Point | None:
    """None if the start has no likelihood. `likely` are sides on which zeros may well move."""
    penalty, positions = problem.priors.penalty, problem.priors.penalised[0]
    assert penalty is not None and penalty.strength is not None
    x, threshold = (
        problem.priors.inside(start, problem.parameters.box),
        penalty.strength * (1 + SLACK),
    )
    if likely is None:
        scores = scores_at(problem, x)[0]
        likely = np.where(np.abs(scores) > threshold, np.sign(scores), 0.0)
    point, nfev = None, 0
    for _ in range(MOST_ROUNDS):
        sides = np.where(x[positions] == 0, likely, np.sign(x[positions]))
        ends = _in_orthant(problem, x, sides, settings)
        if not ends:
            return None
        x, nfev, at_bound = ends[0].x, nfev + ends[0].nfev, ends[0].at_bound.copy()
        at_bound[positions] = 0
        point = Point(attrs.evolve(ends[0], at_bound=at_bound, nfev=nfev), scores_at(problem, x)[0])
        would_gain = (x[positions] == 0) & (np.abs(point.scores) > threshold)
        likely = np.where(would_gain, np.sign(point.scores), 0.0)
        if np.all(~would_gain | (likely == sides)):  # those were free, and are 0 within tolerance
            return point
    assert point is not None
    return point._replace(peak=attrs.evolve(point.peak, status=Status.MAX_ITERATIONS))
