"""A penalty's path, in the user's parameters."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ...fitting.fitted import FittedModel
from ...fitting.solution import Solution
from ..predict.predictions import beside
from ..training import solution_of


def penalised_solution(fitted: FittedModel) -> Solution:
    if fitted.penalty is None:
        raise ValueError("a path is that of a penalty; fit with penalty='ridge' or 'lasso'")
    return solution_of(fitted, "a penalty's path")


def standardised_slopes(solution: Solution) -> np.ndarray:
    """The penalised ones, with a line for each strength."""
    positions, factors = solution.problem.priors.penalised
    return np.asarray(solution.path.points[:, positions] * factors)


def path_table(fitted: FittedModel) -> pd.DataFrame:
    solution = penalised_solution(fitted)
    path = solution.path
    with np.errstate(invalid="ignore"):
        losses = path.held_out - path.held_out[path.best]
        stderr = losses.std(axis=1, ddof=1) * math.sqrt(losses.shape[1])
    results = {
        "strength": path.strengths,
        "held_out": path.held_out.sum(axis=1),
        "stderr": stderr,
        "nonzero": np.count_nonzero(standardised_slopes(solution), axis=1),
    }
    params = dict(zip(fitted.model.names, fitted.parameters.to_user(path.points).T, strict=True))
    columns = beside(params, results)
    return pd.DataFrame(results | columns)
