"""The column whose levels each have a random intercept."""

from __future__ import annotations

import re
from collections.abc import Hashable

import pandas as pd

from ..io.table import Table
from .covariates import as_categories, read_covariate
from .numbers import shown

# As in lme4: (1 | centre), with the plus sign that joins it to the other terms.
_RANDOM_TERM = re.compile(r"\+?\s*\(\s*1\s*\|\s*(`[^`]+`|[\w.]+)\s*\)")
_OTHER_BAR = re.compile(r"(?:^|[+~])\s*\([\w\s.+]*\|+\s*[\w.:/]+\s*\)\s*(?:$|\+)")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}")


def split_formula(text: str | None, frailty: Hashable | None) -> tuple[str | None, Hashable | None]:
    """The formula without its random intercept, and the column of that or of `frailty`."""
    if not isinstance(text, str) or "|" not in text:
        return text, frailty
    names = {name.strip("`") for name in _RANDOM_TERM.findall(text)} | ({frailty} - {None})
    rest = _RANDOM_TERM.sub("", text).strip().removeprefix("+").strip()
    if len(names) > 1 or _OTHER_BAR.search(rest):
        raise ValueError(
            "a model can have one random term, an intercept such as (1 | centre); put the others "
            "in the formula as usual terms"
        )
    return rest if rest.strip("~ ") else "1", next(iter(names), None)


def read_centres(table: Table, name: Hashable, notes: list[str]) -> pd.Categorical:
    """Text stays text, so that 01 is not 1, nor 1.10 1.1. Plain whole numbers become such."""
    if table.labels_of(name):
        centres = pd.Categorical(read_covariate(table, name, factor=True, notes=notes))
    else:
        centres = as_categories(name, table.frame[name], notes)
    names = [
        shown(level) if isinstance(level, float) else str(level) for level in centres.categories
    ]
    if not all(_WHOLE_NUMBER.fullmatch(one) for one in names) or len(set(names)) < len(names):
        return centres
    numbers = list(map(int, names))
    return centres.rename_categories(numbers).reorder_categories(sorted(numbers))
