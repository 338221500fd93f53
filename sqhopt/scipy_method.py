"""SQH as a ``method`` of ``scipy.optimize.minimize``."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .driver import BadStartError
from .notices import warn
from .result import Result, Status
from .settings import Settings
from .solve import minimize

_SCIPY_NAMES = {
    "maxiter": "max_iterations",
    "maxfev": "max_evaluations",
    "maxfun": "max_evaluations",
}


def _for_scipy(result: Result) -> Any:
    from scipy.optimize import OptimizeResult

    converted = OptimizeResult(
        x=result.x,
        fun=result.fun,
        success=result.success,
        status=list(Status).index(result.status),
        message=result.message,
        nit=result.nit,
        nfev=result.nfev,
        njev=result.njev,
        at_bound=result.at_bound,
    )
    if result.multipliers.size:
        converted.maxcv, converted.multipliers = result.violation, result.multipliers
    if result.trace is not None:
        converted.trace = result.trace
    return converted


def _adapt(callback: Callable[..., Any]) -> Callable[[Result], Any]:
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # a built-in without a signature
        wants_result = False

    def adapted(result: Result) -> None:
        if wants_result:
            callback(intermediate_result=_for_scipy(result))
        else:
            callback(result.x)

    return adapted


class _ValueAndSlope:
    """A function that returns both, as two that share its last call."""

    def __init__(self, fun: Callable[..., Any]) -> None:
        self.fun = fun
        self.point = b""

    def value(self, x: np.ndarray, *args: Any) -> Any:
        point = x.tobytes()
        if point != self.point:
            self.last_value, self.last_slope = self.fun(x, *args)
            self.point = point
        return self.last_value

    def slope(self, x: np.ndarray, *args: Any) -> Any:
        self.value(x, *args)
        return self.last_slope


def sqh(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    disp: bool = False,
    settings: Settings | None = None,
    **options: Any,
) -> Any:
    """Pass this as ``method`` to ``scipy.optimize.minimize``. Its ``status`` is 0 for convergence.

    Parameters
    ----------
    fun, x0, args, bounds, constraints, callback
        As scipy passes them.
    hess, hessp
        scipy passes these too. They are ignored, with a warning.
    tol : float, optional
        The ``tolerance`` of `Settings`.
    jac : callable or bool, optional
        The gradient, or True if `fun` returns that too.
    disp : bool
        Print the result.
    settings : Settings, optional
    **options
        Any field of `Settings`, and scipy's ``maxiter`` and ``maxfev``.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> minimize(rosen, [-1.2, 1], method=sqh).x.round(6).tolist()
    [1.0, 1.0]
    """
    from scipy.optimize import OptimizeWarning

    if hess is not None or hessp is not None:
        warn("sqh does not use hess or hessp", RuntimeWarning)
    if jac is True:  # scipy splits such a function itself, but this may be a direct call
        both = _ValueAndSlope(fun)
        fun, jac = both.value, both.slope
    gradient = jac if callable(jac) else None
    changes = {_SCIPY_NAMES.get(name, name): value for name, value in options.items()}
    changes |= {name: None for name in _SCIPY_NAMES.values() if changes.get(name) == math.inf}
    if tol is not None:
        changes.setdefault("tolerance", tol or sys.float_info.min)  # 0 leaves only the noise
    unknown = sorted(changes.keys() - attrs.fields_dict(Settings).keys())
    if unknown:
        warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning)
    changes = {name: value for name, value in changes.items() if name not in unknown}
    settings = Settings(**changes) if settings is None else attrs.evolve(settings, **changes)
    adapted = None if callback is None else _adapt(callback)
    if isinstance(bounds, (list, tuple, np.ndarray)) and len(bounds) == 1:  # one pair for all
        bounds = [bounds[0]] * np.size(x0)
    try:
        result = minimize(
            fun,
            x0,
            bounds,
            args,
            settings=settings,
            callback=adapted,
            constraints=constraints,
            gradient=gradient,
        )
    except BadStartError as error:  # basinhopping may land anywhere, and expects a failure
        x = np.array(x0, dtype=float, ndmin=1)
        failed = _for_scipy(Result(x, math.inf, Status.STALLED, 0, 1, np.zeros(x.size, dtype=int)))
        failed.message = str(error)
        return failed
    if disp:
        print(result)
    return _for_scipy(result)
