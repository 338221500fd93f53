"""Cumulative incidences, from each cause's own survival.

Over each panel of time, the fall of the event-free survival is shared among the causes by their
cumulative hazards there. So the incidences and that survival add up to 1 exactly, and steps need no
density. Richardson's extrapolation from halved panels leaves an error of the fourth order.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .curves import Curves, no_event_by

HALVES_AGREE, MOST_HALVINGS = 2e-6, 40  # a panel's incidence; the extrapolated one is far nearer
FIRST_EDGES = 4.0 ** np.arange(-12, 25)  # in a fit's own unit of time
JUDGED_ROWS, CELLS_AT_ONCE = 48, 500_000
ENDLESS = 1e30  # stands for an infinite cumulative hazard


class Cause(NamedTuple):
    """Some rows under one cause's model, and its parameters."""

    curves: Curves
    x: np.ndarray

    def take(self, rows: np.ndarray) -> Cause:
        return Cause(self.curves.take(rows), self.x)


class Grid(NamedTuple):
    """Edges from 0 up. If all the causes are steps, they are exact and need no halves."""

    edges: np.ndarray
    is_exact: bool

    @property
    def points(self) -> np.ndarray:
        if self.is_exact:
            return self.edges
        return np.insert(self.edges, range(1, self.edges.size), _middles(self.edges))


def _middles(edges: np.ndarray) -> np.ndarray:
    low, high = edges[:-1], edges[1:]
    with np.errstate(invalid="ignore"):
        middles = np.where(low == 0, high / 4, np.sqrt(low) * np.sqrt(high))
    return np.where(np.isinf(high), 4 * low, middles)


def _cumulative_hazards(causes: Sequence[Cause], times: np.ndarray) -> np.ndarray:
    """By cause, row and time."""
    logarithms = np.array([one.curves.log_table(one.x, no_event_by(times)) for one in causes])
    return np.fmin(-logarithms, ENDLESS)


def _shared_falls(hazards: np.ndarray) -> np.ndarray:
    """By cause, row and panel."""
    rises = np.maximum(np.diff(hazards), 0.0)
    falls = -np.diff(np.exp(-hazards.sum(axis=0)))
    return falls * rises / np.maximum(rises.sum(axis=0), 1e-300)


def _whole_and_halved(hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    halves = _shared_falls(hazards)
    return _shared_falls(hazards[..., ::2]), halves[..., ::2] + halves[..., 1::2]


def spread_rows(causes: Sequence[Cause], time: float, most: int) -> np.ndarray:
    """About so many rows, from the lowest to the highest hazard of each cause."""
    size = len(causes[0].curves)
    if size <= most:
        return np.arange(size)
    ranks = np.linspace(0, size - 1, most // len(causes) + 1).round().astype(int)
    orders = (np.argsort(one.curves.log_survival(one.x, time), kind="stable") for one in causes)
    return np.unique([order[ranks] for order in orders])


def grid_for(populations: Sequence[Sequence[Cause]], times: np.ndarray) -> Grid:
    """It holds these times, and is fine enough for the rows of each population."""
    every = [one.curves for one in populations[0]]
    jumps = [one.axis.jumps for one in every]
    is_exact, parts = all(one.size for one in jumps), [np.zeros(1), times, *jumps]
    if not is_exact:
        parts += [one.axis.just_before(own) for one, own in zip(every, jumps, strict=True)]
        parts += [every[0].time_unit * FIRST_EDGES, *(one.kinks for one in every)]
    grid = Grid(np.unique(np.minimum(np.concatenate(parts), times.max())), is_exact)
    if is_exact or grid.edges.size == 1:
        return grid
    typical = min(every[0].time_unit, float(times.max()))
    judged = [
        [one.take(spread_rows(causes, typical, JUDGED_ROWS)) for one in causes]
        for causes in populations
    ]
    for _ in range(MOST_HALVINGS):
        hazards = np.hstack([_cumulative_hazards(causes, grid.points) for causes in judged])
        whole, halved = _whole_and_halved(hazards)
        # Where most of a panel's rows leave, its halves can agree by chance.
        is_rough = (np.abs(halved - whole) > HALVES_AGREE).any(axis=(0, 1))
        is_rough |= (whole.sum(axis=0).max(axis=0) > 0.2) & (
            grid.edges[1:] > 1.01 * grid.edges[:-1]
        )
        if not is_rough.any():
            return grid
        grid = Grid(np.union1d(grid.edges, _middles(grid.edges)[is_rough]), False)
    raise ValueError("the incidences cannot be integrated this far; ask for earlier times")


def _in_parts(causes: Sequence[Cause], grid: Grid, times: np.ndarray) -> Iterator[np.ndarray]:
    points, places, size = grid.points, grid.edges.searchsorted(times), len(causes[0].curves)
    for rows in np.array_split(np.arange(size), math.ceil(size * points.size / CELLS_AT_ONCE)):
        hazards = _cumulative_hazards([one.take(rows) for one in causes], points)
        if grid.is_exact:
            falls = _shared_falls(hazards)
        else:
            whole, halved = _whole_and_halved(hazards)
            falls, hazards = halved + (halved - whole) / 3, hazards[..., ::2]
        incidences = np.pad(falls.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])[..., places]
        yield np.concatenate([incidences.clip(0, 1), [np.exp(-hazards[..., places].sum(axis=0))]])


def probabilities(causes: Sequence[Cause], grid: Grid, times: np.ndarray) -> np.ndarray:
    """By row and time: each cause's incidence, and then the event-free survival."""
    needed = grid._replace(edges=grid.edges[grid.edges <= times.max()])
    return np.concatenate(list(_in_parts(causes, needed, times)), axis=1).transpose(1, 2, 0)
