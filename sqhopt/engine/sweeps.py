"""Proposals made of one search along each coordinate."""

from __future__ import annotations

from .._jit.compiler import compiled
from .line_search import search
from .proposal import evaluate_and_propose, norm_weight, propose
from .state import Run
from .vectors import copy


@compiled
def sequential_sweep(run: Run, penalty: float) -> None:
    """Search each coordinate from the moves made so far, and propose the end."""
    walker = run.sweep.walker
    copy(run.iterate.x, walker, run.n)
    value = run.iterate.value
    for i in range(run.n):
        value = search(run, walker, i, value, penalty * norm_weight(run, i))
    propose(run, walker, value)


@compiled
def jacobi_sweep(run: Run, penalty: float) -> None:
    """Search each coordinate from the iterate, and propose all those moves together."""
    x = run.iterate.x
    walker, end = run.sweep.walker, run.sweep.end
    copy(x, walker, run.n)
    value = run.iterate.value
    moves = 0
    for i in range(run.n):
        found = search(run, walker, i, run.iterate.value, penalty)
        end[i] = walker[i]
        walker[i] = x[i]
        if end[i] != x[i]:
            value = found
            moves += 1
    if moves > 1:
        evaluate_and_propose(run, end)
    else:
        propose(run, end, value)  # a search has already been there
