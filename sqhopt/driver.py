"""The Python side of a run: fill a workspace, start a compiled loop, answer its calls."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._jit.adapters import WrongSizeError, python_adapter
from ._jit.ahead import Ahead
from ._jit.binding import LOOP_ARGUMENTS
from ._jit.layout import SIZE_WORD
from .batches import Batch, has_workers
from .engine import codes, output
from .engine.divergence import SUSPECT
from .engine.loop import solve
from .engine.state import Run
from .objective import Objective, as_derivatives, as_number
from .parallel import raise_if_cancelled
from .result import Result, Status, Trace
from .settings import SCHEMES, Settings

_LAYOUT = Run.layout
_STATUSES = tuple(Status)
_UNLIMITED = 2**62  # more than any run counts to, and still an int64
MAX_SLIDING = 30  # coordinates: the evaluations that sliding needs grow with their square
_GO_ON, _STOP, _REPEAT = 0.0, 1.0, 2.0  # the hook's answers

_ENGINE = Ahead(solve, LOOP_ARGUMENTS)
_PLAIN = _LAYOUT.offset("check", "plain", size=0)
_FENCES = _LAYOUT.offset("fences", "count", size=0)
_KNOWN_VALUE = _LAYOUT.offset("known_peak", "value", size=0)
_KNOWN_WITHIN = _LAYOUT.offset("known_peak", "within", size=0)
_read_output = _LAYOUT.reader("output")
_read_host = _LAYOUT.reader("host")
_read_trace = _LAYOUT.reader("trace")


class BadStartError(ValueError):
    """The objective is not finite at x, from which a run was to start."""

    def __init__(
        self,
        x: np.ndarray,
        where: str = "the start",
        what: str = "the objective",
        shown: Any = None,
    ) -> None:
        super().__init__(x, where, what, shown)
        self.x, self.where = x, where

    def __str__(self) -> str:
        x, where, what, shown = self.args
        return (
            f"{what} is not finite at {where}, {shown or x.tolist()}; start from a point where it "
            "has a finite value"
        )


class Checks(NamedTuple):
    """What a run does before it ends. One whose height alone is wanted need not do all.

    Attributes
    ----------
    scans : bool
        Look across the box for a higher hill.
    examines : bool
        Tell a flat top from a kink or an asymptote. Without that, any of them is CONVERGED.
    """

    scans: bool = True
    examines: bool = True


THOROUGH = Checks()


def _limit(limit: int | None) -> int:
    if limit is None:
        return _UNLIMITED
    return min(int(limit), _UNLIMITED)


@functools.lru_cache(maxsize=64)
def _header(
    settings: Settings,
    sign: float,
    reporting: bool,
    slides: bool,
    slope_only: bool,
    batches: bool,
    checks: Checks,
) -> np.ndarray:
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
        slides=slides,
        slope_only=slope_only,
        batches=batches,
        scans=checks.scans,
        examines=checks.examines,
    )


class KnownPeak(NamedTuple):
    """A run ends as STOPPED once it is `within` so little of this maximum."""

    x: np.ndarray
    value: float
    within: float


class _Places(NamedTuple):
    """Where a workspace has what every run writes or reads. Finding views would take longer."""

    start: slice
    bounds: slice  # the lower, and then the upper
    known_peak: slice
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
        known_peak=vector("known_peak", "x"),
        x=vector("output", "x"),
        at_bound=vector("output", "at_bound"),
        length=_LAYOUT.offset("trace", "rows", size),
    )


class Driver:
    """One run of a compiled loop on one objective."""

    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        sign: float = 1.0,
        callback: Callable[[Result], Any] | None = None,
        checks: Checks = THOROUGH,
    ) -> None:
        self.objective, self.settings, self.checks = objective, settings, checks
        self.sign, self.callback = sign, callback
        # Offered derivatives vouch for smoothness, and a run that only checks must not move.
        goes_on = settings.stop == "checked" and settings.max_iterations != 0
        self.explores = settings.explore and goes_on and objective.derivatives is None
        self.slides = self.explores and objective.start.size <= MAX_SLIDING
        self.reported = 0  # the last iteration that the callback has seen
        self.in_hook = False
        self.slope_only = objective.gradient is not None and objective.derivatives is None
        self.batches = has_workers(objective)
        self.in_python = self.slope_only  # even if the objective is jitted
        self.batch: Batch | None = None
        self._prepare()

    def _prepare(self) -> None:
        objective, settings = self.objective, self.settings
        size = objective.start.size
        self.places = places = _places(size)
        self.recorded: list[np.ndarray] | None = None  # blocks of the trace's rows
        length = places.length
        if settings.trace:
            self.recorded = []
            length += output.TRACE_ROWS * (2 * size + output.TRACE_EXTRA)

        self.work = work = np.zeros(length)
        self.integers = work.view(np.int64)
        work[: _LAYOUT.words] = _header(
            settings,
            self.sign,
            self.callback is not None,
            self.slides,
            self.slope_only,
            self.batches,
            self.checks,
        )
        self.integers[SIZE_WORD] = size
        work[places.start] = objective.start
        work[places.bounds] = objective.bounds.ravel("F")

    def end_at(self, known: KnownPeak) -> None:
        self.work[self.places.known_peak] = known.x
        self.work[_KNOWN_VALUE], self.work[_KNOWN_WITHIN] = self.sign * known.value, known.within

    def run(self, loop: Any) -> Result:
        """Run one of the engine's entry points to its end."""
        objective = self.objective
        hook = self._hook  # compiled code has only its id, so this name must keep it alive
        self.loop = loop
        routines = None if self.in_python else objective.link.routines()
        _ENGINE.wait()
        if routines is None:
            ending = self._run_through_python(loop, id(hook))
        else:
            try:
                ending = routines.run(loop, self.work, id(hook))
            except WrongSizeError as error:
                raise self._explained(error) from None
            except Exception as error:
                if self.in_hook or not objective.excuses(error, self._field("objective", "point")):
                    raise
                # Compiled code cannot catch it, so the same run is made again from Python.
                self.in_python = True
                self._prepare()
                return self.run(loop)
        if ending == codes.BAD_START:
            raise BadStartError(objective.start)
        return self._result(_STATUSES[int(ending)], self._trace())

    def _field(self, part: str, name: str) -> np.ndarray:
        return _LAYOUT.view(self.work, part, name)

    def resume(self, x: np.ndarray, value: float, noise: float, spent: int) -> Result:
        """Go on after a second look, with its point, its noise and the evaluations that it took."""
        least_noise = max(noise, self._field("offer", "noise")[0])
        offer = {"made": True, "x": x, "value": value, "noise": least_noise, "nfev": spent}
        for name, content in offer.items():
            self._field("offer", name)[:] = content
        self.in_python = True  # an exception in compiled code could not be excused from here on
        return self.run(self.loop)

    @property
    def is_plain(self) -> bool:
        """Whether the last stop check found a plain peak."""
        return bool(self.integers[_PLAIN])

    @property
    def is_unbounded(self) -> bool:
        """Whether the run has met an infinite value, or grown past any that could be meant."""
        rise = self.sign * _read_output(self.work).fun - self.start_value
        endless = rise > SUSPECT * max(1.0, abs(self.start_value))
        return bool(self._field("objective", "unbounded")[0]) or endless

    @property
    def has_dropped_gradient(self) -> bool:
        return self.slope_only and not self._field("objective", "has_gradient")[0]

    def best_so_far(self) -> Result | None:
        """The highest point that an interrupted run has seen; None if it has seen none."""
        nfev = int(self._field("objective", "nfev")[0])
        if nfev < 2 or not math.isfinite(self.start_value):  # the first call may be under way
            return None
        is_beaten = self._field("best", "value")[0] > self._field("iterate", "value")[0]
        part = "best" if is_beaten else "iterate"
        lower, upper = self.objective.bounds.T
        x, free = lower.copy(), lower < upper
        x[free] = self._field(part, "x")[: free.sum()]
        return Result(
            x=x,
            fun=self.sign * float(self._field(part, "value")[0]),
            status=Status.STOPPED,
            nit=int(self._field("iterate", "nit")[0]),
            nfev=nfev,
            at_bound=np.where(x == lower, -1, (x == upper).astype(int)),
            names=self.objective.names,
        )

    @property
    def start_value(self) -> float:
        """In the engine's sign."""
        return float(self._field("iterate", "start_value")[0])

    def _explained(self, error: WrongSizeError) -> ValueError:
        """Compiled code cannot say what the derivatives returned, so ask them again from Python."""
        try:
            self._derivatives_function()()
        except ValueError as explained:
            return explained
        return error

    def _run_through_python(self, loop: Any, hook: int) -> float:
        code = python_adapter()
        objective = self.objective
        if self.batches:
            self.batch = Batch(objective, self.work, self._field("host", "lacking"))
            objective = self.batch.deferred_objective()
        value = self._value_function(objective)
        if self.slope_only:
            derivatives = self._gradient_function(objective)
        elif objective.derivatives is not None:
            derivatives = self._derivatives_function()
        else:
            return loop(self.work, code, 0, id(value), hook)

        wants_derivatives = self._field("objective", "wants_derivatives")

        def value_or_derivatives() -> float:
            if wants_derivatives[0]:
                return derivatives()
            return value()

        return loop(self.work, code, code, id(value_or_derivatives), hook)

    def _value_function(self, objective: Objective) -> Callable[[], float]:
        """A function that gives the value at the workspace's point."""
        function, args = objective.function, objective.args
        point = self._field("objective", "point")
        copy_point, excuses = point.copy, objective.excuses

        def value() -> float:
            try:
                number = function(copy_point(), *args)
            except Exception as error:
                if excuses(error, point):
                    return math.nan
                raise
            if isinstance(number, float):
                return number
            return as_number(number)

        return value

    def _gradient_function(self, objective: Objective) -> Callable[[], float]:
        """A function that writes the gradient at the workspace's point into the workspace."""
        point, slope = self._field("objective", "point"), self._field("objective", "slope")

        def gradient() -> float:
            slope[:] = objective.slope(point)
            return 0.0

        return gradient

    def _derivatives_function(self) -> Callable[[], float]:
        """A function that writes the derivatives at the workspace's point into the workspace."""
        function: Any = self.objective.derivatives
        args = self.objective.args
        point = self._field("objective", "point")
        slope = self._field("objective", "slope")
        curvature = self._field("objective", "curvature")

        def derivatives() -> float:
            slope[:], curvature[:] = as_derivatives(function(point.copy(), *args), point.size)
            return 0.0

        return derivatives

    def _hook(self) -> float:
        """Called from compiled code. Running any Python at all lets Ctrl-C through."""
        self.in_hook = True  # it stays so after an exception, which is then not the objective's
        answer = self._answer(_read_host(self.work).event)
        self.in_hook = False
        return answer

    def _answer(self, event: int) -> float:
        if event == codes.ACCEPTED and self.callback is not None:
            if _read_output(self.work).nit <= self.reported:
                return _GO_ON
            self.reported += 1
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
        if event == codes.BATCH_BEGINS and self.batch is not None:
            self.batch.begin()
        if event == codes.BATCH_ENDS and self.batch is not None and self.batch.must_repeat():
            return _REPEAT
        return _GO_ON

    def _pending_rows(self) -> np.ndarray:
        rows = self._field("trace", "rows").reshape(output.TRACE_ROWS, -1)
        return rows[: _read_trace(self.work).count].copy()

    def _trace(self) -> Trace | None:
        if self.recorded is None:
            return None
        table = np.concatenate([*self.recorded, self._pending_rows()])
        size = self.objective.start.size
        x, weights, extra = np.hsplit(table, [size, 2 * size])
        return Trace(
            x=x,
            value=extra[:, output.VALUE],
            epsilon=extra[:, output.EPSILON],
            tau=extra[:, output.TAU],
            accepted=extra[:, output.WAS_ACCEPTED] == 1,
            weights=weights,
            is_reset=extra[:, output.WAS_RESET] == 1,
        )

    def _fences(self) -> np.ndarray:
        box = self.objective.bounds.copy()
        free = np.flatnonzero(box[:, 0] < box[:, 1])
        for column, side in enumerate(("lower", "upper")):
            box[free, column] = self._field("box", side)[: free.size]
        return box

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
            noise=scalars.noise,
            fences=self._fences() if self.integers[_FENCES] else None,
            is_isolated=status is Status.CONVERGED and self.is_plain,
        )
