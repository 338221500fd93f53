"""Transforms that remember something of the fitted rows, such as knots or a mean."""

from __future__ import annotations

from typing import Any

import numpy as np

TRANSFORMS = ("bs", "cr", "cs", "cc", "ns", "poly", "center", "scale", "standardize")
MAX_DEGREE = 100  # and degrees of freedom, and knots
MAX_CELLS = 1_000_000_000  # 8 GB
BASES = ("bs", "cr", "cs", "cc", "ns", "poly")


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
        options["knots"] = np.sort(np.atleast_1d(options["knots"])).tolist()
        _count(len(options["knots"]), rows)
    if "Boundary_knots" in options:  # R's name
        options["lower_bound"], options["upper_bound"] = options.pop("Boundary_knots")


def _quantile_knots(
    values: np.ndarray, options: dict[str, Any], count: int, notes: list[str]
) -> list[float]:
    """Inner knots as R places them: one on a boundary moves an eighth of the way to the next."""
    lower, upper = (options.get(f"{side}_bound") for side in ("lower", "upper"))
    lower = np.nanmin(values) if lower is None else lower
    upper = np.nanmax(values) if upper is None else upper
    inside = values[(lower <= values) & (values <= upper)]
    knots = np.quantile(inside, np.arange(1, count + 1) / (count + 1))
    for boundary in (lower, upper):
        is_on = knots == boundary
        if is_on.any() and lower < upper:
            others = np.median(inside[inside != boundary]) if is_on.all() else knots[~is_on]
            nearest = np.ravel(others)[0 if boundary == lower else -1]
            knots[is_on] += (nearest - boundary) / 8
            notes.append(
                f"so many values are {boundary:g} that a knot fell on that boundary, and was "
                f"moved inside, to {knots[is_on][0]:g}"
            )
    return knots.tolist()


def _natural_spline(
    values: np.ndarray, options: dict[str, Any], notes: list[str] | None
) -> dict[str, Any]:
    """The options under which formulaic's cr spans the same curves as R's ns.

    `notes` is None once the knots have been learnt.
    """
    df = options.pop("df", None) or 1
    if df == 1 and not options.get("knots"):
        raise ValueError("with df=1 it is a straight line; give df of 2 or more, or write x alone")
    if notes is not None:
        knots = options.get("knots") or _quantile_knots(values, options, df - 1, notes)
        options["knots"] = sorted(set(knots))
        if len(options["knots"]) < len(knots):
            notes.append(
                f"tied knots were merged, which leaves {len(options['knots']) + 1} columns of "
                f"{len(knots) + 1}, and not R's fit; lower df, or state the knots"
            )
    return options | {"constraints": "center"}


def _b_spline(values: np.ndarray, options: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """With its knots stated, if some had to be moved."""
    fewest = options.get("degree", 3) + bool(options.get("include_intercept"))
    if options.get("knots") is not None or (options.get("df") or 0) <= fewest:
        return options
    knots = _quantile_knots(values, options, options["df"] - fewest, notes)
    return options | {"df": None, "knots": knots} if notes else options


def apply(
    name: str, values: np.ndarray, others: list[Any], options: dict[str, Any], state: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """formulaic's result, and its state. An empty state is learnt from these values.

    Its entry "notes" then says what the user must know of that.
    """
    from formulaic.transforms import TRANSFORMS as FORMULAIC

    notes: list[str] = []
    if name in BASES:
        _checked_sizes(name, others, options, len(values))
    if name == "ns":
        name, options = "cr", _natural_spline(values, options, None if state else notes)
    elif name == "bs" and not state:
        options = _b_spline(values, options, notes)
    state = _restored(state)
    result = FORMULAIC[name](values, *others, **options, _state=state)
    return result, (state | {"notes": notes} if notes else state)


def as_array(result: Any) -> np.ndarray:
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, dict):
        return np.column_stack(list(result.values()))
    return np.asarray(result)
