"""The bootstrap."""

from __future__ import annotations

import collections
import functools
import numbers
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from ..driver import BadStartError
from ..notices import warn
from ..objective import Objective
from ..parallel import parallel_map
from ..progress import task
from ..result import Status
from ..settings import Settings
from ..solve import maximize
from .levels import normal_quantile
from .refit import Ascent, ascend_from_estimate
from .units import Units

MAX_REPLICATES = 1_000_000
LEAST_SHARE = 0.5  # of the replicates, for any summary


@attrs.frozen(eq=False, repr=False)
class Bootstrap:
    """Every replicate, converged or not.

    Summaries use those that converged, and those that reached a supremum at infinity: leaving
    these out would hide the very uncertainty that they show.

    Attributes
    ----------
    params : ndarray
        One row a replicate. One that has no finite value at its start is NaN, and STALLED.
    status : tuple of Status
    seed : int
        It repeats the run.
    """

    params: np.ndarray
    status: tuple[Status, ...]
    seed: int

    @property
    def usable(self) -> np.ndarray:
        return np.array([status.at_supremum for status in self.status])

    @property
    def n_failed(self) -> int:
        """How many replicates did not converge, diverging ones included."""
        return sum(status is not Status.CONVERGED for status in self.status)

    def _kept(self) -> np.ndarray:
        kept, count = int(self.usable.sum()), len(self.status)
        if kept < max(2, LEAST_SHARE * count):
            raise ValueError(
                f"too few replicates reached their maximum: only {kept} of {count} replicates did "
                f"({self!r}), and those are no fair sample; see why the others end as they do"
            )
        return np.asarray(self.params)[self.usable]

    @property
    def stderr(self) -> np.ndarray:
        return self._kept().std(axis=0, ddof=1)

    def conf_int(self, level: float = 0.95) -> np.ndarray:
        """Percentile limits, one row a parameter.

        Parameters
        ----------
        level : float
            The confidence level.

        Examples
        --------
        >>> from sqhopt import Status
        >>> Bootstrap(np.arange(101.0)[:, None], (Status.CONVERGED,) * 101, 0).conf_int(0.9).round()
        array([[ 5., 95.]])
        """
        normal_quantile(level)  # refuses a bad level
        return np.quantile(self._kept(), [(1 - level) / 2, (1 + level) / 2], axis=0).T

    def __repr__(self) -> str:
        counts = collections.Counter(status.name for status in self.status)
        return "Bootstrap: " + ", ".join(f"{n} {name}" for name, n in counts.most_common())


def _replicate(
    resample: Callable[[np.random.Generator], Objective],
    settings: Settings | None,
    seed: int,
    k: int,
) -> tuple[np.ndarray, Status]:
    objective = resample(np.random.default_rng([seed, k]))
    entries = objective.entries or np.asarray
    try:
        result = maximize(objective, settings=settings)
    except BadStartError:
        return np.full_like(entries(objective.start), np.nan), Status.STALLED
    return entries(result.x), result.status


def _refitted(
    ascent: Ascent, resample: Callable[[np.random.Generator], Any], seed: int, k: int
) -> tuple[np.ndarray, Status]:
    args = resample(np.random.default_rng([seed, k]))
    try:
        again = ascend_from_estimate(ascent, args, Units())
    except BadStartError:
        return np.full_like(ascent.start, np.nan), Status.STALLED
    return again.chart.entries(again.result.x), again.result.status


def check_replicates(replicates: int) -> None:
    if not (isinstance(replicates, numbers.Integral) and 2 <= replicates <= MAX_REPLICATES):
        raise ValueError(
            f"replicates must be a whole number from 2 to {MAX_REPLICATES:,}, not {replicates!r}"
        )


def read_seed(seed: int | np.random.Generator | None) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return seed


def _collect(
    replicate: Callable[[int, int], tuple[np.ndarray, Status]],
    replicates: int,
    seed: Any,
    executor: Executor | None,
    progress: bool,
) -> Bootstrap:
    check_replicates(replicates)
    seed = read_seed(seed)
    seeded = functools.partial(replicate, seed)
    params, status = zip(
        *parallel_map(seeded, range(replicates), executor=executor, progress=progress), strict=True
    )
    result = Bootstrap(np.array(params), status, seed)
    if result.n_failed:
        warn(
            f"{result.n_failed} of {replicates} replicates did not converge ({result!r}); "
            "summaries keep the diverging ones and leave out the rest"
        )
    return result


def bootstrap_of(
    ascent: Ascent,
    resample: Callable[[np.random.Generator], Any],
    replicates: int,
    seed: Any,
    executor: Executor | None,
    progress: bool,
) -> Bootstrap:
    """`resample` returns the log-likelihood's arguments."""
    replicate = functools.partial(_refitted, ascent.portable(), resample)
    return _collect(replicate, replicates, seed, executor, progress)


@task("bootstrap")
def bootstrap(
    resample: Callable[[np.random.Generator], Objective],
    replicates: int = 500,
    *,
    seed: int | np.random.Generator | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    settings: Settings | None = None,
) -> Bootstrap:
    """Maximise the likelihoods of many resampled data sets.

    Each replicate has its own random stream, so a seed gives the same numbers on any executor.
    A warning counts the replicates that did not converge.

    Parameters
    ----------
    resample : callable
        ``resample(rng)`` returns the `Objective` of one new data set.
    replicates : int
    seed : int, optional
    executor, progress, settings
        As for `maximize_many`.

    Examples
    --------
    >>> y = np.arange(20.0)
    >>> def resample(rng):
    ...     return Objective(lambda m, y: -np.sum((y - m) ** 2), [9], args=(rng.choice(y, 20),))
    >>> bootstrap(resample, 200, seed=1).stderr.round(0)
    array([1.])
    """
    replicate = functools.partial(_replicate, resample, settings)
    return _collect(replicate, replicates, seed, executor, progress)
