"""Read one factor of a formula, in R's spelling or Python's, as a Python syntax tree."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from typing import NamedTuple

QUOTED = r"""`[^`]*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TOKEN = re.compile(
    rf"(?P<quoted>{QUOTED})"
    r"|(?<!\[)(?P<first>(?:-\s*)?\d{1,4}):(?P<last>-?\d{1,4})(?![\w.])"
    r"|(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?(?![\w.])"
    r"|(?P<method>\.[\w.]+)"
    r"|(?:\w+::)?(?P<name>\w[\w.]*)(?=(?P<next>\s*(?:\(|=(?!=)))?)"
    r"|(?P<operator>%in%|%/%|%%|&&?|\|\|?|!(?!=)|\^)"
)
# As words, & and | bind more loosely than a comparison, as they do in R.
_OPERATORS = {"^": "**", "!": " not "}
_OPERATORS |= {"&": " and ", "&&": " and ", "|": " or ", "||": " or "}
# Python has no operator that binds as these do, so `_Special` puts them in their place.
_OPERATORS |= {"%%": " @ _modulo @ ", "%/%": " @ _quotient @ ", "%in%": " @ _among @ "}
_KEYWORDS = {"and", "or", "not", "in", "if", "else", "True", "False", "None"}
# These are no columns, unless the table has one of the name.
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "T": "True", "F": "False", "Inf": "np.inf"}
_CONSTANTS |= {name: name for name in ("int", "float", "str", "bool")}
_CONSTANTS |= {name: name for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")}
_MODULES = ("np", "contr")


class Syntax(NamedTuple):
    node: ast.expr
    columns: dict[str, str]  # the column that each stand-in name means

    def column_of(self, node: ast.AST) -> str | None:
        """The column that a node names, as x, `x y` or Q("x y")."""
        match node:
            case ast.Name(id=name):
                return self.columns.get(name)
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
                return str(name)
        return None

    def reads_a_column(self, node: ast.AST) -> bool:
        return any(self.column_of(part) is not None for part in ast.walk(node))

    def text_of(self, node: ast.AST) -> str:
        """With the columns' own names, for a message."""
        return re.sub(r"_column\d+", lambda match: self.columns[match[0]], ast.unparse(node))


def called(node: ast.AST) -> str | None:
    """The name of the function that a node calls. R's dots have become underscores."""
    return ast.unparse(node.func) if isinstance(node, ast.Call) else None


class _Vectors(ast.NodeTransformer):
    """R's c(1, 2) is a list, and c(1:2, 5) a flat one."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if called(node) == "c" and not node.keywords:
            parts = (one.elts if isinstance(one, ast.List) else [one] for one in node.args)
            return ast.List([item for part in parts for item in part], ast.Load())
        return node


def _applied(name: str, left: ast.expr, right: ast.expr) -> ast.expr:
    if name == "_among":
        return ast.Compare(left, [ast.In()], [right])
    return ast.BinOp(left, ast.Mod() if name == "_modulo" else ast.FloorDiv(), right)


class _Special(ast.NodeTransformer):
    """R's %%, %/% and %in% bind more tightly than * and /: a * b %% c is a * (b %% c)."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        match node:
            case ast.BinOp(ast.BinOp(left, ast.MatMult(), ast.Name(name)), ast.MatMult(), right):
                pass
            case _:
                return self.generic_visit(node)
        if name not in ("_modulo", "_quotient", "_among"):
            return self.generic_visit(node)
        in_brackets = (left.lineno, left.col_offset) != (node.lineno, node.col_offset)
        left, right = self.visit(left), self.visit(right)
        if not in_brackets and isinstance(getattr(left, "op", None), (ast.Mult, ast.Div)):
            return ast.BinOp(left.left, left.op, _applied(name, left.right, right))
        return _applied(name, left, right)


def _sequence(token: re.Match[str]) -> str:
    """R's 2:4. It binds more loosely than a minus sign, and more tightly than a subtraction."""
    first, last, before = int(token["first"].replace(" ", "")), int(token["last"]), ""
    if first < 0 and re.search(r"[\w.)`\]]\s*$", token.string[: token.start()]):
        first, before = -first, "-"
    step = 1 if first <= last else -1
    return before + str(list(range(first, last + step, step)))


class _Respelling:
    """Python's text for each token. Every column gets a stand-in, whatever its name."""

    def __init__(self, is_column: Callable[[str], bool]) -> None:
        self.is_column = is_column
        self.columns: dict[str, str] = {}

    def stand_in(self, column: str) -> str:
        name = f"_column{len(self.columns)}"
        self.columns[name] = column
        return name

    def function(self, name: str) -> str:
        """A function, or a method of a column such as age.clip."""
        if name.partition(".")[0] in _MODULES:
            return name
        owner = name
        while "." in owner:
            owner = owner.rpartition(".")[0]
            if self.is_column(owner):
                return self.stand_in(owner) + name[len(owner) :]
        return name.replace(".", "_")

    def value(self, name: str) -> str:
        if self.is_column(name):
            return self.stand_in(name)
        if name.endswith(".values"):
            return self.value(name.removesuffix(".values"))
        if "." in name and name.partition(".")[0] in _MODULES:
            return name
        return _CONSTANTS.get(name) or self.stand_in(name)

    def __call__(self, token: re.Match[str]) -> str:
        if token["operator"]:
            return _OPERATORS[token["operator"]]
        if token["first"]:
            return _sequence(token)
        if token[0].startswith("`"):
            return self.stand_in(token[0][1:-1])
        name = token["name"]
        if name is None or name in _KEYWORDS:
            return token["number"] or token[0]
        if token["next"] is None:
            return self.value(name)
        if token["next"].endswith("="):  # an argument's name
            return name.replace(".", "_")
        return self.function(name)


def read(code: str, is_column: Callable[[str], bool]) -> Syntax:
    """Raises SyntaxError if the text is neither language's."""
    respelling = _Respelling(is_column)
    node = ast.parse(f"({_TOKEN.sub(respelling, code)})", mode="eval").body
    return Syntax(_Vectors().visit(_Special().visit(node)), respelling.columns)
