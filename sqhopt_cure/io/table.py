"""A table as the user gave it: named columns, not yet interpreted."""

from __future__ import annotations

import difflib
import functools
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from ..wording import first_few

# How much of a table a message quotes.
SHOWN_ROWS = 5
SHOWN_COLUMNS = 30
SHOWN_CHARACTERS = 60

UNSTORED_FORMULA = "#FORMULA WITHOUT A VALUE"  # stands in such a cell of a workbook
_IDENTIFIER = re.compile(
    r"id|pid|patid|ptid|u?subjid|subject|patient|"
    r"(bcr)?(patient|subject|cases?|record|participant|person)"
    r"(case)?(submitter)?(id|identifier|no|nr|number|barcode)"
)


def fold(text: Any) -> str:
    """The same for spellings that differ only in case, padding or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())


def as_values(given: Any) -> tuple[Any, ...]:
    """An argument that may be None, one value or several."""
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (given,)
    return tuple(given)


@functools.lru_cache(maxsize=1024, typed=True)
def is_identifier(name: Any) -> bool:
    """Whether a column's name says that it tells subjects apart."""
    return bool(_IDENTIFIER.fullmatch(re.sub(r"[\W_]", "", str(name).lower())))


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
    above : sequence
        The rows above the header, such as titles.
    delimiter, decimal : str, optional
    path : str, optional
    notes : tuple of str
        What the reader passed over. A fit warns of these.
    guesses : tuple of str
        How the file was read, where that was not plain. A fit's summary tells these.
    missing : tuple
        More spellings of a missing value, which apply to the columns that are used.
    """

    frame: pd.DataFrame = attrs.field(repr=False)
    lines: np.ndarray | None = attrs.field(default=None, repr=False)
    labels: Mapping[str, Mapping[Any, str]] = attrs.field(factory=dict, repr=False)
    delimiter: str | None = None
    decimal: str | None = None
    path: str | None = None
    notes: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
    missing: tuple[Any, ...] = ()
    above: Sequence[list[Any]] = attrs.field(default=(), repr=False)

    @functools.cached_property
    def names(self) -> list[Hashable]:
        return list(self.frame.columns)

    @functools.cached_property
    def folded_names(self) -> dict[str, list[Hashable]]:
        """The names, by what `fold` makes of them."""
        found: dict[str, list[Hashable]] = {}
        for name in self.names:
            found.setdefault(fold(name), []).append(name)
        return found

    def lookup(self, name: Hashable) -> Hashable | None:
        """The one column of this name, give or take case and padding."""
        matches = [known for known in self.names if known == name]
        matches = matches or self.folded_names.get(fold(name), [])
        if len(matches) > 1:
            raise DataError(
                f"{len(matches)} columns are called {name!r} "
                f"({', '.join(map(repr, matches))}); rename all but one"
            )
        return matches[0] if matches else None

    def find(self, name: Hashable) -> Hashable:
        """As `lookup`, but a column that is absent is an error, which suggests similar names."""
        if not isinstance(name, Hashable):
            raise TypeError(f"give a column's name, not a {type(name).__name__} of values")
        found = self.lookup(name)
        if found is not None:
            return found
        known = {fold(column): column for column in self.names}
        near = difflib.get_close_matches(fold(name), known, n=3, cutoff=0.5)
        hint = ""
        if near:
            hint = f"did you mean {' or '.join(repr(known[key]) for key in near)}? "
        listed = first_few([repr(column) for column in self.names], SHOWN_COLUMNS)
        raise DataError(f"there is no column {name!r}; {hint}the columns are {listed}")

    def with_values(self, values: Mapping[Any, Any]) -> Table:
        """A copy in which each of these columns, present or not, holds one value."""
        frame = self.frame.copy()
        for name, value in values.items():
            found = self.lookup(name)
            frame[name if found is None else found] = value
        return attrs.evolve(self, frame=frame)

    def with_columns(self, columns: Mapping[Any, pd.Series]) -> Table:
        """A table in which these columns are replaced. It shares the others with this one."""
        if not columns:
            return self
        frame = self.frame.copy(deep=False)
        for name, values in columns.items():
            frame.isetitem(self.names.index(name), values.array)
        return attrs.evolve(self, frame=frame)

    def take(self, positions: np.ndarray) -> Table:
        """Some of the rows. They keep their index and their lines."""
        lines = None if self.lines is None else self.lines[positions]
        return attrs.evolve(self, frame=self.frame.iloc[positions], lines=lines)

    def labels_of(self, name: Any) -> Mapping[Any, str]:
        return self.labels.get(name, {})

    def where(self, chosen: np.ndarray, shown: Sequence[Any] | np.ndarray | None = None) -> str:
        """The first of the chosen rows (a mask, or positions), as the user would look for them.

        With `shown`, a column, each row is followed by its cell.
        """
        positions = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        places = []
        for position in positions[:SHOWN_ROWS]:
            place = self._row_name(position)
            if shown is not None:
                place += f": {str(shown[position])[:SHOWN_CHARACTERS]!r}"
            places.append(place)
        noun = "rows" if positions.size > 1 else "row"
        text = f"{noun} {', '.join(places)}"
        if positions.size > SHOWN_ROWS:
            text += f" and {positions.size - SHOWN_ROWS} more"
        return text

    def _row_name(self, position: int) -> str:
        if self.lines is None:
            return str(self.frame.index[position])
        return f"{self.frame.index[position] + 1} (line {self.lines[position]})"
