"""The groups that a covariate forms, and typical values of the covariates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .covariates import Covariate

FEW_LEVELS = 8  # a covariate with no more values than this forms groups
_GLANCE = 200  # rows in which a continuous covariate shows itself, without a sort of them all


class Groups(NamedTuple):
    levels: list[Any]
    codes: np.ndarray  # each row's position among the levels


def groups_of(values: Covariate, most: int = FEW_LEVELS) -> Groups | None:
    """None for a number that has more than so many values."""
    if isinstance(values, pd.Categorical):
        return Groups(list(values.categories), values.codes)
    if len(set(values[:_GLANCE].tolist())) > most:
        return None
    levels = np.unique(values)
    if levels.size > most:
        return None
    return Groups(levels.tolist(), levels.searchsorted(np.asarray(values)))


def quantiles(values: np.ndarray, weights: np.ndarray, shares: list[float]) -> list[float]:
    """As R and numpy interpolate them, with whole weights as copies."""
    if np.any(weights % 1):
        weights = weights / weights.mean()
    order = np.argsort(values)
    copies = np.cumsum(weights[order])
    positions = np.array(shares) * (copies[-1] - 1)
    below, above = (
        values[order[np.minimum(copies.searchsorted(rank, "right"), order.size - 1)]].astype(float)
        for rank in (np.floor(positions), np.ceil(positions))
    )
    return (below + positions % 1 * (above - below)).tolist()


def _middle_and_range(values: Covariate, groups: Groups | None) -> tuple[Any, list[Any]]:
    """The commonest level and the first levels; or the median and the quartiles."""
    if groups is not None:
        return groups.levels[np.bincount(groups.codes).argmax()], groups.levels[:FEW_LEVELS]
    ranks = [round(share * (len(values) - 1)) for share in (0.25, 0.5, 0.75)]
    quartiles = np.sort(values)[ranks].tolist()
    return quartiles[1], list(dict.fromkeys(quartiles))


def typical_settings(
    covariates: Mapping[str, Covariate], groups: Mapping[str, Groups | None]
) -> list[dict[str, Any]]:
    """The first covariate's levels or quartiles, with the others at their middle or commonest."""
    if not covariates:
        return [{}]
    middles, ranges = {}, {}
    for name, values in covariates.items():
        middles[name], ranges[name] = _middle_and_range(values, groups[name])
    first = next(iter(covariates))
    return [middles | {first: value} for value in ranges[first]]
