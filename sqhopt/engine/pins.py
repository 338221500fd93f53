"""Which coordinates a step of the model may move, and the model's bend among those."""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.layout import Indices, Matrix
from .algebra import cholesky
from .state import Run

# The values of a `side`. At a bound, it is the sign of a move out of the box.
FREE = 0
AT_LOWER = -1
AT_UPPER = 1
HELD = 2  # on a kink, or at infinity


@compiled
def is_bound(side: int) -> bool:
    return abs(side) == AT_UPPER


@compiled
def pin(run: Run, side: Indices) -> None:
    """Fill `side`, pinning the coordinates that are held or press against a bound."""
    x, slope = run.iterate.x, run.model.slope
    for i in range(run.n):
        if run.kinks.held[i] > 0 or run.runaways.held[i] > 0:
            side[i] = HELD
        elif x[i] == run.box.lower[i] and slope[i] < 0:
            side[i] = AT_LOWER
        elif x[i] == run.box.upper[i] and slope[i] > 0:
            side[i] = AT_UPPER
        else:
            side[i] = FREE


@compiled
def list_free(run: Run, side: Indices, members: Indices) -> int:
    """List the free coordinates in `members`, in the model's order, and count them."""
    m = 0
    for k in range(run.n):
        i = run.model.order[k]
        if side[i] == FREE:
            members[m] = i
            m += 1
    return m


@compiled
def factorise(run: Run, members: Indices, m: int, penalty: float, factor: Matrix) -> bool:
    """The Cholesky factor of bend + 2·penalty·D among `m` members, if it has one."""
    for a in range(m):
        i = members[a]
        row, source = factor[a], run.model.bend[i]
        for b in range(a, m):
            row[b] = source[members[b]]
        row[a] += 2 * penalty * run.model.metric[i]
    return cholesky(run, factor, m)
