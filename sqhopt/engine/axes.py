"""The model's principal axes in the metric D, by Jacobi's rotations."""

from __future__ import annotations

import math

from .._jit.compiler import compiled, vectorised
from .._jit.layout import Indices, Vector
from .._jit.primitives import sqrt
from .algebra import LARGE
from .host import poll
from .state import Run

MAX_ROTATION_SWEEPS = 30  # about 8 suffice
# A cross term is left alone if its square is below this share of its two diagonal terms' product,
# since it then moves no eigenvalue by more than rounding...
NEGLIGIBLE_SHARE = 1e-16
NEGLIGIBLE_SQUARE = 1e-36  # ...or below this, beside diagonal terms that the metric brings near 1


@vectorised
def _rotate(p: Vector, q: Vector, cosine: float, sine: float, n: int) -> None:
    for k in range(n):
        p[k], q[k] = cosine * p[k] - sine * q[k], sine * p[k] + cosine * q[k]


@compiled
def _remove_cross_term(run: Run, p: int, q: int) -> bool:
    """Turn axes p and q until they are uncoupled, and say whether that was needed."""
    a, basis = run.axes.rotated, run.axes.basis
    row_p, row_q = a[p], a[q]
    a_pp = row_p[p]
    a_qq = row_q[q]
    a_pq = row_p[q]
    if not a_pq * a_pq > NEGLIGIBLE_SHARE * abs(a_pp * a_qq) + NEGLIGIBLE_SQUARE:
        return False
    theta = (a_qq - a_pp) / (2 * a_pq)
    tangent = math.copysign(1.0, theta) / (abs(theta) + sqrt(1 + theta * theta))
    cosine = 1 / sqrt(1 + tangent * tangent)
    _rotate(row_p, row_q, cosine, tangent * cosine, run.n)
    _rotate(basis[p], basis[q], cosine, tangent * cosine, run.n)
    row_p[p] = a_pp - tangent * a_pq
    row_q[q] = a_qq + tangent * a_pq
    row_p[q] = row_q[p] = 0.0
    for k in range(run.n):
        a[k][p] = row_p[k]
        a[k][q] = row_q[k]
    return True


@compiled
def _start_from_coordinates(run: Run, apart: Indices) -> None:
    """Take the coordinates as the axes, each of length 1 in the metric."""
    axes, bend = run.axes, run.model.bend
    unit = axes.unit
    for i in range(run.n):
        unit[i] = 1 / sqrt(run.model.metric[i])
    for i in range(run.n):
        axis, row = axes.basis[i], axes.rotated[i]
        for j in range(run.n):
            axis[j] = row[j] = 0.0
            if i == j or (apart[i] == 0 and apart[j] == 0):
                row[j] = bend[i][j] * unit[i] * unit[j]
        axis[i] = unit[i]


@compiled
def find_axes(run: Run, apart: Indices) -> None:
    """Diagonalise the model. A coordinate where `apart` is not 0 stays an axis of its own."""
    _start_from_coordinates(run, apart)
    for _ in range(MAX_ROTATION_SWEEPS):
        rotated = False
        for p in range(run.n):
            for q in range(p):
                if _remove_cross_term(run, p, q):
                    rotated = True
            if run.n > LARGE:
                poll(run)
        if not rotated:
            break
    for k in range(run.n):
        run.axes.eigenvalues[k] = run.axes.rotated[k][k]
