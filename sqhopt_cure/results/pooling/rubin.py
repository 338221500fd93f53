"""Rubin's rules. The imputations lie along the first axis."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np


class Combined(NamedTuple):
    """`fmi` is the fraction of missing information."""

    estimate: np.ndarray
    stderr: np.ndarray
    df: np.ndarray
    fmi: np.ndarray

    def half_width(self, level: float) -> np.ndarray:
        from scipy.special import stdtrit

        return np.asarray(stdtrit(self.df, 0.5 + level / 2) * self.stderr)

    @property
    def p(self) -> np.ndarray:
        """For a true value of 0."""
        from scipy.special import stdtr

        with np.errstate(all="ignore"):
            return np.asarray(2 * stdtr(self.df, -np.abs(self.estimate / self.stderr)))


def combine(estimates: np.ndarray, stderrs: np.ndarray, complete_df: float) -> Combined:
    """With Barnard and Rubin's degrees of freedom."""
    count = len(estimates)
    with np.errstate(all="ignore"):
        agree = np.all(estimates == estimates[0], axis=0)
        between = np.where(agree, 0.0, (1 + 1 / count) * estimates.var(axis=0, ddof=1))
        total = np.mean(stderrs**2, axis=0) + between
        share = np.nan_to_num(between / total)
        observed_df = complete_df * (1 - 2 / (complete_df + 3)) * (1 - share)
        df = 1 / (share**2 / (count - 1) + 1 / observed_df)
        fmi = np.where(total > 0, share + (1 - share) * 2 / (df + 3), math.nan)
        mean = np.where(agree, estimates[0], estimates.mean(axis=0))
    return Combined(mean, np.sqrt(total), df, fmi)


def joint_test(
    estimates: np.ndarray, covariances: np.ndarray, complete_df: float
) -> tuple[float, float]:
    """Li, Raghunathan and Rubin's F for true values that are all 0, and its p-value."""
    from scipy.special import fdtrc

    count, size = estimates.shape
    if not (size and np.isfinite(covariances).all()):
        return math.nan, math.nan
    if size == 1:
        one = combine(estimates[:, 0], np.sqrt(covariances[:, 0, 0]), complete_df)
        return float(one.estimate / one.stderr) ** 2, float(one.p)
    mean, within = estimates.mean(axis=0), covariances.mean(axis=0)
    increase = (1 + 1 / count) * np.trace(np.linalg.solve(within, np.cov(estimates.T))) / size
    statistic = float(mean @ np.linalg.solve(within, mean) / (size * (1 + increase)))
    t, ratio = size * (count - 1), 1 / max(increase, 1e-12)
    df = t * (1 + 1 / size) * (1 + ratio) ** 2 / 2
    if t > 4:
        df = 4 + (t - 4) * (1 + (1 - 2 / t) * ratio) ** 2
    return statistic, float(fdtrc(size, min(df, complete_df), statistic))
