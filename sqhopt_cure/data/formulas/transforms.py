"""Transforms that remember something of the fitted rows, such as knots or a mean."""

from __future__ import annotations

from typing import Any

import numpy as np

TRANSFORMS = ("bs", "cr", "cs", "cc", "ns", "poly", "center", "scale", "standardize")
MAX_DEGREE = 100  # and degrees of freedom, and knots
MAX_CELLS = 1_000_000_000  # 8 GB
_BASES = ("bs", "cr", "cs", "cc", "ns", "poly")


def _restored(state: Any) -> Any:
    """JSON turns whole-number keys into text, and a matrix into lists."""
    if isinstance(state, dict):
        return {
            int(key) if str(key).isdigit() else key: _restored(item) for key, item in state.items()
        }
    if isinstance(state, list) and state and isinstance(state[0], list):
        return np.array(state, dtype=float)
    return state


def _count(value: Any, rows: int) -> int:
    """A degree or a number of columns, which floating point may have computed."""
    if not (isinstance(value, (int, float)) and 0 <= value <= MAX_DEGREE and value == int(value)):
        raise ValueError(
            f"a degree, df or number of knots must be a whole number within the limit of "
            f"{MAX_DEGREE}, not {value}"
        )
    if value * rows > MAX_CELLS:
        raise ValueError(f"it would pass the limit of {MAX_CELLS:,} cells")
    return int(value)


def _checked_sizes(name: str, others: list[Any], options: dict[str, Any], rows: int) -> None:
    """Name the arguments that were given by position, and check those that decide the size."""
    in_order = ("degree", "raw") if name == "poly" else ("df", "knots", "degree")
    for key in in_order[: 3 if name == "bs" else 2]:
        if others and key not in options:
            options[key] = others.pop(0)
    if others:
        raise ValueError("give its further arguments by name")
    for key in ("df", "degree"):
        if options.get(key) is not None:
            options[key] = _count(options[key], rows)
    if options.get("knots") is not None:
        options["knots"] = np.atleast_1d(options["knots"]).tolist()
        _count(len(options["knots"]), rows)
    if "Boundary_knots" in options:  # R's name
        options["lower_bound"], options["upper_bound"] = options.pop("Boundary_knots")


def _natural_spline(values: np.ndarray, options: dict[str, Any], learning: bool) -> dict[str, Any]:
    """The options under which formulaic's cr spans the same curves as R's ns."""
    df = options.pop("df", None) or 1
    if df == 1 and not options.get("knots"):
        raise ValueError("with df=1 it is a straight line; give df of 2 or more, or write x alone")
    if learning and options.get("knots") is None:
        lower, upper = options.get("lower_bound", -np.inf), options.get("upper_bound", np.inf)
        inside = values[(lower <= values) & (values <= upper)]
        options["knots"] = np.quantile(inside, np.arange(1, df) / df).tolist()
    return options | {"constraints": "center"}


def apply(
    name: str, values: np.ndarray, others: list[Any], options: dict[str, Any], state: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """formulaic's result, and its state. An empty state is learnt from these values."""
    from formulaic.transforms import TRANSFORMS as FORMULAIC

    if name in _BASES:
        _checked_sizes(name, others, options, len(values))
    if name == "ns":
        name, options = "cr", _natural_spline(values, options, learning=not state)
    state = _restored(state)
    return FORMULAIC[name](values, *others, **options, _state=state), state


def as_array(result: Any) -> np.ndarray:
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, dict):
        return np.column_stack(list(result.values()))
    return np.asarray(result)
