"""Maxima and profiles of the likelihoods in independent.py, by BFGS from many starts.

Every value returned is the log-likelihood at a point that comes with it and that satisfies the
constraint. So a profile found here is a lower bound on the true one, and never an overstatement.
"""

import math
from typing import NamedTuple

import independent
import numpy as np
from independent import FINE_PANELS, Quantity, compiled, linked_prediction, loglik

RANDOM_STARTS = 20  # for the maximum
PROFILE_STARTS = 8  # random ones for each limit, beside the estimate and the other maxima
RIVALS = 3  # distinct maxima that profiles start from
PATH_STEPS = 5  # in a walk from the estimate to a limit
ROUGH_ITERATIONS, FINE_ITERATIONS = 80, 400
PENALTIES = (10.0, 100.0, 1000.0)  # of the augmented Lagrangian's rounds
COARSE_PANELS = 8  # of the restricted mean's quadrature while searching
CONSTRAINT_TOLERANCE = 1e-8  # on the scale of the link
LEAST_CURVATURE = 1e-3  # of a finite maximum: a standard error of 30 standardised units
FARTHEST = 50.0  # of a finite maximum from the centre, in standardised units


class Penalty(NamedTuple):
    """multiplier·gap + weight·gap²/2, where gap is a linked prediction less the target."""

    quantity: Quantity
    target: float
    multiplier: float
    weight: float


class End(NamedTuple):
    """Where a search ended."""

    loglik: float
    point: np.ndarray


NO_PENALTY = Penalty(Quantity(0, 1.0, np.empty(0), np.empty(0)), 0.0, 0.0, 0.0)


@compiled
def gap_at(model, point, penalty, panels):
    """How far a point's prediction is from the target."""
    return linked_prediction(model, point, penalty.quantity, panels) - penalty.target


@compiled
def loss(model, point, penalty):
    """Minus the log-likelihood, plus the penalty."""
    value = -loglik(model, point)
    if penalty.weight > 0:
        gap = gap_at(model, point, penalty, COARSE_PANELS)
        value += gap * (penalty.multiplier + 0.5 * penalty.weight * gap)
    return value if math.isfinite(value) else math.inf


@compiled
def moved(point, axes, step):
    """The point after a step along the rows of `axes`."""
    result = point.copy()
    for k in range(step.size):
        for j in range(point.size):
            result[j] += step[k] * axes[k, j]
    return result


@compiled
def gradient(model, point, penalty, axes, value, central):
    """The slopes of the loss along the axes, and 0 where a probe cannot be evaluated."""
    slopes = np.zeros(len(axes))
    width = 1e-5 if central else 1e-7
    for k in range(len(axes)):
        ahead = loss(model, point + width * axes[k], penalty)
        if central:
            slope = (ahead - loss(model, point - width * axes[k], penalty)) / (2 * width)
        else:
            slope = (ahead - value) / width
        if math.isfinite(slope):
            slopes[k] = slope
    return slopes


@compiled
def update_inverse(inverse, step, change):
    """The BFGS update of an inverse Hessian, in place. It is skipped without positive curvature."""
    curvature = np.sum(step * change)
    if curvature > 1e-14:
        image = moved(np.zeros(step.size), inverse, change)
        factor = 1 + np.sum(change * image) / curvature
        for i in range(step.size):
            for j in range(step.size):
                cross = image[i] * step[j] + step[i] * image[j]
                inverse[i, j] += (factor * step[i] * step[j] - cross) / curvature


@compiled
def descend(model, point, penalty, axes, fine):
    """The end of a BFGS run along the axes. A `fine` run is longer, with central differences."""
    value = loss(model, point, penalty)
    if value == math.inf or len(axes) == 0:
        return point
    tolerance = 1e-10 if fine else 1e-5
    slopes = gradient(model, point, penalty, axes, value, fine)
    inverse = 0.2 * np.eye(len(axes))
    radius, stalls = 1.0, 0  # steps start short, so that a start keeps to its own basin
    for _ in range(FINE_ITERATIONS if fine else ROUGH_ITERATIONS):
        step = moved(np.zeros(len(axes)), inverse, -slopes)
        length = math.sqrt(np.sum(step * step))
        if length > radius:
            step *= radius / length
            radius *= 1.5
        trial, trial_value = point, value
        for _ in range(25):
            trial = moved(point, axes, step)
            trial_value = loss(model, trial, penalty)
            if trial_value <= value + 1e-4 * np.sum(step * slopes):
                break
            step *= 0.3
        if not trial_value < value:
            break
        stalls = stalls + 1 if value - trial_value < tolerance else 0
        point, value = trial, trial_value
        if stalls == 3:
            break
        new_slopes = gradient(model, point, penalty, axes, value, fine)
        update_inverse(inverse, step, new_slopes - slopes)
        slopes = new_slopes
    return point


class Search:
    """Searches of one model, whose parameters `scales` names. The random starts follow `seed`."""

    def __init__(self, model, scales, estimate, seed):
        self.model, self.scales, self.estimate = model, scales, estimate
        self.rng = np.random.default_rng(seed)
        self.centre, self.axes = standard_frame(model, scales)
        self.ends = [self.climb(self.random_start(), self.axes, True) for _ in range(RANDOM_STARTS)]
        self.ends.sort(key=lambda end: -end.loglik)

    def random_start(self):
        """A point about the centre, near it or far, at which the likelihood can be computed."""
        for _ in range(50):
            step = self.rng.normal(0, self.rng.choice([0.5, 1.0, 2.5]), len(self.axes))
            start = self.centre + step @ self.axes
            if loglik(self.model, start) > -1e6:
                return start
        return self.centre

    def climb(self, start, axes, fine):
        """One run without a penalty."""
        point = descend(self.model, start, NO_PENALTY, axes, fine)
        return End(loglik(self.model, point), point)

    def standardised(self, point):
        """A point's coordinates along the axes, from the centre."""
        return np.linalg.solve(self.axes.T, point - self.centre)

    def is_finite_maximum(self, end):
        """Whether the likelihood curves down in every direction here, about a nearby peak.

        On a run to infinity the curvature vanishes, or the Newton step stays long. ν needs no
        curvature: it is bounded, and the likelihood is flat in it long before its upper bound.
        """
        if np.abs(self.standardised(end.point)).max() > FARTHEST:
            return False
        axes = self.axes[:-1] if "nu" in self.scales else self.axes
        if np.abs(gradient(self.model, end.point, NO_PENALTY, self.axes, 0.0, True)).max() > 0.01:
            return False

        def slopes(point):
            return gradient(self.model, point, NO_PENALTY, axes, 0.0, True)

        width = 2e-4
        rows = [slopes(end.point + width * a) - slopes(end.point - width * a) for a in axes]
        hessian = (np.array(rows) + np.array(rows).T) / (4 * width)
        if np.linalg.eigvalsh(hessian)[0] < LEAST_CURVATURE:
            return False
        return np.abs(np.linalg.solve(hessian, slopes(end.point))).max() < 0.01

    def best_finite_maximum(self):
        """The highest finite maximum that the random starts reached, or None."""
        return next((end for end in self.ends if self.is_finite_maximum(end)), None)

    def nudged(self, point):
        """A point close by: on a fold the slope is 0, and a run could not leave the bound."""
        return point + self.rng.normal(0, 0.02, len(self.axes)) @ self.axes

    def profile_starts(self):
        """The estimate, the same pulled back from any plateau, other maxima, and random points."""
        pulled_back = self.centre + np.clip(self.standardised(self.estimate), -3, 3) @ self.axes
        rivals = self.ends[:1]
        for end in self.ends:
            if end.loglik < rivals[-1].loglik - 0.01:
                rivals.append(end)
        known = [self.estimate, pulled_back, *(end.point for end in rivals[:RIVALS])]
        scattered = [self.random_start() for _ in range(PROFILE_STARTS)]
        return [self.nudged(point) for point in known] + scattered

    def profile_parameter(self, name, value):
        """The best point found at which a parameter has this value."""
        index = list(self.scales).index(name)
        target = independent.to_free(value, self.scales[name])
        axes = np.delete(self.axes, index, axis=0)
        axes[:, index] = 0

        def climb_at(start, held):
            start = start + self.axes[index] * (held - start[index]) / self.axes[index, index]
            start[index] = held
            return self.climb(start, axes, False)

        starts = self.profile_starts()
        ends = [climb_at(start, target) for start in starts]
        # A jump to a distant limit can land nowhere near the ridge, so walk there too.
        for start in starts[:2]:
            point = previous = start
            for step, held in enumerate(np.linspace(start[index], target, PATH_STEPS + 1)):
                guess = 2 * point - previous if step > 1 else point
                previous, point = point, climb_at(guess, held).point
            ends.append(End(loglik(self.model, point), point))
        return self.climb(max(ends, key=lambda end: end.loglik).point, axes, True)

    def profile_prediction(self, quantity, value):
        """The best point found at which a prediction has this value; -inf if there is none."""
        first = Penalty(quantity, independent.link(quantity, value), 0.0, PENALTIES[0])
        points = [descend(self.model, s, first, self.axes, False) for s in self.profile_starts()]
        points.sort(key=lambda point: loss(self.model, point, first))
        ends = [self.tighten(point, first) for point in points[:2]]
        return max(ends, key=lambda end: end.loglik)

    def tighten(self, point, penalty):
        """The later rounds of the augmented Lagrangian, then Newton steps onto the constraint."""
        for weight in PENALTIES[1:]:
            gap = gap_at(self.model, point, penalty, COARSE_PANELS)
            multiplier = penalty.multiplier + penalty.weight * gap
            penalty = penalty._replace(multiplier=multiplier, weight=weight)
            point = descend(self.model, point, penalty, self.axes, False)

        def rough_gap(point):
            return gap_at(self.model, point, penalty, COARSE_PANELS)

        for _ in range(12):
            gap = gap_at(self.model, point, penalty, FINE_PANELS)
            if abs(gap) < CONSTRAINT_TOLERANCE:
                return End(loglik(self.model, point), point)
            rises = [rough_gap(point + 1e-6 * axis) - rough_gap(point) for axis in self.axes]
            slopes = np.array(rises) / 1e-6
            if not (math.isfinite(gap) and 0 < slopes @ slopes < math.inf):
                break
            point = point - gap * (slopes @ self.axes) / (slopes @ slopes)
        return End(-math.inf, point)


def standard_frame(model, scales):
    """A central point for the data, and an axis a parameter, along which a unit step is moderate.

    A coefficient's axis is a standard deviation of its column. It also moves the intercept or
    the baseline, so that the row with mean covariates keeps its curve.
    """
    names = list(scales)
    log_time = np.median(model.log_upper[np.isfinite(model.log_upper)])
    centre, axes = np.zeros(len(names)), np.eye(len(names))
    n_cure, n_latency = model.cure.shape[1], model.latency.shape[1]

    later = np.zeros(len(names))  # the change of the baseline that multiplies times by e
    for j in range(n_cure + n_latency, len(names)):
        if names[j] in ("meanlog", "scale"):
            later[j] = 1
        elif names[j] == "gamma2" or names[j].startswith("rate"):
            later[j] = -1
        elif scales[names[j]] == "root":
            axes[j, j] = centre[j] = 0.3 * math.exp(-log_time / 2)
        elif scales[names[j]] in ("alpha", "dispersion", "nu"):
            centre[j] = math.pi / 4
    centre += log_time * later

    for j in range(1, n_cure):
        column = model.cure[:, j]
        axes[j, 0] = -column.mean()
        axes[j] /= column.std()
    sign = 1 if model.baseline == independent.PIECEWISE else -1  # a hazard ratio, or a time ratio
    for j, column in enumerate(model.latency.T, start=n_cure):
        axes[j] += sign * column.mean() * later
        axes[j] /= column.std()
    return centre, axes
