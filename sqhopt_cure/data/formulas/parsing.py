"""Read a formula's text: its terms, their factors, and the columns that these use."""

from __future__ import annotations

import ast
import functools
import math
import re
from typing import Any, NamedTuple

import attrs

from ...errors import DataError
from ...io.table import Table
from . import factors, syntax
from .expressions import columns_in
from .factors import Written

MAX_TERMS = 2000
MAX_FACTORS = 500
MAX_PRODUCTS = 50_000  # that a power of a sum multiplies out, before equal ones are merged
_NAME = r"(?:[^\W\d]\w*|`[^`]+`)"
_MAIN_EFFECT = re.compile(rf"(?P<plain>{_NAME})|C\((?P<factor>{_NAME})\)")
_PLUS = re.compile(r"\+(?=[^`]*(?:`[^`]*`[^`]*)*$)")  # outside backticks
_PIECE = re.compile(r"%in%|`[^`]+`|(?:\w+::)?[\w.]+|.", re.DOTALL)
_BRACKET = re.compile(rf"{syntax.QUOTED}|[][(){{}}]")
_CALL = re.compile(r"(?:\.\w+)*(?=[(\[])")
_STAND_IN = re.compile(r"_factor\d+_")
_ARITHMETIC = "put arithmetic and comparisons inside I(), as in I(age^2) or I(age > 50)"


class Request(NamedTuple):
    """A formula as the user gave it, and whether its predictor may have an intercept."""

    text: str | None
    intercept: bool


class Use(NamedTuple):
    """How a term reads a column."""

    column: str
    as_factor: bool


@attrs.frozen(eq=False, slots=False)
class Parsed:
    text: str
    factors: dict[str, Written]  # by their stand-ins
    terms: list[list[str]]  # of stand-ins
    masked: str | None  # the text with stand-ins; None for a sum of plain columns and C(column)

    @functools.cached_property
    def uses(self) -> list[Use]:
        return [
            Use(column, factor.as_factor and "column" in factor.tree)
            for factor in self.factors.values()
            for column in columns_in(factor.tree)
        ]

    def unmasked(self, text: str) -> str:
        """A text with the factors' own names in place of their stand-ins."""
        return _STAND_IN.sub(lambda match: self.factors[match[0]].name, text)


def _as_main_effects(text: str) -> Parsed | None:
    """A sum of columns is read here: formulaic takes longer to load than a fit takes to run."""
    found = {}
    for part in map(str.strip, _PLUS.split(text)):
        if part == "1":
            continue
        match = _MAIN_EFFECT.fullmatch(part)
        if match is None:
            return None
        name = column = (match["plain"] or match["factor"]).strip("`")
        if column in found:
            return None
        if match["factor"]:
            name = f"C({column})" if column.isidentifier() else f"C(`{column}`)"
        found[column] = Written(name, {"column": column}, as_factor=bool(match["factor"]))
    return Parsed(text, found, [[column] for column in found], masked=None)


def _end_of_brackets(text: str, start: int) -> int:
    depth = 0
    for token in _BRACKET.finditer(text, start):
        if token[0] in "([{":
            depth += 1
        elif token[0] in ")]}":
            depth -= 1
            if depth == 0:
                return token.end()
    raise SyntaxError("a bracket is not closed")


def _pieces(text: str) -> list[str]:
    """The text as operators, numbers and factors. A call is one piece, with all its arguments."""
    pieces, start = [], 0
    while match := _PIECE.match(text, start):
        end = match.end()
        if match[0] == "{":
            end = _end_of_brackets(text, start)
        elif re.match(r"[^\W\d]", match[0]):
            while call := _CALL.match(text, end):
                end = _end_of_brackets(text, call.end())
        pieces.append(text[start:end])
        start = end
    return [piece for piece in pieces if not piece.isspace()]


def _read_code(piece: str, table: Table) -> Written:
    """Its name is formulaic's tidy spelling, unless that would mean something else to us."""
    import formulaic

    def is_column(name: str) -> bool:
        return table.lookup(name) is not None

    name = code = piece[1:-1].strip() if piece.startswith("{") else piece
    meaning = ast.dump(syntax.read(code, is_column).node)
    try:
        ((factor,),) = (term.factors for term in formulaic.Formula(f"0 + {piece}"))
        if ast.dump(syntax.read(factor.expr, is_column).node) == meaning:
            name = factor.expr
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError):
        pass  # R's spelling stays as it was typed
    return factors.read(code, name, is_column)


def _read_factor(piece: str, table: Table) -> Written | None:
    """None for an operator or a bracket."""
    if re.fullmatch(r"`[^`]+`|[\w.]+", piece):
        return Written(piece.strip("`"), {"column": piece.strip("`")})
    if len(piece) == 1 or piece == "%in%":
        return None
    return _read_code(piece, table)


def _mask(text: str, table: Table) -> tuple[str, dict[str, Written]]:
    """The text with a plain stand-in for each factor, which leaves formulaic only the algebra."""
    masked: list[str] = []
    found: dict[str, tuple[str, Written]] = {}
    for piece in _pieces(text):
        if re.fullmatch(r"[\d.]+", piece):
            is_power = masked[-1:] == ["^"] or masked[-2:] == ["*", "*"]
            if not (piece in ("0", "1") or (is_power and piece.isdigit())):
                raise SyntaxError(f"{piece!r} is no term")
        elif written := _read_factor(piece, table):
            stand_in, _ = found.setdefault(written.name, (f"_factor{len(found)}_", written))
            piece = f" {stand_in} "
        masked.append(piece)
        if len(found) > MAX_FACTORS:
            raise DataError(f"the formula passes the limit of {MAX_FACTORS} factors; shorten it")
    return "".join(masked), dict(found.values())


def _most_terms(node: Any) -> float:
    """At least as many as the terms of one of formulaic's syntax trees, without making them."""
    if not hasattr(node, "operator"):
        return 1.0
    sizes = []
    for argument in node.args:  # a comprehension would double the depth of the recursion
        sizes.append(_most_terms(argument))
    symbol = node.operator.symbol
    if symbol in ("**", "^"):
        terms, power = int(sizes[0]), int(str(node.args[1]))
        if terms == 1 and power != 1:
            raise SyntaxError("outside I(), the power of one term would be that term itself")
        size = math.inf
        if power * math.log(max(terms, 2)) <= math.log(MAX_PRODUCTS):
            size = sum(math.comb(terms, order + 1) for order in range(power))
    elif symbol == "*":
        size = sum(sizes) + math.prod(sizes)
    elif symbol == ":":
        size = math.prod(sizes)
    else:
        size = sum(sizes)
    if size > MAX_TERMS:
        raise DataError(
            f"the formula multiplies out past the limit of {MAX_TERMS:,} terms, or of "
            f"{MAX_PRODUCTS:,} products in a power; lower the power, or name the interactions"
        )
    return size


def _parse_with_formulaic(text: str, table: Table) -> Parsed:
    import formulaic
    from formulaic.parser import DefaultFormulaParser

    if {"~", "|"} & set(_pieces(text)):
        raise DataError(
            f"the formula {text!r} must be a right-hand side alone, such as 'age + C(arm)'; name "
            "the outcome's columns with time and event"
        )
    masked, found = _mask(text, table)
    try:
        _most_terms(DefaultFormulaParser().get_ast(masked))
        terms = [[factor.expr for factor in term.factors] for term in formulaic.Formula(masked)]
    except DataError:
        raise
    except (formulaic.errors.FormulaicError, ValueError, TypeError) as error:
        raise SyntaxError("an operator or a term is missing, or out of place") from error
    terms = [[name for name in term if name in found] for term in terms]
    used = {name: found[name] for term in terms for name in term}
    return Parsed(text, used, [term for term in terms if term], masked)


def _with_backticks(text: str, table: Table) -> str:
    """In a sum, a column's plain name needs no backticks from the user."""

    def quoted(part: str) -> str:
        needs_none = part.isidentifier() or part.isdigit() or "`" in part
        if needs_none or table.lookup(part) is None:
            return part
        return f"`{part}`"

    if (whole := quoted(text)) != text:
        return whole
    parts = [part.strip() for part in _PLUS.split(text)]
    mended = [quoted(part) for part in parts]
    if mended == parts:
        return text
    return " + ".join(mended)


def parse(text: str | None, table: Table) -> Parsed:
    """Read a formula about this table's columns. None is the intercept alone."""
    if not isinstance(text, (str, type(None))):
        raise TypeError(f"a formula must be text, such as 'age + C(arm)', not {text!r}")
    text = _with_backticks((text or "").strip().removeprefix("~").strip() or "1", table)
    try:
        return _as_main_effects(text) or _parse_with_formulaic(text, table)
    except SyntaxError as error:
        raise DataError(
            f"cannot read the formula {text!r} ({error.msg}); join terms with +, {_ARITHMETIC}, "
            "and put a name with spaces or signs in backticks, as in `tumour size`"
        ) from error
    except (RecursionError, MemoryError) as error:
        raise DataError("the formula is too long or too deeply nested; shorten it") from error
