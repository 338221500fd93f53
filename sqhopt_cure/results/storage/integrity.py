"""Checks that a saved fit is still as it was written."""

from __future__ import annotations

import hashlib
import json
import re
from typing import Any

from ...data.formulas.expressions import columns_in
from ...data.formulas.terms import Factor
from ...data.layout import Layout

_ONLY_SHOWN = ("checksum", "written_by")
_INNERMOST = re.compile(r"\([^()]*\)")


def _canonical(value: Any) -> Any:
    """The same for all ways to write the same JSON, such as 1 and 1.0."""
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def checksum(record: dict[str, Any]) -> str:
    """A hash of all that a number depends on. It shows damage; it does not stop a forger."""
    content = {key: value for key, value in record.items() if key not in _ONLY_SHOWN}
    content["layouts"] = [part | {"formula": None} for part in record["layouts"]]
    return hashlib.sha256(json.dumps(_canonical(content), sort_keys=True).encode()).hexdigest()


def _fits_name(term: list[Factor], name: str) -> bool:
    """Whether a column's name joins as many factors as its term has, as far as one can tell."""
    texts = [str(text) for factor in term for text in (factor.name, *(factor.levels or ()))]
    if any(":" in text for text in texts):
        return True
    while _INNERMOST.search(name):
        name = _INNERMOST.sub("", name)
    return name.count(":") <= len(term) - 1


def check_layout(layout: Layout, widths: list[int]) -> None:
    """Raise ValueError unless the terms, which have these numbers of columns, fit the names."""
    owners = [term for term, width in zip(layout.terms, widths, strict=True) for _ in range(width)]
    if owners[:1] == [[]]:
        owners = owners[1:]
    names = layout.names[layout.has_intercept :]
    read = {name for term in owners for factor in term for name in columns_in(factor.expression)}
    agree = len(owners) == len(names) and all(owners) and read == layout.variables.keys()
    if layout.has_intercept and layout.terms[:1] != [[]]:
        agree = False
    if not (agree and all(map(_fits_name, owners, names))):
        raise ValueError("its terms disagree with its parameters")
