"""A function to maximise, with its start and its box, validated once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ._jit.binding import Link
from .constraints.rows import Constraints, read_constraints
from .notices import warn

DOMAIN_ERRORS = (ValueError, ArithmeticError)  # of math.log(0) and of 1/0
_NOT_REAL = "cUS"  # numpy's kinds for complex numbers and text


class MalformedError(ValueError):
    """A function has returned something of the wrong form. No ``invalid`` excuses that."""


def as_number(value: Any) -> float:
    """What an objective returned, as a float."""
    array = np.asarray(value)
    if array.size != 1:
        raise ValueError(
            f"the objective must return one number, not an array of shape {array.shape}; "
            "sum its terms"
        )
    if array.dtype.kind in _NOT_REAL or array.item() is None:
        raise TypeError(f"the objective must return a real number, not {value!r}")
    return float(array.item())


def as_derivatives(returned: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    """What ``derivatives`` returned, as a slope and a square curvature of real numbers."""
    wanted = f"derivatives must return a slope of {size} values and a {size}-by-{size} curvature"
    try:
        first, second = returned
        slope, curvature = np.asarray(first), np.asarray(second)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, not {returned!r}") from None
    if slope.size != size or curvature.size != size * size:
        raise ValueError(f"{wanted}, not shapes {slope.shape} and {curvature.shape}")
    if slope.dtype.kind in _NOT_REAL or curvature.dtype.kind in _NOT_REAL:
        raise ValueError(f"{wanted} of real numbers, not of {slope.dtype} and {curvature.dtype}")
    return slope.reshape(size), curvature.reshape(size, size)


def as_slope(returned: Any, size: int) -> np.ndarray:
    """What ``gradient`` returned, as an array of its own."""
    wanted = f"the gradient must be {size} real numbers, one for each coordinate"
    try:
        slope = np.asarray(returned)
    except ValueError:
        raise MalformedError(f"{wanted}, not {returned!r}") from None
    if slope.dtype.kind not in "fiub":
        raise MalformedError(f"{wanted}, not {returned!r}")
    if slope.size != size:
        raise MalformedError(f"{wanted}, not an array of shape {slope.shape}")
    return slope.astype(float).reshape(size)


def _label(index: int, names: Sequence[str] | None) -> str:
    if names:
        return f"coordinate {index} ({names[index]!r})"
    return f"coordinate {index}"


def _read_start(start: ArrayLike) -> np.ndarray:
    if isinstance(start, dict):
        raise TypeError("the start must be a flat list of numbers here; sqhopt.mle takes a dict")
    try:
        if np.iscomplexobj(start):
            raise TypeError("complex values")
        x = np.array(start, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the start must be real numbers, not {start!r}") from error
    if x.ndim != 1 or x.size == 0:
        raise ValueError(f"the start must be a flat list of numbers, not of shape {x.shape}")
    return x


def series_names(start: Any) -> list[str] | None:
    """The labels of a pandas Series, unless they only count its rows."""
    if isinstance(start, (np.ndarray, list, tuple)) or not hasattr(start, "to_frame"):
        return None
    labels = list(getattr(start, "index", ()))
    names = [str(label) for label in labels]
    if labels == list(range(len(labels))) or len(set(names)) < len(names):
        return None
    return names


def _read_names(names: Sequence[str] | None, size: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    names = tuple(names)
    if len(names) != size or len(set(names)) != size:
        raise ValueError(f"give {size} different names, one a coordinate, not {names}")
    return names


def _read_args(args: Any) -> tuple[Any, ...]:
    """As in scipy, anything but a tuple is the only argument."""
    if isinstance(args, tuple):
        return tuple(args)
    return (args,)


def _read_invalid(invalid: Any) -> tuple[type[Exception], ...]:
    kinds = tuple(invalid) if isinstance(invalid, (tuple, list, set)) else (invalid,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(f"invalid must be exception types, such as ValueError, not {invalid!r}")
    return kinds


def _bound_pairs(bounds: Any, size: int) -> list[Any]:
    """One entry for each coordinate, from any of the ways in which bounds may be given."""
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds, whose single bounds apply to all
        lower, upper = np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub))
        pairs: list[Any] = list(zip(lower, upper, strict=True))
        if len(pairs) == 1:
            pairs *= size
    else:
        pairs = list(bounds)
    is_one_bare_pair = len(pairs) == 2 and size == 1 and all(np.ndim(side) == 0 for side in pairs)
    if is_one_bare_pair:
        return [pairs]
    if len(pairs) != size:
        raise ValueError(
            f"the start has {size} coordinates but bounds has {len(pairs)} pairs; "
            "give one (low, high) pair for each coordinate"
        )
    return pairs


def _read_bounds(bounds: Any, size: int) -> np.ndarray:
    """The lower and the upper bounds, as two rows."""
    if isinstance(bounds, np.ndarray) and bounds.dtype == float and bounds.shape == (size, 2):
        return bounds.T
    sides = np.empty((2, size))
    sides[0] = -math.inf
    sides[1] = math.inf
    if bounds is None:
        return sides
    for index, pair in enumerate(_bound_pairs(bounds, size)):
        try:
            low, high = pair
            if low is not None:
                sides[0, index] = low
            if high is not None:
                sides[1, index] = high
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"the bounds of coordinate {index} must be a (low, high) pair, not {pair!r}"
            ) from error
    return sides


def _clip_or_refuse(box: np.ndarray, names: Sequence[str] | None) -> None:
    """Given the start and the bounds as three rows, move the start inside or say what is wrong."""
    outside = []
    for index, (x, low, high) in enumerate(box.T.tolist()):
        label = _label(index, names)
        if not math.isfinite(x):
            raise ValueError(f"the start of {label} is {x}; give a finite number")
        if math.isnan(low) or math.isnan(high):
            raise ValueError(f"a bound of {label} is NaN; use None for an open side")
        if low > high or low == math.inf or high == -math.inf:
            raise ValueError(
                f"the bounds of {label}, ({low}, {high}), leave no value; give them as (low, high)"
            )
        if not low <= x <= high:
            box[0, index] = min(max(x, low), high)
            outside.append(f"{label} from {x} to {box[0, index]}")
    warn(f"the start is outside the bounds; clipped {', '.join(outside)}")


@attrs.frozen(init=False, eq=False)
class Objective:
    """A function to maximise, with everything that a solver needs to know about it.

    Parameters
    ----------
    function : callable
        ``function(x, *args) -> float``. With a ``numba.njit`` function a run stays compiled.
    start : array_like
        Clipped to the bounds, with a warning.
    bounds : sequence of (low, high), or scipy.optimize.Bounds, optional
        None or an infinity leaves a side open. Equal bounds fix a coordinate.
    args : tuple
    names : sequence of str, optional
        One for each coordinate. By default, those of a start that is a pandas Series.
    gradient : callable, optional
        ``gradient(x, *args)`` returns the slope, which replaces most probes. It is tested against
        values, and dropped with a warning if it is wrong.
    derivatives : callable, optional
        ``derivatives(x, *args)`` returns the gradient and the Hessian, which replace the probes.
    rows : callable, optional
        ``rows(x, *args)`` returns each observation's contribution, for a sandwich covariance.
    invalid : exception type, or a tuple of them
        These mean "no value here". So do a ValueError and an ArithmeticError exactly on a bound.
    constraints : optional
        scipy's ``LinearConstraint``, ``NonlinearConstraint`` or dicts: one, or a list. Their
        derivatives are not used. The attribute can be passed on to ``scipy.optimize.minimize``.
    entries : callable, optional
        Leave it out: where x holds a solver's coordinates, `mle` sets the way to the user's own.
    workers : optional
        Leave it out: a solver sets it from its ``executor``.
    link : optional
        Leave it out: copies of an objective share their way into compiled code through it.

    Examples
    --------
    >>> objective = Objective(lambda x: -(x[0] - 3) ** 2, [0], [(None, 2)], names=["a"])
    >>> objective.bounds.tolist(), objective([1])
    ([[-inf, 2.0]], -4.0)
    """

    function: Callable[..., Any]
    start: np.ndarray
    bounds: np.ndarray
    args: tuple[Any, ...] = attrs.field(repr=False)
    names: tuple[str, ...] | None
    derivatives: Callable[..., Any] | None
    rows: Callable[..., Any] | None
    invalid: tuple[type[Exception], ...]
    gradient: Callable[..., Any] | None
    constraints: Constraints | None = attrs.field(repr=False)
    entries: Callable[[np.ndarray], np.ndarray] | None = attrs.field(repr=False)
    workers: Any = attrs.field(repr=False)
    link: Link = attrs.field(repr=False)

    def __init__(
        self,
        function: Callable[..., Any],
        start: ArrayLike,
        bounds: Any = None,
        args: Any = (),
        *,
        names: Sequence[str] | None = None,
        derivatives: Callable[..., Any] | None = None,
        rows: Callable[..., Any] | None = None,
        invalid: Any = (),
        gradient: Callable[..., Any] | None = None,
        constraints: Any = None,
        entries: Callable[[np.ndarray], np.ndarray] | None = None,
        workers: Any = None,
        link: Link | None = None,
    ) -> None:
        if not callable(function):
            raise TypeError(f"the objective must be a function of x, not {type(function).__name__}")
        if not (gradient is None or callable(gradient)):
            raise TypeError(f"gradient must be a function of x, not {gradient!r}")
        x = _read_start(start)
        names = _read_names(series_names(start) if names is None else names, x.size)
        box = np.empty((3, x.size))
        box[0] = x
        box[1:] = _read_bounds(bounds, x.size)
        # For a few coordinates, Python's floats are quicker than numpy's arrays.
        if not all(low <= v <= high and math.isfinite(v) for v, low, high in box.T.tolist()):
            _clip_or_refuse(box, names)
        box.flags.writeable = False
        args = _read_args(args)
        if link is None or not link.leads_to(function, derivatives, args):
            link = Link(function, derivatives, args)
        self.__attrs_init__(  # type: ignore[attr-defined]
            function=function,
            start=box[0],
            bounds=box[1:].T,
            args=args,
            names=names,
            derivatives=derivatives,
            rows=rows,
            invalid=invalid if invalid == () else _read_invalid(invalid),
            gradient=gradient,
            constraints=read_constraints(constraints, box[0], box[1:].T),
            entries=entries,
            workers=workers,
            link=link,
        )

    def __call__(self, x: ArrayLike) -> float:
        """The function's value at `x`; NaN where it has none."""
        try:
            value = self.link.value(np.array(x, dtype=float, ndmin=1))
        except Exception as error:
            if self.excuses(error, np.array(x, dtype=float, ndmin=1)):
                return math.nan
            raise
        return value if type(value) is float else as_number(value)

    def violation(self, x: ArrayLike) -> float:
        """The most by which `x` violates a constraint; infinite where one has no value.

        Parameters
        ----------
        x : array_like

        Examples
        --------
        >>> disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
        >>> Objective(sum, [0.0, 0.0], constraints=disc).violation([2, 0])
        3.0
        """
        if self.constraints is None:
            return 0.0
        try:
            values = self.constraints.values(np.array(x, dtype=float, ndmin=1))
        except DOMAIN_ERRORS + self.invalid:
            return math.inf
        return float(np.nan_to_num(self.constraints.excess(values), nan=math.inf).max())

    def slope(self, x: np.ndarray) -> np.ndarray:
        """The offered gradient at `x`; NaN where it has none.

        Parameters
        ----------
        x : ndarray

        Examples
        --------
        >>> objective = Objective(lambda x: -x @ x, [1.0], [(0, 2)], gradient=lambda x: -2 * x)
        >>> objective.slope(np.array([1.5])).tolist()
        [-3.0]
        """
        gradient: Any = self.gradient
        try:
            returned = gradient(x.copy(), *self.args)
        except Exception as error:
            if self.excuses(error, x):
                return np.full(x.size, math.nan)
            raise
        return as_slope(returned, x.size)

    def excuses(self, error: Exception, x: np.ndarray) -> bool:
        """Whether an exception at x means that there is no value. If not, a note says where.

        Parameters
        ----------
        error : Exception
        x : ndarray

        Examples
        --------
        >>> objective = Objective(lambda x: -x @ x, [1.0], [(0, 2)], gradient=lambda x: -2 * x)
        >>> objective.excuses(ZeroDivisionError(), np.array([0.0]))
        True
        """
        if isinstance(error, MalformedError):
            return False
        lower, upper = self.bounds.T
        on_bound = np.any(((x == lower) | (x == upper)) & (lower < upper))
        if isinstance(error, self.invalid) or (on_bound and isinstance(error, DOMAIN_ERRORS)):
            return True
        note = (
            f"the objective raised this at x = {x.tolist()}; if it means that there is no value "
            f"there, pass invalid={type(error).__name__}, or bound x"
        )
        error.__notes__ = [*getattr(error, "__notes__", ()), note]  # type: ignore[attr-defined]
        return False

    def tolerant(self) -> Objective:
        """A copy for probes that go where no user expects them, and may meet a domain error.

        Examples
        --------
        >>> import math
        >>> Objective(lambda x: math.log(x[0]), [1.0]).tolerant()([-1.0])
        nan
        """
        return self.replace(invalid=self.invalid + DOMAIN_ERRORS)

    def replace(self, **changes: Any) -> Objective:
        """A copy with other values for some arguments, such as ``start`` or ``bounds``.

        Parameters
        ----------
        **changes
            Any of the arguments of `Objective`.

        Examples
        --------
        >>> objective = Objective(lambda x: -x @ x, [1.0], [(0, 2)], gradient=lambda x: -2 * x)
        >>> objective.replace(start=[2.0]).start.tolist()
        [2.0]
        """
        return attrs.evolve(self, **changes)


def restarted(objective: Objective, start: np.ndarray, bounds: Any = None) -> Objective:
    """The objective from the point nearest `start`, within other bounds if they are given.

    Unlike `replace` it validates nothing, which would take as long as a short run does.
    """
    bounds = objective.bounds if bounds is None else bounds
    start = np.minimum(np.maximum(start, bounds[:, 0]), bounds[:, 1])
    copy = object.__new__(Objective)
    copy.__attrs_init__(  # type: ignore[attr-defined]
        function=objective.function,
        start=start,
        bounds=bounds,
        args=objective.args,
        names=objective.names,
        derivatives=objective.derivatives,
        rows=objective.rows,
        invalid=objective.invalid,
        gradient=objective.gradient,
        constraints=objective.constraints,
        entries=objective.entries,
        workers=objective.workers,
        link=objective.link,
    )
    return copy


def other_start(objective: Objective, start: Any) -> np.ndarray:
    """One of ``starts``, read as the objective's own was."""
    x, names = _read_start(start), series_names(start)
    if x.size != objective.start.size:
        raise ValueError(
            f"each of starts must have {objective.start.size} coordinates, as the start has, not "
            f"{start!r}"
        )
    if names and objective.names and sorted(names) == sorted(objective.names):
        x = x[[names.index(name) for name in objective.names]]
    return objective.replace(start=x).start


def as_objective(
    f: Any,
    x0: ArrayLike | None,
    bounds: Any,
    args: Any,
    invalid: Any = (),
    gradient: Any = None,
    constraints: Any = None,
) -> Objective:
    """The objective that a solver's arguments describe."""
    if not isinstance(f, Objective):
        if x0 is None:
            raise ValueError("no start was given; pass one, or pass an Objective")
        return Objective(
            f, x0, bounds, args, invalid=invalid, gradient=gradient, constraints=constraints
        )
    changes: dict[str, Any] = {}
    if x0 is not None:
        changes["start"] = x0
    if bounds is not None:
        changes["bounds"] = bounds
    if not isinstance(args, tuple) or args:
        changes["args"] = args
    if invalid != ():
        changes["invalid"] = invalid
    if gradient is not None:
        changes["gradient"] = gradient
    if constraints is not None:
        changes["constraints"] = constraints
    if changes:
        return f.replace(**changes)
    return f
