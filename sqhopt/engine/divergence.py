"""Recognise a run that is on its way to infinity, by how far it has come."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .box import bound_towards
from .codes import MAX_ITERATIONS, STALLED
from .iterate import total_gain
from .state import Run

RUNAWAY = 1e30  # growth of a coordinate that no finite maximum explains; squared for the value
SUSPECT = 1e9  # growth of both, in a run that then sticks in its own rounding
LONG_RUN = 1000  # iterations: a run that reaches a limit beyond this is stuck, not cut short


@compiled
def _growth(run: Run) -> float:
    """The most that a coordinate has grown towards an open side, as a factor."""
    growth = 0.0
    for i in range(run.n):
        x = run.iterate.x[i]
        if math.isinf(bound_towards(run, i, x)):
            growth = max(growth, abs(x) / max(1.0, abs(run.iterate.start[i])))
    return growth


@compiled
def _rise(run: Run) -> float:
    """The gain so far, as a multiple of the first value."""
    return total_gain(run) / max(1.0, abs(run.iterate.start_value))


@compiled
def has_run_away(run: Run) -> bool:
    return _growth(run) > RUNAWAY or _rise(run) > RUNAWAY * RUNAWAY


@compiled
def stuck_far_out(run: Run, status: int) -> bool:
    """Whether a run that ended so would have gone on for ever, but for rounding."""
    stuck = status == STALLED or (status == MAX_ITERATIONS and run.iterate.nit > LONG_RUN)
    if not stuck:
        return False
    growth = _growth(run)
    return min(growth, _rise(run)) > SUSPECT or growth > SUSPECT * SUSPECT
