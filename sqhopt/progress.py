"""Show that a long call is still at work, at a terminal or in a notebook.

A task that has taken two seconds gets one line on standard error, which is wiped when it ends.
Nothing is shown in a pipe or a log, nor for work on other threads or processes. A call with
``progress=True`` draws a bar in its place, wherever standard error leads.
"""

from __future__ import annotations

import contextlib
import math
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from .result import Result

__all__ = ["report", "steps", "task"]

_Item = TypeVar("_Item")

PATIENCE = 2.0  # seconds before anything is shown
TICK = 0.5
BAR_WIDTH = 30


class _Line:
    """The line of the outermost task. A thread of its own writes it, since solves run unbroken."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.count = ""
        self.hidden = False
        self.ended = threading.Event()
        self.writer = threading.Thread(target=self.write, name="sqhopt-progress", daemon=True)

    def write(self) -> None:
        began, wait, width = time.monotonic(), PATIENCE, 0
        while not self.ended.wait(wait):
            wait = TICK
            if not self.hidden:
                text = f"{self.label}: {time.monotonic() - began:.0f} s{self.count}"
                width = max(width, len(text))
                print(f"\r{text:<{width}}", end="", file=sys.stderr, flush=True)
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)


_line: _Line | None = None


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_watched() -> bool:
    processes = sys.modules.get("multiprocessing")
    if not _on_main_thread() or (processes and processes.parent_process()):
        return False
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def task(label: str) -> Iterator[None]:
    """Name a stretch of work, as a context or a decorator. Only the outermost is shown.

    Parameters
    ----------
    label : str

    Examples
    --------
    >>> with task("sum"):
    ...     sum(steps(range(4), "terms"))
    6
    """
    global _line
    if _line is not None or not _is_watched():
        yield
        return
    _line = line = _Line(label)
    line.writer.start()
    try:
        yield
    finally:
        _line = None
        line.ended.set()
        line.writer.join()


def report(done: int, total: int, noun: str) -> None:
    """Put a count on the present task's line.

    Parameters
    ----------
    done, total : int
    noun : str
        What is counted, such as "models".

    Examples
    --------
    >>> with task("fitting"):
    ...     report(1, 3, "models")
    """
    if _line is not None and _on_main_thread():
        _line.count = f", {done} of {total} {noun}"


def _draw_bar(share: float, text: str, last: bool) -> None:
    if _line is not None and _on_main_thread():
        _line.hidden = True
    bar = "#" * int(BAR_WIDTH * share)
    print(f"\r[{bar:<{BAR_WIDTH}}] {text}", end="\n" if last else "", file=sys.stderr, flush=True)


class Counter:
    """For a known number of tasks, which may end on any thread: a bar, or the task's line."""

    def __init__(self, total: int, noun: str, as_bar: bool) -> None:
        self.total, self.noun, self.as_bar = total, noun, as_bar
        self.done = 0
        self.lock = threading.Lock()

    def advance(self, count: int = 1) -> None:
        with self.lock:
            self.done += count
            if self.as_bar:
                text = f"{self.done}/{self.total} {self.noun}".rstrip()
                _draw_bar(self.done / self.total, text, last=self.done == self.total)
            else:
                report(self.done, self.total, self.noun or "done")


class RunBar:
    """For one run. It fills as the gains fall to the tolerance, on a log scale."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.value = math.nan
        self.largest_gain = self.share = 0.0

    def _draw(self, result: Result, last: bool) -> None:
        text = f"iteration {result.nit}, {result.nfev} evaluations, value {result.fun:<17.10g}"
        _draw_bar(self.share, text, last)

    def advance(self, result: Result) -> None:
        gain, self.value = abs(result.fun - self.value), result.fun
        if gain > self.tolerance:
            self.largest_gain = max(self.largest_gain, gain)
            fallen = math.log(self.largest_gain / gain)
            self.share = max(self.share, fallen / math.log(self.largest_gain / self.tolerance))
        self._draw(result, last=False)

    def finish(self, result: Result) -> None:
        if result.success:
            self.share = 1.0
        self._draw(result, last=True)


def steps(items: Sequence[_Item], noun: str) -> Iterator[_Item]:
    """The items, counted on the present task's line as they are used.

    Parameters
    ----------
    items : sequence
    noun : str
        What is counted, such as "models".

    Examples
    --------
    >>> list(steps("ab", "letters"))
    ['a', 'b']
    """
    for done, item in enumerate(items):
        report(done, len(items), noun)
        yield item
    if _line is not None and _on_main_thread():
        _line.count = ""
