"""The one check of whether fits are of the same rows. A loaded fit passes it as a live one does."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping

import numpy as np

from ...data.sample import Sample
from ...data.times import days_in
from ...data.traces import differing, row_hashes
from ...errors import DataError
from ...fitting.fitted import FittedModel
from ...fitting.likelihoods import require_comparable
from ..training import has_rows, sample_of

Named = Mapping[Hashable, FittedModel]


def require_same_outcomes(named: Named, needs_one_scale: bool = True) -> None:
    """And likelihoods that compare, if those are to be on one scale."""
    first, reference = next(iter(named.items()))
    for name, fitted in named.items():
        if needs_one_scale:
            require_comparable(fitted.model, reference.model)
        if fitted.evidence.fingerprint != reference.evidence.fingerprint:
            raise DataError(
                f"fits {first!r} and {name!r} are of different rows ({reference.n} and "
                f"{fitted.n}), times, weights or background hazards, so their likelihoods do not "
                "compare; fit all with one background, and drop incomplete rows first"
            )


def changed_covariates(named: Named) -> Iterator[str]:
    """Say where one name stands for other values, as it does in imputed copies of a table."""
    for (first, ours), (second, theirs) in itertools.combinations(named.items(), 2):
        for name in differing(ours.evidence.traces, theirs.evidence.traces):
            yield (
                f"{name!r} has other values in fit {first!r} than in fit {second!r}, so they are "
                "of different data, such as imputed copies"
            )


def require_same_data(named: Named, needs_one_scale: bool = True) -> None:
    """So that a row and a time mean the same to each fit."""
    require_same_outcomes(named, needs_one_scale)
    for fault in changed_covariates(named):
        raise DataError(
            f"{fault}; fit all to one table, and give a recoded covariate a name of its own"
        )
    units = {name: fitted.info.unit or "years" for name, fitted in named.items()}
    first = next(iter(named))
    for name, unit in units.items():
        if days_in(unit) != days_in(units[first]):
            raise DataError(
                f"fit {first!r} takes the times to be {units[first]}, and fit {name!r} takes the "
                f"same numbers to be {unit}; fit all with the same unit"
            )


def _is_same_order(ours: Sample, theirs: Sample) -> bool:
    shared = sorted(ours.covariates.keys() & theirs.covariates.keys())
    if not np.array_equal(row_hashes(ours, shared), row_hashes(theirs, shared)):
        return False
    if ours.index is None or theirs.index is None or ours.index.equals(theirs.index):
        return True
    return set(ours.index) != set(theirs.index)  # other labels say nothing of the order


def in_same_order(fits: Iterable[FittedModel]) -> bool:
    """Whether the fits have their rows, and the kth is the same subject in each."""
    fits = list(fits)
    if not all(map(has_rows, fits)):
        return False
    samples = [sample_of(fitted, "an order") for fitted in fits]
    return all(_is_same_order(*pair) for pair in itertools.combinations(samples, 2))
