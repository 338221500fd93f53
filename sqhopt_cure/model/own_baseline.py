"""Compile a user's distribution, once it has been checked.

The kernel hands it bare pointers and takes its two numbers on trust, so a mistake in it would
otherwise read stray memory or give a plausible wrong fit.
"""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np

from . import parts
from .kernel.compiling import Row
from .parts import Distribution, Parameter

MAX_PARAMETERS = 100  # the kernel keeps one shift for each in a line of its scratch
# The cumulative hazard must be below the first at the first time, and above the second at the last.
NEARLY_NOTHING, NEARLY_ALL = 1e-3, 10.0
TIMES = np.concatenate([[1e-100], np.geomspace(1e-20, 1e20, 401), [1e100]])
# The slope is compared where H lies in this range: there a formula that cancels still has digits.
COMPARED = (1e-3, 15.0)
RELATIVE_STEP, SLOPE_TOLERANCE = 1e-4, 1e-3
GUARD = 64  # NaNs on each side of the parameters, which show a read past them


def _describe(name: str, start: Any, bounds: Mapping[str, Any]) -> Parameter:
    low, high = bounds.get(name, (0.0, None))
    limits = (-math.inf if low is None else float(low), math.inf if high is None else float(high))
    parameter = Parameter(name, limits, positive=name not in bounds)
    finite = isinstance(start, numbers.Real) and math.isfinite(start)
    if not (finite and limits[0] <= start <= limits[1]) or (parameter.positive and start == 0):
        allowed = "above 0" if parameter.positive else f"in [{limits[0]:g}, {limits[1]:g}]"
        raise ValueError(f"the start of {name!r} must be a number {allowed}, not {start!r}")
    return parameter


def _call(hazards: Any, t: float, theta: np.ndarray) -> tuple[float, float]:
    """One call, with the parameters between guards. A mistake that shows in it is an error."""
    guarded = np.concatenate([np.full(GUARD, np.nan), theta, np.full(GUARD, np.nan)])
    given = guarded[GUARD:-GUARD]
    try:
        with np.errstate(all="ignore"):
            result = hazards(np.float64(t), given)
    except numba.NumbaError as error:
        raise TypeError(
            "numba cannot compile hazards(t, theta); write it with arithmetic and the math module"
        ) from error
    except IndexError as error:
        raise ValueError(
            f"hazards(t, theta) reads past the end of an array, probably of theta, which has "
            f"{theta.size} value(s); name every parameter in parameters"
        ) from error
    except OverflowError:  # plain Python's word for infinity
        return math.inf, math.inf
    is_pair = isinstance(result, tuple) and len(result) == 2
    if not (is_pair and all(isinstance(value, numbers.Real) for value in result)):
        raise ValueError(
            "hazards(t, theta) must return two numbers, the cumulative hazard and the hazard, "
            f"not {result!r}"
        )
    if not np.array_equal(given, theta):
        raise ValueError("hazards(t, theta) changes theta; copy a parameter to change it")
    return float(result[0]), float(result[1])


def _require_proper(hazards: Any, theta: np.ndarray) -> None:
    early, middle, late = (_call(hazards, t, theta)[0] for t in (TIMES[0], 1.0, TIMES[-1]))
    if math.isnan(middle):
        raise ValueError(
            "hazards(1, theta) gives NaN at the start; check the starts, and that it reads only "
            f"the {theta.size} value(s) named in parameters"
        )
    if early > NEARLY_NOTHING or late < NEARLY_ALL or middle < early:
        raise ValueError(
            "the baseline must be proper, or it would hold a second cured fraction: its cumulative "
            f"hazard must rise from 0 to infinity, but goes from {early:.3g} to {late:.3g}"
        )


def _require_slope(hazards: Any, theta: np.ndarray) -> None:
    """The hazard must lie between the slopes of H on its two sides, which allows for a kink."""
    for t in TIMES:
        cumulative, hazard = _call(hazards, t, theta)
        if not COMPARED[0] <= cumulative <= COMPARED[1]:
            continue
        step = RELATIVE_STEP * t
        before = (cumulative - _call(hazards, t - step, theta)[0]) / step
        after = (_call(hazards, t + step, theta)[0] - cumulative) / step
        slack = SLOPE_TOLERANCE * abs(hazard) + 1e-9 * cumulative / t
        if not min(before, after) - slack <= hazard <= max(before, after) + slack or hazard < 0:
            raise ValueError(
                "the hazard must be the slope of the cumulative hazard, and not negative; but at "
                f"t = {t:.4g} and theta = {theta.round(4).tolist()} hazards(t, theta) gives "
                f"{hazard:.5g} where that slope is {(before + after) / 2:.5g}; return the "
                "cumulative hazard first, and check the derivative"
            )


def _nearby(start: np.ndarray, described: list[Parameter]) -> np.ndarray:
    """Another point inside the bounds. A start such as shape = 1 hides a forgotten factor."""
    shares = 0.1 + 0.2 * np.arange(1, start.size + 1) / start.size
    moved = start + shares * np.where(start == 0, 0.1, np.abs(start))
    for k, parameter in enumerate(described):
        low, high = parameter.bounds
        if moved[k] >= high:
            room = min(high - low, max(abs(start[k]), 0.1))
            moved[k] = start[k] - shares[k] * min(room, start[k] - low)
    return moved


def _as_formula(hazards: Any, size: int) -> Any:
    if numba.config.DISABLE_JIT:

        def plain(log_t: float, theta: Row, knots: Row, n_knots: int) -> tuple[float, float]:
            cumulative, hazard = _call(hazards, np.exp(log_t), theta[:size])
            return cumulative, np.log(hazard)

        return plain

    @numba.njit(error_model="numpy", _nrt=True)
    def formula(log_t: float, theta: Row, knots: Row, n_knots: int) -> tuple[float, float]:
        cumulative, hazard = hazards(math.exp(log_t), numba.carray(theta, size))
        return np.float64(cumulative), math.log(hazard)

    return formula


def own_distribution(
    name: str,
    hazards: Callable[..., Any],
    starts: Mapping[str, float],
    bounds: Mapping[str, Any],
) -> Distribution:
    """The arguments are `Baseline`'s."""
    if name in parts.distribution_names():
        raise ValueError(f"{name!r} is a built-in baseline; give yours another name")
    if not starts or not bounds.keys() <= starts.keys():
        raise ValueError(
            "give each parameter's name and start in parameters, and bounds by those names"
        )
    if len(starts) > MAX_PARAMETERS:
        raise ValueError(f"a baseline may have {MAX_PARAMETERS} parameters, not {len(starts)}")
    described = [_describe(key, start, bounds) for key, start in starts.items()]
    start = np.array(list(starts.values()), dtype=float)

    # Compiled anew even if the user has, since only this copy checks its indices.
    source = getattr(hazards, "py_func", hazards)
    checked = numba.njit(error_model="numpy", boundscheck=True)(source)
    _require_proper(checked, start)
    for theta in (start, _nearby(start, described)):
        _require_slope(checked, theta)
    return Distribution(
        name=name,
        formula=_as_formula(checked, start.size),
        parameters=lambda n_knots: described,
        start=lambda mean, sd, knots: start.tolist(),
        indexed=True,
        built_in=False,
        check=functools.partial(_require_slope, checked),
    )
