"""The packages of the extra `bayes`."""

from __future__ import annotations

import importlib
import warnings
from typing import Any


def load(module: str) -> Any:
    """Import nutpie, one of its modules or ArviZ; or say how to install them."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
            return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            "a posterior needs nutpie and ArviZ, on Python 3.11 or later: pip install nutpie arviz "
            '(they are the extra "sqhopt[bayes]")'
        ) from error
