"""The two fits behind the test of one coefficient, without the checks that a user's fit gets."""

from __future__ import annotations

from sqhopt import Result, multistart

from .memo import Memo
from .problem import Problem
from .search import climb, search
from .starts import is_ample


def maxima_with_and_without(problem: Problem, coefficient: int) -> list[Result]:
    """Empty if either has no likelihood. Plain runs serve where they agree, and else the search."""
    memo, held = Memo(), problem.holding({coefficient: 0.0})
    if is_ample(problem):
        starts = memo.starts(problem)
        late = starts.late(problem)
        smaller = multistart.ranked(climb(held, [starts.plain(held), late]))
        larger = multistart.ranked(climb(problem, [*(one.x for one in smaller), late]))
        if len(larger) == len(smaller) == 1 and larger[0].success and smaller[0].success:
            return [*larger, *smaller]
    peaks = [*search(problem, memo=memo)[:1], *search(held, memo=memo)[:1]]
    return peaks if len(peaks) == 2 else []
