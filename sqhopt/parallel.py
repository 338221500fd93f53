"""Run many independent tasks on any executor, in chunks, with the results in order."""

from __future__ import annotations

import contextlib
import math
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

import numba

from .progress import Counter

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

CHUNKS = 32  # enough to balance the load and move a progress bar
CHUNKS_A_THREAD = 4  # at the least, so that no thread waits long for the last one


class _ThreadState(threading.local):
    # Threads do not receive Ctrl-C, so those of our own pools get an event instead: one for each
    # pool that they work within.
    cancellations: tuple[threading.Event, ...] = ()


_this_thread = _ThreadState()


def _is_cancelled() -> bool:
    return any(event.is_set() for event in _this_thread.cancellations)


def raise_if_cancelled() -> None:
    """End a long task in a thread whose `parallel_map` has failed or been interrupted."""
    if _is_cancelled():
        raise CancelledError


def _run_chunk(task: Callable[[Any], Any], items: Sequence[Any], label: str) -> list[Any]:
    """The label is unique, or Dask would run equal chunks once and share the result."""
    return [task(item) for item in items if not _is_cancelled()]


@contextlib.contextmanager
def own_threads(count: int) -> Iterator[Executor]:
    """A pool whose tasks are cancelled when it is left."""
    cancelled = threading.Event()
    cancellations = (*_this_thread.cancellations, cancelled)

    def prepare_thread() -> None:
        _this_thread.cancellations = cancellations

    with ThreadPoolExecutor(count, "sqhopt", initializer=prepare_thread) as pool:
        try:
            yield pool
        finally:
            cancelled.set()


def _executor_or_threads(executor: Executor | None) -> contextlib.AbstractContextManager[Executor]:
    if executor is None:
        return own_threads(numba.config.NUMBA_NUM_THREADS)
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
        executor = executor.get_executor()
    return contextlib.nullcontext(executor)


def share(executor: Executor, task: Any) -> Any:
    """On Dask, put the task and its data on the scheduler once, for all chunks to refer to.

    Scattered data would be lost with its worker. The result of a task is computed again.
    """
    client = getattr(executor, "_client", None)
    if client is None or not type(executor).__module__.startswith("distributed"):
        return task
    import cloudpickle

    options = getattr(executor, "_kwargs", {}) | {"pure": False}  # such as the workers to use
    return client.submit(cloudpickle.loads, cloudpickle.dumps(task), **options)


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
        By default, ``NUMBA_NUM_THREADS`` threads: one for each core. A Dask client will do too.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    list

    Examples
    --------
    >>> parallel_map(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    if len(items) == 0:
        return []
    if executor is None and _this_thread.cancellations:
        return [task(item) for item in items]  # the cores are already busy with the outer tasks
    chunks = max(CHUNKS, CHUNKS_A_THREAD * numba.config.NUMBA_NUM_THREADS)
    size = math.ceil(len(items) / chunks)
    with _executor_or_threads(executor) as pool:
        shared = share(pool, task)
        futures = [
            pool.submit(_run_chunk, shared, items[first : first + size], uuid.uuid4().hex)
            for first in range(0, len(items), size)
        ]
        try:
            counter = Counter(len(items), "", as_bar=progress)
            for future in as_completed(futures):
                counter.advance(len(future.result()))
        finally:
            for future in futures:
                future.cancel()
        return [answer for future in futures for answer in future.result()]
