"""Keep work outside the solver within what is left of ``max_evaluations``."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from ..objective import Objective


class BudgetSpent(BaseException):
    """It is no Exception, so that no ``invalid`` can take it for a point without a value."""


def _counted(function: Callable[..., Any], calls: Iterator[int], most: float, *args: Any) -> Any:
    if next(calls) >= most:  # a count is safe between threads
        raise BudgetSpent
    return function(*args)


def metered(objective: Objective, most: float) -> Objective:
    """The objective, which raises `BudgetSpent` instead of making more calls than this."""
    if most == math.inf:
        return objective
    calls = itertools.count()
    return objective.replace(
        function=functools.partial(_counted, objective.function, calls, most),
        rows=objective.rows and functools.partial(_counted, objective.rows, calls, most),
    )
