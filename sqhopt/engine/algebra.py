"""Dense linear algebra in plain loops: LAPACK would take longer to compile and to call."""

from __future__ import annotations

import math

from .compiler import compiled, vectorised
from .evaluation import poll
from .state import Run
from .workspace import Matrix, Vector

SINGULAR = 1e-15  # a pivot this small beside its diagonal entry is rounding
MAX_ROTATION_SWEEPS = 30  # about 8 suffice
LARGE = 64  # from this order on, the work is long enough to listen for Ctrl-C


@vectorised
def dot(a: Vector, b: Vector, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@compiled
def cholesky(run: Run, m: int) -> bool:
    """Replace the lower triangle of `factor` by its Cholesky factor, if it is positive definite."""
    for a in range(m):
        row = run.factor[a]
        for b in range(a):
            row[b] = (row[b] - dot(row, run.factor[b], b)) / run.factor[b][b]
        pivot = row[a] - dot(row, row, a)
        if not pivot > SINGULAR * abs(row[a]):
            return False
        row[a] = math.sqrt(pivot)
        if m > LARGE:
            poll(run)
    return True


@compiled
def factorise(run: Run, m: int, penalty: float) -> bool:
    """The Cholesky factor of bend + 2·penalty·D over the first `m` members."""
    for a in range(m):
        i, row = run.members[a], run.factor[a]
        for b in range(a + 1):
            row[b] = run.bend[i][run.members[b]]
        row[a] += 2 * penalty * run.metric[i]
    return cholesky(run, m)


@compiled
def solve_lower(factor: Matrix, v: Vector, m: int) -> None:
    for a in range(m):
        v[a] = (v[a] - dot(factor[a], v, a)) / factor[a][a]


@compiled
def solve_upper(factor: Matrix, v: Vector, m: int) -> None:
    for a in range(m - 1, -1, -1):
        v[a] /= factor[a][a]
        for b in range(a):
            v[b] -= factor[a][b] * v[a]


@vectorised
def _rotate(p: Vector, q: Vector, cosine: float, sine: float, n: int) -> None:
    for k in range(n):
        p[k], q[k] = cosine * p[k] - sine * q[k], sine * p[k] + cosine * q[k]


@compiled
def principal_axes(run: Run) -> None:
    """Diagonalise the model in the metric D, by Jacobi rotations, into `basis` and `eigenvalues`.

    A coordinate whose `side` is not 0 stays an axis of its own.
    """
    n, a = run.n, run.scratch
    for i in range(n):
        run.unit[i] = 1 / math.sqrt(run.metric[i])
    for i in range(n):
        for j in range(n):
            coupled = i == j or (run.side[i] == 0 and run.side[j] == 0)
            a[i][j] = run.bend[i][j] * run.unit[i] * run.unit[j] if coupled else 0.0
            run.basis[i][j] = run.unit[i] if i == j else 0.0
    for _ in range(MAX_ROTATION_SWEEPS):
        rotated = False
        for p in range(n):
            for q in range(p):
                app, aqq, apq = a[p][p], a[q][q], a[p][q]
                if not apq * apq > 1e-16 * abs(app * aqq) + 1e-36:
                    continue
                rotated = True
                theta = (aqq - app) / (2 * apq)
                tangent = math.copysign(1.0, theta) / (abs(theta) + math.sqrt(1 + theta * theta))
                cosine = 1 / math.sqrt(1 + tangent * tangent)
                _rotate(a[p], a[q], cosine, tangent * cosine, n)
                _rotate(run.basis[p], run.basis[q], cosine, tangent * cosine, n)
                a[p][p], a[q][q] = app - tangent * apq, aqq + tangent * apq
                a[p][q] = a[q][p] = 0.0
                for k in range(n):
                    a[k][p], a[k][q] = a[p][k], a[q][k]
            if n > LARGE:
                poll(run)
        if not rotated:
            break
    for i in range(n):
        run.eigenvalues[i] = a[i][i]
