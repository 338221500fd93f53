"""The bars on standard error that ``progress=True`` asks for."""

from __future__ import annotations

import math
import sys
import threading

from .progress import make_way
from .result import Result

WIDTH = 30


def draw(share: float, text: str, last: bool = False) -> None:
    bar = "#" * int(WIDTH * share)
    print(f"\r[{bar:<{WIDTH}}] {text}", end="\n" if last else "", file=sys.stderr, flush=True)


class CountBar:
    """For a known number of tasks, which may end on any thread."""

    def __init__(self, total: int, noun: str, shown: bool) -> None:
        self.total, self.noun, self.shown = total, noun, shown
        self.done = 0
        self.lock = threading.Lock()
        if shown:
            make_way()

    def advance(self) -> None:
        with self.lock:
            self.done += 1
            if self.shown:
                text = f"{self.done}/{self.total} {self.noun}"
                draw(self.done / self.total, text, last=self.done == self.total)


class ClimbBar:
    """For one run. It fills as the gains fall to the tolerance, on a log scale."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.value = math.nan
        self.largest_gain = self.share = 0.0
        make_way()

    def _draw(self, result: Result, last: bool) -> None:
        text = f"iteration {result.nit}, {result.nfev} evaluations, value {result.fun:<17.10g}"
        draw(self.share, text, last)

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
