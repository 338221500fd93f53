"""A factor's expression in words, for tables and plots."""

from __future__ import annotations

from typing import Any, Protocol

from ..numbers import shown
from .expressions import Tree
from .transforms import BASES

# Each operator's sign, and how tightly it binds.
_OPERATORS = {
    "or_": ("or", 1), "and_": ("and", 2),
    "lt": ("<", 3), "le": ("≤", 3), "gt": (">", 3), "ge": ("≥", 3),
    "eq": ("=", 3), "ne": ("≠", 3), "isin": ("=", 3),
    "plus": ("+", 4), "add": ("+", 4), "sub": ("−", 4),
    "mul": ("×", 5), "truediv": ("/", 5),
}  # fmt: skip
_OF_ONE = 6  # a function binds more tightly than any of them
_TEMPLATES = {
    "center": "centred {0}",
    "scale": "standardised {0}",
    "standardize": "standardised {0}",
    "log": "log {0}",
    "sqrt": "square root of {0}",
    "square": "{0} squared",
    "abs": "size of {0}",
    "neg": "−{0}",
    "number": "{0}",
    "invert": "not {0}",
    "pow": "{0} to the power {1}",
    "where": "{1} if {0}, else {2}",
}
_POWERS = {2: "{0} squared", 3: "{0} cubed"}


class Names(Protocol):
    def column(self, name: str) -> str: ...
    def level(self, name: str, level: Any) -> str: ...


def _operation(tree: Tree, names: Names) -> str:
    sign, binding = _OPERATORS[tree["call"]]
    left, right = tree["args"]
    items = right["args"] if right.get("call") == "list" else [right]
    if "column" in left and sign in "=≠" and all("constant" in item for item in items):
        levels = " or ".join(names.level(left["column"], item["constant"]) for item in items)
        return f"{names.column(left['column'])} {sign} {levels}"
    return f"{phrase(left, names, binding)} {sign} {phrase(right, names, binding + 1)}"


def phrase(tree: Tree, names: Names, binding: int = 0) -> str:
    """`binding` is that of the operator around it. A basis is named by what it is a curve in."""
    if "column" in tree:
        return names.column(tree["column"])
    if "constant" in tree:
        return shown(tree["constant"])
    call = tree.get("call", "a function")
    if call in _OPERATORS:
        text = _operation(tree, names)
        return f"({text})" if _OPERATORS[call][1] < binding else text
    if call in BASES:
        return phrase(tree["args"][0], names, binding)
    if call == "invert" and "column" in tree["args"][0]:
        return phrase({"call": "eq", "args": [tree["args"][0], {"constant": 0}]}, names, binding)
    parts = [phrase(argument, names, _OF_ONE) for argument in tree["args"]]
    if call == "pow" and tree["args"][1].get("constant") in _POWERS:
        return _POWERS[tree["args"][1]["constant"]].format(*parts)
    if call in _TEMPLATES:
        return _TEMPLATES[call].format(*parts)
    return f"{call} of {' and '.join(parts)}"
