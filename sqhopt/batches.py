"""Make a dear objective's independent calls side by side, on the user's executor.

The algorithms stay in this process. Independent pieces of work each get a helper thread, and a call
of the objective from such a thread goes to the executor, while the thread waits. So no number
depends on the executor, and its workers need only the user's function.
"""

from __future__ import annotations

import copy
import functools
import threading
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, wait
from typing import Any, TypeVar

import numpy as np

from .objective import Objective
from .parallel import own_threads, raise_if_cancelled, share

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

# Helper threads only wait, so they may far outnumber the cores. Each may have helpers of its own.
MOST_HELPERS, MOST_INNER_HELPERS = 128, 8
PATIENCE = 0.05  # seconds between two looks for Ctrl-C
_FUNCTIONS = ("function", "gradient", "derivatives", "rows")


class _ThreadState(threading.local):
    is_helper = False


_this_thread = _ThreadState()


class Workers:
    """An executor, for as long as it takes work. A copy in another process has none."""

    def __init__(self, executor: Executor | None) -> None:
        self.executor = executor

    def forget_if_closed(self) -> None:
        """An estimate may outlive the ``with`` block of its executor."""
        if self.executor is None:
            return
        try:
            self.executor.submit(str, uuid.uuid4().hex).result()
        except Exception:  # each kind of executor has its own way of saying so
            self.executor = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (None,)


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Any) -> Any:
    return function(x, *args)


def _call_on_worker(task: Callable[[Any], Any], x: Any, errors: Any, label: str) -> Any:
    """The label is unique, or Dask would share the results of equal calls."""
    with np.errstate(**errors):
        return task(x)


class _Remote:
    """A function with its arguments, which helper threads call on the executor."""

    def __init__(self, function: Callable[..., Any], args: Any, workers: Workers) -> None:
        self.function, self.args, self.workers = function, args, workers
        if workers.executor is None:
            return
        try:
            self.shared = share(workers.executor, functools.partial(_call, function, args))
            workers.executor.submit(callable, self.shared).result()
        except Exception as error:
            raise TypeError(
                f"the executor could not take the objective ({error}); it must be open, and for "
                "processes the function must be defined at the top level of a module"
            ) from error

    def __call__(self, x: Any) -> Any:
        executor = self.workers.executor
        if executor is None or not _this_thread.is_helper:
            return self.function(x, *self.args)
        raise_if_cancelled()
        future = executor.submit(_call_on_worker, self.shared, x, np.geterr(), uuid.uuid4().hex)
        try:
            while not wait([future], PATIENCE).done:
                raise_if_cancelled()
        finally:
            future.cancel()
        return future.result()

    def __getstate__(self) -> dict[str, Any]:
        return {"function": self.function, "args": self.args, "workers": self.workers}


def on_executor(objective: Objective, executor: Executor | None) -> Objective:
    """The same objective, whose independent calls go to the executor."""
    if executor is None:
        return objective
    if not hasattr(executor, "submit") or hasattr(executor, "get_executor"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as ThreadPoolExecutor(8) or "
            f"Dask's client.get_executor(), not {type(executor).__name__}"
        )
    workers = Workers(executor)
    remote = {
        name: _Remote(getattr(objective, name), objective.args, workers)
        for name in _FUNCTIONS
        if getattr(objective, name) is not None
    }
    return objective.replace(args=(), workers=workers, **remote)


def off_executor(objective: Objective) -> Objective:
    """The inverse of `on_executor`."""
    if objective.workers is None:
        return objective
    remote = {name: getattr(objective, name) for name in _FUNCTIONS if getattr(objective, name)}
    functions = {name: function.function for name, function in remote.items()}
    return objective.replace(args=remote["function"].args, workers=None, **functions)


def has_workers(objective: Objective) -> bool:
    return objective.workers is not None and objective.workers.executor is not None


def each(
    objective: Objective, task: Callable[[_Item], _Answer], items: Iterable[_Item]
) -> list[_Answer]:
    """``[task(item) for item in items]``, for tasks that call the objective and share no state."""
    items = list(items)
    if len(items) < 2 or not has_workers(objective):
        return [task(item) for item in items]
    errors: dict[str, Any] = dict(np.geterr())

    def as_helper(item: _Item) -> _Answer:
        _this_thread.is_helper = True
        raise_if_cancelled()
        with np.errstate(**errors):
            return task(item)

    most = MOST_INNER_HELPERS if _this_thread.is_helper else MOST_HELPERS
    with own_threads(min(len(items), most)) as pool:
        return list(pool.map(as_helper, items))


def values_at(objective: Objective, points: Iterable[np.ndarray]) -> np.ndarray:
    """The objective at each point, without numpy's warnings."""
    with np.errstate(all="ignore"):
        return np.array(each(objective, objective, points))


class Batch:
    """Python's side of `engine.host.batching`: it puts calls off, and then makes them together."""

    def __init__(self, objective: Objective, work: np.ndarray, lacking: np.ndarray) -> None:
        self.objective, self.work, self.lacking = objective, work, lacking
        self.saved: np.ndarray | None = None  # the workspace, while a stage is under way
        self.wanted: dict[Any, Callable[[], Any]] = {}
        self.known: dict[Any, Any] = {}  # what each call returned, or raised

    def deferred_objective(self) -> Objective:
        objective = self.objective
        gradient = objective.gradient
        if gradient is not None:
            gradient = self._deferring(gradient, np.full(objective.start.size, np.nan))
        function = self._deferring(objective.function, np.nan)
        return objective.replace(function=function, gradient=gradient)

    def _deferring(self, function: Callable[..., Any], blank: Any) -> Callable[..., Any]:
        """The function, which within a stage answers `blank` for what is not yet known."""

        def deferred(x: np.ndarray, *args: Any) -> Any:
            if self.saved is None:
                return function(x, *args)
            key = (function, x.tobytes())
            if key not in self.known:
                self.wanted[key] = functools.partial(function, x, *args)
                self.lacking[0] = True
                return blank
            if isinstance(self.known[key], Exception):
                raise self.known[key]
            return self.known[key]

        return deferred

    def begin(self) -> None:
        self.saved = self.work.copy()

    def must_repeat(self) -> bool:
        """At the end of a pass. If calls were put off, make them and put the workspace back."""
        if not self.wanted:
            self.saved, self.known = None, {}
            return False
        wanted, self.wanted = self.wanted, {}
        self.known.update(zip(wanted, each(self.objective, _outcome, wanted.values()), strict=True))
        self.work[:] = self.saved
        return True


def _outcome(call: Callable[[], Any]) -> Any:
    """An exception waits until the engine asks for that very point."""
    try:
        return copy.copy(call())  # a function may fill the same array at each call
    except Exception as error:
        return error
