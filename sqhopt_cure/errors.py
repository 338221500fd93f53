"""What the package raises and warns."""

from __future__ import annotations

import importlib
from typing import Any


class DataError(ValueError):
    """The data cannot be used as they are. The message names the place and the remedy."""


class CureWarning(UserWarning):
    """Something that a reader of the fit must know. ``fit.warnings`` holds the same texts."""


def require(module: str, extra: str, package: str | None = None) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise ImportError(
            f'this needs {package}: pip install {package} (it is in the extra "sqhopt[{extra}]")'
        ) from error
