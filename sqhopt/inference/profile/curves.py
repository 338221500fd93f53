"""A profile at many values: its curve, and a look for higher maxima inside an interval."""

from __future__ import annotations

import math

import numpy as np

from .constraints import Constraint
from .landscape import COLD
from .limit import origins
from .points import ProfilePoint
from .restarts import best_restart
from .walk import Branch

WIDE = 3.0  # standard errors: a limit further out may have a second hill on its way
MOST_LOOKS = 8


def trace_profile(constraint: Constraint, values: np.ndarray) -> list[ProfilePoint]:
    """The highest point found at each value, on any branch."""
    best: dict[float, ProfilePoint] = {}

    def follow(origin: ProfilePoint) -> None:
        branch = Branch(constraint, origin)
        for value in sorted(set(values.tolist()), key=lambda value: abs(value - origin.asked)):
            point = branch.at(value)
            if value not in best or point.loglik > best[value].loglik:
                best[value] = point

    for origin in origins(constraint, math.inf):
        follow(origin)
    for value in list(best):
        better = best_restart(constraint, value, best[value].loglik)
        if better is not None:
            follow(better)
    return [best[value] for value in values.tolist()]


def look_inside(constraint: Constraint, limit: float) -> None:
    """Let the landscape see the profile between the estimate and a limit, which a search leaps."""
    distance = abs(limit - constraint.scales.anchor) / constraint.scales.step
    if not WIDE < distance < math.inf:
        return
    x = constraint.landscape.origins[0].x
    count = min(math.ceil(distance), MOST_LOOKS)
    for value in np.linspace(constraint.scales.anchor, limit, count + 1)[1:-1]:
        x = constraint.solve(value, [x], COLD).x
