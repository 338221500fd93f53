"""The Python side of a run: fill a workspace, start a compiled loop, answer its calls."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._jit.adapters import WrongSizeError, python_adapter
from ._jit.binding import bind
from ._jit.layout import SIZE_WORD
from .engine import codes, output
from .engine.state import Run
from .objective import Objective, as_derivatives, as_number
from .parallel import raise_if_cancelled
from .result import Result, Status, Trace
from .settings import SCHEMES, Settings

_LAYOUT = Run.layout
_STATUSES = tuple(Status)
_UNLIMITED = 2**62  # more than any run counts to, and still an int64
_GO_ON, _STOP = 0.0, 1.0  # the hook's answers

_read_output = _LAYOUT.reader("output")
_read_host = _LAYOUT.reader("host")
_read_trace = _LAYOUT.reader("trace")


def _limit(limit: int | None) -> int:
    if limit is None:
        return _UNLIMITED
    return min(int(limit), _UNLIMITED)


@functools.lru_cache(maxsize=64)
def _header(settings: Settings, sign: float, reporting: bool) -> np.ndarray:
    return _LAYOUT.header(
        "settings",
        sign=sign,
        scheme=SCHEMES.index(settings.scheme),
        checked=settings.stop == "checked",
        first_epsilon=settings.epsilon,
        step_up=settings.step_up,
        step_down=settings.step_down,
        rho=settings.rho,
        kappa=settings.kappa,
        tolerance=settings.tolerance,
        max_iterations=_limit(settings.max_iterations),
        max_evaluations=_limit(settings.max_evaluations),
        tracing=settings.trace,
        reporting=reporting,
    )


class _Places(NamedTuple):
    """Where a workspace has what every run writes or reads. Finding views would take longer."""

    start: slice
    bounds: slice  # the lower, and then the upper
    x: slice
    at_bound: slice
    length: int  # of the workspace, without a trace


@functools.lru_cache(maxsize=256)
def _places(size: int) -> _Places:
    def vector(part: str, name: str) -> slice:
        first = _LAYOUT.offset(part, name, size)
        return slice(first, first + size)

    return _Places(
        start=vector("given", "start"),
        bounds=slice(vector("given", "lower").start, vector("given", "upper").stop),
        x=vector("output", "x"),
        at_bound=vector("output", "at_bound"),
        length=_LAYOUT.offset("trace", "rows", size),
    )


class Driver:
    """One run of a compiled loop on one objective."""

    __slots__ = ("callback", "integers", "objective", "places", "recorded", "work")

    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        sign: float = 1.0,
        callback: Callable[[Result], Any] | None = None,
    ) -> None:
        self.objective = objective
        self.callback = callback
        size = objective.start.size
        self.places = places = _places(size)
        self.recorded: list[np.ndarray] | None = None  # blocks of the trace's rows
        length = places.length
        if settings.trace:
            self.recorded = []
            length += output.TRACE_ROWS * (size + output.TRACE_EXTRA)

        self.work = work = np.zeros(length)
        self.integers = work.view(np.int64)
        work[: _LAYOUT.words] = _header(settings, sign, callback is not None)
        self.integers[SIZE_WORD] = size
        work[places.start] = objective.start
        work[places.bounds] = objective.bounds.ravel("F")

    def run(self, loop: Any) -> Result:
        """Run one of the engine's entry points to its end."""
        objective = self.objective
        hook = self._hook  # compiled code has only its id, so this name must keep it alive
        binding = bind(objective.function, objective.derivatives, objective.args)
        if binding is None:
            ending = self._run_through_python(loop, id(hook))
        else:
            try:
                ending = binding.run(loop, self.work, objective.args, id(hook))
            except WrongSizeError as error:
                raise self._explained(error) from None
        if ending == codes.BAD_START:
            raise ValueError(
                f"the objective is not finite at the start, {objective.start.tolist()}; "
                "start from a point where it has a finite value"
            )
        return self._result(_STATUSES[int(ending)], self._trace())

    def _explained(self, error: WrongSizeError) -> ValueError:
        """Compiled code cannot say what the derivatives returned, so ask them again from Python."""
        try:
            self._derivatives_function()()
        except ValueError as explained:
            return explained
        return error

    def _run_through_python(self, loop: Any, hook: int) -> float:
        code = python_adapter()
        value = self._value_function()
        if self.objective.derivatives is None:
            return loop(self.work, code, 0, id(value), hook)

        derivatives = self._derivatives_function()
        wants_derivatives = _LAYOUT.view(self.work, "objective", "wants_derivatives")

        def value_or_derivatives() -> float:
            if wants_derivatives[0]:
                return derivatives()
            return value()

        return loop(self.work, code, code, id(value_or_derivatives), hook)

    def _value_function(self) -> Callable[[], float]:
        """A function that gives the value at the workspace's point."""
        function, args = self.objective.function, self.objective.args
        copy_point = _LAYOUT.view(self.work, "objective", "point").copy

        def value() -> float:
            number = function(copy_point(), *args)
            if isinstance(number, float):
                return number
            return as_number(number)

        return value

    def _derivatives_function(self) -> Callable[[], float]:
        """A function that writes the derivatives at the workspace's point into the workspace."""
        function: Any = self.objective.derivatives
        args = self.objective.args
        point = _LAYOUT.view(self.work, "objective", "point")
        slope = _LAYOUT.view(self.work, "objective", "slope")
        curvature = _LAYOUT.view(self.work, "objective", "curvature")

        def derivatives() -> float:
            slope[:], curvature[:] = as_derivatives(function(point.copy(), *args), point.size)
            return 0.0

        return derivatives

    def _hook(self) -> float:
        """Called from compiled code. Running any Python at all lets Ctrl-C through."""
        event = _read_host(self.work).event
        if event == codes.ACCEPTED and self.callback is not None:
            try:
                answer = self.callback(self._result(Status.STOPPED, trace=None))
            except StopIteration:
                return _STOP
            if answer is True or answer is np.True_:
                return _STOP
            return _GO_ON
        if event == codes.TRACE_FULL and self.recorded is not None:
            self.recorded.append(self._pending_rows())
        raise_if_cancelled()
        return _GO_ON

    def _pending_rows(self) -> np.ndarray:
        rows = _LAYOUT.view(self.work, "trace", "rows").reshape(output.TRACE_ROWS, -1)
        return rows[: _read_trace(self.work).count].copy()

    def _trace(self) -> Trace | None:
        if self.recorded is None:
            return None
        table = np.concatenate([*self.recorded, self._pending_rows()])
        x, extra = np.hsplit(table, [self.objective.start.size])
        return Trace(
            x=x,
            value=extra[:, output.VALUE],
            epsilon=extra[:, output.EPSILON],
            tau=extra[:, output.TAU],
            accepted=extra[:, output.WAS_ACCEPTED] == 1,
        )

    def _result(self, status: Status, trace: Trace | None) -> Result:
        scalars = _read_output(self.work)
        return Result(
            x=self.work[self.places.x].copy(),
            fun=scalars.fun,
            status=status,
            nit=scalars.nit,
            nfev=scalars.nfev,
            at_bound=self.integers[self.places.at_bound].copy(),
            trace=trace,
            njev=scalars.njev,
            check_nfev=scalars.check_nfev,
            names=self.objective.names,
        )
