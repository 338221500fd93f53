"""The model's cross terms, from one more probe for each pair of axes."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Matrix
from .evaluation import evaluate
from .host import batching
from .state import Run
from .vectors import dot

CROSS_NOISE = 2.0  # noises: a smaller cross difference of four values is their rounding


@compiled
def _is_pressed(run: Run, k: int) -> bool:
    """Whether an axis is a coordinate that loses by leaving its bound."""
    x = run.iterate.x[k]
    at_bound = x == run.box.lower[k] or x == run.box.upper[k]
    return at_bound and run.model.apart[k] != 0 and run.probes.rise[k] < 0


@compiled
def _cross_term(run: Run, k: int, j: int) -> float:
    """Minus the mixed derivative along two axes, from the sum of their probes."""
    probes, point = run.probes, run.pairs.point
    a, b = probes.offset[k], probes.offset[j]
    axis_k, axis_j = run.axes.basis[k], run.axes.basis[j]
    x = run.iterate.x
    for i in range(run.n):
        point[i] = x[i] + (a * axis_k[i] + b * axis_j[i])
    excess = (evaluate(run, point) - run.iterate.value) - probes.rise[k] - probes.rise[j]
    if math.isfinite(excess) and abs(excess) > CROSS_NOISE * run.noise.level:
        return -excess / (a * b)
    return 0.0


@compiled
def _turn_to_coordinates(run: Run, bend: Matrix) -> None:
    """bend ← dual·(the bend along the axes)·dual′."""
    n, pairs = run.n, run.pairs
    dual, row = pairs.dual, pairs.row
    for i in range(n):
        for k in range(n):
            dual[i][k] = run.axes.basis[k][i] / run.axes.unit[i] ** 2
    for i in range(n):
        for k in range(n):
            row[k] = dot(pairs.bend[k], dual[i], n)
        for j in range(i + 1):
            bend[i][j] = bend[j][i] = dot(row, dual[j], n)


@compiled
def _probe_along_axes(run: Run, thorough: bool) -> bool:
    along_axes, offset = run.pairs.bend, run.probes.offset
    complete = True
    for k in range(run.n):
        along_axes[k][k] = run.probes.bend[k]
        for j in range(k):
            term = 0.0
            if offset[k] != 0 and offset[j] != 0:
                if thorough or not (_is_pressed(run, k) or _is_pressed(run, j)):
                    term = _cross_term(run, k, j)
                else:
                    complete = False
            along_axes[k][j] = along_axes[j][k] = term
    return complete


@compiled
def probe_pairs(run: Run, thorough: bool, bend: Matrix) -> bool:
    """Fill `bend`, after `probe_axes`, and say whether every pair was probed.

    Unless `thorough`, pairs with a pressed coordinate are left out: it is unlikely to move.
    """
    complete = True
    while batching(run):
        complete = _probe_along_axes(run, thorough)
    _turn_to_coordinates(run, bend)
    return complete
