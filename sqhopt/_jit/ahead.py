"""Compile the engine in a second process, while this one compiles an objective.

numba's compiler holds a lock, so threads would gain nothing. The other process leaves its work in
the disk cache. If it fails in any way, this one compiles the engine as it would have anyway.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numba

from . import cache

GLANCE = 0.05  # seconds: one long wait would miss a Ctrl-C that another thread receives
# It looks for modules exactly where this process does, and so not in the current folder.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:]; import pkgutil; "
    "from sqhopt._jit import ahead; ahead.serve(pkgutil.resolve_name(sys.argv[1]))"
)
# What is worth compiling while this process would only wait, since most work goes on to need it.
meanwhile: list[Callable[[], Any]] = []


class Ahead:
    """For one cached function, from the first time that any other has to be compiled."""

    def __init__(self, function: Any, signature: tuple[Any, ...]) -> None:
        self.function, self.signature = function, signature
        self._process: subprocess.Popen[bytes] | None = None
        self._once, self._owner = threading.Lock(), os.getpid()
        cache.on_miss.append(self._start)

    def _is_worthwhile(self, missed: Any) -> bool:
        if missed is self.function or self.function.overloads:
            return False
        can_start = bool(sys.executable) and not getattr(sys, "frozen", False)
        has_core = numba.config.NUMBA_NUM_THREADS > 1
        return can_start and has_core and cache.would_be_kept(self.function, self.signature)

    def _start(self, missed: Any) -> None:
        if not (self._once.acquire(blocking=False) and self._is_worthwhile(missed)):
            return
        source = self.function.py_func
        command = [sys.executable, "-c", _PROGRAM, f"{source.__module__}:{source.__qualname__}"]
        nothing = subprocess.DEVNULL
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [*command, *map(str, sys.path)], stdin=nothing, stdout=nothing, stderr=nothing
            )
            self._owner = os.getpid()
            atexit.register(self._stop)

    def _stop(self) -> None:
        if self._process is not None and self._owner == os.getpid():
            self._process.kill()
            self._process.wait()

    def wait(self) -> None:
        """Before the function is first used."""
        process = self._process
        if process is not None and self._owner == os.getpid():
            for compile_another in meanwhile:
                if process.poll() is None:
                    compile_another()
            while process.poll() is None:
                time.sleep(GLANCE)
            self._process = None


def serve(function: Any) -> None:
    """What the second process does."""
    from .binding import loop_address

    cache.on_miss.clear()
    loop_address(function)
