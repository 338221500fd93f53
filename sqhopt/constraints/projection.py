"""The nearest feasible point, by Levenberg-Marquardt steps on the constraints alone."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..objective import Objective
from .region import CLEARANCE, ROUNDING, TOLERANCE, Linearisation, Region

MAX_STEPS = 60
DAMPINGS = (1e-6, 1e-4, 1e-3, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)  # beside rows of magnitude 1
SAME_JACOBIAN = 0.01  # of the violation: after a step that leaves less, it still serves
PROGRESS = 0.999  # of the violation: after a step that leaves more, it is at its least


class Projection(NamedTuple):
    """If it is not feasible, x is where the violation is least."""

    x: np.ndarray
    values: np.ndarray
    is_feasible: bool


def nonnegative_fit(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The weights w ≥ 0 for which columns·w is nearest to the target."""
    from scipy.optimize import nnls  # which is slow to import

    if not columns.size:  # on which nnls ends the process
        return np.zeros(columns.shape[1])
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    return np.asarray(nnls(columns / lengths, target, maxiter=50 * len(lengths))[0] / lengths)


def _shortest_move(
    here: Linearisation, limits: np.ndarray, box: np.ndarray, weights: np.ndarray, damping: float
) -> np.ndarray:
    """The end of the step d that minimises ‖d‖² + ‖weighted violations / damping‖², in the box.

    Lawson and Hanson's dual turns this into nonnegative least squares. Each side of each edge
    demands normal·d + damping·slack ≥ need, where the bounds have no slack.
    """
    size, scale = here.x.size, np.where(here.scale > 0, here.scale, 1.0)
    of_rows = here.jacobian * here.scale * weights[:, None]
    normals = np.vstack([np.eye(size), of_rows])
    slacks = np.vstack([np.zeros((size, len(of_rows))), damping * np.eye(len(of_rows))])
    offsets = np.hstack([(box - here.x) / scale, (limits - here.values) * weights])
    needs = np.concatenate([offsets[0], -offsets[1]])
    sides, unit = np.isfinite(needs), needs.max()
    if not 0 < unit < math.inf:
        return here.x
    demands = np.hstack([normals, slacks])
    columns = np.column_stack([np.vstack([demands, -demands]), needs / unit])[sides].T
    if not np.isfinite(columns).all():  # far out, where the rows overflow
        return here.x
    target = np.eye(len(columns))[-1]
    duals = np.zeros(needs.size)
    duals[sides] = nonnegative_fit(columns, target)
    residual = columns @ duals[sides] - target
    moved = here.x - unit * here.scale * residual[:size] / residual[-1]
    on_low, on_high = duals.reshape(2, -1)[:, :size] > 0
    return np.where(on_low, box[0], np.where(on_high, box[1], np.clip(moved, *box)))


def _inner_box(region: Region, x: np.ndarray, margin: float) -> np.ndarray:
    inward = margin * np.minimum(region.magnitudes(x), region.high - region.low)
    return np.array([region.low + inward, region.high - inward])


class _Step(NamedTuple):
    x: np.ndarray
    values: np.ndarray
    left: float  # the share of the violation
    damping: int  # its place in `DAMPINGS`


def _step(
    here: Linearisation, target: np.ndarray, box: np.ndarray, margin: float, dampings: range
) -> _Step | None:
    """The least damped step that lessens the violation, and ends nearest to the target.

    That may lie outside the box, where only the rows' linearisation can be evaluated.
    """
    region = here.region
    there = Linearisation(
        region, target, here.values + here.jacobian @ (target - here.x), here.jacobian
    )
    limits = np.array(region.aims((CLEARANCE + margin) * here.row_magnitudes))
    weights = 1 / (here.row_magnitudes + region.excess(here.values))

    def violation(values: np.ndarray) -> float:
        return float(np.linalg.norm((values - np.clip(values, *limits)) * weights))

    before = violation(here.values)
    for k in dampings:
        x = _shortest_move(there if k == 0 else here, limits, box, weights, DAMPINGS[k])
        if np.array_equal(x, here.x):
            break
        if np.isfinite(x).all() and violation(values := region.values(x)) < before:
            return _Step(x, values, violation(values) / before, k)
    return None


def project(region: Region, x: np.ndarray, margin: float = 0.0) -> Projection:
    """A feasible point near x, which keeps this share of their magnitudes from all inequalities."""
    box = _inner_box(region, x, margin)
    target, x = x, np.clip(x, *box)
    values, least_damping = region.values(x), 0
    if not np.isfinite(values).all():
        return Projection(x, values, False)
    with np.errstate(all="ignore"):
        here = Linearisation(region, x, values, region.jacobian(x, values, is_rough=True))
        for _ in range(MAX_STEPS):
            lower, upper = region.aims(0.9 * margin * here.row_magnitudes)
            is_clear = np.all(region.is_equality | ((lower <= values) & (values <= upper)))
            if is_clear and region.holds(values, here.row_magnitudes, ROUNDING):
                break
            # So near, only rounding can make a full step fail.
            is_near = np.all(region.excess(values) <= TOLERANCE * here.row_magnitudes)
            dampings = range(1) if is_near and not margin else range(least_damping, len(DAMPINGS))
            if (step := _step(here, target, box, margin, dampings)) is None:
                break
            x, values, least_damping = step.x, step.values, max(step.damping - 2, 0)
            target = x
            if step.left > PROGRESS:
                break
            jacobian = here.jacobian
            if step.left > SAME_JACOBIAN:
                jacobian = region.jacobian(x, values, is_rough=True)
            here = Linearisation(region, x, values, jacobian)
    return Projection(x, values, region.nearly_holds(values, here.row_magnitudes))


def is_reachable(objective: Objective, x: np.ndarray) -> bool:
    """Whether a feasible point is found from x."""
    return objective.constraints is None or project(Region(objective), x).is_feasible


def nearest_value(objective: Objective, x: np.ndarray) -> float:
    """The objective at x or, under constraints, at the nearest feasible point; else NaN."""
    if objective.constraints is None:
        return objective(x)
    nearest = project(Region(objective), x)
    return objective(nearest.x) if nearest.is_feasible else math.nan
