"""The likelihood-ratio test, with its null distribution simulated from the restricted fit."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from ...driver import BadStartError
from ...notices import warn
from ...parallel import parallel_map
from ..refit import Ascent, NoFitError, ascend_afresh, ascend_restricted
from ..resampling import LEAST_SHARE, check_replicates, read_seed
from .ratio import ratio_statistic
from .restriction import Restriction

TIE = 1e-6  # between two statistics, which the fits' own tolerance may part


@attrs.frozen(eq=False, repr=False)
class SimulatedTest:
    """Twice the gain in log-likelihood, and how often data from the null gain as much.

    Attributes
    ----------
    statistic : float
    null : ndarray
        The statistics of the simulated data sets whose two refits succeeded.
    n_failed : int
        How many others there were.
    seed : int
        It repeats the run.
    """

    statistic: float
    null: np.ndarray
    n_failed: int
    seed: int

    @property
    def n_as_large(self) -> int:
        return int(np.count_nonzero(self.null >= self.statistic - TIE))

    @property
    def pvalue(self) -> float:
        """With the data themselves as one more replicate, so it is never 0."""
        return (1 + self.n_as_large) / (1 + self.null.size)

    def __repr__(self) -> str:
        return (
            f"SimulatedTest(statistic={self.statistic:.6g}, pvalue={self.pvalue:.4g}, "
            f"replicates={self.null.size}, n_failed={self.n_failed})"
        )


def _replicate(
    full: Ascent,
    restriction: Restriction,
    truth: np.ndarray,
    simulate: Callable[..., Any],
    seed: int,
    k: int,
) -> float:
    """Searched as the data were: from their estimate, a search would find less than it did."""
    args = simulate(full.chart.shaped(truth.copy()), np.random.default_rng([seed, k]))
    try:
        with np.errstate(all="ignore"):
            free = ascend_afresh(full, args)
            held = ascend_restricted(free, restriction)
    except (BadStartError, NoFitError):
        return math.nan
    if not (free.result.status.at_supremum and held.result.status.at_supremum):
        return math.nan
    return ratio_statistic(free.result.fun - held.result.fun)


def simulated_test(
    full: Ascent,
    restricted: Ascent,
    restriction: Restriction,
    simulate: Callable[..., Any],
    replicates: int,
    seed: Any,
    executor: Executor | None,
    progress: bool,
) -> SimulatedTest:
    check_replicates(replicates)
    seed, truth = read_seed(seed), restricted.chart.entries(restricted.result.x)
    task = functools.partial(_replicate, full.portable(), restriction, truth, simulate, seed)
    null = np.array(parallel_map(task, range(replicates), executor=executor, progress=progress))
    statistic, failed = ratio_statistic(full.result.fun - restricted.result.fun), np.isnan(null)
    test = SimulatedTest(statistic, null[~failed], int(failed.sum()), seed)
    if test.null.size < LEAST_SHARE * replicates:
        raise ValueError(
            f"only {test.null.size} of {replicates} simulated data sets could be fitted, and those "
            "are no fair sample; see what refit(args=simulate(p, rng)) says of the others"
        )
    if test.n_failed:
        most = (1 + test.n_as_large + test.n_failed) / (1 + replicates)
        warn(
            f"the refits of {test.n_failed} of {replicates} simulated data sets did not converge, "
            f"and are left out; with them the p-value could be up to {most:.3g}"
        )
    return test
