"""An objective with what is known of its maxima, which prints as the code that makes it."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..objective import Objective
from .promises import described, inside
from .shapes import SHAPES, Hill, Shape


def _pairs(bounds: np.ndarray) -> list[tuple[float | None, ...]]:
    return [tuple(None if math.isinf(side) else side for side in pair) for pair in bounds.tolist()]


@attrs.frozen(eq=False, init=False, repr=False)
class Problem(Objective):  # type: ignore[override]
    """An `Objective` whose maximum is known.

    For one of your own, write ``Problem(objective, supremum=0.0)``, with any other attributes.

    Attributes
    ----------
    kind : str
    argmax : ndarray or None
        A maximiser. The kinds "flat" and "saddle" have others; for "asymptote" it is a point
        within rounding of the supremum.
    supremum : float
        For the kind "noise", with the most that the noise can add.
    lipschitz : float or None
        A Lipschitz constant of the gradient, if one is known.
    maxima : tuple of float
        The heights of all local maxima, the highest first. By default the supremum is the only
        one, and none means that it is not attained.
    noise : float
        Its standard deviation.
    information : ndarray or None
        Of a likelihood, at its maximum.
    constants : dict or None
        As `of` got them.
    """

    kind: str
    argmax: np.ndarray | None
    supremum: float
    lipschitz: float | None
    maxima: tuple[float, ...]
    noise: float
    information: np.ndarray | None
    constants: dict[str, Any] | None

    def __init__(self, objective: Objective, *, supremum: float, **known: Any) -> None:
        for field in attrs.fields(Objective):
            object.__setattr__(self, field.name, getattr(objective, field.name))
        defaults = {"kind": "own", "supremum": supremum, "maxima": (supremum,), "noise": 0.0}
        unknown = dict.fromkeys(["argmax", "lipschitz", "information", "constants"])
        for name, value in (defaults | unknown | known).items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, kind: str, start: ArrayLike, bounds: Any = None, **constants: Any) -> Problem:
        """The problem of a kind with these constants. A generated one prints as this call.

        Parameters
        ----------
        kind : str
            As for `problems`.
        start, bounds
            As for `Objective`.
        **constants
            Those of the kind's formula, which the manual gives.

        Examples
        --------
        >>> from sqhopt.testing import Problem
        >>> problem = Problem.of("quadratic", [0.0], centre=[200.0], units=[100.0], top=1.0)
        >>> problem(problem.start), problem.supremum
        (-1.0, 1.0)
        """
        if kind not in SHAPES:
            raise ValueError(f"kind must be one of {tuple(SHAPES)}, not {kind!r}")
        try:
            shape = SHAPES[kind](**constants)
        except TypeError as error:
            fault = str(error).partition("() ")[2] or error
            raise TypeError(f"the kind {kind!r} {fault}; the manual lists its constants") from None
        constraints = shape.constraints() if isinstance(shape, Shape) else None
        objective, known = Objective(shape, start, bounds, constraints=constraints), shape.known()
        if known["argmax"].shape != objective.start.shape or not inside(known["argmax"], objective):
            raise ValueError(
                f"the maximum, {known['argmax'].tolist()}, must have the start's size and lie "
                "within the bounds"
            )
        if isinstance(shape, Hill) and not shape.is_pressed_against(objective.bounds):
            raise ValueError(
                "each coordinate with a push needs a bound on that side, at its centre"
            )
        return cls(objective, kind=kind, constants=constants, **known)

    def replace(self, **changes: Any) -> Objective:
        """A plain Objective, since a change may move the maximum.

        Parameters
        ----------
        **changes
            Any of the arguments of `Objective`.

        Examples
        --------
        >>> from sqhopt.testing import Problem
        >>> type(Problem.of("quadratic", [0.0], centre=[1.0]).replace()).__name__
        'Objective'
        """
        kept = {field.name: getattr(self, field.name) for field in attrs.fields(Objective)}
        return Objective(**(kept | changes))

    def __repr__(self) -> str:
        if self.constants is None:
            return f"Problem({described(self.replace())}, supremum={self.supremum!r})"
        given: dict[str, Any] = {"start": self.start.tolist()}
        if np.isfinite(self.bounds).any():
            given["bounds"] = _pairs(self.bounds)
        given |= {name: np.asarray(value).tolist() for name, value in self.constants.items()}
        arguments = ", ".join(f"{name}={value!r}" for name, value in given.items())
        return f"Problem.of({self.kind!r}, {arguments})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis prints a falsifying example with this."""
        printer.text(repr(self))
