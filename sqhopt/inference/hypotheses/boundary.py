"""The bounds and inequalities that bear on a likelihood-ratio test."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...constraints.projection import nearest_value
from ...constraints.region import INDEPENDENT, Linearisation, Region
from ...constraints.rows import Block, Constraints, typical_sizes
from ...maps.chart import Chart
from ..covariance.uncertainty import Uncertainty
from ..refit import Ascent

NEAR = 3.0  # standard errors


class Edges(NamedTuple):
    """Whether the null lies on an edge of the full model, and the other edges that are near."""

    is_tested: bool
    nearby: list[str]


def _under_null(full: Chart, restricted: Chart, x: np.ndarray) -> tuple[Linearisation, int]:
    """The full model's edges and then the restricted one's rows, and how many are the former."""
    base, (low, high) = full.base, restricted.ranges.T
    own, its = (
        () if c is None else c.blocks for c in (base.constraints, restricted.base.constraints)
    )
    held = Block.linear(np.eye(low.size)[low == high], low[low == high], low[low == high], "")
    constraints = Constraints((*own, held, *its), typical_sizes(base.start, base.bounds))
    region = Region(full.over(base.replace(constraints=constraints)).objective())
    return Linearisation(region, x), x.size + sum(block.lower.size for block in own)


def _is_within_reach(
    full: Ascent, uncertainty: Uncertainty, here: Linearisation, edge: int
) -> bool:
    """By its standard error, and in truth: a spread's likelihood falls steeply long before 0."""
    distance, slope = here.distances[edge], here.normals[edge] / np.where(here.scale, here.scale, 1)
    if distance == 0:
        return True
    root = uncertainty.root @ slope
    if not distance < NEAR * np.linalg.norm(root):
        return False
    side = -1 if here.to_lower[edge] == distance else 1
    x = uncertainty.moved(side * distance * root @ uncertainty.root / (root @ root))
    with np.errstate(all="ignore"):
        fall = full.result.fun - nearest_value(full.chart.objective().tolerant(), x)
    return bool(fall < NEAR**2)


def edges_of(restricted: Ascent, full: Ascent, uncertainty: Uncertainty) -> Edges:
    """`uncertainty` is the full model's. Nothing can be said unless both have the same entries."""
    chart = full.chart
    is_open = chart.base.constraints is None and np.isinf(chart.box).all()
    if is_open or chart.names != restricted.chart.names:
        return Edges(False, [])
    x = chart.coordinates(restricted.chart.entries(restricted.result.x))
    there, count = _under_null(chart, restricted.chart, x)
    here = Linearisation(there.region, full.result.x)
    is_own = np.arange(len(there.normals)) < count
    moves_in_full, moves_in_null = (
        np.linalg.norm(there.normals @ there.tangents(held).T, axis=1) > INDEPENDENT
        for held in (there.is_equality & is_own, there.is_equality)
    )
    is_edge, is_active = is_own & ~there.is_equality, there.distances == 0
    labels = chart.coordinate_owners() + there.region.constraints.labels
    nearby = [
        labels[edge]
        for edge in np.flatnonzero(is_edge & moves_in_null).tolist()
        if is_active[edge] or _is_within_reach(full, uncertainty, here, edge)
    ]
    is_tested = np.any(is_edge & is_active & moves_in_full & ~moves_in_null)
    return Edges(bool(is_tested), list(dict.fromkeys(nearby)))
