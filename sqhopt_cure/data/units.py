"""A sample's independent units, for folds and resamples that do not depend on the rows' order."""

from __future__ import annotations

import attrs
import numpy as np
import pandas as pd

from .sample import Sample


def ranks_of(columns: list[np.ndarray]) -> np.ndarray:
    """From 0 up, by the first column first. Rows that agree in all share one."""
    order = np.lexsort(columns[::-1])
    is_new = np.any([column[order][1:] != column[order][:-1] for column in columns], axis=0)
    ranks = np.empty(order.size, dtype=int)
    ranks[order] = np.append(0, np.cumsum(is_new))
    return ranks


def _content(sample: Sample) -> list[np.ndarray]:
    covariates = [sample.covariates[name] for name in sorted(sample.covariates)]
    values = [one.codes if isinstance(one, pd.Categorical) else one for one in covariates]
    outcomes = [sample.time, sample.last_seen, sample.entry, sample.weights, sample.background]
    return [~sample.observed, *(one for one in outcomes if one is not None), *values]


def units_of(sample: Sample) -> np.ndarray:
    """Each row's, numbered from 0 by their content, those with an event first.

    A unit is a cluster, a centre or else a row, with any repeats of it that a resample has made.
    """
    given = sample.cluster if sample.cluster is not None else sample.places
    if sample.centre is not None:  # whose repeats have other names, and the same places
        places = np.arange(len(sample)) if given is None else given
        given = pd.Series(places).groupby(sample.centre.codes).transform("min").to_numpy()
    owner = np.arange(len(sample)) if given is None else np.unique(given, return_inverse=True)[1]
    ranks = ranks_of(_content(sample)).astype(float)
    firsts = np.full(owner.max() + 1, np.inf)
    np.minimum.at(firsts, owner, ranks)
    order = np.lexsort([np.bincount(owner, ranks**2), np.bincount(owner, ranks), firsts])
    return np.asarray(np.argsort(order)[owner])


def _has_copies(sample: Sample, weights_are_copies: bool) -> bool:
    if sample.weights is None or sample.dependent is not None or not weights_are_copies:
        return False
    return not np.any(sample.weights % 1)


def fold_shares(sample: Sample, folds: int, seed: int, weights_are_copies: bool) -> np.ndarray:
    """A line for each fold: the share of each row that it holds out.

    Units with and without events are dealt out evenly. A row's copies each go their own way.
    """
    rng, units = np.random.default_rng(seed), units_of(sample)
    weights = np.bincount(units, sample.row_weights)
    if _has_copies(sample, weights_are_copies):
        copies = rng.multinomial(weights.astype(np.int64), np.full(folds, 1 / folds)).T
        return np.asarray(copies / np.maximum(weights, 1))[:, units]
    has_event = np.bincount(units, sample.observed * sample.row_weights) > 0
    order = np.lexsort([rng.random(weights.size), ~has_event, weights == 0])
    return (np.argsort(order)[units] % folds == np.arange(folds)[:, None]).astype(float)


def resampled(
    sample: Sample, units: np.ndarray, rng: np.random.Generator, weights_are_copies: bool
) -> Sample:
    """As many units again, drawn with replacement. `units` are `units_of` the sample."""
    weights = np.bincount(units, sample.row_weights)
    if _has_copies(sample, weights_are_copies):
        drawn = rng.multinomial(int(weights.sum()), weights / weights.sum())[units]
        return attrs.evolve(sample, weights=drawn.astype(float)).take(drawn > 0)
    counted = np.flatnonzero(weights > 0)
    counts = np.bincount(rng.choice(counted, counted.size), minlength=weights.size)
    rows = np.repeat(np.arange(len(sample)), counts[units])
    if sample.centre is None:
        return sample.take(rows)
    repeat = np.arange(rows.size) - rows.searchsorted(rows)  # each has a frailty of its own
    return attrs.evolve(
        sample.take(rows), centre=pd.Categorical(repeat * weights.size + units[rows])
    )
