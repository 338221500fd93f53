"""The records that describe a baseline distribution and a family, and their compiled loops.

The kernel calls each loop by its address. So a baseline or a family compiles once, on first use,
whatever it is combined with.
"""

from __future__ import annotations

import functools
import importlib
import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numba import types

from sqhopt import native

from .vector_maths import ROW, Row, internal, shifted

FAR = 600.0  # above this η, exp(η) times a parameter could overflow
BEYOND_UNDERFLOW = 715.0  # a log rate at which the smallest F, 5e-324, counts for 1e-13
BLOCK = 128  # rows at a time: the kernel's scratch then stays in the first-level cache
_INTEGER = types.int64


@attrs.frozen
class Parameter:
    """One parameter of a baseline or a family.

    When all times are multiplied by c, and all hazards by d, the parameter is multiplied by
    c^time_power·d^hazard_power; if it is `logarithmic`, the logarithm of that is added instead.
    """

    name: str
    bounds: tuple[float, float] = (0.0, math.inf)
    positive: bool = True  # never 0, so the solver may work with its logarithm
    time_power: float = 0.0
    hazard_power: float = 0.0
    logarithmic: bool = False


def real(name: str, **scaling: Any) -> Parameter:
    return Parameter(name, (-math.inf, math.inf), positive=False, **scaling)


@attrs.frozen(eq=False)
class Distribution:
    """A proper distribution of event times.

    Attributes
    ----------
    formula : compiled function
        Returns the cumulative hazard H and the log hazard. Its arguments are log t and three
        parameters (0 for those it lacks), or, if `indexed`, log t, a pointer to the parameters,
        one to the knots, and the number of knots.
    parameters : function of the number of knots
    start : function of the mean and standard deviation of log event times, and the knots
    proportional : bool
        Covariates multiply the hazard instead of stretching time.
    place_knots : function, optional
        From the number of events and that of knots (or None), the quantiles where knots go.
    contains : mapping
        For each special case, a function from its parameters and the knots to these parameters.
    scalable : bool
        Whether `Parameter` says how a change of time unit acts.
    """

    name: str
    formula: Any
    parameters: Callable[[int], Sequence[Parameter]]
    start: Callable[[float, float, np.ndarray], Sequence[float]]
    indexed: bool = False
    proportional: bool = False
    place_knots: Callable[[int, Any], np.ndarray] | None = None
    contains: Mapping[str, Callable[..., Sequence[float]]] = attrs.field(factory=dict)
    scalable: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        if self.scalable:
            return distribution, (self.name,)
        return Distribution, attrs.astuple(self, recurse=False)


@attrs.frozen(eq=False)
class Family:
    """How the population's survival S_p follows from the baseline's.

    Attributes
    ----------
    formula : compiled function
        From (η, exp η, F, S, the extra parameter), returns log S_p and log(−dS_p/dF / S_p).
    far_formula : compiled function
        The same from (η, F, H, the extra parameter), in logarithms, for η above `FAR`.
    link : function
        The η that gives a cure rate, from that rate and the extra parameter. It may be rough.
    parameter : Parameter, optional
    constant : float
        The extra parameter's value when it is not estimated, and its start when it is.
    special : tuple of float
        Its values at which the family is a simpler one.
    within : mapping
        The values of larger families' parameters that give this one.
    """

    name: str
    formula: Any
    far_formula: Any
    link: Callable[[float, float], float]
    parameter: Parameter | None
    constant: float
    special: tuple[float, ...] = ()
    within: Mapping[str, float] = attrs.field(factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return family, (self.name,)


def _module_names(package: str) -> list[str]:
    path = importlib.import_module(f"{__package__}.{package}").__path__
    return sorted(module.name for module in pkgutil.iter_modules(path))


def distribution_names() -> list[str]:
    return _module_names("baselines")


def family_names() -> list[str]:
    return _module_names("families")


@functools.cache
def _find(package: str, what: str, name: str) -> Any:
    known = _module_names(package)
    if name not in known:
        raise ValueError(f"unknown {what} {name!r}; choose from {', '.join(known)}")
    return getattr(importlib.import_module(f"{__package__}.{package}.{name}"), what.upper())


def distribution(name: str) -> Distribution:
    return _find("baselines", "baseline", name)


def family(name: str) -> Family:
    return _find("families", "model", name)


@functools.cache
def distribution_loop(formula: Any, indexed: bool, built_in: bool) -> tuple[int, Any]:
    """The address of a loop that writes H and, a block further on, the log hazard."""

    def by_value(log_t: Row, theta: Row, knots: Row, n_knots: int, out: Row, count: int) -> float:
        a, b, c = theta[0], theta[1], theta[2]
        for i in range(count):
            out[i], out[BLOCK + i] = formula(log_t[i], a, b, c)
        return 0.0

    def by_index(log_t: Row, theta: Row, knots: Row, n_knots: int, out: Row, count: int) -> float:
        for i in range(count):
            out[i], out[BLOCK + i] = formula(log_t[i], theta, knots, n_knots)
        return 0.0

    loop = internal(by_index if indexed else by_value)
    if built_in:
        native.cached(loop, formula.__module__)
    return native.address(loop, (ROW, ROW, ROW, _INTEGER, ROW, _INTEGER)), loop


# Rows of a baseline's state, each a block long.
HAZARD, LOG_DENSITY, SURVIVAL, FAILURE = (row * BLOCK for row in range(4))
WITH_RATE, WITH_FAR = 1, 2


@functools.cache
def family_loop(formula: Any, far_formula: Any) -> tuple[int, Any]:
    """The address of a loop that writes log S_p and, a block further on, the log rate."""

    @internal
    def loop(eta: Row, state: Row, extra: float, wanted: int, out: Row, count: int) -> float:
        theta, failure, survival = (
            shifted(eta, BLOCK),
            shifted(state, FAILURE),
            shifted(state, SURVIVAL),
        )
        if wanted & WITH_RATE:
            for i in range(count):
                out[i], out[BLOCK + i] = formula(eta[i], theta[i], failure[i], survival[i], extra)
        else:
            for i in range(count):
                out[i] = formula(eta[i], theta[i], failure[i], survival[i], extra)[0]
        if wanted & WITH_FAR:
            for i in range(count):
                if eta[i] > FAR:
                    out[i], out[BLOCK + i] = far_formula(
                        eta[i], failure[i], state[HAZARD + i], extra
                    )
                    # F has underflowed, yet exp(η)·F could be of any size: give no false value.
                    if failure[i] < 1e-300 and out[BLOCK + i] > BEYOND_UNDERFLOW:
                        out[i] = math.nan
        return 0.0

    native.cached(loop, formula.__module__)
    return native.address(loop, (ROW, ROW, types.float64, _INTEGER, ROW, _INTEGER)), loop
