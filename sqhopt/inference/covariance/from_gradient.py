"""The covariance from differences of an offered gradient, where values confirm it."""

from __future__ import annotations

import numpy as np

from ...batches import each, values_at
from ...objective import Objective

FIRST_STEP = 1e-6  # of a coordinate's size, before its standard error is known
# In standard errors, with the other coordinates held: the step to aim for, and those that will do.
GOOD_STEP, SHORTEST_STEP, LONGEST_STEP = 1e-4, 1e-7, 1e-2
MAX_TRIES = 3
WELL_POSED = 1e-6  # the least eigenvalue of the information, scaled as a correlation matrix
ASYMMETRY = 1e-3  # of that eigenvalue, as the errors of the differences show in it
TESTS, TEST_STEP, AGREEING = 3, 0.02, 2e-3


def _row(objective: Objective, x: np.ndarray, k: int) -> np.ndarray:
    """Minus the Hessian's row k, by a central difference; NaN if no step suits."""
    lower, upper = objective.bounds[k]
    step = FIRST_STEP * (abs(x[k]) or 1.0)
    for _ in range(MAX_TRIES):
        ahead, behind = x.copy(), x.copy()
        step = min(step, x[k] - lower, upper - x[k])
        ahead[k], behind[k] = min(x[k] + step, upper), max(x[k] - step, lower)
        row = (objective.slope(behind) - objective.slope(ahead)) / (ahead[k] - behind[k])
        length = step * np.sqrt(row[k])
        if SHORTEST_STEP < length < LONGEST_STEP:
            return row
        step = step * GOOD_STEP / length if length > 0 else step / FIRST_STEP**0.5
    return np.full(x.size, np.nan)


def _values_agree(objective: Objective, x: np.ndarray, root: np.ndarray) -> bool:
    """Whether the likelihood falls as predicted, along some mixtures of all the axes."""
    mixtures = np.random.default_rng(0).normal(size=(TESTS, len(root)))
    steps = TEST_STEP * (mixtures / np.linalg.norm(mixtures, axis=1, keepdims=True)) @ root
    points = np.vstack([x, x + steps, x - steps])
    lower, upper = objective.bounds.T
    if np.any((points < lower) | (points > upper)):
        return False
    top, *sides = values_at(objective, points)
    bends = (2 * top - np.reshape(sides, (2, TESTS)).sum(axis=0)) / TEST_STEP**2
    return bool(np.all(np.abs(bends - 1) < AGREEING))


def root_from_gradient(objective: Objective, x: np.ndarray, free: np.ndarray) -> np.ndarray | None:
    """As `Uncertainty.root`. None if the information is doubtful, so that probes must decide."""
    objective = objective.tolerant()
    with np.errstate(all="ignore"):
        rows = each(objective, lambda k: _row(objective, x, k), np.flatnonzero(free).tolist())
    matrix = np.array(rows)[:, free]
    if not np.isfinite(matrix).all():
        return None
    scale = np.sqrt(np.diag(matrix))
    matrix /= np.outer(scale, scale)
    curvatures, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if curvatures[0] < max(WELL_POSED, np.abs(matrix - matrix.T).max() / ASYMMETRY):
        return None
    root = (vectors.T / scale / np.sqrt(curvatures)[:, None]) @ np.eye(x.size)[free]
    return root if _values_agree(objective, x, root) else None
