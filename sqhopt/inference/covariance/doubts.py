"""Reasons not to believe a standard error that has been computed."""

from __future__ import annotations

import numpy as np

from ...batches import values_at
from ...constraints.face import Face
from ...constraints.projection import nearest_value
from ...constraints.region import Linearisation, Region
from ...maps.chart import Chart
from ...objective import Objective
from ...result import Obstacle, Result
from .information import FALL
from .uncertainty import Uncertainty

TOO_NOISY = 2e-3  # beside the probes' fall, more moves an error by about 1%
TOO_GENTLE = (
    0.1  # of that fall: on such a side, the error is less than a third of what it should be
)
SHARE_OF_ERROR = 0.3  # a parameter is named if this much of its error lies along a doubtful axis


def is_level(objective: Objective, uncertainty: Uncertainty, step: np.ndarray) -> bool:
    """Whether a flat direction is truly so, and no kink or edge."""
    top = objective(uncertainty.params)
    with np.errstate(all="ignore"):
        falls = [
            top - nearest_value(objective, uncertainty.moved(sign * step / 4)) for sign in (-1, 1)
        ]
    return all(abs(fall) < FALL / 10 for fall in falls)


def _values_along(objective: Objective, x: np.ndarray, steps: list[np.ndarray]) -> np.ndarray:
    """At the end of each step; NaN if a constraint is in its way."""
    if objective.constraints is None:
        return values_at(objective, [np.clip(x + step, *objective.bounds.T) for step in steps])
    face = Face(Linearisation(Region(objective), x))
    points = np.reshape([face.moved(step) for step in steps], (-1, x.size))
    values, is_reached = np.full(len(steps), np.nan), np.isfinite(points).all(axis=1)
    values[is_reached] = values_at(objective, points[is_reached])
    return values


def _understated(
    objective: Objective, result: Result, uncertainty: Uncertainty, chart: Chart
) -> np.ndarray:
    """A mask of the entries that move along an axis on one side of which little is lost."""
    root = uncertainty.root
    sides = [(k, sign) for k in range(len(root)) for sign in (1, -1)]
    sides = [(k, sign) for k, sign in sides if uncertainty.room(sign * root[k]) > 1]
    values = _values_along(objective, result.x, [sign * root[k] for k, sign in sides])
    gentle = [k for (k, _), v in zip(sides, values, strict=True) if result.fun - v < TOO_GENTLE / 2]
    if not chart.is_elementwise:
        root = uncertainty.propagate(chart.entries)[1]
    errors = np.sqrt(np.sum(root**2, axis=0))
    return np.any(np.abs(root[gentle]) > SHARE_OF_ERROR * errors, axis=0)


def doubts(
    objective: Objective, result: Result, uncertainty: Uncertainty, chart: Chart
) -> list[str]:
    """Notes on a converged estimate."""
    if not result.success:
        return []
    notes = []
    if result.noise > TOO_NOISY:
        notes.append(
            f"the log-likelihood has noise of about {result.noise:.1g}, so the standard errors are "
            "rough; compute it more exactly"
        )
    if result.obstacle is Obstacle.KINK:
        notes.append("the maximum is on a kink, where curvature says little; use the bootstrap")
    understated = _understated(objective.tolerant(), result, uncertainty, chart)
    if understated.any():
        listed = ", ".join(str(chart.names[k]) for k in np.flatnonzero(understated))
        notes.append(
            "on one side, the log-likelihood falls far more slowly than its curvature says, so the "
            f"standard errors of {listed} are too small; use profile intervals"
        )
    for rival in result.rivals:
        if rival.obstacle is Obstacle.UNBOUNDED:
            notes.append(
                "from another start the log-likelihood is unbounded; this is a local maximum"
            )
            break
    return notes
