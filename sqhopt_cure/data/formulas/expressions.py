"""A formula's transforms as data: trees of columns, constants and functions from a fixed list.

A saved fit holds these trees. All arithmetic in them is in floating point. Only a `Code`, which
no file can hold, runs text.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from . import transforms

Tree = dict[str, Any]

NUMPY = (
    "log", "log2", "log10", "log1p", "exp", "exp2", "exp10", "expm1", "sqrt", "square", "abs",
    "sin", "cos", "floor", "ceil", "trunc", "round", "sign", "minimum", "maximum",
)  # fmt: skip
ORDERS = {name: getattr(operator, name) for name in ("lt", "le", "gt", "ge")}


def _one_argument(function: Any) -> Callable[[Any], Any]:
    """numpy would take a second argument for the place to write to."""
    return lambda values: function(values)


def _is_in(values: Any, allowed: Any) -> np.ndarray:
    parts = allowed if isinstance(allowed, list) else [allowed]
    flat = [item for part in parts for item in np.ravel(part).tolist()]
    return pd.Series(values).isin(flat).to_numpy()


_OF_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: _one_argument(getattr(np, name, None)) for name in NUMPY},
    **{name: getattr(operator, name) for name in ("sub", "mul", "truediv", "floordiv", "mod")},
    **ORDERS,
    "plus": operator.add,
    "neg": operator.neg,
    "pow": operator.pow,
    "number": operator.pos,
    "exp10": lambda power: 10.0**power,
    "round": lambda values, digits=0: np.round(values, int(digits)),
    "minimum": lambda *values: functools.reduce(np.minimum, values),
    "maximum": lambda *values: functools.reduce(np.maximum, values),
    "and_": np.logical_and,
    "or_": np.logical_or,
    "invert": np.logical_not,
}
_OF_ANYTHING: dict[str, Callable[..., Any]] = {
    "eq": operator.eq,
    "ne": operator.ne,
    "isin": _is_in,
    "where": lambda condition, yes, no: np.where(as_numbers(condition) != 0, yes, no),
    "list": lambda *items: list(items),
    "add": np.add,  # only in saved fits, whose sum of two comparisons was fitted as "or"
}


@attrs.frozen
class Code:
    """Python text from the user's own formula, for what the fixed list lacks."""

    text: str

    @staticmethod
    def argument(position: int) -> str:
        return f"_argument{position}"

    def __call__(self, *arguments: Any) -> Any:
        names: dict[str, Any] = {"np": np, **{name: _OF_NUMBERS[name] for name in NUMPY}}
        for position, values in enumerate(arguments):
            names[self.argument(position)] = pd.Series(values) if np.ndim(values) == 1 else values
        try:
            result = eval(self.text, names)
        except Exception as error:
            raise ValueError(f"{type(error).__name__}: {error}") from error
        if isinstance(getattr(result, "dtype", None), pd.CategoricalDtype):
            return np.asarray(result, dtype=object)
        return np.asarray(result) if isinstance(result, pd.Series) else result


def as_numbers(values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind in "OU":
        for cell in array.flat:
            if isinstance(cell, str):
                raise ValueError(
                    f"{str(cell)!r} is text, not a number; compare categories with == or %in%, as "
                    f"in I(x == {str(cell)!r})"
                )
    return array.astype(float, copy=False)


def walk(tree: Tree) -> Iterator[Tree]:
    yield tree
    for branch in (*tree.get("args", ()), *tree.get("options", {}).values()):
        yield from walk(branch)


def columns_in(tree: Tree) -> list[str]:
    return [node["column"] for node in walk(tree) if "column" in node]


def has_code(tree: Tree) -> bool:
    return any("code" in node for node in walk(tree))


def transformed(tree: Tree, columns: Mapping[str, Any]) -> Any:
    """What one of the `transforms` gives, with formulaic's names for its columns.

    If its state is empty, it learns that from these columns, and keeps it in the tree.
    """
    values, *others = (evaluate(argument, columns) for argument in tree["args"])
    options = {key: evaluate(value, columns) for key, value in tree["options"].items()}
    result, state = transforms.apply(
        tree["call"], as_numbers(values), others, options, tree["state"]
    )
    tree["state"] = tree["state"] or state
    return result


def evaluate(tree: Tree, columns: Mapping[str, Any]) -> Any:
    if "column" in tree:
        values = np.asarray(columns[tree["column"]])
        return values if values.dtype == object else values.astype(float)
    if "constant" in tree:
        return tree["constant"]
    name = tree.get("call")
    if name in transforms.TRANSFORMS:
        return transforms.as_array(transformed(tree, columns))
    args = [evaluate(argument, columns) for argument in tree["args"]]
    if isinstance(tree.get("code"), Code):
        return tree["code"](*args)
    if name in _OF_NUMBERS:
        return _OF_NUMBERS[name](*map(as_numbers, args))
    if name in _OF_ANYTHING:
        return _OF_ANYTHING[name](*args)
    raise ValueError(f"{name!r} is not a known transform")
