"""Draw problems of every kind: for Hypothesis, which shrinks them, or from a seed."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .dice import Dice, rounded
from .problem import Problem
from .shapes import CONCAVE, CONSTRAINED, SHAPES
from .strategies import hypothesis_strategies

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

MAX_SIZE, MAX_CONDITION = 20, 1e6
SMALL_SIZE = 4  # half of all problems have no more coordinates
UNIT_POWERS = 6  # of ten, either way
FAR_POWERS = 4  # of ten, in units: the maximum's distance from the origin
REACH = 10.0  # units: the start's distance from the maximum, in an open coordinate
TOP_FACTORS = (1, 1, 0, 1000)  # a maximum may be 0, or as large as a long log-likelihood
MOST_ROWS = 4
ZERO = 1e-14  # of the centre: what rounding leaves of a start at 0
_DEFAULTS = {"units": 1, "curvatures": 1, "top": 0, "turn": 0, "equalities": 0}


class _Draft(NamedTuple):
    """What a problem is drawn from. Its parts are first drawn in u = (x − centre)/units."""

    dice: Dice
    kind: str
    max_condition: float
    centre: np.ndarray
    units: np.ndarray

    @property
    def size(self) -> int:
        return self.centre.size

    def numbers(self, low: float, high: float) -> np.ndarray:
        return self.dice.numbers(low, high, self.size)

    def turn(self) -> int:
        return self.dice.sometimes(4, 0, self.dice.seed()) if self.size > 1 else 0

    def curvatures(self, max_condition: float) -> np.ndarray:
        condition = self.dice.power(0, math.log10(max_condition))
        return rounded(np.geomspace(1, 1 / condition, self.size) * self.dice.power(-2, 2), 3)

    def problem(self, start: np.ndarray, box: np.ndarray | None = None, **given: Any) -> Problem:
        def in_x(u: np.ndarray) -> np.ndarray:
            x = self.centre + self.units * u
            return rounded(np.where(np.abs(x) < ZERO * np.abs(self.centre), 0.0, x), 14)

        bounds = None if box is None else np.column_stack([in_x(side) for side in box.T])
        top = self.dice.number(-100, 100) * self.dice.choice(TOP_FACTORS)
        top = float(rounded(top, 5)[0])
        constants = {"centre": self.centre, "units": self.units, "top": top, **given}
        for name, default in _DEFAULTS.items():
            if name in constants and np.all(constants[name] == default):
                del constants[name]
        return Problem.of(self.kind, in_x(start), bounds, **constants)


def _draft(dice: Dice, kind: str, size: int, max_condition: float) -> _Draft:
    """The units are 1, all alike or all different; the centre is near the origin or far from it."""
    count = dice.choice([0, 1, size])
    powers = [dice.integer(-UNIT_POWERS, UNIT_POWERS) for _ in range(count)] or [0]
    units = np.resize([float(f"1e{power}") for power in powers], size)
    distance = 10 ** dice.integer(1, FAR_POWERS) if dice.one_in(2) else 1
    centre = rounded(distance * units * dice.numbers(-5, 5, size), 3)
    return _Draft(dice, kind, max_condition, centre, units)


def _sides(dice: Dice, may_be_tight: bool) -> tuple[float, float]:
    """One coordinate's bounds, about 0: open, wide, tight or fixed."""
    below, above = (dice.power(-1, 1) if dice.one_in(2) else math.inf for _ in range(2))
    if may_be_tight and dice.one_in(6):
        width = dice.sometimes(2, 0.0, dice.power(-6, -2))
        return -width * min(below, 1.0), width * min(above, 1.0)
    return -below, above


def _box(draft: _Draft, may_be_tight: bool = True) -> np.ndarray:
    box = np.array([_sides(draft.dice, may_be_tight) for _ in range(draft.size)])
    return draft.dice.sometimes(4, np.tile([-math.inf, math.inf], (draft.size, 1)), box)


def _start(draft: _Draft, box: np.ndarray) -> np.ndarray:
    """In the box, often on its faces; or as near to x = 0 as that allows, as users start."""
    shares = draft.numbers(-1.25, 1.25)
    reach = np.minimum(np.where(shares < 0, -box[:, 0], box[:, 1]), REACH)
    return np.clip(draft.dice.sometimes(6, -draft.centre / draft.units, shares * reach), *box.T)


def _concave(draft: _Draft) -> Problem:
    dice, box, more = draft.dice, _box(draft), {}
    curvatures = draft.curvatures(draft.max_condition)
    if draft.kind == "flat":  # but not in all directions, which would be a plateau
        curvatures[dice.integer(1, max(1, draft.size - 1)) :] = 0
    elif draft.kind == "kink":
        more["kinks"] = draft.numbers(0.1, 2) * [not dice.one_in(3) for _ in range(draft.size)]
    elif draft.kind == "boundary":
        sides = np.array([dice.choice([-1, 1, 0]) for _ in range(draft.size)])
        box[sides < 0, 0] = box[sides > 0, 1] = 0.0
        more["push"] = sides * draft.numbers(0.1, 2)
        if dice.one_in(2):  # the commonest bound is 0
            draft = draft._replace(centre=np.where(sides == 0, draft.centre, 0.0))
    start = _start(draft, box)
    if draft.kind == "nan":
        wall = draft.numbers(0.1, 2) * [dice.choice([1, -1]) for _ in range(draft.size)]
        more["wall"] = -wall if wall @ start > 0 else wall
    return draft.problem(start, box, curvatures=curvatures, turn=draft.turn(), **more)


def _constrained(draft: _Draft) -> Problem:
    """The rows are independent, so the multipliers are unique. The start may violate any."""
    dice, box = draft.dice, _box(draft, may_be_tight=False)
    count = dice.integer(1, min(draft.size, MOST_ROWS))
    normals = np.random.default_rng(dice.seed()).uniform(-1, 1, (count, draft.size)).round(2)
    normals += np.eye(count, draft.size) * count  # which outweighs the rest of its column
    equalities = dice.integer(0, count - (draft.kind == "nonlinear"))
    is_active = np.array([k < equalities or not dice.one_in(3) for k in range(count)])
    return draft.problem(
        _start(draft, box),
        box,
        curvatures=draft.curvatures(draft.max_condition),
        turn=draft.turn(),
        normals=normals.round(2),
        slacks=np.where(is_active, 0.0, dice.numbers(0.1, 2, count)),
        multipliers=np.where(is_active, dice.numbers(0.1, 2, count), 0.0),
        equalities=equalities,
        **({"bend": dice.power(-1, 0)} if draft.kind == "nonlinear" else {}),
    )


def _valley(draft: _Draft) -> Problem:
    steepness = draft.dice.power(0, math.log10(draft.max_condition) / 2)
    return draft.problem(draft.numbers(-3, 3), steepness=steepness, bend=draft.dice.number(0.5, 2))


def _saddle(draft: _Draft) -> Problem:
    return draft.problem(np.zeros(draft.size), turn=draft.turn())


def _maxima(draft: _Draft) -> Problem:
    return draft.problem(draft.numbers(-2, 2), turn=draft.turn(), tilt=draft.dice.number(0.1, 1.5))


def _noise(draft: _Draft) -> Problem:
    curvatures, noise = draft.curvatures(min(100, draft.max_condition)), draft.dice.power(-10, -4)
    start = draft.numbers(-REACH, REACH)
    return draft.problem(start, curvatures=curvatures, turn=draft.turn(), noise=noise)


def _wall(draft: _Draft) -> Problem:
    normal, offset = draft.numbers(0.5, 2), draft.numbers(-3, 3)
    start = offset - normal * (max(normal @ offset, 0) / (normal @ normal) + 0.5)
    beyond = draft.dice.choice(["-inf", "nan", -1e10])
    return draft.problem(start.round(2), normal=normal, beyond=beyond)


def _asymptote(draft: _Draft) -> Problem:
    return draft.problem(draft.numbers(-3, 3), turn=draft.turn())


def _likelihood(draft: _Draft) -> Problem:
    """It has its data's units, and starts as a user would."""
    dice, size = draft.dice, draft.size
    if size == 2:
        count, sd = dice.integer(2, 1000), dice.power(-3, 3)
        mean, bounds = float(rounded(sd * dice.number(-100, 100), 4)[0]), [(None, None), (0, None)]
        return Problem.of(draft.kind, [0, 1], bounds, count=count, mean=mean, sd=sd)
    counts = [dice.integer(1, 1000) for _ in range(size)]
    exposures = [dice.power(-2, 6) for _ in range(size)]
    return Problem.of(
        draft.kind, [1] * size, [(0, None)] * size, counts=counts, exposures=exposures
    )


_MAKERS: dict[str, Callable[[_Draft], Problem]] = {
    **dict.fromkeys(CONCAVE, _concave),
    **dict.fromkeys(CONSTRAINED, _constrained),
    "valley": _valley,
    "saddle": _saddle,
    "maxima": _maxima,
    "noise": _noise,
    "wall": _wall,
    "asymptote": _asymptote,
    "likelihood": _likelihood,
}


def _problem(dice: Dice, kind: str, max_size: int, max_condition: float) -> Problem:
    size = dice.integer(1, dice.choice([min(SMALL_SIZE, max_size), max_size]))
    if kind in ("valley", "saddle", "wall"):
        size = max(size, 2)
    return _MAKERS[kind](_draft(dice, kind, size, max_condition))


def _check_request(kinds: Sequence[str], max_size: int, max_condition: float) -> None:
    if not kinds or not set(kinds) <= set(SHAPES):
        raise ValueError(f"kinds must be a list from {tuple(SHAPES)}, not {kinds!r}")
    if not (isinstance(max_size, numbers.Integral) and max_size >= 1):
        raise ValueError(f"max_size must be a whole number from 1 up, not {max_size!r}")
    if not 1 <= max_condition < math.inf:
        raise ValueError(f"max_condition must be a number from 1 up, not {max_condition!r}")


def seeded_problems(
    kinds: Sequence[str], count: int, seed: int, max_size: int, max_condition: float
) -> list[Problem]:
    """The kinds in turn. A larger count only adds problems."""
    _check_request(kinds, max_size, max_condition)

    def one(k: int) -> Problem:
        rng = np.random.default_rng([seed, k])
        dice = Dice(lambda low, high: int(rng.integers(low, high, endpoint=True)))
        return _problem(dice, kinds[k % len(kinds)], max_size, max_condition)

    return [one(k) for k in range(count)]


def problems(
    kinds: Sequence[str] = CONCAVE,
    *,
    max_size: int = MAX_SIZE,
    max_condition: float = MAX_CONDITION,
) -> SearchStrategy[Problem]:
    """Objectives with a start, a box and a known maximum, as `Problem` records.

    They lie near the origin or far from it, in units from 1e-6 to 1e6.

    Parameters
    ----------
    kinds : sequence of str
        By default the rotated concave quadratics, which any local search should solve:
        "quadratic"; "boundary", pressed against faces and corners; "kink", with an L1 term;
        "flat", with directions of no curvature; and "nan", undefined in a half-space.
        `KINDS` also has "valley", curved; "saddle", which is the start; "maxima", with two of
        them; "noise"; "wall", against which the maximum lies; "asymptote", with its supremum at
        infinity; and "likelihood", with a known information matrix.
        `CONSTRAINED` has "linear" and "nonlinear", for solvers that take constraints.
    max_size : int
        Of the coordinates. A valley, a saddle and a wall have at least two.
    max_condition : float
        Of the curvature, apart from the units.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from sqhopt.testing import KINDS, check_guarantees, solver_settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(problems(KINDS), solver_settings())
    ... def test(problem, chosen):
    ...     check_guarantees(problem, chosen)
    >>> test()
    """
    _check_request(kinds, max_size, max_condition)
    st = hypothesis_strategies()

    def drawn(draw: Any) -> Problem:
        dice = Dice(lambda low, high: draw(st.integers(low, high)))
        return _problem(dice, dice.choice(kinds), max_size, max_condition)

    return st.composite(drawn)()
