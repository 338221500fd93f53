"""A null hypothesis: that entries have given values, or that a function of them is 0."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ...constraints.region import INDEPENDENT, TOLERANCE, Linearisation, Region
from ...constraints.rows import Block, as_rows, composed, with_block
from ...maps.chart import Chart

LABEL = "the hypothesis"
MOST_BRANCHES = 8  # that are sought of a function's zeros, each by moving one parameter
CURVED = 1e-4  # a change in the direction of a function's slope that shows it is not linear
NO_SLOPE = 1e-3  # of its slope at the estimate


@attrs.frozen(eq=False)
class Restriction:
    """Entries by their index with their values, and a function of the entries, if there is one."""

    held: dict[int, float]
    block: Block | None

    @classmethod
    def read(
        cls, chart: Chart, estimate: np.ndarray, given: Any, more: Mapping[str, Any]
    ) -> Restriction:
        """`given` is a mapping, a function of what the log-likelihood takes, or None."""
        if not callable(given):
            if not (given is None or hasattr(given, "keys")):
                raise TypeError(
                    "give a dict of parameters' values, or a function that is 0 under the "
                    f"hypothesis, not {given!r}"
                )
            held = chart.to_hold({**({} if given is None else given), **more})
            if not held:
                example = f"{{{chart.names[0]!r}: 0}}"
                raise ValueError(f"name a parameter and its value, such as {example}")
            return cls(held, None)
        function = composed(given, chart.shaped)
        values = as_rows(function(estimate.copy()), LABEL)
        if not (values.size and np.isfinite(values).all()):
            raise ValueError(f"{LABEL} must have finite values at the estimate, not {values}")
        return cls(chart.to_hold(more), Block.of(function, estimate, 0.0, 0.0, LABEL))

    def misses(self, entries: np.ndarray) -> np.ndarray:
        """All that is 0 under the hypothesis."""
        of_held = [entries[k] - value for k, value in self.held.items()]
        if self.block is None:
            return np.array(of_held)
        return np.append(of_held, self.block.function(entries.copy()))

    def implied(self, chart: Chart, x: np.ndarray) -> np.ndarray:
        """Which of `misses` the model's kinds and equalities keep at 0 anyway, about its x."""
        if self.block is None:
            return np.zeros(len(self.held), dtype=bool)
        here = Linearisation(Region(self.constrained(chart).objective()), x)
        count = self.block.lower.size
        is_own = np.arange(len(here.normals)) < len(here.normals) - count
        moves = here.normals[-count:] @ here.tangents(here.is_equality & is_own).T
        holds = here.region.excess(here.values) <= TOLERANCE * here.row_magnitudes
        is_implied = holds[-count:] & (np.linalg.norm(moves, axis=1) <= INDEPENDENT)
        is_implied |= ~here.is_equality[-count:]  # the chart has freed it of its limits
        return np.append(np.zeros(len(self.held), dtype=bool), is_implied)

    def describe(self, chart: Chart) -> str:
        parts = [f"{chart.names[k]} = {value}" for k, value in self.held.items()]
        return ", ".join(parts if self.block is None else [*parts, "the function = 0"])

    def constrained(self, chart: Chart) -> Chart:
        """With the function as one more constraint. Nothing is held yet."""
        base = chart.base
        if self.block is None:
            return chart
        constraints = with_block(base.constraints, self.block, base.start, base.bounds)
        return chart.over(base.replace(constraints=constraints))

    def _linearised(self, chart: Chart, entries: np.ndarray) -> Linearisation:
        alone = self.constrained(chart.over(chart.base.replace(constraints=None)))
        return Linearisation(Region(alone.objective()), chart.coordinates(entries))

    def other_branches(self, chart: Chart, estimate: np.ndarray) -> list[np.ndarray]:
        """Starts for a function that is 0 in several ways, as a product is."""
        if self.block is None:
            return []
        here = self._linearised(chart, estimate)
        effects, starts = np.linalg.norm(here.jacobian * here.scale, axis=0), []
        count = np.sum(effects > INDEPENDENT * effects.max())  # the rest are rounding
        for j in np.argsort(-effects, kind="stable")[: min(MOST_BRANCHES, count)]:
            x, column = here.x.copy(), here.jacobian[:, j]
            x[j] -= column @ here.values / (column @ column)
            there = Linearisation(here.region, here.region.clip(x))
            change = np.abs((there.jacobian - here.jacobian) * here.scale).max()
            if np.isfinite(there.values).all() and change > CURVED * effects.max():
                starts.append(chart.entries(there.x))
        return starts

    def require_slope(self, chart: Chart, estimate: np.ndarray, restricted: np.ndarray) -> None:
        """Without one, the degrees of freedom cannot be counted."""
        if self.block is None:
            return
        here, there = self._linearised(chart, estimate), self._linearised(chart, restricted)
        before, after = (np.linalg.norm(one.jacobian * here.scale, axis=1) for one in (here, there))
        # By its own measure, a level function is far from 0 although its slope is gone.
        if np.any((after < NO_SLOPE * before) & (after < NO_SLOPE * np.abs(here.values))):
            raise ValueError(
                "the function has no slope where it is 0, as a square or an absolute value has "
                "none; return the terms that must be 0 themselves, as an array"
            )
