"""Keep an exception from a signal handler, such as Ctrl-C's, whole while numba is at work.

Python runs a handler in whatever Python code comes next. Inside numba that may be a finaliser or a
callback from C, where the exception is printed and dropped, or turned into another.
"""

from __future__ import annotations

import contextlib
import functools
import signal
import threading
from collections.abc import Iterator
from typing import Any

from numba.core import event, serialize


class _Abandoned(BaseException):
    """Unwinds the compiler, which would take an ordinary exception for a fault in the code."""


class _HeldSignals(event.Listener):
    """Holds signals back, and handles them between two of the compiler's passes."""

    def __init__(self) -> None:
        handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
        self.handlers: dict[int, Any] = {
            number: handler for number, handler in handlers.items() if callable(handler)
        }
        self.waiting: list[tuple[int, Any]] = []
        self.raised: BaseException | None = None

    def hold(self, number: int, frame: Any) -> None:
        self.waiting.append((number, frame))

    def handle_waiting(self) -> None:
        while self.waiting:
            number, frame = self.waiting.pop(0)
            try:
                self.handlers[number](number, frame)
            except BaseException as error:
                self.raised = error

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is threading.main_thread():
            self.handle_waiting()
            if self.raised is not None:
                raise _Abandoned

    def on_end(self, _: Any) -> None:
        pass


_holding = threading.Lock()  # taken by the main thread's outermost `compiling`


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Around numba's compiler: a handler's exception ends the work soon, and arrives as itself."""
    # Handlers run in the main thread only.
    if threading.current_thread() is not threading.main_thread() or _holding.locked():
        yield
        return
    held = _HeldSignals()
    hold = held.hold
    try:
        with _holding, event.install_listener("numba:run_pass", held):
            for number in held.handlers:
                signal.signal(number, hold)
            yield
    except _Abandoned:
        pass
    finally:
        for number, handler in held.handlers.items():
            if signal.getsignal(number) is hold:  # unless its handler has installed another
                signal.signal(number, handler)
        held.handle_waiting()
        if held.raised is not None:
            raise held.raised from None


def keep_python_out_of_returns() -> None:
    """Keep handlers from running while numba hands an array back to Python.

    It looks up the array's class through a Python function there, and does not expect that to
    raise: the caller gets a SystemError. The function only recalls earlier answers, so a cache
    that is written in C can stand in front of it.
    """
    lookup = getattr(serialize, "_numba_unpickle", None)
    if lookup is not None:
        serialize._numba_unpickle = functools.cache(lookup)
