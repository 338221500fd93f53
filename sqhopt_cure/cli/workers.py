"""Where a command's replicates and runs are computed."""

from __future__ import annotations

import concurrent.futures
import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor

import numba

from ..errors import require

CONNECT_SECONDS = 10
MAX_WINDOWS_PROCESSES = 61  # that one process can wait for


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""

    def wait() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


@contextlib.contextmanager
def executor_at(address: str | None, processes: bool = False) -> Iterator[Executor | None]:
    """A Dask cluster; else local processes, if asked for; else None, for threads."""
    workers = numba.config.NUMBA_NUM_THREADS
    if sys.platform == "win32":
        workers = min(workers, MAX_WINDOWS_PROCESSES)
    if address is None and processes and workers > 1:
        context = multiprocessing.get_context("spawn")
        with concurrent.futures.ProcessPoolExecutor(workers, context, _follow_parent) as pool:
            yield pool
        return
    if address is None:
        yield None
        return
    try:
        client = require("distributed", "cluster").Client(address, timeout=CONNECT_SECONDS)
    except OSError as error:
        raise OSError(
            f"no Dask scheduler answers at {address}; start one with 'dask scheduler'"
        ) from error
    with client:
        yield client.get_executor(pure=False)
