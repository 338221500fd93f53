"""The stop check for many coordinates and a gradient, from a few products with the Hessian.

Let B be the model's bend, which is only an estimate, and H the true one. If H − σB is positive
definite, no direction curves upward, and the true gain left is under the model's promise over σ.
Conjugate gradients on that matrix, from a vector that favours no direction, cannot reduce that
vector's part along an eigenvalue of 0 or less. So if next to nothing is left, there is none.
"""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .algebra import solve_lower, solve_upper
from .box import room
from .box_step import find_step
from .evaluation import ask_for_slope, rise_along
from .gradients import DIFFERENCE_ERRORS, FEW
from .iterate import extent, finest
from .model import predict
from .noise import is_beaten, scatter, threshold
from .pins import factorise, list_free
from .probes import WIDEST
from .state import Run
from .trials import ACCURACY, AGREEMENT, pin_firmly, trial_fall
from .vectors import clear, copy, dot

# The range of σ. Where H is flatter than the least, it needs a closer look.
LEAST_SHIFT, MOST_SHIFT = 0.01, 0.5
# Of the first vector, whose part along any direction is about 0.8: one in 1000 is smaller.
LEFT_OVER = 1e-3


@compiled
def _spread(run: Run, v: Vector, m: int) -> Vector:
    """The move of all coordinates that v stands for, where B is the identity."""
    own, trials = run.products, run.trials
    copy(v, own.member_move, m)
    solve_upper(trials.factor, own.member_move, m)
    clear(own.move, run.n)
    for a in range(m):
        own.move[trials.members[a]] = own.member_move[a]
    return own.move


@compiled
def _multiply(run: Run, v: Vector, m: int, product: Vector) -> bool:
    """product ← L⁻¹HL′⁻¹v, where B = LL′. Fails if the difference does not fit in the box."""
    own, move = run.products, _spread(run, v, m)
    t = max(DIFFERENCE_ERRORS / sqrt(dot(v, v, m)), finest(run, move))
    if t > room(run, move, 1.0):
        return False
    for i in range(run.n):
        own.point[i] = run.iterate.x[i] + t * move[i]
    if not ask_for_slope(run, own.point, own.slope):
        return False
    for a in range(m):
        i = run.trials.members[a]
        product[a] = (run.model.slope[i] - own.slope[i]) / t
    solve_lower(run.trials.factor, product, m)
    return True


@compiled
def _values_agree(run: Run, v: Vector, m: int, bend: float) -> bool:
    """Whether values on both sides confirm the gradient, and this bend along v."""
    fall, move = trial_fall(run), _spread(run, v, m)
    t = sqrt(2 * fall)
    if extent(run, move) < WIDEST * t or t > min(room(run, move, 1.0), room(run, move, -1.0)):
        return False
    slope = dot(run.model.slope, move, run.n)
    for step in (t, -t):
        expected = step * slope - 0.5 * t * t * bend
        allowed = AGREEMENT * fall + ACCURACY * abs(expected)
        if not abs(rise_along(run, move, step) - expected) <= allowed:
            return False
    return True


@compiled
def _is_definite(run: Run, m: int, shift: float) -> bool:
    """Conjugate gradients on H − σB, for as long as that is cheaper than measuring H."""
    residual, direction, product = run.products.residual, run.products.direction, run.products.bent
    for a in range(m):
        residual[a] = direction[a] = scatter(a, 0)
    left = dot(residual, residual, m)
    for count in range(m // 2):
        if not _multiply(run, direction, m, product):
            return False
        if count == 0 and not _values_agree(run, direction, m, dot(direction, product, m)):
            return False
        for a in range(m):
            product[a] -= shift * direction[a]
        bend = dot(direction, product, m)
        if not bend > 0:
            return False
        for a in range(m):
            residual[a] -= left / bend * product[a]
        before, left = left, dot(residual, residual, m)
        if left < LEFT_OVER**2:
            return True
        for a in range(m):
            direction[a] = residual[a] + left / before * direction[a]
    return False


@compiled
def is_peak_by_products(run: Run) -> bool:
    """As `is_plain_peak`, for a model whose bend has not been measured. False proves nothing."""
    trials = run.trials
    if run.n <= FEW or not find_step(run, 0.0):
        return False
    shift = max(predict(run, run.box_step.step) / threshold(run), LEAST_SHIFT)
    pin_firmly(run)
    m = list_free(run, trials.side, trials.members)
    if not shift <= MOST_SHIFT or not factorise(run, trials.members, m, 0.0, trials.factor):
        return False
    return _is_definite(run, m, shift) and not is_beaten(run)
