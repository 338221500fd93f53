"""One call of a solver: test the gradient, make the runs, show progress, and survive Ctrl-C."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from .constraints.run import face_near, with_multipliers
from .gradient_check import GradientCheck
from .notices import warn
from .objective import Objective, other_start
from .progress import RunBar
from .result import Result
from .search import Search, best_of_many
from .settings import Settings

Starts: TypeAlias = "int | Sequence[Any]"  # a count, or the other starts themselves

_DEFAULT = Settings()
_NOTE = "the best point so far is this exception's `result`; at a prompt, sys.last_value.result"


class WrongGradientWarning(UserWarning):
    """An offered gradient disagrees with the objective's values."""


def read_settings(settings: Settings | None) -> Settings:
    if settings is None:
        return _DEFAULT
    if not isinstance(settings, Settings):
        raise TypeError(f"settings must be a sqhopt.Settings, not {type(settings).__name__}")
    return settings


def read_starts(starts: Any, read_start: Callable[[Any], np.ndarray]) -> Starts:
    if np.isscalar(starts) and starts == 1:
        return 1
    if isinstance(starts, numbers.Integral) and int(starts) > 1:
        return int(starts)
    if isinstance(starts, (list, tuple)) or (isinstance(starts, np.ndarray) and starts.ndim):
        return [read_start(start) for start in starts] or 1
    raise ValueError(
        f"starts must be a whole number from 1 up, or a list of other starts, not {starts!r}"
    )


def hand_over(interrupt: KeyboardInterrupt, result: Result | None) -> None:
    """Put the best point so far on the exception."""
    marked: Any = interrupt
    marked.result = result
    if result is not None and _NOTE not in getattr(marked, "__notes__", ()):
        marked.__notes__ = [*getattr(marked, "__notes__", ()), _NOTE]


def _run_with_bar(search: Search) -> Result:
    bar, callback = RunBar(search.settings.tolerance), search.callback

    def report(result: Result) -> Any:
        bar.advance(result)
        return None if callback is None else callback(result)

    search.callback = report
    result = search.run(search.objective)
    bar.finish(result)
    return result


def _runs(search: Search, starts: Starts, seed: int, progress: bool) -> Result:
    if starts != 1:
        return best_of_many(search, starts, seed, progress)
    if progress:
        return _run_with_bar(search)
    return search.run(search.objective)


def _gradient_fault(check: GradientCheck, objective: Objective, x: np.ndarray) -> str | None:
    """Under constraints, as the solver meets the gradient: along the face."""
    if objective.constraints is None:
        return check.fault(objective, x)
    face = face_near(objective, x)
    return None if face is None else check.fault(face.objective(1.0), face.origin)


def _runs_with_gradient(search: Search, starts: Starts, seed: int, progress: bool) -> Result:
    """The gradient is tested at the start, and at the end if the engine has lost faith in it."""
    objective, budget = search.objective, search.settings.max_evaluations
    check = GradientCheck((budget or math.inf) / 2)
    fault = _gradient_fault(check, objective, objective.start)
    if fault:
        search.objective = objective.replace(gradient=None)
    if budget is not None:
        search.settings = attrs.evolve(search.settings, max_evaluations=budget - check.nfev)
    result = _runs(search, starts, seed, progress)

    if any(driver.has_dropped_gradient for driver in search.drivers):
        check.allowed = (budget or math.inf) - result.nfev
        # At a maximum the true slope is 0, where even a wrong formula may agree.
        halfway = np.mean([objective.start, result.x], axis=0)
        fault = _gradient_fault(check, objective, result.x)
        fault = fault or _gradient_fault(check, objective, halfway)
    if fault:
        warn(fault, WrongGradientWarning)
    return attrs.evolve(
        result,
        nfev=result.nfev + check.nfev,
        njev=result.njev + check.njev,
        check_nfev=result.check_nfev + check.nfev,
        gradient_fault=fault,
    )


def run_solver(
    objective: Objective,
    sign: float,
    settings: Settings | None,
    callback: Callable[[Result], Any] | None = None,
    starts: Starts = 1,
    seed: int = 0,
    progress: bool = False,
) -> Result:
    """Maximise sign·objective."""
    search = Search(objective, read_settings(settings), sign, callback)
    starts = read_starts(starts, functools.partial(other_start, objective))
    try:
        if objective.gradient is None or objective.derivatives is not None:
            result = _runs(search, starts, seed, progress)
        else:
            result = _runs_with_gradient(search, starts, seed, progress)
        if objective.constraints is None:
            return result
        spare = (read_settings(settings).max_evaluations or math.inf) - result.nfev
        return with_multipliers(objective, result, sign, spare)
    except KeyboardInterrupt as interrupt:
        hand_over(interrupt, search.best_so_far())
        raise
