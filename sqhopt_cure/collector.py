"""Keep Python's cycle collector from searching what is loaded once and never freed.

pandas, numba and the compiled code are about a million objects. Searching them again and again
takes a quarter of a short command's time.
"""

from __future__ import annotations

import atexit
import contextlib
import gc
from collections.abc import Iterator

RARELY = 500_000  # new objects between two searches, where Python's default is about a thousand


@contextlib.contextmanager
def paused() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def tune_for_a_command() -> None:
    """This lasts as long as the process, so it is not for a library's functions."""
    gc.freeze()
    gc.set_threshold(RARELY)
    atexit.register(gc.freeze)
