"""Merge the kernel's identical rows into weights, as a registry's coded rows allow."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.subsample import WORTH_A_SUBSAMPLE
from ..model.kernel.records import WEIGHT

# Among so many rows, drawn at random, so many repeats show that about half of a million would go.
GLANCE, LEAST_REPEATS = 5000, 25
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which mixes bits well

Ends = tuple[int, int, int]


def _hashes(columns: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    hashes = kinds.astype(np.uint64)
    for line, values in enumerate(columns):
        if line != WEIGHT:
            hashes ^= np.ascontiguousarray(values).view(np.uint64)
            hashes *= _ODD
            hashes ^= hashes >> np.uint64(29)
    return hashes


def merged(columns: np.ndarray, ends: Ends) -> tuple[np.ndarray, Ends]:
    """Each row stays where it first appears, so the kinds keep their order."""
    count = columns.shape[1]
    if count < WORTH_A_SUBSAMPLE:
        return columns, ends
    some = np.random.default_rng(0).choice(count, GLANCE, replace=False)
    if GLANCE - np.unique(_hashes(columns[:, some], np.zeros(GLANCE))).size < LEAST_REPEATS:
        return columns, ends

    kinds = 2 * np.repeat(np.arange(3), np.diff(ends, prepend=0)) + (columns[WEIGHT] < 0)
    owner, distinct = pd.factorize(_hashes(columns, kinds))
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(owner), prepend=-1))
    lines = [kinds, *(values for line, values in enumerate(columns) if line != WEIGHT)]
    if not all(np.array_equal(values[firsts].take(owner), values) for values in lines):
        return columns, ends  # two rows that differ share a hash
    kept = columns.take(firsts, axis=1)
    kept[WEIGHT] = np.bincount(owner, columns[WEIGHT], distinct.size)
    first, second, third = np.searchsorted(firsts, ends).tolist()
    return kept, (first, second, third)
