"""Cholesky's method in plain loops: LAPACK would take longer to compile and to call.

A symmetric matrix is given by its upper triangle, which becomes the factor U of U′U. Zeros are
skipped, so a matrix that is diagonal but for its last few rows costs n² and not n³.
"""

from __future__ import annotations

from .._jit.compiler import compiled, vectorised
from .._jit.layout import Indices, Matrix, Vector
from .._jit.primitives import pointer, sqrt
from .host import poll
from .state import Run
from .vectors import add_multiple, dot

SINGULAR = 1e-15  # a pivot this small beside its diagonal entry is rounding
LARGE = 64  # from this order on, the work is long enough to listen for Ctrl-C


@vectorised
def _count_zeros(row: Vector, n: int) -> int:
    count = 0
    for i in range(n):
        count += row[i] == 0
    return count


@compiled
def order_sparse_first(matrix: Matrix, order: Indices, n: int) -> None:
    """List the rows that are mostly zeros, then the others: the factor then stays sparse."""
    sparse, dense = 0, n
    for i in range(n):
        if 2 * _count_zeros(matrix[i], n) > n:
            order[sparse] = i
            sparse += 1
        else:
            dense -= 1
            order[dense] = i
    for k in range((n - dense) // 2):  # back into their own order
        order[dense + k], order[n - 1 - k] = order[n - 1 - k], order[dense + k]


@compiled
def factorise_row(matrix: Matrix, a: int, m: int) -> bool:
    """Turn row a into the factor's, once those before it are. Fails unless its pivot is > 0."""
    row = pointer(matrix[a], a)
    diagonal = row[0]
    for k in range(a):
        above = pointer(matrix[k], a)
        if above[0] != 0:
            add_multiple(-above[0], above, row, m - a)
    if not row[0] > SINGULAR * abs(diagonal):
        return False
    scale = 1 / sqrt(row[0])
    for b in range(m - a):
        row[b] *= scale
    return True


@compiled
def cholesky(run: Run, matrix: Matrix, m: int) -> bool:
    """Replace an upper triangle by its factor. Fails unless the matrix is positive definite."""
    for a in range(m):
        if not factorise_row(matrix, a, m):
            return False
        if m > LARGE:
            poll(run)
    return True


@compiled
def solve_lower(factor: Matrix, v: Vector, m: int) -> None:
    """v ← U′⁻¹v."""
    for a in range(m):
        v[a] /= factor[a][a]
        add_multiple(-v[a], pointer(factor[a], a + 1), pointer(v, a + 1), m - a - 1)


@compiled
def solve_upper(factor: Matrix, v: Vector, m: int) -> None:
    """v ← U⁻¹v."""
    for a in range(m - 1, -1, -1):
        later = dot(pointer(factor[a], a + 1), pointer(v, a + 1), m - a - 1)
        v[a] = (v[a] - later) / factor[a][a]
