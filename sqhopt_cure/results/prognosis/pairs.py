"""Count the pairs of rows that a ranking puts in the right order, in O(n log n)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.kernel.compiling import entry

TIED = 1e-11  # a smaller relative gap between two predictions is rounding


def ranks_of(values: np.ndarray) -> np.ndarray:
    """From 0 up, without gaps. Those that differ only by rounding share one."""
    order = np.argsort(values)
    ordered = values[order]
    with np.errstate(invalid="ignore"):
        gap = np.diff(ordered)
        is_new = (gap > TIED * np.abs(ordered[1:])) | np.isinf(gap)
    ranks = np.empty(values.size, dtype=np.int32)
    ranks[order] = np.append(0, np.cumsum(is_new))
    return ranks


@entry
def _sweep(
    levels: np.ndarray, ranks: np.ndarray, weights: np.ndarray, asks: np.ndarray
) -> np.ndarray:
    """For each row that `asks`, the weight of the rows of earlier levels that rank below it.

    An equal rank counts a half. The weights so far are kept in a Fenwick tree over the ranks.
    """
    count = ranks.max() + 1
    tree, found, entered = np.zeros(count + 1), np.zeros(ranks.size), 0
    for row in range(ranks.size):
        while levels[entered] != levels[row]:
            node = ranks[entered] + 1 if weights[entered] else count + 1
            while node <= count:
                tree[node] += weights[entered]
                node += node & -node
            entered += 1
        if asks[row]:
            for side in range(2):  # the mean of those below it and up to it
                node = ranks[row] + side
                while node > 0:
                    found[row] += tree[node] / 2
                    node -= node & -node
    return found


class Partners(NamedTuple):
    """For each row, the weight of those it is compared with, and of those in the right order."""

    compared: np.ndarray
    concordant: np.ndarray


def earlier_partners(
    levels: np.ndarray, ranks: np.ndarray, weights: np.ndarray, asks: np.ndarray
) -> Partners:
    """Of rows that are sorted by their levels. A lower rank should go with an earlier level."""
    is_first = np.append(True, levels[1:] != levels[:-1])
    before = np.append(0.0, np.cumsum(weights)[:-1])
    compared = np.maximum.accumulate(np.where(is_first, before, 0.0))
    return Partners(compared * asks, _sweep(levels, ranks, weights, asks))


def later_partners(
    levels: np.ndarray, ranks: np.ndarray, weights: np.ndarray, asks: np.ndarray
) -> Partners:
    backwards = (one[::-1].copy() for one in (levels, ranks.max() - ranks, weights, asks))
    return Partners(*(one[::-1] for one in earlier_partners(*backwards)))
