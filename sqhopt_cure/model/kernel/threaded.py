"""The kernel on many rows, spread over threads.

The chunks and the order of their sum are fixed, so the result is the same for any thread count.
"""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from . import value
from .derivatives import derivatives as on_one_thread
from .records import Kernel

CHUNK = 2**15  # rows: a few milliseconds' work, beside which a thread's start is nothing


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, numba.config.NUMBA_NUM_THREADS - 1), "sqhopt-kernel")


if hasattr(os, "register_at_fork"):  # a child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def _by_chunks(function: Callable[..., Any], x: np.ndarray, data: Kernel) -> list[Any]:
    firsts = range(0, data.ends[-1], CHUNK)
    results: list[Any] = [None] * len(firsts)
    waiting = iter(firsts)

    def work() -> None:
        for first in waiting:
            ends = tuple(min(end, first + CHUNK) for end in data.ends)
            chunk = data._replace(first=first, ends=ends, constant=0.0)  # type: ignore[arg-type]
            results[first // CHUNK] = function(x, chunk)

    helpers = [_helpers().submit(work) for _ in range(numba.config.NUMBA_NUM_THREADS - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def loglik(x: np.ndarray, data: Kernel) -> float:
    parts = [data.constant, *_by_chunks(value.loglik, x, data)]
    if not math.isfinite(sum(parts)):  # where fsum would raise
        return -math.inf
    return math.fsum(parts)


def derivatives(x: np.ndarray, data: Kernel) -> tuple[np.ndarray, np.ndarray]:
    slopes, curvatures = zip(*_by_chunks(on_one_thread, x, data), strict=True)
    return np.sum(slopes, axis=0), np.sum(curvatures, axis=0)
