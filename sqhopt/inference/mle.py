"""Maximise a log-likelihood, and keep what inference needs."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..batches import on_executor
from ..objective import Objective
from ..result import Result
from ..run_solver import hand_over, read_settings, read_starts
from ..settings import Settings
from .estimate import NO_SANDWICH, Estimate, estimate_of, warn_of_notes
from .likelihood import read_likelihood
from .refit import Request, ascend
from .units import Units


def mle(
    loglik: Callable[..., Any] | Objective,
    start: ArrayLike | Mapping[str, Any] | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    names: Sequence[str] | None = None,
    settings: Settings | None = None,
    constraints: Any = None,
    weights: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    robust: bool = False,
    prior: Callable[[Any], Any] | None = None,
    callback: Callable[[Result], Any] | None = None,
    gradient: Callable[..., Any] | None = None,
    invalid: Any = (),
    starts: int | Sequence[Any] = 1,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> Estimate:
    """Maximise a log-likelihood. A warning says so if that fails, or if standard errors mislead.

    Parameters
    ----------
    loglik : callable or Objective
        ``loglik(p, *args)`` returns the log-likelihood, or one term for each observation.
    start : dict, array_like or pandas.Series
        A dict holds numbers, arrays, `Positive`, `Between`, `Simplex`, `Ordered` and `Covariance`.
        `p` is then a dict of the same shapes. Otherwise it is an array.
    bounds, names
        For a start that is no dict: a (low, high) pair, and a name, for each parameter.
    constraints : optional
        As for `maximize`. A function gets `p`, and a matrix has a column for each of ``names``.
    weights : array_like, optional
        One for each term. They count copies of it, or with `robust` are sampling weights.
    cluster : array_like, optional
        A label for each term. Errors are then robust to any dependence within a cluster.
    robust : bool
        Use the sandwich covariance. It needs the observations' terms.
    prior : callable, optional
        ``prior(p)`` returns the log density of the entries, up to a constant. The estimate is then
        the posterior's mode, and its errors and profiles include the prior. ``loglik`` does not.
    starts : int, or a list of starts
        A number of starts in all, or others in the form of `start`. A dict needs only the keys in
        which it differs.
    gradient : callable, optional
        ``gradient(p, *args)`` returns the slope of the whole log-likelihood, with any weights and
        without the prior, in the form of `p`.
    args, settings, callback, invalid, seed, executor, progress
        As for `maximize`. The last two serve the estimate's errors and profiles as well.

    Returns
    -------
    Estimate
        After Ctrl-C, the KeyboardInterrupt's ``result`` is the best point so far.

    Examples
    --------
    >>> from sqhopt import Positive
    >>> def loglik(p, counts):
    ...     return counts * np.log(p["rate"]) - p["rate"]
    >>> estimate = mle(loglik, {"rate": Positive(1)}, args=(np.array([2, 5, 1, 4]),))
    >>> estimate.params.round(4), estimate.stderr.round(4), estimate.conf_int().round(2)
    (array([3.]), array([0.866]), array([[1.61, 5.03]]))
    """
    if not (isinstance(robust, (numbers.Integral, np.bool_)) or robust is None):
        raise TypeError(
            f"robust must be True or False, not {robust!r}; for errors that allow for clusters, "
            "pass their labels as cluster="
        )
    if not (prior is None or callable(prior)):
        raise TypeError(f"prior must be a function of p that returns a log density, not {prior!r}")
    if prior is not None and (robust or cluster is not None):
        raise ValueError(NO_SANDWICH)
    chart = read_likelihood(loglik, start, bounds, args, names, invalid, gradient, constraints)
    units = Units.read(weights, cluster)
    request = Request(chart.base, units, read_starts(starts, chart.read_start), seed)
    chart = chart.over(on_executor(units.applied(chart.base), executor)).under(prior)
    ascent = ascend(chart, request, read_settings(settings), callback, progress)
    try:
        estimate = estimate_of(ascent, bool(robust) or cluster is not None)
    except KeyboardInterrupt as interrupt:
        hand_over(interrupt, ascent.chart.in_entries(ascent.result))
        raise
    warn_of_notes(estimate)
    return estimate
