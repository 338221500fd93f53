"""What a fit keeps of each covariate, so that a saved fit can do without the rows."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .covariates import Covariate
from .groups import quantiles
from .numbers import cell_key
from .sample import Sample


class Trace(NamedTuple):
    """Of one covariate.

    Attributes
    ----------
    checksum : str
        Of its values beside the outcomes, whatever the order of the rows.
    values : list
        Its numbers, if there are few; else the least and the greatest, as integers if all are
        whole. Empty for text.
    is_range : bool
    quartiles : list
        The first and the third of its numbers.
    """

    checksum: str
    values: list[Any]
    is_range: bool
    quartiles: list[float]


def _mixed(state: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """A hash for each row, by SplitMix64's finaliser. Numbers are rounded as in a fingerprint."""
    bits = (np.asarray(numbers, dtype=np.float32) + np.float32(0)).view(np.uint32)
    state = state + bits.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def _as_numbers(values: Covariate) -> np.ndarray:
    if not isinstance(values, pd.Categorical):
        return values
    keys = map(cell_key, values.categories)
    numbers = [key if isinstance(key, float) else zlib.crc32(key.encode()) for key in keys]
    return np.array(numbers, dtype=float)[values.codes]


def row_hashes(sample: Sample, covariates: Iterable[str]) -> np.ndarray:
    """Of each row's outcome, with its values of these covariates."""
    hashes = _mixed(_mixed(np.zeros(len(sample), dtype=np.uint64), sample.time), sample.kind)
    for name in covariates:
        hashes = _mixed(hashes, _as_numbers(sample.covariates[name]))
    return hashes


def _trace(sample: Sample, name: str) -> Trace:
    checksum, values = f"{int(row_hashes(sample, [name]).sum()):016x}", sample.covariates[name]
    if isinstance(values, pd.Categorical):
        return Trace(checksum, [], is_range=False, quartiles=[])
    groups, quartiles = sample.groups[name], quantiles(values, sample.row_weights, [0.25, 0.75])
    ends = [values.min().item(), values.max().item()]
    if not np.any(values % 1) and np.abs(values).max() < 2**53:
        ends = list(map(int, ends))
    return Trace(checksum, ends if groups is None else groups.levels, groups is None, quartiles)


def _of_centres(sample: Sample, centre: pd.Categorical) -> Trace:
    """Of how they group the outcomes, whatever their names."""
    totals = np.zeros(len(centre.categories), dtype=np.uint64)
    np.add.at(totals, centre.codes, row_hashes(sample, []))
    checksum = f"{int(_mixed(totals, np.zeros(totals.size)).sum()):016x}"
    return Trace(checksum, [], is_range=False, quartiles=[])


def traces_of(sample: Sample) -> dict[str, Trace]:
    traces = {name: _trace(sample, name) for name in sample.covariates}
    if sample.centre is not None:
        traces[f"(1 | {sample.info.columns.get('frailty')})"] = _of_centres(sample, sample.centre)
    return traces


def differing(ours: Mapping[str, Trace], theirs: Mapping[str, Trace]) -> list[str]:
    """The covariates that have one name in two fits, and other values."""
    return [
        name for name in ours if name in theirs and ours[name].checksum != theirs[name].checksum
    ]
