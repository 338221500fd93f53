"""Read a formula's text: which columns its terms use, and how."""

from __future__ import annotations

import functools
import re
from typing import Any, NamedTuple

from ..errors import DataError
from ..io.table import Table
from . import expressions

_NAME = r"(?:[^\W\d]\w*|`[^`]+`)"
_MAIN_EFFECT = re.compile(rf"(?P<plain>{_NAME})|C\((?P<factor>{_NAME})\)")


class Request(NamedTuple):
    """A formula as the user gave it, and whether its predictor may have an intercept."""

    text: str | None
    intercept: bool


class Use(NamedTuple):
    """How a term reads a column."""

    column: str
    as_factor: bool
    direct: bool  # not inside a transform


class Parsed(NamedTuple):
    text: str
    terms: tuple[tuple[Use, ...], ...]
    main_effects: bool  # only an intercept, plain columns and C(column)

    @property
    def uses(self) -> list[Use]:
        return [use for term in self.terms for use in term]


def _as_main_effects(text: str) -> Parsed | None:
    """A sum of columns is read here: formulaic takes longer to load than a fit takes to run."""
    uses = []
    for part in map(str.strip, text.split("+")):
        if part == "1":
            continue
        match = _MAIN_EFFECT.fullmatch(part)
        if match is None:
            return None
        column = (match["plain"] or match["factor"]).strip("`")
        uses.append(Use(column, as_factor=bool(match["factor"]), direct=True))
    if len({use.column for use in uses}) < len(uses):
        return None
    return Parsed(text, tuple((use,) for use in uses), main_effects=True)


def _uses(factor: Any) -> list[Use]:
    """The columns that one of formulaic's factors reads."""
    if factor.eval_method.value == "lookup":
        return [Use(factor.expr, as_factor=False, direct=True)]
    if factor.eval_method.value != "python":
        return []
    node, quoted = expressions.parse(factor.expr)
    node, wrapped = expressions.without_contrasts(node)
    direct = expressions.column_of(node, quoted) is not None
    return [Use(name, wrapped, direct) for name in expressions.columns_in(node, quoted)]


def uses_of(term: Any) -> tuple[Use, ...]:
    """The columns that one of formulaic's terms reads."""
    return tuple(use for factor in term.factors for use in _uses(factor))


@functools.lru_cache(maxsize=256)
def _parse(text: str) -> Parsed:
    text = text.strip().removeprefix("~").strip() or "1"
    if simple := _as_main_effects(text):
        return simple

    import formulaic

    try:
        formula: Any = formulaic.Formula(text)
        if not isinstance(formula, formulaic.SimpleFormula):
            raise DataError(
                f"the formula {text!r} must be a right-hand side alone, such as 'age + C(arm)'"
            )
        found = [uses_of(term) for term in formula]
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = re.sub(r"\x1b\[[\d;]*m|[⧛⧚]", "", str(error)).splitlines()[0]
        raise DataError(
            f"cannot read the formula {text!r} ({reason}); join terms with +, and put a name with "
            "spaces or signs in backticks, as in `tumour size`"
        ) from error
    return Parsed(text, tuple(found), main_effects=False)


def _with_backticks(text: str, table: Table) -> str:
    """In a sum, a column's plain name needs no backticks from the user."""

    def quoted(part: str) -> str:
        needs_none = part.isidentifier() or part.isdigit() or "`" in part
        if needs_none or table.lookup(part) is None:
            return part
        return f"`{part}`"

    parts = [part.strip() for part in text.split("+")]
    mended = [quoted(part) for part in parts]
    if mended == parts:
        return text
    return " + ".join(mended)


def parse(text: str | None, table: Table) -> Parsed:
    """Read a formula about this table's columns. None is the intercept alone."""
    if not isinstance(text, (str, type(None))):
        raise TypeError(f"a formula must be text, such as 'age + C(arm)', not {text!r}")
    return _parse(_with_backticks(text or "1", table))
