"""End a run that has all but reached a maximum which is known already.

Half of a run's work goes into its last digits and its stop check, and both have been done there.
"""

from __future__ import annotations

from .._jit.compiler import compiled
from .codes import METRIC
from .iterate import magnitude
from .state import Run
from .vectors import dot

NEAR = 0.1  # of a coordinate's magnitude: on a plateau, the curvature says nothing of distance


@compiled
def has_reached_known_peak(run: Run) -> bool:
    """Whether the iterate is just below it, both by its value and by the model's curvature."""
    known, gap = run.known_peak, run.known_peak.gap
    if not (run.settings.scheme == METRIC and 0 < known.value - run.iterate.value < known.within):
        return False
    for i in range(run.n):
        gap[i] = known.x[run.box.free[i]] - run.iterate.x[i]
        if not abs(gap[i]) < NEAR * magnitude(run, i):
            return False
    fall = 0.0
    for i in range(run.n):
        fall += 0.5 * gap[i] * dot(run.model.bend[i], gap, run.n)
    return 0 < fall < known.within
