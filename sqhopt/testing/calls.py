"""Watch the calls that a solver makes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..objective import Objective
from .promises import inside, require


class BudgetSpent(BaseException):
    """It is no Exception, so that a solver's own handlers let it pass."""


class Calls:
    """The points and the values of all calls, in their order.

    Nothing is judged during a run, since the solver could catch what was raised.
    """

    def __init__(self, objective: Objective, budget: float = math.inf) -> None:
        self.objective, self.budget = objective, budget
        self.points: list[np.ndarray] = []
        self.values: list[Any] = []

    def __len__(self) -> int:
        return len(self.points)

    def _call(self, x: np.ndarray, *args: Any) -> Any:
        if len(self) >= self.budget:
            raise BudgetSpent
        self.points.append(np.array(x, dtype=float))
        self.values.append(math.nan)  # if the function raises
        place = len(self.values) - 1
        self.values[place] = value = self.objective.function(x, *args)
        return value

    def watched(self) -> Objective:
        """For the solver. It is no `Problem`, so it does not give the answer away."""
        return self.objective.replace(function=self._call)

    def include(self, points: np.ndarray) -> np.ndarray:
        """Whether each of these was evaluated."""
        seen = {tuple(x.tolist()) for x in self.points}
        return np.array([tuple(x) in seen for x in points.tolist()], dtype=bool)

    def check_box(self) -> None:
        for k, x in enumerate(self.points):
            is_inside = x.shape == self.objective.start.shape and inside(x, self.objective)
            require(is_inside, "every evaluation lies in the box", call=k, x=x)
