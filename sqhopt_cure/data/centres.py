"""The column whose levels each have a random intercept."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..io.table import Table
from .covariates import read_covariate

# As in lme4: (1 | centre), with the plus sign that joins it to the other terms.
_RANDOM_TERM = re.compile(r"\+?\s*\(\s*1\s*\|\s*(`[^`]+`|[\w.]+)\s*\)")
_OTHER_BAR = re.compile(r"\(\s*[01]\s*(\+[^()|]*)?\|")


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
    if table.frame[name].dtype.kind in "iu" and not table.labels_of(name):
        return pd.Categorical(table.frame[name])
    centres = pd.Categorical(read_covariate(table, name, factor=True, notes=notes))
    levels = centres.categories
    if levels.dtype.kind == "f" and np.all(np.isfinite(levels) & (levels == np.round(levels))):
        return centres.rename_categories(levels.astype(np.int64))
    return centres
