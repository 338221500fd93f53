"""A function to maximise, with its start and its box, validated once."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike


def as_number(value: Any) -> float:
    """What an objective returned, as a float."""
    array = np.asarray(value)
    if array.size != 1:
        raise ValueError(
            f"the objective must return one number, not an array of shape {array.shape}; "
            "sum its terms"
        )
    if array.dtype.kind in "cUS" or array.item() is None:
        raise TypeError(f"the objective must return a real number, not {value!r}")
    return float(array.item())


def _label(index: int, names: Sequence[str] | None) -> str:
    return f"coordinate {index}" + (f" ({names[index]!r})" if names else "")


def _read_start(start: ArrayLike) -> np.ndarray:
    try:
        if np.iscomplexobj(start):
            raise TypeError("complex values")
        x = np.array(start, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the start must be real numbers, not {start!r}") from error
    if x.ndim != 1 or x.size == 0:
        raise ValueError(f"the start must be a flat list of numbers, not of shape {x.shape}")
    return x


def _read_bounds(bounds: Any, size: int) -> np.ndarray:
    """The lower and the upper bounds, as two rows."""
    if bounds is None:
        return np.repeat([[-math.inf], [math.inf]], size, axis=1)
    if isinstance(bounds, np.ndarray) and bounds.dtype == float and bounds.shape == (size, 2):
        return bounds.T
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds, whose single bounds apply to all
        lower, upper = np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub))
        bounds = list(zip(lower, upper, strict=True)) * (size if lower.size == 1 else 1)
    pairs = list(bounds)
    if size == 1 and len(pairs) == 2 and all(np.ndim(side) == 0 for side in pairs):
        pairs = [pairs]
    if len(pairs) != size:
        raise ValueError(
            f"the start has {size} coordinates but bounds has {len(pairs)} pairs; "
            "give one (low, high) pair for each coordinate"
        )
    box = np.empty((2, size))
    for index, pair in enumerate(pairs):
        try:
            low, high = pair
            box[:, index] = -math.inf if low is None else low, math.inf if high is None else high
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"the bounds of coordinate {index} must be a (low, high) pair, not {pair!r}"
            ) from error
    return box


def _clip_or_refuse(box: np.ndarray, names: Sequence[str] | None) -> None:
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
    warnings.warn(f"the start is outside the bounds; clipped {', '.join(outside)}", stacklevel=4)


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
        One for each coordinate.
    derivatives : callable, optional
        ``derivatives(x, *args)`` returns the gradient and the Hessian, which replace the probes.
    rows : callable, optional
        ``rows(x, *args)`` returns each observation's contribution, for a sandwich covariance.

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
    _box: np.ndarray = attrs.field(init=False, repr=False)  # start, lower and upper, end to end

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
    ) -> None:
        if not callable(function):
            raise TypeError(f"the objective must be a function of x, not {type(function).__name__}")
        x = _read_start(start)
        if names is not None:
            names = tuple(names)
            if len(names) != x.size or len(set(names)) != x.size:
                raise ValueError(f"give {x.size} different names, one a coordinate, not {names}")
        box = np.empty((3, x.size))
        box[0], box[1:] = x, _read_bounds(bounds, x.size)
        if not all(low <= v <= high and v - v == 0 for v, low, high in box.T.tolist()):
            _clip_or_refuse(box, names)
        box.flags.writeable = False
        args = args if type(args) is tuple else tuple(args) if isinstance(args, tuple) else (args,)
        self.__attrs_init__(function, box[0], box[1:].T, args, names, derivatives, rows)  # type: ignore[attr-defined]
        object.__setattr__(self, "_box", box.ravel())

    def __call__(self, x: ArrayLike) -> float:
        """The function's value at `x`."""
        return as_number(self.function(np.array(x, dtype=float, ndmin=1), *self.args))

    def replace(self, **changes: Any) -> Objective:
        """A copy with other values for some arguments, such as ``start`` or ``bounds``."""
        return attrs.evolve(self, **changes)


def as_objective(f: Any, x0: ArrayLike | None, bounds: Any, args: Any) -> Objective:
    """The objective that a solver's first four arguments describe."""
    if not isinstance(f, Objective):
        if x0 is None:
            raise ValueError("no start was given; pass one, or pass an Objective")
        return Objective(f, x0, bounds, args)
    has_args = not (isinstance(args, tuple) and not args)
    if x0 is None and bounds is None and not has_args:
        return f
    return f.replace(
        start=f.start if x0 is None else x0,
        bounds=f.bounds if bounds is None else bounds,
        args=args if has_args else f.args,
    )
