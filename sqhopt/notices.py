"""The one way to warn: at the user's own line, however deep the call that has something to say."""

from __future__ import annotations

import sys
import warnings
from types import FrameType

# Whose frames can lie between the user's line and a warning: decorators, and scipy's `minimize`.
_GO_BETWEENS = ("contextlib", "functools", "attr", "scipy")


def _is_library_frame(frame: FrameType) -> bool:
    if frame.f_code.co_filename.startswith("<attrs"):  # a generated __init__
        return True
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package in ("sqhopt", *_GO_BETWEENS) or package.startswith("sqhopt_")


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the first caller outside ``sqhopt`` and ``sqhopt_*``.

    Parameters
    ----------
    message : str or Warning
    category : type
        Of a message that is text.

    Examples
    --------
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     warn("too few rows")
    >>> str(caught[0].message)
    'too few rows'
    """
    frame, depth = sys._getframe(), 1
    while frame.f_back is not None and _is_library_frame(frame):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
