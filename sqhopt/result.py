"""What a run returns."""

from __future__ import annotations

import enum

import attrs
import numpy as np

NOTABLE_NOISE = 1e-12  # of the value: more than the rounding of a long sum
_NO_MULTIPLIERS = np.empty(0)
_BOUND_NOTES = {-1: "  (on its lower bound)", 0: "", 1: "  (on its upper bound)"}


class Status(enum.Enum):
    """Why a run ended. Only CONVERGED is a success; each member has a ``message``."""

    CONVERGED = "the stop check passed: this is a local optimum, to within the tolerance"
    SMALL_STEP = (
        "the step rule ended the run, but the stop check does not pass here; "
        "use the default settings, or a tighter rule, to go on to the optimum"
    )
    STALLED = (
        "no better point was found, but this one could not be confirmed as an optimum: the "
        "objective may have a kink, an edge or noise here; smooth it, or try another start"
    )
    DIVERGING = (
        "the objective is unbounded, or does not get worse as coordinates run to infinity, or to "
        "where it loses its digits; bound or fix those coordinates"
    )
    MAX_ITERATIONS = "the limit on iterations was reached; raise max_iterations, or go on from x"
    MAX_EVALUATIONS = "the limit on evaluations was reached; raise max_evaluations, or go on from x"
    STOPPED = "the run has not converged yet: the callback sees it, or stopped it, on the way"
    INFEASIBLE = (
        "no point was found that satisfies the constraints; see whether they contradict each "
        "other or the bounds, or start from a point that satisfies them"
    )

    @property
    def message(self) -> str:
        return self.value

    @property
    def at_supremum(self) -> bool:
        """Whether the run got as high as it can here: to a maximum, or out along an asymptote."""
        return self in (Status.CONVERGED, Status.DIVERGING)

    def __repr__(self) -> str:
        return f"Status.{self.name}"


class Obstacle(enum.Enum):
    """What a second look found at the end of a run. Its value says more than the status does."""

    KINK = (
        "this is a local optimum on a kink: an independent search came back to the same value, "
        "and found none better"
    )
    WALL = (
        "the best point found lies against a wall, beyond which the objective has no value or a "
        "huge penalty; state it in constraints=, or reparametrise so that it becomes a bound, as "
        "Simplex, Ordered and Covariance do in a dict start for sqhopt.mle"
    )
    PLATEAU = (
        "the objective has the same value all around the start, as a penalty or an underflow "
        "has, and no way off that plateau was found; start where it changes"
    )
    UNBOUNDED = (
        "the objective is unbounded: it grows without limit as a coordinate runs to infinity or to "
        "a bound, as a likelihood does when a spread falls to 0; bound or fix that coordinate"
    )


@attrs.frozen(eq=False)
class Trace:
    """One entry for each proposal.

    Attributes
    ----------
    x : ndarray
        The proposed point.
    value : ndarray
        The objective there.
    epsilon : ndarray
        The penalty in force.
    tau : ndarray
        The squared step, in the scheme's norm.
    accepted : ndarray of bool
    weights : ndarray or None
        Of each coordinate in that norm, so that τ = Σ weights·step². None stands for 1. They are
        NaN where τ is measured in other coordinates than x's, as under constraints.
    is_reset : ndarray of bool, or None
        Where ε was set anew instead of by its rule: lower, or back to its first value.
    """

    x: np.ndarray
    value: np.ndarray
    epsilon: np.ndarray
    tau: np.ndarray
    accepted: np.ndarray
    weights: np.ndarray | None = None
    is_reset: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.value)


@attrs.frozen(eq=False, repr=False)
class Result:
    """The end of a run.

    Attributes
    ----------
    x : ndarray
        The last accepted point, never worse than the start.
    fun : float
        The objective there.
    status : Status
    nit : int
        Acceptances.
    nfev : int
        Calls of the objective.
    at_bound : ndarray of int
        -1 on the lower bound (or fixed), 1 on the upper, else 0.
    trace : Trace or None
        With ``Settings(trace=True)``.
    njev : int
        Calls of the objective's ``gradient`` or ``derivatives``.
    check_nfev : int
        The part of `nfev` that stop checks and scans of the box took.
    names : tuple of str, or None
    noise : float
        The objective's noise near x, as far as it showed. No smaller gain can be told.
    fences : ndarray or None
        Narrower bounds that the run set itself, if the objective loses its digits beyond them.
    obstacle : Obstacle or None
        A kink, a wall, a plateau or an unbounded rise that the run ended at.
    rivals : tuple of Result
        With ``starts``, the other maxima, the best first. One may be as high as this.
    gradient_fault : str or None
        What was wrong with a gradient that had to be dropped.
    is_isolated : bool
        Whether the stop check saw the objective curve down in every direction that is free.
    violation : float
        The most by which x violates a constraint.
    multipliers : ndarray
        One for each row of the constraints, in their order. The slope of what is minimised (of
        −f, for a maximum) is their sum with the rows' slopes, apart from the bounds' share. So
        one is 0 if its row is not active, positive on a lower limit and negative on an upper one.
        They are NaN unless the run has converged.
    most_violated : str or None
        The constraint that is furthest from holding, if the run is INFEASIBLE.
    """

    x: np.ndarray
    fun: float
    status: Status
    nit: int
    nfev: int
    at_bound: np.ndarray
    trace: Trace | None = None
    njev: int = 0
    check_nfev: int = 0
    names: tuple[str, ...] | None = None
    noise: float = 0.0
    fences: np.ndarray | None = None
    obstacle: Obstacle | None = None
    rivals: tuple[Result, ...] = ()
    gradient_fault: str | None = None
    is_isolated: bool = False
    violation: float = 0.0
    multipliers: np.ndarray = _NO_MULTIPLIERS
    most_violated: str | None = None

    @property
    def success(self) -> bool:
        """Whether the stop check passed."""
        return self.status is Status.CONVERGED

    @property
    def message(self) -> str:
        if self.most_violated is not None:
            worst = f"{self.most_violated} is the furthest from holding, by {self.violation:.3g}"
            return f"{self.status.message} ({worst})"
        if self.obstacle is not None:
            return self.obstacle.value
        if self.noise > NOTABLE_NOISE * max(1.0, abs(self.fun)):
            return f"{self.status.message}; the objective's noise here is about {self.noise:.1g}"
        return self.status.message

    def __repr__(self) -> str:
        shown = 20
        names = self.names or [f"x[{index}]" for index in range(self.x.size)]
        width = max(len(str(name)) for name in names[:shown])
        lines = [
            f"{self.status.name}: {self.message}",
            f"  fun = {self.fun:.12g} after {self.nit} iterations and {self.nfev} evaluations",
        ]
        for name, value, side in zip(names[:shown], self.x, self.at_bound, strict=False):
            lines.append(f"  {name!s:<{width}} = {value:.8g}{_BOUND_NOTES[side]}")
        if self.x.size > shown:
            lines.append(f"  ... and {self.x.size - shown} more coordinates")
        if self.multipliers.size and self.success:
            lines.append(
                f"  multipliers: {', '.join(f'{m:.6g}' for m in self.multipliers[:shown])}"
            )
        if self.rivals:
            lines.append(f"  other optima: {', '.join(f'{one.fun:.8g}' for one in self.rivals)}")
        if self.gradient_fault:
            lines.append(f"  {self.gradient_fault}")
        return "\n".join(lines)
