"""Objectives with a known maximum, drawn so that they shrink to small examples."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from ..objective import Objective
from . import shapes
from .strategies import boxes, hypothesis_strategies, numbers, powers, starts

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

CONCAVE = ("quadratic", "boundary", "kink", "flat", "nan")


@attrs.frozen(eq=False, init=False, repr=False)
class Problem(Objective):  # type: ignore[override]
    """An `Objective` whose maximum is known.

    Attributes
    ----------
    kind : str
    argmax : ndarray
        A maximiser. The kinds "flat" and "saddle" have others; for "asymptote" it is a point
        within rounding of the supremum.
    supremum : float
        For the kind "noise", with the most that the noise can add.
    lipschitz : float or None
        A Lipschitz constant of the gradient, if one is known.
    maxima : tuple of float
        The heights of all local maxima, the highest first.
    noise : float
        Its standard deviation.
    information : ndarray or None
        Of a likelihood, at its maximum.
    """

    kind: str
    argmax: np.ndarray
    supremum: float
    lipschitz: float | None
    maxima: tuple[float, ...]
    noise: float
    information: np.ndarray | None

    def __init__(self, objective: Objective, **known: Any) -> None:
        for field in attrs.fields(Objective):
            object.__setattr__(self, field.name, getattr(objective, field.name))
        defaults = {
            "lipschitz": None,
            "maxima": (known["supremum"],),
            "noise": 0.0,
            "information": None,
        }
        for name, value in (defaults | known).items():
            object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Objective:
        """A plain Objective, since a change may move the maximum.

        Parameters
        ----------
        **changes
            Any of the arguments of `Objective`.

        Examples
        --------
        >>> from hypothesis import find
        >>> type(find(problems(), lambda problem: True).replace()).__name__
        'Objective'
        """
        return Objective(self.function, self.start, self.bounds).replace(**changes)

    def __repr__(self) -> str:
        return (
            f"Problem({self.kind!r}, {self.function!r}, start={self.start.tolist()}, "
            f"bounds={self.bounds.tolist()})"
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis prints a falsifying example with this."""
        printer.text(repr(self))


class _Dice(NamedTuple):
    """What each kind draws its problem from."""

    draw: Any
    kind: str
    size: int
    max_condition: float

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.draw(hypothesis_strategies().integers(0, 2**32 - 1)))

    def point(self, reach: float) -> np.ndarray:
        return np.array([self.draw(numbers(-reach, reach)) for _ in range(self.size)])

    def top(self) -> float:
        return self.draw(numbers(-100, 100))

    def rotation(self) -> np.ndarray:
        if not self.draw(hypothesis_strategies().booleans()):
            return np.eye(self.size)
        return np.linalg.qr(self.rng().normal(size=(self.size, self.size)))[0]

    def at_least(self, size: int) -> _Dice:
        return self._replace(size=max(self.size, size))


def _concave(dice: _Dice) -> Problem:
    draw, kind, size, max_condition = dice
    rng, bounds = dice.rng(), draw(boxes(size))
    start, peak = draw(starts(bounds)), draw(starts(bounds))
    curvatures = np.geomspace(1, 1 / draw(powers(0, math.log10(max_condition))), size)
    curvatures *= draw(powers(-2, 2))
    push, kinks, wall = np.zeros((3, size))
    if kind == "flat":  # but not in all directions, which would be a plateau
        curvatures[draw(hypothesis_strategies().integers(1, max(1, size - 1))) :] = 0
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
    hill = shapes.Hill(peak, dice.top(), root, push, kinks, wall)
    lipschitz = None if kind in ("kink", "nan") else float(curvatures.max())
    objective = Objective(hill, start, bounds)
    return Problem(objective, kind=kind, argmax=peak, supremum=hill.top, lipschitz=lipschitz)


def _valley(dice: _Dice) -> Problem:
    dice = dice.at_least(2)
    steepness = dice.draw(powers(0, math.log10(dice.max_condition) / 2))
    valley = shapes.Valley(dice.point(5), dice.top(), steepness, dice.draw(numbers(0.5, 2)))
    objective = Objective(valley, valley.peak + dice.point(3))
    return Problem(objective, kind=dice.kind, argmax=valley.peak, supremum=valley.top)


def _twins(dice: _Dice) -> Problem:
    """A saddle is started from. Several maxima are started from anywhere."""
    is_saddle = dice.kind == "saddle"
    dice = dice.at_least(2 if is_saddle else 1)
    tilt = 0.0 if is_saddle else dice.draw(numbers(0.1, 1.5))
    twins = shapes.Twins(dice.point(5), dice.top(), dice.rotation(), tilt)
    start = twins.centre if is_saddle else twins.centre + dice.point(2)
    return Problem(
        Objective(twins, start),
        kind=dice.kind,
        argmax=twins.centre + twins.turn[0],
        supremum=twins.top,
        maxima=(twins.top, twins.top - tilt),
    )


def _noise(dice: _Dice) -> Problem:
    none = np.zeros(dice.size)
    root = np.sqrt(np.geomspace(1, dice.draw(powers(0, 2)), dice.size))[:, None] * dice.rotation()
    hill = shapes.Hill(dice.point(5), dice.top(), root, push=none, kinks=none, wall=none)
    noisy = shapes.Noisy(hill, dice.draw(powers(-10, -4)))
    return Problem(
        Objective(noisy, dice.point(10)),
        kind=dice.kind,
        argmax=hill.peak,
        supremum=hill.top + math.sqrt(3) * noisy.noise,
        noise=noisy.noise,
    )


def _wall(dice: _Dice) -> Problem:
    dice = dice.at_least(2)
    normal = np.array([dice.draw(numbers(0.5, 2)) for _ in range(dice.size)])
    beyond = dice.draw(hypothesis_strategies().sampled_from([-math.inf, math.nan, -1e10]))
    walled = shapes.Walled(dice.point(5), dice.top(), normal, beyond)
    offset = dice.point(3)
    start = walled.peak + offset - normal * (max(normal @ offset, 0) / (normal @ normal) + 0.5)
    return Problem(
        Objective(walled, start), kind=dice.kind, argmax=walled.peak, supremum=walled.top
    )


def _asymptote(dice: _Dice) -> Problem:
    rise = shapes.Asymptote(dice.point(5), dice.top(), dice.rotation())
    objective = Objective(rise, rise.centre + dice.point(3))
    far = rise.centre + 50 * rise.turn[0]
    return Problem(objective, kind=dice.kind, argmax=far, supremum=rise.top, maxima=())


def _likelihood(dice: _Dice) -> Problem:
    draw, st = dice.draw, hypothesis_strategies()
    loglik: Callable[[np.ndarray], float]
    if dice.size == 2:
        count, sd = draw(st.integers(2, 1000)), draw(powers(-3, 3))
        loglik = shapes.NormalSample(count, sd * draw(numbers(-100, 100)), sd)
        argmax, bounds = np.array([loglik.mean, sd]), [(None, None), (0, None)]
        information, start = np.array([1, 2]) * count / sd**2, [0.0, 1.0]
    else:
        counts = np.array([draw(st.integers(1, 1000)) for _ in range(dice.size)], dtype=float)
        exposures = np.array([draw(powers(-2, 6)) for _ in range(dice.size)])
        loglik = shapes.Counts(counts, exposures)
        argmax, bounds = counts / exposures, [(0, None)] * dice.size
        information, start = exposures**2 / counts, [1.0] * dice.size
    return Problem(
        Objective(loglik, start, bounds),
        kind=dice.kind,
        argmax=argmax,
        supremum=loglik(argmax),
        information=np.diag(information),
    )


_MAKERS: dict[str, Callable[[_Dice], Problem]] = dict.fromkeys(CONCAVE, _concave)
_MAKERS |= {"valley": _valley, "saddle": _twins, "maxima": _twins, "noise": _noise, "wall": _wall}
_MAKERS |= {"asymptote": _asymptote, "likelihood": _likelihood}
KINDS = tuple(_MAKERS)


def _problem(draw: Any, kinds: Sequence[str], max_size: int, max_condition: float) -> Problem:
    st = hypothesis_strategies()
    kind, size = draw(st.sampled_from(kinds)), draw(st.integers(1, max_size))
    return _MAKERS[kind](_Dice(draw, kind, size, max_condition))


def problems(
    kinds: Sequence[str] = CONCAVE, *, max_size: int = 5, max_condition: float = 1e6
) -> SearchStrategy[Problem]:
    """Objectives with a start, a box and a known maximum, as `Problem` records.

    Parameters
    ----------
    kinds : sequence of str
        By default the rotated concave quadratics, which any local search should solve:
        "quadratic"; "boundary", pressed against faces and corners; "kink", with an L1 term;
        "flat", with directions of no curvature; and "nan", undefined in a half-space.
        `KINDS` also has "valley", curved; "saddle", which is the start; "maxima", with two of
        them; "noise"; "wall", against which the maximum lies; "asymptote", with its supremum at
        infinity; and "likelihood", with a known information matrix.
    max_size : int
        Of the coordinates. A valley, a saddle and a wall have at least two.
    max_condition : float

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from sqhopt.testing import check_guarantees, solver_settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(problems(KINDS), solver_settings())
    ... def test(problem, chosen):
    ...     check_guarantees(problem, chosen, lipschitz=problem.lipschitz)
    >>> test()
    """
    if not kinds or not set(kinds) <= set(KINDS):
        raise ValueError(f"kinds must be a list from {KINDS}, not {kinds!r}")
    return hypothesis_strategies().composite(_problem)(kinds, max_size, max_condition)
