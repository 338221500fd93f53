"""Write files whole or not at all, with users' text kept as text."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
import stat
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# A spreadsheet would take such text for a formula. It gets an apostrophe, which `text` takes off.
FORMULA_START = re.compile(r"'*[-=+@\t\r]")


def check_target(path: str | os.PathLike[str], *inputs: str | os.PathLike[str] | None) -> None:
    """Refuse a path that cannot be written, or that is one of the inputs."""
    target = Path(path)
    for source in inputs:
        if source and target.exists() and Path(source).exists() and target.samefile(source):
            raise ValueError(f"{target} is an input file; choose another name for the output")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; give a file name")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder {target.parent} does not exist; create it first")
    is_device = target.exists() and not target.is_file()
    if not is_device and not os.access(target.resolve().parent, os.W_OK):
        raise PermissionError(f"cannot write {target}: its folder is read-only; choose another")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    check_target(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device
        Path(path).write_text(text, encoding="utf-8")
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if target.exists():  # a private file's new content must never be open to others
            mode = stat.S_IMODE(target.stat().st_mode)
            draft.touch(mode=stat.S_IRUSR | stat.S_IWUSR)
            draft.write_text(text, encoding="utf-8", newline="")
            draft.chmod(mode)
        else:
            draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(target)
    except OSError as error:  # whose own text names the draft
        reason = error.strerror or "an unknown error"
        raise type(error)(f"cannot write {path} ({reason}); choose another place") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and FORMULA_START.match(cell):
        return f"'{cell}"
    return cell


def _as_text_column(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biuf":
        return column
    return column.astype(object).map(_as_text)


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet finds no formula."""
    safe = table.apply(_as_text_column).rename(columns=_as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def plain(value: Any) -> Any:
    """Python's own types throughout, for JSON. A number that is not finite becomes None."""
    if isinstance(value, (dict, pd.Series)):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(record: Any, indent: int) -> str:
    """Strict JSON, which any language reads."""
    return json.dumps(plain(record), indent=indent, allow_nan=False)
