"""A table as the user gave it: named columns, not yet interpreted."""

from __future__ import annotations

import difflib
import functools
import unicodedata
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError

SHOWN_ROWS = 5


def fold(text: Any) -> str:
    """The same for spellings that differ only in case, padding or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())


@attrs.frozen(eq=False, slots=False)
class Table:
    """What `read` returns, and `fit` accepts.

    Attributes
    ----------
    frame : DataFrame
        For a text file, every cell is text.
    lines : ndarray, optional
        Each row's line in the file.
    labels : mapping
        Value labels, by column and code.
    delimiter, decimal : str, optional
    path : str, optional
    notes : tuple of str
        What the reader passed over.
    """

    frame: pd.DataFrame = attrs.field(repr=False)
    lines: np.ndarray | None = attrs.field(default=None, repr=False)
    labels: Mapping[str, Mapping[Any, str]] = attrs.field(factory=dict, repr=False)
    delimiter: str | None = None
    decimal: str | None = None
    path: str | None = None
    notes: tuple[str, ...] = ()

    @functools.cached_property
    def names(self) -> list[Hashable]:
        return list(self.frame.columns)

    def lookup(self, name: Hashable) -> Hashable | None:
        """The one column of this name, give or take case and padding."""
        spellings: tuple[Callable[[Any], Any], ...] = (lambda same: same, fold)
        for spelling in spellings:
            matches = [known for known in self.names if spelling(known) == spelling(name)]
            if len(matches) > 1:
                raise DataError(
                    f"{len(matches)} columns are called {name!r} "
                    f"({', '.join(map(repr, matches))}); rename all but one"
                )
            if matches:
                return matches[0]
        return None

    def find(self, name: Hashable) -> Hashable:
        if not isinstance(name, Hashable):
            raise TypeError(f"give a column's name, not a {type(name).__name__} of values")
        found = self.lookup(name)
        if found is None:
            known = {fold(column): column for column in self.names}
            near = [known[k] for k in difflib.get_close_matches(fold(name), known, 3, 0.5)]
            listed = ", ".join(map(repr, self.names[:30])) + (", ..." * (len(self.names) > 30))
            hint = f"did you mean {' or '.join(map(repr, near))}? " if near else ""
            raise DataError(f"there is no column {name!r}; {hint}the columns are {listed}")
        return found

    def where(self, chosen: np.ndarray, shown: Sequence[Any] | np.ndarray | None = None) -> str:
        """The first of the chosen rows (a mask, or positions), as the user would look for them."""
        positions = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        places = []
        for k in positions[:SHOWN_ROWS]:
            place = (
                f"{self.frame.index[k]}"
                if self.lines is None
                else f"{k + 1} (line {self.lines[k]})"
            )
            cell = None if shown is None else shown[k]
            cell = cell.item() if isinstance(cell, np.generic) else cell
            places.append(place if shown is None else f"{place}: {str(cell)[:60]!r}")
        more = f" and {positions.size - SHOWN_ROWS} more" * (positions.size > SHOWN_ROWS)
        return f"row{'s' * (positions.size > 1)} {', '.join(places)}{more}"


def from_memory(data: Any) -> Table:
    """A table from a DataFrame, a polars frame, a dict of arrays or a list of records."""
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        return Table(data)
    if type(data).__module__.startswith("polars"):
        data = data.collect() if hasattr(data, "collect") else data
        data = {column.name: _from_polars(column) for column in data.get_columns()}
    elif hasattr(data, "to_pandas"):
        data = data.to_pandas()
    try:
        return Table(pd.DataFrame(data))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"cannot make a table of this {type(data).__name__} ({error}); pass a DataFrame, a "
            "dict of equally long columns, or a path"
        ) from error


def _from_polars(column: Any) -> Any:
    """Without pyarrow, which polars' own conversion needs."""
    order = getattr(column.dtype, "categories", None)
    if type(column.dtype).__name__ == "Enum" and order is not None:
        return pd.Categorical(column.to_list(), order.to_list())
    return column.to_numpy()
