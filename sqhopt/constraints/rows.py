"""Read scipy's forms of constraints into rows lower ≤ c(x) ≤ upper."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

Function = Callable[[np.ndarray], Any]
_FORMS = (
    "scipy's LinearConstraint or NonlinearConstraint, or a dict such as {'type': 'ineq', 'fun': g} "
    "for g(x) ≥ 0"
)
_DICT_KEYS = {"type", "fun", "jac", "args"}


class Block(NamedTuple):
    """One constraint as it was given. A linear one has its `matrix`."""

    function: Function
    matrix: np.ndarray | None
    lower: np.ndarray
    upper: np.ndarray
    label: str

    @classmethod
    def linear(cls, matrix: np.ndarray, lower: Any, upper: Any, label: str) -> Block:
        limits = _limits(lower, upper, len(matrix), label)
        return cls(functools.partial(np.matmul, matrix), matrix, *limits, label)

    @classmethod
    def of(cls, function: Function, x: np.ndarray, lower: Any, upper: Any, label: str) -> Block:
        """It is called at x, to count its rows."""
        with np.errstate(all="ignore"):
            count = as_rows(function(x.copy()), label).size
        return cls(function, None, *_limits(lower, upper, count, label), label)


def as_rows(returned: Any, label: str) -> np.ndarray:
    rows = np.asarray(returned)
    if rows.dtype.kind == "b":
        raise TypeError(
            f"{label} must return numbers, not True or False; for a ≤ b, return b - a as an "
            "inequality"
        )
    if rows.dtype.kind not in "fiu":
        raise TypeError(f"{label} must return a real number or an array of them, not {returned!r}")
    return rows.ravel()


def _limits(lower: Any, upper: Any, count: int, label: str) -> tuple[np.ndarray, np.ndarray]:
    try:
        low, high = (
            np.broadcast_to(np.ravel(side), count).astype(float) for side in (lower, upper)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"{label} has {count} rows; give one limit for all on each side, or one for each, not "
            f"{lower!r} and {upper!r}"
        ) from None
    if not np.all((low <= high) & (low < math.inf) & (high > -math.inf)):
        raise ValueError(
            f"the limits of {label}, {lower!r} and {upper!r}, leave no value; give the lower one "
            "first, and an infinity for an open side"
        )
    return low, high


def _composed(outer: Callable[..., Any], inner: Function, args: tuple[Any, ...], x: Any) -> Any:
    return outer(inner(x), *args)


def composed(outer: Callable[..., Any], inner: Function, args: tuple[Any, ...] = ()) -> Function:
    """x ↦ outer(inner(x), *args), in a form that can be pickled."""
    return functools.partial(_composed, outer, inner, args)


@attrs.frozen(eq=False, slots=False)
class Constraints:
    """All the constraints of an objective.

    Attributes
    ----------
    blocks : tuple of Block
    sizes : ndarray
        Each coordinate's typical size, which stands for its magnitude near 0.
    """

    blocks: tuple[Block, ...]
    sizes: np.ndarray

    @functools.cached_property
    def lower(self) -> np.ndarray:
        return np.concatenate([block.lower for block in self.blocks])

    @functools.cached_property
    def upper(self) -> np.ndarray:
        return np.concatenate([block.upper for block in self.blocks])

    @functools.cached_property
    def labels(self) -> list[str]:
        return [
            block.label if block.lower.size == 1 else f"row {k} of {block.label}"
            for block in self.blocks
            for k in range(block.lower.size)
        ]

    def freed(self, rows: np.ndarray) -> Constraints:
        """Without the limits of the rows in this mask."""
        ends = np.cumsum([block.lower.size for block in self.blocks])
        blocks = (
            block._replace(
                lower=np.where(own, -math.inf, block.lower),
                upper=np.where(own, math.inf, block.upper),
            )
            for block, own in zip(self.blocks, np.split(rows, ends[:-1]), strict=True)
        )
        return Constraints(tuple(blocks), self.sizes)

    def __iter__(self) -> Iterator[Any]:
        """In scipy's forms."""
        from scipy.optimize import LinearConstraint, NonlinearConstraint

        for block in self.blocks:
            if block.matrix is None:
                yield NonlinearConstraint(block.function, block.lower, block.upper)
            else:
                yield LinearConstraint(block.matrix, block.lower, block.upper)

    def values(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.concatenate([as_rows(b.function(x.copy()), b.label) for b in self.blocks])

    def excess(self, values: np.ndarray) -> np.ndarray:
        """By how much each row is violated; NaN for one without a value."""
        with np.errstate(invalid="ignore"):
            return np.abs(values - np.minimum(np.maximum(values, self.lower), self.upper))

    def through(self, inner: Function, sizes: np.ndarray) -> Constraints:
        """The same constraints on u, where x = inner(u)."""
        blocks = (
            b._replace(function=composed(b.function, inner), matrix=None) for b in self.blocks
        )
        return Constraints(tuple(blocks), sizes)


def typical_sizes(start: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Those of a start, unless it only lies at 0 or on a bound."""
    lower, upper = bounds.T
    is_telling = (start != 0) & (lower < start) & (start < upper)
    return np.where(is_telling, np.abs(start), 1.0)


def with_block(
    known: Constraints | None, block: Block, start: np.ndarray, bounds: np.ndarray
) -> Constraints:
    """One more constraint, on an objective with this start and these bounds."""
    if known is None:
        return Constraints((block,), typical_sizes(start, bounds))
    return Constraints((*known.blocks, block), known.sizes)


def _read_matrix(given: Any, size: int, label: str) -> np.ndarray:
    matrix = np.array(given.toarray() if hasattr(given, "toarray") else given, float, ndmin=2)
    if matrix.ndim != 2 or matrix.shape[1] != size:
        raise ValueError(
            f"the matrix of {label} must have a column for each of the {size} parameters, not the "
            f"shape {matrix.shape}"
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"the matrix of {label} has a NaN or an infinity; give finite numbers")
    return matrix


def _read_dict(given: Mapping[str, Any], x: np.ndarray, argument: Function, label: str) -> Block:
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq") or not callable(given.get("fun")) or given.keys() - _DICT_KEYS:
        raise ValueError(
            f"{label} must have the 'type' 'eq' or 'ineq' and a function as 'fun', and may have "
            f"'args' and 'jac'; it is {dict(given)!r}"
        )
    args = given.get("args", ())
    function = composed(given["fun"], argument, tuple(args) if np.iterable(args) else (args,))
    return Block.of(function, x, 0.0, 0.0 if kind == "eq" else math.inf, label)


def _read_block(given: Any, x: np.ndarray, argument: Function, label: str) -> Block:
    if isinstance(given, Mapping):
        return _read_dict(given, x, argument, label)
    if hasattr(given, "A") and hasattr(given, "lb"):
        return Block.linear(_read_matrix(given.A, x.size, label), given.lb, given.ub, label)
    if hasattr(given, "fun") and hasattr(given, "lb"):
        return Block.of(composed(given.fun, argument), x, given.lb, given.ub, label)
    raise TypeError(f"{label} must be {_FORMS}, not {type(given).__name__}")


def read_constraints(
    given: Any, start: np.ndarray, bounds: np.ndarray, argument: Function = np.asarray
) -> Constraints | None:
    """None if there are none. `argument` turns x into what the user's functions take."""
    if given is None or isinstance(given, Constraints):
        return given
    listed = given if isinstance(given, (list, tuple)) else [given]
    blocks = [_read_block(one, start, argument, f"constraint {k}") for k, one in enumerate(listed)]
    if not any(block.lower.size for block in blocks):
        return None
    return Constraints(tuple(blocks), typical_sizes(start, bounds))
