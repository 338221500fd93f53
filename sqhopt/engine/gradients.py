"""The model's bend, where the objective offers its gradient but no Hessian.

It is measured by a difference of gradients along each coordinate, and kept up by BFGS updates.
With many coordinates a run begins on updates alone, and may well end before any measurement.
"""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.layout import Matrix, Vector
from .._jit.primitives import sqrt
from .evaluation import ask_for_slope
from .host import batching
from .iterate import FINEST, magnitude
from .secant import limited_bend, update_bend
from .state import Run
from .vectors import copy

FEW = 12  # coordinates: measuring the bend costs no more than the iterations that it saves
# A difference's step, as a share of the coordinate's magnitude, and at most this many standard
# errors. A gradient has about 15 digits, so that leaves several on either side.
DIFFERENCE_SHARE = 1e-6
DIFFERENCE_ERRORS = 1e-4


@compiled
def _difference_step(run: Run, i: int) -> float:
    """Towards the side with more room."""
    x = run.iterate.x[i]
    step = DIFFERENCE_SHARE * magnitude(run, i)
    if run.model.exists:
        step = min(step, DIFFERENCE_ERRORS / sqrt(run.model.metric[i]))
    step = max(step, FINEST * abs(x))
    above, below = run.box.upper[i] - x, x - run.box.lower[i]
    if above >= below:
        return min(step, above)
    return -min(step, below)


@compiled
def _measure_row(run: Run, i: int, row: Vector) -> bool:
    x, point = run.iterate.x, run.gradients.point
    copy(x, point, run.n)
    point[i] += _difference_step(run, i)
    if not ask_for_slope(run, point, row):
        return False
    for j in range(run.n):
        row[j] = (run.model.slope[j] - row[j]) / (point[i] - x[i])
    return True


@compiled
def measure_bend(run: Run, bend: Matrix) -> bool:
    """Fill `bend` from n more gradients. Fails if one is not finite."""
    finite = True
    while batching(run):
        finite = True
        for i in range(run.n):
            if not _measure_row(run, i, bend[i]):
                finite = False
    for i in range(run.n):
        for j in range(i):
            bend[i][j] = bend[j][i] = 0.5 * (bend[i][j] + bend[j][i])
    run.gradients.measured = True
    run.gradients.age = 0
    return finite


@compiled
def estimate_bend(run: Run, bend: Matrix) -> bool:
    """Fill `bend` without another gradient. Fails if it is time to measure it."""
    own = run.gradients
    if not run.model.exists:
        own.measured = False
        own.age = 0
    own.age += 1
    if own.age > run.n:  # so measurements take at most as many gradients as the iterations do
        return False
    if own.measured:
        return update_bend(run, bend)
    if run.n <= FEW:
        return False
    limited_bend(run, bend)
    return True
