"""Ways to maximise a likelihood at a given value of a quantity: hold it, or pull it there."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from ...constraints.projection import is_reachable, nearest_value
from ...constraints.rows import Block, with_block
from ...driver import KnownPeak
from ...objective import Objective, as_derivatives, restarted
from ...result import Status
from ...settings import Settings
from .landscape import COLD, WARM, Landscape, climb, fenced, within_fences
from .points import ProfilePoint
from .pull import Pulled, compiled_pull, plain_pull
from .quantity import Quantity, by_differences

ACCURACY = 2e-6  # of a limit, in the root of the deviance
STIFFNESS = 50.0  # of the pull, over the likelihood's own curvature in the quantity
MOST_PENALTY = 0.05  # at a limit: a higher branch could hide behind a larger one
MOST_STIFFENING = 1e12  # by then the pull gives way by less than the digits of a limit
RELATIVE_STEP = 1e-4  # of the probes of a quantity that offers no derivatives
PINNED = 1e-9  # of its span: a quantity with a smaller error is decided by the constraints
SAME_PEAK = 0.02  # in log-likelihood: a fifth of a standard error
_SLIDING = attrs.evolve(WARM, explore=True, max_iterations=1000)


class Scales(NamedTuple):
    """How far a walk must step along a quantity.

    Attributes
    ----------
    anchor : float
        Its value where profiles begin.
    size : float
        Its own magnitude, or its standard error if that is larger and can be believed.
    step : float
        Its standard error, but no more than its size: one from a nearly flat direction would leap
        past all that matters.
    drift : ndarray
        How the parameters follow it, at the estimate.
    """

    anchor: float
    size: float
    step: float
    drift: np.ndarray


class Constraint:
    """A quantity, and the way to maximise the likelihood at one of its values.

    Attributes
    ----------
    iterations : int
        Of all its solves so far.
    box : ndarray
        The landscape's, less what its own runs have fenced off.
    side : callable, optional
        A second function of the parameters, which it keeps at 0.
    """

    side: Callable[[np.ndarray], float] | None = None
    accuracy = ACCURACY

    def __init__(self, landscape: Landscape, quantity: Quantity) -> None:
        self.landscape, self.quantity, self.limits = landscape, quantity, quantity.limits
        self.iterations, self.box = 0, landscape.box

    @functools.cached_property
    def scales(self) -> Scales:
        landscape, uncertainty = self.landscape, self.landscape.uncertainty
        anchor = self.within_range(self.quantity(landscape.origins[0].x))
        size = abs(anchor) if 1 < abs(anchor) < math.inf else 1.0
        step, drift = size / 2, np.zeros_like(uncertainty.params)
        _, root, stderr = uncertainty.propagate(self.quantity)
        span = landscape.span_of(self.quantity)
        is_measured = PINNED * span < stderr < math.inf
        if is_measured:
            drift = root @ uncertainty.root / stderr**2
            for reach in (1.0, 0.1, 0.01):
                if reach * stderr <= size or landscape.is_parabola(drift * stderr, reach):
                    size = max(size, reach * float(stderr))
                    break
            step = min(float(stderr), size)
        # The error takes the bounds as known, and may be 0.
        moves = (self.quantity(uncertainty.moved(inward)) for inward in landscape.edge_steps)
        moved = max(filter(math.isfinite, (abs(value - anchor) for value in moves)), default=0.0)
        if moved > (step if is_measured or stderr == math.inf else PINNED * span):
            step, size, drift = moved, max(size, moved), np.zeros_like(drift)
        return Scales(anchor, size, min(step, (self.limits[1] - self.limits[0]) / 4), drift)

    def derivatives(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quantity's own, or else by steps towards the side with more room."""
        quantity = self.quantity
        if quantity.derivatives is not None:
            return as_derivatives(quantity.derivatives(x.copy(), *quantity.args), x.size)
        (lower, upper), drift = self.landscape.objective.bounds.T, self.scales.drift
        room = np.where(upper - x >= x - lower, upper - x, lower - x)
        size = np.maximum(np.abs(drift) * self.scales.step, 0.1 * np.abs(x))
        size = np.where(drift != 0, np.maximum(size, 0.01), 1.0)
        steps = np.sign(room) * np.minimum(np.abs(room) / 2, RELATIVE_STEP * size)
        return by_differences(quantity, x, steps)

    def origins(self) -> list[ProfilePoint]:
        """The landscape's known points, as points of this profile."""
        known = self.landscape.origins + self.landscape.waypoints
        values = [self.quantity(point.x) for point in known]
        return [one._replace(value=v, asked=v) for one, v in zip(known, values, strict=True)]

    def range_end(self, sign: float) -> float:
        return self.limits[1] if sign > 0 else self.limits[0]

    def within_range(self, value: float) -> float:
        return min(max(value, self.limits[0]), self.limits[1])

    def allowed(self, asked: float) -> float:
        """The nearest value that may be asked for."""
        return asked

    def reaches(self, x: np.ndarray) -> float:
        """Its value at x; NaN if x is no point of this profile."""
        return self.quantity(x)

    def to_ask(self, value: float, force: float) -> float:
        """What to ask for, to get this value against the likelihood's pull towards its peak."""
        return value

    def objective(self, asked: float) -> Objective:
        raise NotImplementedError

    def stiffen(self, point: ProfilePoint, factor: float = 1.0) -> ProfilePoint:
        """Make the constraint firm at this point, and return the point as it is then asked for."""
        return point

    def _point(self, asked: float, x: np.ndarray, height: float, converged: bool) -> ProfilePoint:
        raise NotImplementedError

    def solve(
        self,
        asked: float,
        guesses: list[np.ndarray],
        settings: Settings,
        known: ProfilePoint | None = None,
    ) -> ProfilePoint:
        """From the best of the guesses. The log-likelihood is -inf if none has a value.

        A run that is about to reach the `known` maximum at this value ends there.
        """
        objective, start = self.objective(asked), guesses[0]
        if self.box is not self.landscape.objective.bounds:
            objective = fenced(objective, self.box)
        if len(guesses) > 1:
            with np.errstate(all="ignore"):
                heights = [
                    nearest_value(objective, restarted(objective, guess).start) for guess in guesses
                ]
            start = guesses[int(np.argmax(np.fmax(heights, -math.inf)))]
        peak = None if known is None else KnownPeak(known.x, self.height(known), SAME_PEAK)
        result = climb(objective, start, settings, peak, self.landscape.checks)
        if result is None:
            return ProfilePoint(
                start, -math.inf, asked, asked, True, is_reachable(objective, start)
            )
        self.iterations += result.nit
        if known is not None and result.status is Status.STOPPED:
            return known
        self.box = within_fences(self.box, result)
        point = self._point(asked, result.x, result.fun, result.status.at_supremum)
        self.landscape.notice(point.x, point.loglik)
        return point

    def height(self, point: ProfilePoint) -> float:
        """What `solve` maximised."""
        return point.loglik


class Held(Constraint):
    """A parameter, held by its bounds."""

    def __init__(self, landscape: Landscape, index: int) -> None:
        low, high = landscape.box[index].tolist()
        weights = np.zeros(len(landscape.box))
        weights[index] = 1.0
        super().__init__(landscape, Quantity.linear(weights, (low, high)))
        self.index = index

    def allowed(self, asked: float) -> float:
        return self.within_range(asked)

    def objective(self, asked: float) -> Objective:
        whole = self.landscape.objective
        if asked in self.limits:  # held there, it would no longer count as on a bound
            whole = whole.tolerant()
        bounds = whole.bounds.copy()
        bounds[self.index] = asked
        return restarted(whole, whole.start, bounds)

    def _point(self, asked: float, x: np.ndarray, height: float, converged: bool) -> ProfilePoint:
        return ProfilePoint(x, height, asked, asked, converged)


class Equated(Constraint):
    """A function of the parameters, held by one more equality."""

    def objective(self, asked: float) -> Objective:
        whole = self.landscape.objective
        block = Block(self.quantity, None, np.array([asked]), np.array([asked]), "the function")
        constraints = with_block(whole.constraints, block, self.landscape.starts[0], whole.bounds)
        return whole.tolerant().replace(constraints=constraints)

    def _point(self, asked: float, x: np.ndarray, height: float, converged: bool) -> ProfilePoint:
        return ProfilePoint(x, height, asked, asked, converged)


class Penalised(Constraint):
    """A function of the parameters, pulled towards a value by a quadratic penalty.

    The penalised maximum need not reach that value: it is the constrained maximum for the value
    that it does reach, so it lies exactly on the profile. It follows that the pull may have to
    aim beyond the quantity's range, and only the value reached says whether the range has ended.
    """

    def __init__(
        self, landscape: Landscape, quantity: Quantity, pulled: Pulled | None = None
    ) -> None:
        super().__init__(landscape, quantity)
        self.stiffening = 1.0
        if pulled is not None:
            self.pulled = pulled

    @functools.cached_property
    def pulled(self) -> Pulled:
        whole, quantity = self.landscape.objective, self.quantity
        return compiled_pull(whole, quantity) or plain_pull(whole, quantity, self.derivatives)

    @property
    def stiffness(self) -> float:
        return self.stiffening * STIFFNESS / self.scales.step**2

    def objective(self, asked: float) -> Objective:
        objective, constraints = (
            self.pulled(asked, self.stiffness),
            self.landscape.objective.constraints,
        )
        return objective if constraints is None else objective.replace(constraints=constraints)

    def to_ask(self, value: float, force: float) -> float:
        return value + force / self.stiffness

    def _point(self, asked: float, x: np.ndarray, height: float, converged: bool) -> ProfilePoint:
        return ProfilePoint(x, self.landscape.objective(x), self.quantity(x), asked, converged)

    def height(self, point: ProfilePoint) -> float:
        return point.loglik - 0.5 * self.stiffness * (point.asked - point.value) ** 2

    def stiffen(self, point: ProfilePoint, factor: float = 1.0) -> ProfilePoint:
        force = self.stiffness * (point.asked - point.value)
        factor = max(factor, force * force / (2 * MOST_PENALTY * self.stiffness))
        self.stiffening = min(factor * self.stiffening, MOST_STIFFENING)
        return point._replace(asked=self.to_ask(point.value, force))


class Sliding(Penalised):
    """Pulled, by runs that slide along walls. Held, it would have to start beyond them."""

    accuracy = 1e-4  # since such a run ends less exactly

    def solve(
        self,
        asked: float,
        guesses: list[np.ndarray],
        settings: Settings,
        known: ProfilePoint | None = None,
    ) -> ProfilePoint:
        if settings is COLD:
            return super().solve(asked, guesses, settings, known)
        # Such a run is called stalled, but more of them would get no further.
        return super().solve(asked, guesses, _SLIDING, known)._replace(converged=True)
