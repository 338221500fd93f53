"""The quick verdict on a run in which single coordinates have gone to infinity.

A sparse factor's levels do that. If the derivatives show which they are, each needs one walk along
its own axis, and the others need only the test of a plain peak.
"""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .box import bound_towards
from .iterate import magnitude
from .noise import is_beaten
from .probes import WIDEST
from .ridges import runs_away, set_width_across
from .state import Run
from .trials import is_plain_peak, trial_fall
from .vectors import clear


@compiled
def _hold_uncurved(run: Run) -> bool:
    """Hold each coordinate that has an open side and no curvature. Returns whether there is any."""
    found = False
    for i in range(run.n):
        fall = 0.5 * abs(run.model.bend[i][i]) * (WIDEST * magnitude(run, i)) ** 2
        if fall < trial_fall(run) and math.isinf(bound_towards(run, i, run.iterate.x[i])):
            run.runaways.held[i] = 1.0
            found = True
    return found


@compiled
def _all_held_run_away(run: Run) -> bool:
    held, direction = run.runaways.held, run.runaways.direction
    for k in range(run.n):
        set_width_across(run, k, 0.0)  # the other coordinates are at their peak already
    for i in range(run.n):
        if held[i] != 0:
            clear(direction, run.n)
            direction[i] = 1.0
            if not runs_away(run, direction, math.inf) or is_beaten(run):
                return False
    return True


@compiled
def is_peak_but_for_runaways(run: Run) -> bool:
    """Whether some coordinates are on an asymptote of their own, and the rest at a plain peak."""
    verdict = _hold_uncurved(run) and is_plain_peak(run) and _all_held_run_away(run)
    clear(run.runaways.held, run.n)
    return verdict
