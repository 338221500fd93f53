"""Nonlinear conjugate gradients in a box: the published comparator, compiled like SQH."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
from numpy.typing import ArrayLike

from .driver import Driver
from .engine.conjugate_gradient import solve
from .objective import Objective, as_objective
from .result import Result
from .settings import Settings
from .solve import maximize

_ONLY_CHECK = Settings(max_iterations=0)


def ncg(
    f: Callable[..., Any] | Objective,
    x0: ArrayLike | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    tolerance: float = 1e-3,
    max_iterations: int = 500,
) -> Result:
    """Maximise by projected Hager-Zhang conjugate gradients, on a numerical gradient.

    The end point then faces the stop check of `maximize`, which alone decides ``success``.

    Parameters
    ----------
    f, x0, bounds, args
        As for `maximize`.
    tolerance : float
        Stop when no coordinate changes by more than this share of itself. The default is the
        published one, which usually stops short.
    max_iterations : int

    Returns
    -------
    Result

    Examples
    --------
    >>> result = ncg(lambda x: -((x[0] - 1) ** 2) - 3 * (x[1] - 2) ** 2, [0, 0], tolerance=1e-10)
    >>> result.x.round(5).tolist()
    [1.0, 2.0]
    """
    objective = as_objective(f, x0, bounds, args)
    if objective.constraints is not None:
        raise ValueError("ncg searches a box only; pass an objective with constraints to maximize")
    settings = Settings(tolerance=tolerance, max_iterations=max_iterations)
    result = Driver(objective, settings).run(solve)
    check = maximize(objective, result.x, settings=_ONLY_CHECK)
    status = result.status
    if check.status.at_supremum:
        status = check.status
    return attrs.evolve(
        result,
        status=status,
        nfev=result.nfev + check.nfev,
        njev=check.njev,
        check_nfev=check.nfev,
    )
