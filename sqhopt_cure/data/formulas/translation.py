"""Turn the syntax of a factor into a tree of known functions, or say how we spell it."""

from __future__ import annotations

import ast
import builtins
import copy
import functools

from ...errors import DataError
from .expressions import NUMPY, Code, Tree
from .syntax import Syntax, called
from .transforms import TRANSFORMS

_OPERATORS: dict[type, str] = {
    ast.Add: "plus", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow",
    ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.USub: "neg", ast.UAdd: "number",
    ast.And: "and_", ast.Or: "or_", ast.Not: "invert", ast.Invert: "invert",
    ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne",
    ast.In: "isin",
}  # fmt: skip
_ALIASES = {
    "ceiling": "ceil", "pmin": "minimum", "pmax": "maximum", "ifelse": "where",
    "as_numeric": "number", "as_double": "number", "as_integer": "trunc",
    "np.power": "pow", "np.where": "where", "np.absolute": "abs",
}  # fmt: skip
_SPLINE = "write ns(x, df=3) for a natural cubic spline, or bs(x, df=4)"
_OF_ALL_ROWS = (
    "it would change with the rows of each prediction; write center(x) or scale(x), or put in "
    "the number"
)
_AT_THE_TOP = "it must be a whole factor, as in C(x) or C(x > 50):arm"
ADVICE = {
    **dict.fromkeys(("rcs", "pspline", "s", "nsk", "lsp"), _SPLINE),
    **dict.fromkeys(("mean", "median", "sd", "quantile"), _OF_ALL_ROWS),
    **dict.fromkeys(("C", "factor", "as_factor", "relevel"), _AT_THE_TOP),
    **dict.fromkeys(("as_character", "ordered", "as_ordered"), "write C(x) for categories"),
    **dict.fromkeys(("cluster", "frailty"), "a formula holds only covariates"),
    "min": "write pmin(x, 70) for the lesser of two values in each row",
    "max": "write pmax(x, 0) for the greater of two values in each row",
    "pol": "write poly(x, 2)",
    "cut": "write C((x > 50) + (x > 65)) for three groups, or compute the groups as a column",
    "interaction": "write C(a):C(b), or a * b",
    "strata": "name the column with strata=, outside the formula",
    "offset": "enter the column as a term, and hold its coefficient at 1 with fixed",
    "is_na": "a row with a missing value is dropped; compute an indicator column first",
    "Surv": "name the outcome's columns with time and event",
}


def _call(name: str, *args: Tree) -> Tree:
    return {"call": name, "args": list(args)}


def _comparison(syntax: Syntax, node: ast.Compare) -> Tree | None:
    """A chain such as 40 < age < 60 is true where each of its links is."""
    sides = [to_tree(syntax, side) for side in (node.left, *node.comparators)]
    links = []
    for operator, left, right in zip(node.ops, sides, sides[1:], strict=False):
        if isinstance(operator, ast.NotIn):
            links.append(_call("invert", _call("isin", left, right)))
        elif type(operator) in _OPERATORS:
            links.append(_call(_OPERATORS[type(operator)], left, right))
        else:
            return None
    return functools.reduce(functools.partial(_call, "and_"), links)


def _function(syntax: Syntax, node: ast.Call) -> Tree | None:
    written = str(called(node))
    name = _ALIASES.get(written, written.removeprefix("np."))
    if name not in (*NUMPY, *TRANSFORMS, *_ALIASES.values(), "I"):
        return None
    args = [to_tree(syntax, argument) for argument in node.args]
    options = {keyword.arg: to_tree(syntax, keyword.value) for keyword in node.keywords}
    if name in TRANSFORMS and written == name:
        return {"call": name, "args": args, "options": options, "state": {}}
    if name == "log" and len(args) + len(options) == 2 and options.keys() <= {"base"}:
        value, base = [*args, *options.values()]
        return _call("truediv", _call("log", value), _call("log", base))
    if name == "round" and options.keys() <= {"digits", "decimals"}:
        return _call(name, *args, *options.values())
    if options or name in TRANSFORMS:
        return None
    if name == "I":
        return args[0] if len(args) == 1 else None
    return _call(name, *args)


def _known(syntax: Syntax, node: ast.AST) -> Tree | None:
    """The tree of a node whose outermost operation is on our list."""
    convert = functools.partial(to_tree, syntax)
    if (column := syntax.column_of(node)) is not None:
        return {"column": column}
    match node:
        case ast.Constant(value=value) if isinstance(value, (int, float, str, type(None))):
            return {"constant": value}
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return _call("list", *map(convert, items))
        case ast.UnaryOp(op=operator, operand=only):
            return _call(_OPERATORS[type(operator)], convert(only))
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return _call(_OPERATORS[type(operator)], convert(left), convert(right))
        case ast.BoolOp(op=operator, values=values):
            join = functools.partial(_call, _OPERATORS[type(operator)])
            return functools.reduce(join, map(convert, values))
        case ast.Compare():
            return _comparison(syntax, node)
        case ast.Call(func=ast.Attribute(value=owner, attr="isin"), args=[values], keywords=[]):
            return _call("isin", convert(owner), convert(values))
        case ast.Call():
            return _function(syntax, node)
    return None


class _Arguments(ast.NodeTransformer):
    """Take out of some code the parts that read columns, so that they follow our arithmetic."""

    def __init__(self, syntax: Syntax) -> None:
        self.syntax = syntax
        self.trees: list[Tree] = []

    def visit(self, node: ast.AST) -> ast.AST:
        if self.syntax.reads_a_column(node) and not isinstance(node, (ast.List, ast.Tuple)):
            tree = _known(self.syntax, node)
            if tree is not None:
                self.trees.append(tree)
                return ast.Name(Code.argument(len(self.trees) - 1), ast.Load())
        self.refuse_unknown_function(node)
        return self.generic_visit(node)

    def refuse_unknown_function(self, node: ast.AST) -> None:
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            return
        name = node.func.id
        if name in ADVICE:
            raise DataError(f"cannot evaluate {self.syntax.text_of(node)}: {ADVICE[name]}")
        if not (hasattr(builtins, name) or name in NUMPY):
            raise DataError(
                f"cannot evaluate {self.syntax.text_of(node)}: there is no such function with "
                "these arguments; a formula has I, C, log, exp, sqrt, ifelse, pmin, pmax, center, "
                "scale, poly, ns, bs and numpy's functions, as in np.tanh(x)"
            )


def to_tree(syntax: Syntax, node: ast.AST) -> Tree:
    """What is not on our list stays code, which can be fitted but not saved."""
    tree = _known(syntax, node)
    if tree is not None:
        return tree
    arguments = _Arguments(syntax)
    code = ast.unparse(arguments.visit(copy.deepcopy(node)))
    return {"code": Code(code), "args": arguments.trees}
