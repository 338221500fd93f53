"""Cholesky's method in plain loops: LAPACK would take longer to compile and to call."""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.layout import Matrix, Vector
from .._jit.primitives import sqrt
from .host import poll
from .state import Run
from .vectors import dot

SINGULAR = 1e-15  # a pivot this small beside its diagonal entry is rounding
LARGE = 64  # from this order on, the work is long enough to listen for Ctrl-C


@compiled
def cholesky(run: Run, matrix: Matrix, m: int) -> bool:
    """Replace a lower triangle by its factor L. Fails unless the matrix is positive definite."""
    for a in range(m):
        row = matrix[a]
        for b in range(a):
            row[b] = (row[b] - dot(row, matrix[b], b)) / matrix[b][b]
        pivot = row[a] - dot(row, row, a)
        if not pivot > SINGULAR * abs(row[a]):
            return False
        row[a] = sqrt(pivot)
        if m > LARGE:
            poll(run)
    return True


@compiled
def solve_lower(factor: Matrix, v: Vector, m: int) -> None:
    """v ← L⁻¹v."""
    for a in range(m):
        v[a] = (v[a] - dot(factor[a], v, a)) / factor[a][a]


@compiled
def solve_upper(factor: Matrix, v: Vector, m: int) -> None:
    """v ← L′⁻¹v."""
    for a in range(m - 1, -1, -1):
        row = factor[a]
        v[a] /= row[a]
        for b in range(a):
            v[b] -= row[b] * v[a]
