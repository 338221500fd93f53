"""A formula's transforms as data: trees of columns, constants and functions from a fixed list.

A saved fit holds these trees. Evaluating one never runs text.
"""

from __future__ import annotations

import ast
import functools
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Tree = dict[str, Any]

_OPERATORS: dict[type, str] = {
    ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow",
    ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.USub: "neg", ast.BitAnd: "and_", ast.BitOr: "or_",
    ast.Invert: "invert", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq",
    ast.NotEq: "ne",
}  # fmt: skip
_NUMPY = (
    "log",
    "log2",
    "log10",
    "log1p",
    "exp",
    "exp2",
    "expm1",
    "sqrt",
    "square",
    "abs",
    "sin",
    "cos",
    "minimum",
    "maximum",
)
STATEFUL = ("bs", "cr", "cs", "cc", "poly", "center", "scale", "standardize")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in _OPERATORS.values()},
    **{name: getattr(np, name) for name in _NUMPY},
    "pow": np.float_power,
    "list": lambda *items: list(items),
}


class UnsupportedError(ValueError):
    """The expression uses something that is not on the list."""


def parse(code: str) -> tuple[ast.expr, dict[str, str]]:
    """The syntax of one factor, and the column that each stand-in for a `quoted name` means."""
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        quoted[f"_quoted_{len(quoted)}"] = match[1]
        return f"_quoted_{len(quoted) - 1}"

    return ast.parse(re.sub(r"`([^`]*)`", stand_in, code).strip(), mode="eval").body, quoted


def _called(node: ast.expr) -> str | None:
    return ast.unparse(node.func) if isinstance(node, ast.Call) else None


def column_of(node: ast.expr, quoted: Mapping[str, str]) -> str | None:
    """The column that a node names, as x, `x y` or Q("x y")."""
    if isinstance(node, ast.Name):
        return quoted.get(node.id, node.id)
    if (
        isinstance(node, ast.Call)
        and _called(node) == "Q"
        and node.args
        and isinstance(node.args[0], ast.Constant)
    ):
        return str(node.args[0].value)
    return None


def without_contrasts(node: ast.expr) -> tuple[ast.expr, bool]:
    """What C(...) wraps, and whether it did."""
    if isinstance(node, ast.Call) and _called(node) == "C" and node.args:
        return node.args[0], True
    return node, False


def columns_in(node: ast.AST, quoted: Mapping[str, str]) -> list[str]:
    """The names that an expression reads, functions aside."""
    if isinstance(node, ast.expr) and (name := column_of(node, quoted)) is not None:
        return [name]
    if isinstance(node, ast.Attribute) and ast.unparse(node).partition(".")[0] in ("np", "contr"):
        return []
    children = [
        child
        for child in ast.iter_child_nodes(node)
        if not (isinstance(node, ast.Call) and child is node.func and isinstance(child, ast.Name))
    ]
    return [name for child in children for name in columns_in(child, quoted)]


def to_tree(node: ast.expr, quoted: Mapping[str, str]) -> Tree:
    convert = functools.partial(to_tree, quoted=quoted)
    if (name := column_of(node, quoted)) is not None:
        return {"column": name}
    match node:
        case ast.Constant(value=value) if isinstance(value, (int, float, str, type(None))):
            return {"constant": value}
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return {"call": "list", "args": list(map(convert, items))}
        case ast.UnaryOp(op=op, operand=only) if type(op) in _OPERATORS:
            return {"call": _OPERATORS[type(op)], "args": [convert(only)]}
        case ast.BinOp(left=a, op=op, right=b) | ast.Compare(left=a, ops=[op], comparators=[b]) if (
            type(op) in _OPERATORS
        ):
            return {"call": _OPERATORS[type(op)], "args": [convert(a), convert(b)]}
        case ast.Call(args=[only], keywords=[]) if _called(node) == "I":
            return convert(only)
        case ast.Call(args=args, keywords=keywords):
            function = str(_called(node)).removeprefix("np.")
            if function in STATEFUL:
                options = {keyword.arg: convert(keyword.value) for keyword in keywords}
                return {
                    "call": function,
                    "args": list(map(convert, args)),
                    "options": options,
                    "state": {},
                }
            if function in _NUMPY and not keywords:
                return {"call": function, "args": list(map(convert, args))}
    raise UnsupportedError(ast.unparse(node))


def _restored(state: Any) -> Any:
    """JSON turns whole-number keys into text."""
    if isinstance(state, dict):
        return {
            int(key) if str(key).isdigit() else key: _restored(item) for key, item in state.items()
        }
    return state


def evaluate(tree: Tree, columns: Mapping[str, Any]) -> Any:
    """A transform whose state is empty learns it from these columns, and keeps it in the tree."""
    if "column" in tree:
        values = np.asarray(columns[tree["column"]])
        return values if values.dtype == object else values.astype(float)
    if "constant" in tree:
        return tree["constant"]
    name = tree["call"]
    args = [evaluate(argument, columns) for argument in tree["args"]]
    if name in STATEFUL:
        return _transform(tree, args, columns)
    if name not in _FUNCTIONS:
        raise UnsupportedError(f"{name!r} is not a known transform")
    has_text = any(isinstance(arg, (str, list)) for arg in args)
    if has_text and name not in ("eq", "ne", "list"):
        raise UnsupportedError(f"{name!r} does not apply to text")
    return _FUNCTIONS[name](*args)


def _transform(tree: Tree, args: list[Any], columns: Mapping[str, Any]) -> np.ndarray:
    """Apply one of formulaic's transforms that remember something, such as knots or a mean."""
    from formulaic.transforms import TRANSFORMS

    options = {key: evaluate(value, columns) for key, value in tree["options"].items()}
    state = _restored(tree["state"])
    result = TRANSFORMS[tree["call"]](*args, **options, _state=state)
    tree["state"] = tree["state"] or state
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, dict):
        return np.column_stack(list(result.values()))
    return np.asarray(result)
