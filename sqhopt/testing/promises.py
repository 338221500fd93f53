"""How a broken promise is told, and the comparisons that all checks share."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..objective import Objective

ROUNDING = 1e-12  # of the values compared
NOISES = 30.0  # standard deviations: the best of thousands of values can be lucky by several
NEIGHBOURS = 24
MEDIAN_BEND = 1.65  # of the second differences of standard normal noise
FEASIBLE = 1e-6  # the violation of a constraint that is allowed


class BrokenPromiseError(AssertionError):
    """A check's own verdict, as against an assertion within the solver."""


def _shown(value: Any) -> str:
    return repr(np.asarray(value).tolist())


def require(holds: Any, promise: str, **numbers: Any) -> None:
    """That something holds; or that it does for each proposal, of which the first to fail is shown.

    `numbers` are the evidence. For proposals, an array among them has an entry for each.
    """
    broken = np.flatnonzero(~np.asarray(holds))
    if not broken.size:
        return
    where = ""
    if np.ndim(holds):
        where, first = f"at proposal {broken[0]}, ", broken[0]
        numbers = {name: one[first] if np.ndim(one) else one for name, one in numbers.items()}
    shown = [f"{name.replace('_', ' ')} = {_shown(one)}" for name, one in numbers.items()]
    found = ", ".join(sorted(shown, key=lambda text: "[" in text))  # points may be long
    raise BrokenPromiseError(f"broken promise: {promise}\n  found: {where}{found}")


def described(value: Any) -> str:
    if type(value) is not Objective:
        return repr(value)
    name = getattr(value.function, "__qualname__", type(value.function).__name__)
    return f"Objective({name}, start={value.start.tolist()}, bounds={value.bounds.tolist()})"


@contextlib.contextmanager
def naming(**case: Any) -> Iterator[None]:
    """Add to a broken promise what it takes to repeat the run."""
    try:
        yield
    except BrokenPromiseError as error:
        lines = "".join(f"\n  {name}: {described(value)}" for name, value in case.items())
        error.args = (f"{error}{lines}",)
        raise


def inside(points: np.ndarray, objective: Objective) -> np.ndarray:
    lower, upper = objective.bounds.T
    return np.all((lower <= points) & (points <= upper), axis=-1)


def is_feasible(objective: Objective, x: np.ndarray) -> bool:
    return objective.violation(x) <= FEASIBLE


def height(objective: Objective, x: np.ndarray) -> float:
    """The value, or -inf where there is none."""
    with np.errstate(all="ignore"):
        value = objective(x)
    return -math.inf if math.isnan(value) else value


def scatter(objective: Objective, x: np.ndarray) -> float:
    """How far values at one point differ, as those of a simulation do."""
    values = [height(objective, x) for _ in range(8)]
    return float(np.std(values)) if np.isfinite(values).all() else 0.0


def roughness(objective: Objective, x: np.ndarray) -> float:
    """The noise between neighbours that differ in their last digits. A kink or a wall adds none."""
    lower, upper = objective.bounds.T
    sizes = np.maximum(np.abs(x), np.abs(objective.start))
    step = ROUNDING * np.where(sizes > 0, sizes, 1.0) * np.where(upper - x >= x - lower, 1, -1)
    tolerant = objective.tolerant()
    values = [height(tolerant, np.clip(x + k * step, lower, upper)) for k in range(NEIGHBOURS)]
    with np.errstate(invalid="ignore"):
        bends = np.abs(np.diff(values, 2))
    return float(np.median(np.where(np.isfinite(bends), bends, 0.0))) / MEDIAN_BEND


def value_error(objective: Objective, noise: float) -> float:
    """Besides a value's own rounding. Where it is 0, that of the start's value still counts."""
    first = height(objective.tolerant(), objective.start)
    return NOISES * noise + ROUNDING * min(1.0, abs(first))


def agree(reported: Any, true: Any, error: float) -> Any:
    return np.isclose(reported, true, rtol=ROUNDING, atol=error)
