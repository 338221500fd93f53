"""The entry points of the optimiser."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from .batches import on_executor
from .objective import Objective, as_objective
from .parallel import parallel_map
from .result import Result
from .run_solver import run_solver
from .settings import Settings


def maximize(
    f: Callable[..., Any] | Objective,
    x0: ArrayLike | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    settings: Settings | None = None,
    callback: Callable[[Result], Any] | None = None,
    constraints: Any = None,
    gradient: Callable[..., Any] | None = None,
    invalid: Any = (),
    starts: int | Sequence[ArrayLike] = 1,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> Result:
    """Find a local maximum of a function, within bounds and constraints, without derivatives.

    Parameters
    ----------
    f : callable or Objective
        ``f(x, *args) -> float``. NaN counts as worse than any number. With a ``numba.njit``
        function the whole run stays in compiled code and releases the GIL.
    x0, bounds, args
        As for `Objective`. Given beside an Objective, they replace its own.
    settings : Settings, optional
    callback : callable, optional
        Gets a `Result` after each acceptance. It stops the run by returning True or by raising
        StopIteration.
    constraints : optional
        scipy's ``LinearConstraint``, ``NonlinearConstraint`` or dicts: one, or a list. The start
        need not satisfy them. `f` is never called outside an inequality.
    gradient : callable, optional
        ``gradient(x, *args)`` returns f's slope. A wrong one is dropped, with a warning.
    invalid : exception type, or a tuple of them
        These mean "no value here". So do a ValueError and an ArithmeticError exactly on a bound.
    starts : int, or a list of starts
        The given start, and seeded ones up to this number, or these others. The best run is
        returned, with the other maxima as its ``rivals``.
    seed : int
        Of those starts.
    executor : concurrent.futures.Executor, optional
        For an `f` that takes milliseconds or more: its independent calls are made there, side by
        side. The numbers do not depend on it.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    Result
        After Ctrl-C, the KeyboardInterrupt's ``result`` is the best point so far.

    Examples
    --------
    >>> result = maximize(lambda x: -((x[0] - 1) ** 2) - (x[1] - 5) ** 2, [0, 0], [(0, 3), (0, 3)])
    >>> result.success, result.x.round(6).tolist(), result.at_bound.tolist()
    (True, [1.0, 3.0], [0, 1])
    """
    objective = as_objective(f, x0, bounds, args, invalid, gradient, constraints)
    objective = on_executor(objective, executor)
    return run_solver(objective, 1.0, settings, callback, starts, seed, progress)


def minimize(
    f: Callable[..., Any],
    x0: ArrayLike,
    bounds: Any = None,
    args: Any = (),
    *,
    settings: Settings | None = None,
    callback: Callable[[Result], Any] | None = None,
    constraints: Any = None,
    gradient: Callable[..., Any] | None = None,
    invalid: Any = (),
    starts: int | Sequence[ArrayLike] = 1,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> Result:
    """Find a local minimum. The result and its trace hold `f`'s own values.

    Parameters
    ----------
    f, x0, bounds, args, settings, callback, constraints, gradient, invalid
        As for `maximize`.
    starts, seed, executor, progress
        As for `maximize`.

    Examples
    --------
    >>> minimize(lambda x: (x[0] - 3) ** 2, 0, [(None, 2)]).x.tolist()
    [2.0]
    """
    if isinstance(f, Objective):
        raise TypeError("an Objective is always maximised; pass it to maximize")
    objective = as_objective(f, x0, bounds, args, invalid, gradient, constraints)
    objective = on_executor(objective, executor)
    return run_solver(objective, -1.0, settings, callback, starts, seed, progress)


def _maximize_with(settings: Settings | None, objective: Objective) -> Result:
    return run_solver(objective, 1.0, settings)


def maximize_many(
    objectives: Iterable[Objective],
    *,
    settings: Settings | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> list[Result]:
    """Maximise many objectives in parallel, and return their results in order.

    Parameters
    ----------
    objectives : iterable of Objective
    settings : Settings, optional
    executor : concurrent.futures.Executor, optional
        Threads by default, which speed up jitted objectives.
    progress : bool
        Show a bar on standard error.

    Examples
    --------
    >>> twin = Objective(lambda x: x[0] / 10 - (x[0] ** 2 - 1) ** 2, [0])
    >>> results = maximize_many(twin.replace(start=start) for start in (-2, 2))
    >>> round(float(max(results, key=lambda result: result.fun).x[0]), 3)
    1.012
    """
    objectives = list(objectives)
    for index, objective in enumerate(objectives):
        if not isinstance(objective, Objective):
            raise TypeError(
                f"item {index} is a {type(objective).__name__}; wrap each function and its start "
                "in a sqhopt.Objective"
            )
    task = functools.partial(_maximize_with, settings)
    return parallel_map(task, objectives, executor=executor, progress=progress)
