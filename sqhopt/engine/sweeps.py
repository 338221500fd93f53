"""Proposals made of one search along each coordinate."""

from __future__ import annotations

from .compiler import compiled
from .evaluation import copy, evaluate
from .line_search import search
from .state import METRIC, Run


@compiled
def sweep(run: Run, penalty: float, jacobi: bool) -> None:
    """Search the coordinates in turn: each from x (Jacobi), or from the moves made so far."""
    copy(run.x, run.walker, run.n)
    value = run.value
    moves = 0
    for i in range(run.n):
        weight = run.metric[i] if run.scheme == METRIC else 1.0
        found = search(run, run.walker, i, run.value if jacobi else value, penalty * weight)
        run.proposal[i] = run.walker[i]
        if run.walker[i] != run.x[i]:
            value = found
            moves += 1
        if jacobi:
            run.walker[i] = run.x[i]
    run.proposal_value = evaluate(run, run.proposal) if jacobi and moves > 1 else value
