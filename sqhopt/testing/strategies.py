"""Hypothesis strategies for boxes, starts, settings and objectives with a known maximum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..objective import Objective
from ..settings import SCHEMES, Settings

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

KINDS = ("quadratic", "boundary", "kink", "flat", "nan")


def _strategies() -> Any:
    try:
        from hypothesis import strategies
    except ImportError as error:
        raise ImportError(
            'these strategies need Hypothesis: pip install hypothesis (the extra "sqhopt[testing]")'
        ) from error
    return strategies


@attrs.frozen(eq=False, init=False)
class Problem(Objective):  # type: ignore[override]
    """An `Objective` whose maximum is known.

    Attributes
    ----------
    kind : str
    argmax : ndarray
        A maximiser. For the kind "flat" there are others.
    supremum : float
    lipschitz : float or None
        A Lipschitz constant of the gradient, if it has one.
    """

    kind: str
    argmax: np.ndarray
    supremum: float
    lipschitz: float | None

    def __init__(self, objective: Objective, **known: Any) -> None:
        for field in attrs.fields(Objective):
            object.__setattr__(self, field.name, getattr(objective, field.name))
        for name, value in known.items():
            object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Objective:
        """A plain Objective, since a change may move the maximum."""
        return Objective(self.function, self.start, self.bounds).replace(**changes)


@attrs.frozen(eq=False)
class _Hill:
    """top − d′Ad/2 + push·d − kinks·|d|, with d = x − peak; NaN where wall·d > 1."""

    peak: np.ndarray
    top: float
    root: np.ndarray  # A = root′·root
    push: np.ndarray
    kinks: np.ndarray
    wall: np.ndarray

    def __call__(self, x: np.ndarray) -> float:
        d = x - self.peak
        if self.wall @ d > 1:
            return math.nan
        return self.top + (self.push @ d - np.sum((self.root @ d) ** 2) / 2 - self.kinks @ abs(d))


def _numbers(low: float, high: float) -> SearchStrategy[float]:
    """Multiples of a thousandth of the range, which shrink to readable examples."""
    return _strategies().integers(0, 1000).map(lambda k: low + (high - low) * k / 1000)


def _powers(low: float, high: float) -> SearchStrategy[float]:
    return _numbers(low, high).map(lambda exponent: 10.0**exponent)


def boxes(size: int) -> SearchStrategy[np.ndarray]:
    """Arrays of `size` (low, high) pairs. Some sides are open, and some coordinates fixed."""
    st = _strategies()
    side = st.one_of(_powers(-1, 1), st.just(math.inf))
    pair = st.tuples(_numbers(-5, 5), side, side, st.integers(0, 9)).map(
        lambda p: (p[0], p[0]) if p[3] == 9 else (p[0] - p[1], p[0] + p[2])
    )
    return st.lists(pair, min_size=size, max_size=size).map(np.array)


def starts(bounds: np.ndarray) -> SearchStrategy[np.ndarray]:
    """Points of a box, often on its faces."""
    st = _strategies()

    def coordinate(low: float, high: float) -> SearchStrategy[float]:
        low = low if low > -math.inf else min(high, 0.0) - 10
        high = high if high < math.inf else max(low, 0.0) + 10
        return _numbers(low, high).map(lambda value: min(value, high))

    return st.tuples(*(coordinate(low, high) for low, high in bounds)).map(np.array)


def _problem(draw: Any, kinds: Sequence[str], max_size: int, max_condition: float) -> Problem:
    st = _strategies()
    kind, size = draw(st.sampled_from(kinds)), draw(st.integers(1, max_size))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    bounds = draw(boxes(size))
    start, peak = draw(starts(bounds)), draw(starts(bounds))
    curvatures = np.geomspace(1, 1 / draw(_powers(0, math.log10(max_condition))), size)
    curvatures *= draw(_powers(-2, 2))
    push, kinks, wall = np.zeros((3, size))
    if kind == "flat":
        curvatures[draw(st.integers(0, size - 1)) :] = 0
    elif kind == "kink":
        kinks = rng.uniform(0.1, 2, size) * (rng.random(size) < 0.7)
    elif kind == "boundary":
        for i, side in enumerate(rng.integers(0, 3, size)):
            if side < 2 and math.isfinite(bounds[i, side]):
                peak[i], push[i] = bounds[i, side], (2 * side - 1) * rng.uniform(0.1, 2)
    elif kind == "nan":
        wall = rng.normal(size=size)
        wall *= -1 if wall @ (start - peak) > 0 else 1
    root = np.sqrt(curvatures)[:, None] * np.linalg.qr(rng.normal(size=(size, size)))[0]
    hill = _Hill(peak, draw(_numbers(-100, 100)), root, push, kinks, wall)
    lipschitz = None if kind in ("kink", "nan") else float(curvatures.max())
    objective = Objective(hill, start, bounds)
    return Problem(objective, kind=kind, argmax=peak, supremum=hill.top, lipschitz=lipschitz)


def problems(
    kinds: Sequence[str] = KINDS, *, max_size: int = 5, max_condition: float = 1e6
) -> SearchStrategy[Problem]:
    """Rotated concave quadratics with a start and a box, as `Problem` objectives.

    Parameters
    ----------
    kinds : sequence of str
        "quadratic"; "boundary", pressed against faces and corners; "kink", with an L1 term;
        "flat", with directions of no curvature; "nan", undefined in a half-space.
    max_size : int
    max_condition : float

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from sqhopt.testing import check_guarantees
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(problems(), solver_settings())
    ... def test(problem, chosen):
    ...     check_guarantees(problem, chosen, lipschitz=problem.lipschitz)
    >>> test()
    """
    if not kinds or not set(kinds) <= set(KINDS):
        raise ValueError(f"kinds must be a list from {KINDS}, not {kinds!r}")
    return _strategies().composite(_problem)(kinds, max_size, max_condition)


def solver_settings(schemes: Sequence[str] = SCHEMES) -> SearchStrategy[Settings]:
    """Valid settings over a wide range, with limits that keep a run short."""
    st = _strategies()
    return st.builds(
        Settings,
        scheme=st.sampled_from(schemes),
        stop=st.sampled_from(["checked", "step"]),
        epsilon=_powers(-3, 3),
        step_up=_powers(0.1, 3),
        step_down=_numbers(0.05, 0.95),
        rho=_powers(-10, 3),
        kappa=_powers(-12, -2),
        max_iterations=st.integers(1, 100),
        max_evaluations=st.integers(1, 5000),
        trace=st.just(True),
    )
