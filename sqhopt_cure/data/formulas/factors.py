"""One factor as the user wrote it: what it computes, and whether that is taken as categories."""

from __future__ import annotations

import ast
from collections.abc import Callable
from typing import Any

import attrs

from ...errors import DataError
from . import syntax, translation
from .expressions import Tree

_CATEGORIES = ("C", "factor", "as_factor", "relevel")


@attrs.frozen(eq=False)
class Written:
    """A factor before it has met the data.

    Attributes
    ----------
    name : str
        With which its columns' names begin.
    tree : dict
    as_factor : bool
        Whether C() or the like asks for categories.
    arguments : str
        The further arguments of C(), as Python text.
    reference : optional
        The first level, from relevel: its name or, as in R, its position from 1.
    """

    name: str
    tree: Tree
    as_factor: bool = False
    arguments: str = ""
    reference: Any = None


def _reference(parsed: syntax.Syntax, node: ast.Call) -> Any:
    given = [*node.args[1:], *(key.value for key in node.keywords if key.arg == "ref")]
    match given:
        case [ast.Constant(value=str() | int() as reference)]:
            return reference
    raise DataError(
        f"cannot evaluate {parsed.text_of(node)}: name the level in quotes, as in "
        "relevel(arm, ref='placebo')"
    )


def _arguments(parsed: syntax.Syntax, node: ast.Call) -> str:
    """What follows the values in C() or factor(), as arguments of C()."""
    rest: list[Any] = [*node.args[1:], *node.keywords]
    if syntax.called(node) != "C" and len(node.args) == 2:  # factor's second argument
        rest = [ast.keyword("levels", node.args[1]), *node.keywords]
    names = {key.arg for key in node.keywords}
    if names - {"levels", "contrasts", "spans_intercept"} or any(map(parsed.reads_a_column, rest)):
        raise DataError(
            f"cannot evaluate {parsed.text_of(node)}: write C(x), C(x, levels=['a', 'b']) for an "
            "order, or relevel(x, ref='b') for a reference level, with each level in quotes"
        )
    return ", ".join(map(ast.unparse, rest))


def read(code: str, name: str, is_column: Callable[[str], bool]) -> Written:
    """A factor that is a call, or an expression in braces."""
    parsed = syntax.read(code, is_column)
    node, options = parsed.node, dict[str, Any]()
    while isinstance(node, ast.Call) and syntax.called(node) in _CATEGORIES and node.args:
        options["as_factor"] = True
        if syntax.called(node) == "relevel":
            options.setdefault("reference", _reference(parsed, node))
        elif arguments := _arguments(parsed, node):
            options["arguments"] = ", ".join(filter(None, [options.get("arguments"), arguments]))
        node = node.args[0]
    tree = translation.to_tree(parsed, node)
    if not parsed.reads_a_column(parsed.node):
        raise DataError(f"the term {name!r} reads no column; put a name in backticks, not quotes")
    return Written(name, tree, **options)
