"""Rates at the highest ages, where a table has none: void cells, and an open last age."""

from __future__ import annotations

import numpy as np

EXTENDED_TO = 110  # the age up to which an open last age is spelt out
TREND_YEARS = 20  # of age, before the first rate that is extrapolated
HIGHEST_RATE = 0.99  # in the trend, whose curve levels off at 1 a year


def _trend(rates: np.ndarray, count: int) -> np.ndarray:
    """So many further rates, by Kannisto's rule: their logit rises in a straight line with age."""
    recent = np.minimum(rates[-TREND_YEARS:], HIGHEST_RATE)
    if recent.size < 2 or not recent.min() > 0:
        return np.full(count, rates[-1])
    # A group of ages has one rate, which is that of its middle.
    firsts = np.flatnonzero(np.diff(recent, prepend=-1.0))
    middles = (firsts + np.append(firsts[1:], recent.size) - 1) / 2
    if firsts.size < 2:
        return np.full(count, rates[-1])
    logits = np.log(recent[firsts] / (1 - recent[firsts]))
    slope = np.polyfit(middles, logits, 1)[0]
    if slope <= 0:
        return np.full(count, recent.mean())
    beyond_last = recent.size + np.arange(count) - middles[-1]
    return 1 / (1 + np.exp(-(logits[-1] + slope * beyond_last)))


def filled(rates: np.ndarray) -> np.ndarray:
    """Those of one sex and year, by age, with each NaN after the first number replaced."""
    known = np.flatnonzero(~np.isnan(rates))
    inner = np.interp(np.arange(known[-1] + 1), known, rates[known])
    return np.append(inner, _trend(inner, rates.size - inner.size))
