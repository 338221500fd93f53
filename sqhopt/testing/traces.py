"""Compare a trace with the scheme: its points, values, acceptances, τ and ε."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..engine.proposal import EPSILON_FLOOR
from ..objective import Objective
from ..result import Result, Status
from ..settings import Settings
from .promises import NOISES, ROUNDING, agree, height, inside, require, scatter, value_error

Norm: TypeAlias = "Callable[[np.ndarray, np.ndarray], float] | str | None"
EpsilonRule: TypeAlias = "Callable[[float, bool, float, float], float] | str | None"
ANY = "any"
SAME = 1e-9  # of a τ or an ε that is computed in another way
UNDERFLOW = 1e-300


class Proposals:
    """A run's trace, with the iterate from which each proposal was made.

    Under constraints a solver may first move the start, so the first iterate is not known: it is
    NaN, and its value −inf.

    Attributes
    ----------
    points, values : ndarray
        Of the iterates, from the start on.
    origins, gain, slack : ndarray
        For each proposal: its iterate, its gain over that, and the rounding of the gain.
    """

    def __init__(self, objective: Objective, settings: Settings, result: Result) -> None:
        if (trace := result.trace) is None:
            raise ValueError("the result has no trace; run with Settings(trace=True)")
        self.objective, self.settings, self.result, self.trace = objective, settings, result, trace
        size, count = objective.start.size, len(trace)
        shapes = [np.shape(one) for one in (trace.epsilon, trace.tau, trace.accepted)]
        require(
            np.size(trace.x) == count * size and set(shapes) == {(count,)},
            "the trace has one entry for each proposal in each of its arrays",
            shapes=str([np.shape(trace.x), np.shape(trace.value), *shapes]),
        )
        self.x = np.reshape(trace.x, (count, size)).astype(float)
        self.value, self.epsilon, self.tau = np.array(
            [trace.value, trace.epsilon, trace.tau], float
        )
        self.accepted = accepted = np.asarray(trace.accepted, dtype=bool)
        self.is_reset = np.broadcast_to(False if trace.is_reset is None else trace.is_reset, count)

        start, first, self.unsteady = np.full(size, math.nan), -math.inf, 0.0
        if objective.constraints is None:
            start, first = objective.start, objective(objective.start)
            self.unsteady = scatter(objective, start)
        self.error = value_error(objective, self.unsteady)
        self.points = np.vstack([start, self.x[accepted]])
        self.values = np.append(first, self.value[accepted])
        current = np.cumsum(accepted) - accepted
        self.origins, before = self.points[current], self.values[current]
        self.gain = self.value - before
        sizes = np.abs([before, self.value])
        self.slack = ROUNDING * np.where(np.isfinite(sizes), sizes, 0.0).sum(axis=0)
        self.slack += NOISES * self.unsteady * (current == 0)  # the start's value is taken anew

    @property
    def is_in_other_coordinates(self) -> np.ndarray:
        """Ours are under constraints, where a point beyond those coordinates has a penalty."""
        if self.trace.weights is None:
            return np.zeros(len(self.x), dtype=bool)
        return np.asarray(np.isnan(self.trace.weights).any(axis=1))

    def check_ascent(self) -> None:
        accepted, gain, least = self.accepted, self.gain, self.settings.rho * self.tau
        is_placed = inside(self.x, self.objective)
        # Under constraints, no feasible point may have been found for a proposal.
        is_placed |= self.is_in_other_coordinates & ~np.isfinite(self.value)
        require(is_placed, "every proposal lies in the box", x=self.x)
        require(
            ~accepted | (gain >= -self.error),
            "the objective never falls (monotone ascent)",
            gain=gain,
        )
        require(
            ~accepted | (gain >= least - self.slack),
            "an accepted step gains at least rho * tau",
            gain=gain,
            rho=self.settings.rho,
            tau=self.tau,
        )

    def check_travel(self, supremum: float | None) -> None:
        """What follows from the gains adding up."""
        rho, kappa, taus = self.settings.rho, self.settings.kappa, self.tau[self.accepted]
        top = self.values[-1] if supremum is None else supremum
        if not math.isfinite(self.values[0]):
            return
        available, count = top - self.values[0] + self.slack.sum(), np.sum(taus >= kappa)
        require(
            count * rho * kappa <= available or supremum is None,
            "at most (supremum - start) / (rho * kappa) accepted steps have tau >= kappa",
            steps=count,
            most=available / (rho * kappa),
        )
        require(
            rho * taus.sum() <= available,
            "the sum of accepted tau is at most (supremum - start) / rho",
            sum=taus.sum(),
            most=available / rho,
        )

    def check_sweeps(self, lipschitz: float | None) -> None:
        """The promises of the schemes that search each coordinate."""
        settings, epsilon, gain, tau = self.settings, self.epsilon, self.gain, self.tau
        curvature = {"sequential": 0.0, "jacobi": lipschitz}.get(settings.scheme)
        if curvature is None or self.is_in_other_coordinates.any():
            return
        rate = "epsilon" if settings.scheme == "sequential" else "(epsilon - L)"
        least = (epsilon - curvature) * tau
        require(
            (gain >= least - self.slack - SAME * np.abs(least)) | self._is_cut_off,
            f"a {settings.scheme} proposal gains at least {rate} * tau",
            gain=gain,
            epsilon=epsilon,
            tau=tau,
            least=least,
        )
        ceiling = max(settings.epsilon, settings.step_up * (settings.rho + curvature))
        # A rejection that rounding alone caused raises epsilon too.
        is_close = ~self.accepted & (gain >= settings.rho * tau - self.slack)
        by_rounding = np.cumsum(is_close & (epsilon >= settings.rho)) > 0
        require(
            (epsilon <= ceiling * (1 + ROUNDING)) | by_rounding,
            "epsilon stays below its bound",
            epsilon=epsilon,
            bound=ceiling,
        )

    @property
    def _is_cut_off(self) -> np.ndarray:
        """A proposal that the budget cut off has no value."""
        return (self.value == -math.inf) & (self.result.status is Status.MAX_EVALUATIONS)

    def _squared(self, steps: np.ndarray, norm: Norm) -> np.ndarray:
        if callable(norm):
            pairs = zip(steps, self.origins, strict=True)
            return np.array([norm(d, x) if np.isfinite(d).all() else math.nan for d, x in pairs])
        weights = 1.0 if self.trace.weights is None else self.trace.weights
        return np.asarray(np.sum(weights * steps**2, axis=1))

    def check_tau(self, norm: Norm) -> None:
        steps, tau = self.x - self.origins, self.tau
        is_unknown = ~np.isfinite(steps).all(axis=1) | self.is_in_other_coordinates
        squared = self._squared(steps, norm)
        if norm == ANY:
            holds = (tau > 0) | ((tau == 0) & (squared < UNDERFLOW))
            promise = "tau is the squared step in some norm, so it is positive"
            require(holds | is_unknown, promise, tau=tau, step=steps)
            return
        # The step that a solver meant to take is rounded when it is added to x.
        longer = steps + np.copysign(np.spacing(self.x), steps)
        slack = SAME * squared + np.abs(self._squared(longer, norm) - squared) + UNDERFLOW
        require(
            np.isclose(tau, squared, rtol=0.0, atol=slack) | is_unknown,
            "tau is the squared step (declare any other norm with norm=)",
            tau=tau,
            squared_step=squared,
            step=steps,
        )

    def check_values(self) -> None:
        """A variant may give no value to a proposal that violates a constraint."""
        objective, has_value = self.objective, np.isfinite(self.value)
        is_outside = np.array([objective.violation(x) > 0 for x in self.x], dtype=bool)
        is_excused = ~has_value & (self._is_cut_off | self.is_in_other_coordinates | is_outside)
        true = np.full(len(self.x), -math.inf)
        true[~is_excused] = [height(objective, x) for x in self.x[~is_excused]]
        require(
            np.where(has_value, agree(self.value, true, self.error), ~np.isfinite(true)),
            "the trace holds the objective's own values",
            x=self.x,
            reported=self.value,
            value=true,
        )

    def check_rejections(self) -> None:
        suffices = (self.gain > self.settings.rho * self.tau + self.slack) & (self.gain < math.inf)
        require(
            self.accepted | ~suffices | self.is_in_other_coordinates,
            "a proposal that gains rho * tau is accepted",
            gain=self.gain,
            rho=self.settings.rho,
            tau=self.tau,
        )

    def check_epsilon(self, rule: EpsilonRule) -> None:
        settings, epsilon = self.settings, self.epsilon
        require(epsilon >= 0, "epsilon is a penalty, so it is not negative", epsilon=epsilon)
        if rule == ANY or not len(epsilon):
            return
        if callable(rule):
            columns = (one.tolist() for one in (epsilon, self.accepted, self.gain, self.tau))
            following = np.array([rule(*row) for row in zip(*columns, strict=True)], dtype=float)
            promise = "epsilon starts at its setting, and follows the declared rule"
        else:
            following = epsilon * np.where(self.accepted, settings.step_down, settings.step_up)
            promise = (
                "epsilon starts at its setting, falls by step_down after an acceptance and rises "
                "by step_up after a rejection (declare any other rule with epsilon_rule=)"
            )
        expected = np.append(settings.epsilon, following[:-1])
        holds = np.isclose(epsilon, expected, rtol=SAME, atol=0.0)
        holds |= (expected <= epsilon) & (epsilon <= EPSILON_FLOOR)
        holds |= self.is_reset & (epsilon <= np.maximum(expected, settings.epsilon))
        require(holds, promise, epsilon=epsilon, expected=expected)
