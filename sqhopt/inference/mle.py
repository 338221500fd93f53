"""Maximise a log-likelihood, and keep what inference needs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..objective import Objective, as_objective
from ..settings import Settings
from ..solve import maximize
from .estimate import Estimate


def mle(
    loglik: Callable[..., Any] | Objective,
    start: ArrayLike | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    names: Sequence[str] | None = None,
    settings: Settings | None = None,
    robust: bool = False,
    invalid: Any = (),
    starts: int = 1,
    seed: int = 0,
) -> Estimate:
    """Maximise a log-likelihood. A warning says so if that fails, or if standard errors mislead.

    Parameters
    ----------
    loglik, start, bounds, args, settings, invalid, starts, seed
        As for `maximize`.
    names : sequence of str, optional
    robust : bool
        Use the sandwich covariance. It needs an `Objective` with ``rows``.

    Examples
    --------
    >>> import numpy as np
    >>> estimate = mle(lambda p: 12 * np.log(p[0]) - 4 * p[0], [1], [(1e-9, None)], names=["rate"])
    >>> estimate.params.round(4), estimate.stderr.round(4), estimate.conf_int().round(2)
    (array([3.]), array([0.866]), array([[1.61, 5.03]]))
    """
    objective = as_objective(loglik, start, bounds, args, invalid)
    if names is not None:
        objective = objective.replace(names=names)
    result = maximize(objective, settings=settings, starts=starts, seed=seed)
    rivals = [rival for rival in result.rivals if rival.fun < result.fun]
    estimate = Estimate(objective, result, robust=robust, rivals=rivals)
    for note in estimate.notes:
        warnings.warn(note, stacklevel=2)
    return estimate
