"""Hold entries that are no coordinates, such as a weight, by a chart without them."""

from __future__ import annotations

import math

import numpy as np

from ...constraints.projection import is_reachable, nearest_value
from ...maps.chart import Chart
from ...maps.map import InfeasibleError
from ...objective import Objective
from ...settings import Settings
from .constraints import Constraint
from .landscape import Landscape, climb
from .points import ProfilePoint
from .quantity import Quantity

MAX_CHARTS = 3


class HeldEntries(Constraint):
    """Some entries, each held at a value that follows from the one asked for."""

    chart: Chart

    def values(self, asked: float) -> dict[int, float]:
        raise NotImplementedError

    def allowed(self, asked: float) -> float:
        return self.within_range(asked)

    def _objective(self, held: Chart, asked: float) -> Objective:
        """Within the fences that its coordinates share with the estimate's."""
        objective = held.objective()
        box = objective.bounds.copy()
        if self.box is not self.landscape.objective.bounds:
            for k in range(len(held.names)):
                own, shared = held.coordinate_of(k), self.chart.coordinate_of(k)
                if own is not None and box[own, 0] < box[own, 1]:
                    box[own] = self.box[shared]
        objective = objective.replace(start=np.clip(objective.start, *box.T), bounds=box)
        return objective.tolerant() if asked in self.limits else objective

    def _best_chart(self, asked: float, guesses: list[np.ndarray]) -> Chart:
        values, (lower, upper) = self.values(asked), self.chart.box.T
        nears = [self.chart.entries(np.clip(guess, lower, upper)) for guess in guesses]
        charts = [self.chart.holding(values, near) for near in nears if np.isfinite(near).all()]
        if len(charts) < 2:
            return charts[0] if charts else self.chart.holding(values, self.chart.start)
        objectives = [self._objective(chart, asked) for chart in charts]
        with np.errstate(all="ignore"):
            heights = [nearest_value(objective, objective.start) for objective in objectives]
        return charts[int(np.argmax(np.fmax(heights, -math.inf)))]

    def solve(
        self,
        asked: float,
        guesses: list[np.ndarray],
        settings: Settings,
        known: ProfilePoint | None = None,
    ) -> ProfilePoint:
        """Its runs have coordinates of their own, so none can end early at `known`."""
        point = ProfilePoint(guesses[0], -math.inf, asked, asked)
        try:
            held = self._best_chart(asked, guesses)
        except InfeasibleError:
            return point._replace(is_feasible=False)
        for _ in range(MAX_CHARTS):
            objective = self._objective(held, asked)
            result = climb(objective, objective.start, settings, checks=self.landscape.checks)
            if result is None:
                if point.loglik == -math.inf:
                    point = point._replace(is_feasible=is_reachable(objective, objective.start))
                break
            self.iterations += result.nit
            entries = held.entries(result.x)
            x = self.chart.coordinates(entries)
            point = ProfilePoint(x, result.fun, asked, asked, result.status.at_supremum)
            if not held.hides_a_way(result.x):
                break
            held = held.holding({}, entries)
        self.landscape.notice(point.x, point.loglik)
        return point


class HeldEntry(HeldEntries):
    """One entry, at the value asked for."""

    def __init__(self, landscape: Landscape, chart: Chart, index: int) -> None:
        low, high = chart.ranges[index].tolist()
        super().__init__(landscape, Quantity(lambda x: float(chart.entries(x)[index]), (low, high)))
        self.chart, self.index = chart, index

    def values(self, asked: float) -> dict[int, float]:
        return {self.index: asked}
