"""Check each promise of the scheme against a run of ours, or of a variant."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from ..objective import Objective
from ..result import Result, Status
from ..settings import Settings
from ..solve import maximize
from .calls import Calls
from .problem import Problem
from .promises import agree, height, is_feasible, naming, require
from .traces import ANY, EpsilonRule, Norm, Proposals
from .verdicts import allowance, check_end, check_maximum, check_start, check_status, end_of

SURVIVED = 1e3  # thresholds: what an independent search may gain from a point that has converged
CALLS_A_STAGE = 10  # for each coordinate and one more: a run may end if it cannot afford so many


def _check_last(run: Proposals) -> None:
    result, x = run.result, end_of(run.objective, run.result)
    if run.objective.constraints is not None and not run.accepted.any():
        check_end(run.objective, result, x)
        return
    require(
        np.array_equal(x, run.points[-1]) and agree(result.fun, run.values[-1], run.error),
        "the result is the last accepted iterate",
        x=x,
        fun=result.fun,
        iterate=run.points[-1],
        its_value=run.values[-1],
    )


def _check_limits(run: Proposals) -> None:
    result, settings = run.result, run.settings
    stage = CALLS_A_STAGE * (run.objective.start.size + 1)
    for status, name, used, most, margin in (
        (Status.MAX_ITERATIONS, "nit", result.nit, settings.max_iterations, 0),
        (Status.MAX_EVALUATIONS, "nfev", result.nfev, settings.max_evaluations, stage),
    ):
        numbers = {name: used, "limit": most}
        require(most is None or used <= most, "the run ends in its limits", **numbers)
        require(
            result.status is not status or (most is not None and used >= most - margin),
            f"a run ends at {status.name} only if it has reached that limit",
            **numbers,
        )


def _check_step_rule(run: Proposals) -> None:
    kappa, is_short = run.settings.kappa, run.accepted & (run.tau < run.settings.kappa)
    if run.result.status is Status.SMALL_STEP:
        taus = run.tau[run.accepted][-1:]
        promise = "a run ends at SMALL_STEP only after an accepted step with tau < kappa"
        require(bool(is_short.any()), promise, last_tau=taus, kappa=kappa)
    if run.settings.stop == "step":
        promise = "with stop='step', an accepted step with tau < kappa is the last"
        require(~is_short[:-1] | run.is_reset[1:], promise, tau=run.tau, kappa=kappa)


def _check_counts(run: Proposals, calls: Calls | None) -> None:
    nit, nfev, accepted = run.result.nit, run.result.nfev, int(run.accepted.sum())
    require(nit == accepted, "nit counts the acceptances", nit=nit, acceptances=accepted)
    has_value = np.isfinite(run.value)
    if calls is None:
        least = len(np.unique(np.vstack([run.objective.start, run.x[has_value]]), axis=0))
        least -= run.objective.constraints is not None
        require(nfev >= least, "nfev counts the evaluations", nfev=nfev, points_with_values=least)
    else:
        require(nfev == len(calls), "nfev counts the evaluations", nfev=nfev, calls=len(calls))
        require(calls.include(run.x) | ~has_value, "each proposal was evaluated", x=run.x)


def _check_verdict(run: Proposals) -> None:
    objective, result, tolerance = run.objective, run.result, run.settings.tolerance
    if objective.constraints is not None:
        require(
            np.array([is_feasible(objective, x) for x in run.x], dtype=bool) | ~run.accepted,
            "an accepted point satisfies the constraints",
            x=run.x,
        )
    if result.success:
        x, noise = end_of(objective, result), run.unsteady
        if not isinstance(objective, Problem):  # of which nobody knows the noise but the run
            noise = max(noise, result.noise)
        first = height(objective.tolerant(), objective.start)
        tolerance *= SURVIVED * min(1.0, max(abs(result.fun), abs(first), tolerance))
        check_maximum(objective, x, allowance(objective, x, tolerance, noise))
    check_status(objective, result)


@attrs.frozen(kw_only=True)
class _Claims:
    """What the caller says of the objective and of the variant."""

    lipschitz: float | None
    supremum: float | None
    norm: Norm = attrs.field()
    epsilon_rule: EpsilonRule = attrs.field()

    @norm.validator
    @epsilon_rule.validator
    def _check_declaration(self, field: attrs.Attribute[Norm], value: Norm) -> None:
        if not (value is None or callable(value) or value == ANY):
            raise ValueError(f"{field.name} must be a function, or {ANY!r}, not {value!r}")

    def check(
        self, objective: Objective, settings: Settings, result: Result, calls: Calls | None
    ) -> None:
        if not isinstance(result, Result):
            raise TypeError(f"a variant must return a sqhopt.Result with a trace, not {result!r}")
        lipschitz, supremum = self.lipschitz, self.supremum
        if isinstance(objective, Problem):
            lipschitz = objective.lipschitz if lipschitz is None else lipschitz
            supremum = objective.supremum if supremum is None else supremum
        with naming(problem=objective, settings=settings), np.errstate(all="ignore"):
            if calls is not None:
                calls.check_box()
            run = Proposals(objective, settings, result)
            run.check_ascent()
            run.check_travel(supremum)
            run.check_sweeps(lipschitz)
            run.check_tau(self.norm)
            _check_last(run)
            _check_limits(run)
            run.check_values()
            run.check_rejections()
            run.check_epsilon(self.epsilon_rule)
            _check_step_rule(run)
            _check_counts(run, calls)
            _check_verdict(run)


def check_variant(
    variant: Callable[[Objective, Settings], Result],
    problem: Objective,
    settings: Settings | None = None,
    *,
    norm: Norm = None,
    epsilon_rule: EpsilonRule = None,
    lipschitz: float | None = None,
    supremum: float | None = None,
) -> Result:
    """Run a variant of SQH, and raise an AssertionError that names the first promise it breaks.

    Every call is watched, and the trace is compared with the objective and with the scheme.

    Parameters
    ----------
    variant : callable
        ``variant(objective, settings)`` returns a `Result` with a `Trace` of all its proposals.
    problem : Problem or Objective
    settings : Settings, optional
        Their ``scheme`` says which promises apply: "metric" allows any way of proposing.
    norm : callable or "any", optional
        ``norm(step, x)`` returns τ for a step from x. By default τ is the sum of the step's
        squares, with any ``weights`` of the trace. With "any", it need only be positive.
    epsilon_rule : callable or "any", optional
        ``epsilon_rule(epsilon, accepted, gain, tau)`` returns the next ε after a proposal. By
        default that is ε times ``step_down`` or ``step_up``, unless the trace says ``is_reset``.
    lipschitz : float, optional
        A Lipschitz constant of the gradient, for the promises of the Jacobi scheme.
    supremum : float, optional
        An upper bound of the objective. A `Problem` knows both.

    Returns
    -------
    Result
        The run that was checked.

    Examples
    --------
    >>> from sqhopt.testing import Problem
    >>> def ours(objective, settings):
    ...     return maximize(objective, settings=settings)
    >>> check_variant(ours, Problem.of("quadratic", [0.0], centre=[3.0])).success
    True
    """
    if not isinstance(problem, Objective):
        raise TypeError("check_variant needs a sqhopt.Objective, after the variant")
    claims = _Claims(lipschitz=lipschitz, supremum=supremum, norm=norm, epsilon_rule=epsilon_rule)
    check_start(problem)
    traced, calls = attrs.evolve(settings or Settings(), trace=True), Calls(problem)
    result = variant(calls.watched(), traced)
    claims.check(problem, traced, result, calls)
    return result


def check_guarantees(
    objective: Objective,
    settings: Settings | None = None,
    *,
    result: Result | None = None,
    norm: Norm = None,
    epsilon_rule: EpsilonRule = None,
    lipschitz: float | None = None,
    supremum: float | None = None,
) -> Result:
    """Raise an AssertionError that names the first promise that a run of ours, or `result`, breaks.

    Parameters
    ----------
    objective : Objective or Problem
    settings : Settings, optional
    result : Result, optional
        A run of `objective` under `settings`, with its trace. By default one is made. The calls
        behind a finished run cannot be seen, so for a variant use `check_variant`.
    norm, epsilon_rule, lipschitz, supremum
        As for `check_variant`. But for the scheme "metric" and a trace without ``weights``, `norm`
        is "any" by default.

    Returns
    -------
    Result
        The run that was checked.

    Examples
    --------
    >>> hill = Objective(lambda x: -(x @ x), [1.0, 2.0], [(-3, 3), (1, 3)])
    >>> check_guarantees(hill, Settings(scheme="jacobi"), lipschitz=2, supremum=-1).success
    True
    """
    if not isinstance(objective, Objective):
        raise TypeError("check_guarantees needs a sqhopt.Objective")
    settings, calls = settings or Settings(), None
    if result is None:
        calls = Calls(objective)
        result = maximize(calls.watched(), settings=attrs.evolve(settings, trace=True))
    weights = getattr(getattr(result, "trace", None), "weights", None)
    if norm is None and weights is None and settings.scheme == "metric":
        norm = ANY
    claims = _Claims(lipschitz=lipschitz, supremum=supremum, norm=norm, epsilon_rule=epsilon_rule)
    claims.check(objective, settings, result, calls)
    return result
