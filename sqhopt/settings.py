"""The constants of the scheme."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import attrs

SCHEMES = ("metric", "sequential", "jacobi")

# The metric scheme measures steps in the objective's own units. The others measure them in the
# parameters' units, which are unknown, so their rho must be negligible in any.
_DEFAULTS = {
    "metric": {"epsilon": 0.1, "step_up": 3.0, "step_down": 0.1, "rho": 1e-16},
    "sequential": {"epsilon": 1.0, "step_up": 3.0, "step_down": 0.1, "rho": 1e-36},
    "jacobi": {"epsilon": 1.0, "step_up": 4.0, "step_down": 0.5, "rho": 1e-36},
}


def _choice(*allowed: str) -> Callable[..., None]:
    def validate(settings: Any, field: Any, value: Any) -> None:
        if value not in allowed:
            raise ValueError(f"{field.name} must be one of {allowed}, not {value!r}")

    return validate


def _between(low: float, high: float, wording: str) -> Callable[..., None]:
    def validate(settings: Any, field: Any, value: Any) -> None:
        if not (isinstance(value, numbers.Real) and low < float(value) < high):
            raise ValueError(f"{field.name} must be {wording}, not {value!r}")

    return validate


def _count(least: int) -> Callable[..., None]:
    def validate(settings: Any, field: Any, value: Any) -> None:
        whole = isinstance(value, numbers.Real) and float(value).is_integer()
        if value is not None and not (whole and value >= least):
            raise ValueError(f"{field.name} must be a whole number from {least} up, not {value!r}")

    return validate


def _by_scheme(name: str, validator: Callable[..., None]) -> Any:
    def default(settings: Settings) -> float:
        return _DEFAULTS.get(str(settings.scheme), _DEFAULTS["metric"])[name]

    return attrs.field(default=attrs.Factory(default, takes_self=True), validator=validator)


_POSITIVE = _between(0, math.inf, "a positive number")


@attrs.frozen(kw_only=True, cache_hash=True)
class Settings:
    """How to run the scheme. The defaults suit the chosen scheme, and converge.

    Parameters
    ----------
    scheme : {"metric", "sequential", "jacobi"}
        How a point is proposed: by a joint step on a quadratic model, or by a search along each
        coordinate, from the coordinates already moved or all from the current point.
    stop : {"checked", "step"}
        End when the stop check passes, or at the first accepted step with τ < `kappa`.
    epsilon : float
        The first penalty ε on the squared step τ.
    step_up, step_down : float
        λ and ζ: the factors of ε after a rejection and after an acceptance.
    rho : float
        A proposal is accepted if it gains at least ρτ.
    kappa : float
    tolerance : float
        The gain that may be left at the end, times min(1, abs(value)).
    max_iterations : int
        The limit on acceptances. With 0 the start is only checked.
    max_evaluations : int, optional
    trace : bool
        Record every proposal in ``Result.trace``.
    explore : bool
        Take a second look at a run that does not end on a plain peak: measure its noise, slide
        along walls and kinks, and try to come back from a plateau.

    Examples
    --------
    >>> Settings(scheme="sequential", tolerance=1e-6).stop
    'checked'
    >>> Settings.published(step_down=0.9).epsilon
    1000.0
    """

    scheme: str = attrs.field(default="metric", validator=_choice(*SCHEMES))
    stop: str = attrs.field(default="checked", validator=_choice("checked", "step"))
    epsilon: float = _by_scheme("epsilon", _POSITIVE)
    step_up: float = _by_scheme("step_up", _between(1, math.inf, "a number above 1"))
    step_down: float = _by_scheme("step_down", _between(0, 1, "a number between 0 and 1"))
    rho: float = _by_scheme("rho", _POSITIVE)
    kappa: float = attrs.field(default=1e-12, validator=_POSITIVE)
    tolerance: float = attrs.field(default=1e-10, validator=_POSITIVE)
    max_iterations: int | None = attrs.field(default=20_000, validator=_count(0))
    max_evaluations: int | None = attrs.field(default=None, validator=_count(1))
    trace: bool = attrs.field(default=False, converter=bool)
    explore: bool = attrs.field(default=True, converter=bool)

    @classmethod
    def published(cls, **changes: Any) -> Settings:
        """The paper's algorithm and constants, which usually stop short of the maximum.

        Parameters
        ----------
        **changes
            Any of the arguments of `Settings`.

        Examples
        --------
        >>> Settings.published().stop
        'step'
        """
        constants: dict[str, Any] = {
            "scheme": "jacobi",
            "stop": "step",
            "epsilon": 1000.0,
            "step_up": 1000.0,
            "step_down": 0.5,
            "rho": 1000.0,
            "kappa": 1e-3,
            "max_iterations": 1000,
        }
        return cls(**(constants | changes))
