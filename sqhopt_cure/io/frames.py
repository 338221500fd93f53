"""Make a table of data that are already in memory."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..errors import DataError
from .table import Table


def from_memory(data: Any) -> Table:
    """A table from any library's data frame, a dict of columns or a list of records."""
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        return Table(data)
    if not isinstance(data, (Mapping, list)):
        data = _from_other_library(data)
    try:
        return Table(pd.DataFrame(data))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"cannot make a table of this {type(data).__name__} ({error}); pass a DataFrame, a "
            "dict of equally long columns, or a path"
        ) from error


def _from_other_library(data: Any) -> Any:
    """Something that pandas can read. Going column by column spares polars the need of pyarrow."""
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame) or not frame.implementation.is_polars():
        converts = hasattr(frame, "to_pandas")
        return frame.to_pandas() if converts else data
    columns: dict[str, Any] = {}
    for name in frame.columns:
        column = frame[name]
        if column.dtype == narwhals.Enum:  # its levels have a stated order
            levels = column.to_native().dtype.categories.to_list()
            columns[name] = pd.Categorical(column.to_list(), levels)
        else:
            columns[name] = column.to_numpy()
    return columns
