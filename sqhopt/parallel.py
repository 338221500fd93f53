"""Run many independent tasks on any executor, in chunks, with the results in order."""

from __future__ import annotations

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

import numba

from .engine.driver import this_thread

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

CHUNKS = 32  # enough to balance the load and move a progress bar
_BAR = 30


def _run_chunk(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    cancelled = getattr(this_thread, "cancelled", None) or threading.Event()
    return [task(item) for item in items if not cancelled.is_set()]


@contextlib.contextmanager
def _own_threads() -> Iterator[Executor]:
    cancelled = threading.Event()
    start = (this_thread, "cancelled", cancelled)
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "sqhopt", setattr, start) as pool:
        try:
            yield pool
        finally:
            cancelled.set()


def _shared(executor: Executor, task: Any) -> Any:
    """On Dask, put the task and its data on the scheduler once, for all chunks to refer to.

    Scattered data would be lost with its worker. The result of a task is computed again.
    """
    client = getattr(executor, "_client", None)
    if client is None or not type(executor).__module__.startswith("distributed"):
        return task
    import cloudpickle

    return client.submit(cloudpickle.loads, cloudpickle.dumps(task), pure=False)


def _show(done: int, total: int) -> None:
    bar = "#" * (_BAR * done // total)
    print(f"\r[{bar:<{_BAR}}] {done}/{total}", end="\n" * (done == total), file=sys.stderr)
    sys.stderr.flush()


def parallel_map(
    task: Callable[[_Item], _Answer],
    items: Sequence[_Item],
    *,
    executor: Executor | None = None,
    progress: bool = False,
) -> list[_Answer]:
    """Return ``[task(item) for item in items]``, computed in parallel.

    Parameters
    ----------
    task : callable
        It carries the data that all items share. An exception in it stops the rest.
    items : sequence
    executor : concurrent.futures.Executor, optional
        By default, ``NUMBA_NUM_THREADS`` threads: one for each core.
    progress : bool
        Show a bar on standard error.

    Examples
    --------
    >>> parallel_map(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    if len(items) == 0:
        return []
    if executor is None and hasattr(this_thread, "cancelled"):
        return [task(item) for item in items]  # the cores are already busy with the outer tasks
    size = math.ceil(len(items) / max(CHUNKS, 4 * numba.config.NUMBA_NUM_THREADS))
    with _own_threads() if executor is None else contextlib.nullcontext(executor) as pool:
        shared = _shared(pool, task)
        futures = [
            pool.submit(_run_chunk, shared, items[first : first + size])
            for first in range(0, len(items), size)
        ]
        try:
            done = 0
            for future in as_completed(futures):
                done += len(future.result())
                if progress:
                    _show(done, len(items))
        finally:
            for future in futures:
                future.cancel()
        return [answer for future in futures for answer in future.result()]
