"""How far a log-likelihood overstates what clustered or weighted rows know."""

from __future__ import annotations

import numpy as np

from .nonparametric import nelson_aalen
from .sample import Sample


def _martingale_residuals(sample: Sample) -> np.ndarray:
    times, cumulative = nelson_aalen(sample)
    cumulative = np.append(0.0, cumulative)
    expected = cumulative[np.searchsorted(times, sample.typical_time, "right")]
    if sample.entry is not None:
        expected = expected - cumulative[np.searchsorted(times, sample.entry, "right")]
    return sample.observed - expected


def _least_weight(sample: Sample, units: np.ndarray) -> float:
    """Of an outcome within a unit. Rows that repeat it there add up."""
    order = np.lexsort([sample.time, units])
    is_new = np.append(True, (np.diff(sample.time[order]) != 0) | (np.diff(units[order]) != 0))
    totals = np.add.reduceat(sample.row_weights[order], np.flatnonzero(is_new))
    return float(totals[totals > 0].min())


def design_effect(sample: Sample) -> float:
    """The variance of the overall hazard's score, over what independent copies would give it.

    That is Σ over clusters (Σ wM)² / Σ wM², with M the martingale residuals of the Nelson-Aalen
    curve. It reads no model, so all fits of the rows share it. It is about 1 for independent rows,
    and ten times as large if each is repeated ten times in its cluster or its weight is multiplied
    by ten. Few clusters can agree by chance, so rows never count as better than independent.
    """
    units = np.arange(len(sample)) if sample.cluster is None else sample.cluster
    weights, residuals = sample.row_weights, _martingale_residuals(sample)
    scores, independent = np.bincount(units, weights * residuals), weights @ residuals**2
    effect = float(scores @ scores / independent) if independent else 0.0
    return max(effect, _least_weight(sample, units))
