"""The Python side of a run: fill a workspace, start a compiled loop, answer its calls."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numba
import numpy as np
from numba import types

from ..native import address, cached
from ..objective import Objective, as_number
from ..result import Result, Status, Trace
from .binding import LOOP_ARGUMENTS, bind
from .host import call_python
from .state import ACCEPTED, BAD_START, LAYOUT, TRACE_EXTRA, TRACE_FULL, TRACE_ROWS
from .workspace import VECTOR, Vector

# A pool sets `cancelled`, a threading.Event, in its threads: they do not receive Ctrl-C.
this_thread = threading.local()

_STATUSES = tuple(Status)


@cached
@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
def _python_value(function: int, point: Vector, size: int, slope: Vector, bend: Vector) -> float:
    return call_python(function)


@functools.cache
def _python_adapter() -> int:
    """It serves for derivatives too: Python finds their buffers in the workspace."""
    return address(_python_value, (types.int64, VECTOR, types.int64, VECTOR, VECTOR))


@functools.cache
def _loop_address(loop: Any) -> int:
    return address(loop, LOOP_ARGUMENTS)


@functools.lru_cache(maxsize=256)
def _offsets(size: int) -> tuple[int, int]:
    return LAYOUT.offset("full_x", size), LAYOUT.offset("trace", size)


_SIZE = LAYOUT.offset("size", 0)


class Driver:
    """One run of a compiled loop on one objective."""

    __slots__ = ("callback", "first", "objective", "recorded", "size", "work")

    def __init__(
        self,
        objective: Objective,
        header: np.ndarray,
        tracing: bool = False,
        callback: Callable[[Result], Any] | None = None,
    ) -> None:
        self.objective, self.callback = objective, callback
        self.size = size = objective.start.size
        self.first, end = _offsets(size)
        self.recorded: list[np.ndarray] | None = [] if tracing else None
        self.work = work = np.zeros(end + tracing * TRACE_ROWS * (size + TRACE_EXTRA))
        work[: header.size] = header
        work.view(np.int64)[_SIZE] = size
        work[self.first : self.first + 3 * size] = objective._box

    def run(self, loop: Any) -> Result:
        objective, hook = self.objective, self._hook
        binding = bind(objective.function, objective.derivatives, objective.args)
        if binding is None:
            code, function = _python_adapter(), self._python_function()
            offered = objective.derivatives is not None
            ending = loop(self.work, code, code * offered, id(function), id(hook))
        else:
            ending, _ = binding.launch(
                _loop_address(loop),
                self.work,
                binding.value_adapter,
                binding.derivative_adapter,
                id(hook),
                (binding.value_code, binding.derivative_code, objective.args),
            )
        if ending == BAD_START:
            raise ValueError(
                f"the objective is not finite at the start, {objective.start.tolist()}; "
                "start from a point where it has a finite value"
            )
        return self._result(_STATUSES[int(ending)])

    def _python_function(self) -> Callable[[], float]:
        function, derivatives = self.objective.function, self.objective.derivatives
        args, size = self.objective.args, self.size
        point = LAYOUT.view(self.work, "point", size, size).copy

        def value() -> float:
            number = function(point(), *args)
            return number if isinstance(number, float) else as_number(number)

        if derivatives is None:
            return value
        slope = LAYOUT.view(self.work, "full_slope", size, size)
        curvature = LAYOUT.view(self.work, "scratch", size, size * size)
        wanted = LAYOUT.view(self.work, "wants_derivatives", size, 1)

        def value_or_derivatives() -> float:
            if not wanted[0]:
                return value()
            first, second = derivatives(point(), *args)
            if np.size(first) != size or np.size(second) != size * size:
                raise ValueError(
                    f"derivatives must return a slope of {size} values and a {size}-by-{size} "
                    f"curvature, not shapes {np.shape(first)} and {np.shape(second)}"
                )
            slope[:], curvature[:] = np.ravel(first), np.ravel(second)
            return 0.0

        return value_or_derivatives

    def _hook(self) -> float:
        """Called from compiled code. Running any Python at all lets Ctrl-C through."""
        scalars = LAYOUT.read(self.work)
        if scalars.event == TRACE_FULL and self.recorded is not None:
            self.recorded.append(self._pending_trace(scalars.traced))
        elif scalars.event == ACCEPTED and self.callback is not None:
            try:
                answer = self.callback(self._result(Status.STOPPED, final=False))
            except StopIteration:
                return 1.0
            return float(answer is True or answer is np.True_)
        cancelled = getattr(this_thread, "cancelled", None)
        if cancelled is not None and cancelled.is_set():
            raise CancelledError
        return 0.0

    def _pending_trace(self, rows: int) -> np.ndarray:
        width = self.size + TRACE_EXTRA
        return LAYOUT.view(self.work, "trace", self.size, rows * width).reshape(rows, width).copy()

    def _result(self, status: Status, final: bool = True) -> Result:
        work, first, size = self.work, self.first, self.size
        scalars = LAYOUT.read(work)
        trace = None
        if final and self.recorded is not None:
            table = np.concatenate([*self.recorded, self._pending_trace(scalars.traced)])
            value, epsilon, tau, accepted = table[:, size:].T
            trace = Trace(table[:, :size], value, epsilon, tau, accepted == 1)
        return Result(
            work[first : first + size].copy(),
            scalars.sign * scalars.value,
            status,
            scalars.nit,
            scalars.nfev,
            work[first + 3 * size : first + 4 * size].astype(int),
            trace,
            scalars.njev,
            scalars.check_nfev,
            self.objective.names,
        )
