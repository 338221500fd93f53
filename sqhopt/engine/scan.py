"""A look across the box for a higher hill, once the iterate is known to be a local maximum."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .evaluation import evaluate, has_slope
from .host import batching
from .iterate import magnitude
from .noise import is_beaten
from .state import Run
from .vectors import copy

SCAN_POINTS = 10  # a coordinate: together they cost about as much as a few models
SCAN_REACH = 10.0  # magnitudes: bounds that lie further out only stand for "no bound"


@compiled
def scan_is_wanted(run: Run) -> bool:
    """Not if the run is only a check, follows the step rule, or saves values by derivatives."""
    settings = run.settings
    may_go_on = settings.scans and settings.checked and settings.max_iterations > 0 and run.n > 0
    return may_go_on and not has_slope(run)


@compiled
def _scan_coordinate(run: Run, i: int) -> None:
    """Sample one coordinate evenly, with the others at the best point so far."""
    x, point = run.iterate.x, run.scan.point
    span = SCAN_REACH * magnitude(run, i)
    low = max(run.box.lower[i], x[i] - span)
    high = min(run.box.upper[i], x[i] + span)
    if is_beaten(run):
        copy(run.best.x, point, run.n)
    else:
        copy(x, point, run.n)
    while batching(run):
        for k in range(SCAN_POINTS):
            point[i] = low + (high - low) * (k + 0.5) / SCAN_POINTS
            evaluate(run, point)


@compiled
def scan_box(run: Run) -> bool:
    """Sample each coordinate that has two bounds, and say whether `best` beats the iterate."""
    before = run.objective.nfev
    for i in range(run.n):
        if run.box.upper[i] - run.box.lower[i] < math.inf:
            _scan_coordinate(run, i)
    run.scan.nfev += run.objective.nfev - before
    return is_beaten(run)
