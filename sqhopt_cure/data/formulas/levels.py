"""Match the levels that a formula names to those of the data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError
from ...wording import first_few
from ..covariates import Covariate
from ..numbers import cell_key
from .expressions import ORDERS, Tree, walk
from .parsing import Parsed

SHOWN_LEVELS = 20


def _listed(levels: list[Any]) -> str:
    return first_few([repr(level) for level in levels], SHOWN_LEVELS)


def levels_of(values: Covariate) -> list[Any]:
    if isinstance(values, pd.Categorical):
        return list(values.categories)
    return np.unique(values).tolist()


def level_named(name: str, levels: list[Any], stated: Any) -> Any:
    """The level that a user means, give or take case and a number's spelling."""
    for level in levels:
        if cell_key(level) == cell_key(stated):
            return level
    raise DataError(f"{name!r} has no level {stated!r}; its levels are {_listed(levels)}")


def _levels_in_order(tree: Tree, data: Mapping[str, Covariate]) -> Tree | None:
    """A comparison such as grade > 'low' as the list of the levels that pass it."""
    left, right = tree["args"]
    column, bound = (left, right) if "column" in left else (right, left)
    values = data.get(column.get("column"))
    if not (isinstance(values, pd.Categorical) and "constant" in bound):
        return None
    name, levels = column["column"], levels_of(values)
    if not any(isinstance(level, str) for level in (*levels, bound["constant"])):
        return None  # numbers have their own order
    if not values.ordered:
        raise DataError(
            f"the levels of {name!r} have no order, so they cannot be compared with "
            f"{bound['constant']!r}; list those that you mean, as in I({name} %in% "
            f"c({', '.join(map(repr, levels[:2]))})), or make it an ordered category"
        )
    position = levels.index(level_named(name, levels, bound["constant"]))
    passing = []
    for k, level in enumerate(levels):
        sides = (k, position) if column is left else (position, k)
        if ORDERS[tree["call"]](*sides):
            passing.append({"constant": level})
    return {"call": "isin", "args": [column, {"call": "list", "args": passing}]}


def _compared(tree: Tree) -> tuple[str, list[Any]] | None:
    """The column and the constants of a test such as x == 'a' or x %in% c('a', 'b')."""
    if tree.get("call") not in ("eq", "ne", "isin"):
        return None
    column, other = sorted(tree["args"], key=lambda side: "column" not in side)
    items = other["args"] if other.get("call") == "list" else [other]
    if "column" in column and items and all("constant" in item for item in items):
        return column["column"], [item["constant"] for item in items]
    return None


def _respelt(test: str, name: str, constants: list[Any], values: Covariate) -> Tree:
    """The test with its constants as the column spells them: '3' may be 3, and 'a' may be 'A'."""
    if isinstance(values, pd.Categorical):
        spellings = {cell_key(level): level for level in levels_of(values)}
        constants = [spellings.get(cell_key(constant), constant) for constant in constants]
    else:
        constants = [cell_key(one) if isinstance(one, str) else one for one in constants]
    items: list[Tree] = [{"constant": constant} for constant in constants]
    other = {"call": "list", "args": items} if test == "isin" or len(items) > 1 else items[0]
    return {"call": test, "args": [{"column": name}, other]}


def absent_levels(parsed: Parsed, data: Mapping[str, Covariate]) -> list[str]:
    """Warn of each test for a level that no row has. One that no row could have is an error."""
    nodes = (node for factor in parsed.factors.values() for node in walk(factor.tree))
    notes = []
    for name, constants in filter(None, map(_compared, nodes)):
        keys = {cell_key(constant): constant for constant in constants}
        if not isinstance(data[name], pd.Categorical):
            if words := [keys[key] for key in keys if isinstance(key, str)]:
                raise DataError(f"{name!r} holds numbers, so it is never {words[0]!r}")
            continue
        levels = levels_of(data[name])
        known = {cell_key(level) for level in levels}
        for key in sorted(keys.keys() - known, key=str):
            text = f"{name!r} has no level {keys[key]!r}; its levels are {_listed(levels)}"
            if not any(isinstance(one, type(key)) for one in known):  # such as a label's code
                raise DataError(text)
            notes.append(text)
    return notes


def with_levels(tree: Tree, data: Mapping[str, Covariate]) -> Tree:
    """A copy that may learn, in which categories are compared by their order and spelling."""
    if tree.get("call") in ORDERS and (listed := _levels_in_order(tree, data)):
        return listed
    if (compared := _compared(tree)) is not None:
        tree = _respelt(tree["call"], compared[0], compared[1], data[compared[0]])
    copy = dict(tree)
    if "args" in tree:
        copy["args"] = [with_levels(argument, data) for argument in tree["args"]]
    return copy
