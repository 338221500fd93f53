"""The covariance of an estimate, from the observed information or the sandwich."""

from __future__ import annotations

import functools
import math
from typing import TypeAlias

import attrs
import numpy as np

from ... import noise
from ...batches import each, values_at
from ...objective import Objective
from ..likelihood import NO_ROWS
from .from_gradient import root_from_gradient
from .uncertainty import SPACINGS, Uncertainty

FALL = 1e-5  # of the log-likelihood at a probe: a step of 0.0045 standard errors
OVER_NOISE = 1e4  # the fall is at least this many times the noise,
LARGEST_FALL = 2.0  # but the step is never longer than two standard errors
CLEAR_OF_NOISE = 3e3  # times the noise's share of a fall: an eigenvalue that is no artefact of it
REFINEMENTS = 6  # of the axes; each gains about six digits of conditioning
QUADRATIC = 0.15  # the share by which a half step's fall may differ from a quarter of it
FURTHEST = 30.0  # times a parameter's size: a direction that is level this far is flat
WELL_POSED = 1e-4  # the least eigenvalue of a correlation-scaled Hessian that needs no probes
PLATEAU_STEP = 0.2  # of a coordinate that may have run away
LARGEST_ERROR = 10.0  # in a run that did not converge, beside the parameter's own size

_Widened: TypeAlias = tuple[np.ndarray, float | None]  # a step, and the fall over it


class _Prober:
    """Second differences of an objective about its maximum, inside the box."""

    def __init__(self, objective: Objective, x: np.ndarray, known_noise: float) -> None:
        self.objective, self.x, self.top = objective, x, objective(x)
        self.target = min(max(FALL, 1e-11 * abs(self.top)), LARGEST_FALL)
        self.noise = np.spacing(abs(self.top))
        self.sizes = np.maximum(np.abs(x), np.maximum(np.abs(objective.start), 1.0))
        self.shortest = SPACINGS * np.spacing(np.abs(x))
        if objective.derivatives is None:
            lower, upper = objective.bounds.T
            sizes = np.where((lower < x) & (x < upper), np.abs(x), 0.0)
            least = 100 * self.noise  # the rounding of a long sum
            values = functools.partial(values_at, objective.tolerant())
            with np.errstate(all="ignore"):
                found = noise.measure(values, x, sizes, objective.bounds, least)
            self.noise = max(self.noise, known_noise, found)
            self.aim_at(OVER_NOISE * self.noise)

    def aim_at(self, fall: float) -> None:
        self.target = max(self.target, min(fall, LARGEST_FALL))

    def _widen_coordinate(self, k: int) -> _Widened:
        """As `widen`, but a parameter's size grows if its units are large beside its value."""
        unit = np.eye(self.x.size)[k]
        for _ in range(4):
            step, fall = self.widen(1e-4 * (abs(self.x[k]) or 1.0) * unit)
            if step[k] < self.sizes[k] or (fall is None and self.fall(step) > self.target / 3):
                break
            self.sizes[k] *= 1e3 if self.fall(step) > 0 else 1
        return step, fall

    def widen_coordinates(self, indices: np.ndarray) -> list[_Widened]:
        """If one of those steps is too short for the floats, all aim at a larger fall."""
        widened = each(self.objective, self._widen_coordinate, indices)
        lengths = np.array([step.sum() for step, _ in widened])
        shortfall = np.max(self.shortest[indices] / lengths)
        if shortfall > 1 and self.target < LARGEST_FALL:
            self.aim_at(self.target * shortfall**2)
            widened = each(self.objective, self._widen_coordinate, indices)
        return widened

    def fall(self, step: np.ndarray) -> float:
        """Half the second difference; it is taken further inside if a bound is in the way."""
        lower, upper = self.objective.bounds.T
        centre = np.clip(self.x, lower + np.abs(step), upper - np.abs(step))
        middle = self.top if np.array_equal(centre, self.x) else self.objective(centre)
        points = [np.clip(centre + s, lower, upper) for s in (step, -step)]
        sides = sum(values_at(self.objective, points).tolist())
        return middle - sides / 2 if math.isfinite(sides) else math.inf

    def loss(self, k: int, factor: float) -> float:
        """What is lost if one coordinate is multiplied by this."""
        x = self.x.copy()
        x[k] = np.clip(factor * x[k], *self.objective.bounds[k])
        with np.errstate(all="ignore"):
            return self.top - self.objective(x)

    def widen(self, direction: np.ndarray) -> _Widened:
        """Scale a direction to fall by about the target. The fall is None if it is no parabola."""
        widths = np.diff(self.objective.bounds).ravel()
        moving = direction != 0
        longest = np.min(
            np.minimum(FURTHEST * self.sizes, widths / 4)[moving] / np.abs(direction[moving])
        )
        t, narrow, wide = min(1.0, longest), 0.0, math.inf
        for _ in range(60):
            fall = self.fall(t * direction)
            if self.target / 3 < fall < 3 * self.target or (t == longest and fall < self.target):
                break
            narrow, wide = (t, wide) if fall < self.target else (narrow, t)
            factor = math.sqrt(self.target / fall) if fall > 0 else math.inf
            t = min(t * min(max(factor, 1e-3), 1e2), longest)
            if not narrow < t < wide or (narrow > 0 and wide < math.inf):
                t = math.sqrt(narrow * wide)
        if not self.target / 3 < fall < 3 * self.target and wide < math.inf:
            return 1e-3 * longest * direction, None  # a jump or an edge
        step = t * direction
        quarter = self.fall(step / 2)
        if fall > 1e-3 * self.target and abs(4 * quarter / fall - 1) < QUADRATIC:
            return step, (16 * quarter - fall) / 3  # Richardson's extrapolation
        return step, None

    def widen_axes(self, axes: np.ndarray, curvatures: np.ndarray) -> list[_Widened]:
        lengths = np.sqrt(2 * self.target / np.maximum(curvatures, 1e-6))
        return each(self.objective, self.widen, lengths[:, None] * axes)

    def information(self, steps: np.ndarray, falls: list[float], doubtful: int) -> np.ndarray:
        """Minus the Hessian, in the basis of these steps, with the first few's cross terms."""
        matrix = np.diag(2.0 * np.array(falls))
        pairs = [(a, b) for a in range(len(steps)) for b in range(min(a, doubtful))]

        def cross_term(pair: tuple[int, int]) -> float:
            first, second = steps[pair[0]], steps[pair[1]]
            return 2 * (self.fall((first + second) / 2) - self.fall((first - second) / 2))

        for (a, b), cross in zip(pairs, each(self.objective, cross_term, pairs), strict=True):
            matrix[a, b] = matrix[b, a] = cross if math.isfinite(cross) else 0.0
        return matrix


def _first_axes(prober: _Prober, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rough principal axes, one a row, and their curvatures on a scale where 1 is typical."""
    objective, x = prober.objective, prober.x
    units = np.eye(x.size)[free]
    if objective.derivatives is not None:
        matrix = -np.asarray(objective.derivatives(x.copy(), *objective.args)[1])[
            np.ix_(free, free)
        ]
    if objective.derivatives is None or not np.isfinite(matrix).all():
        widened = prober.widen_coordinates(np.flatnonzero(free))
        units = np.array([step for step, _ in widened])
        curved = [k for k, (_, fall) in enumerate(widened) if fall is not None]
        matrix = np.zeros((len(units), len(units)))
        falls = [fall for _, fall in widened if fall is not None]
        matrix[np.ix_(curved, curved)] = prober.information(units[curved], falls, len(falls))
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    curvatures, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    return (vectors.T / scale) @ units, curvatures


def _may_be_level(prober: _Prober, free: np.ndarray) -> np.ndarray:
    """The coordinates that are far from 0, and have no curvature as far as that is offered."""
    objective, x = prober.objective, prober.x
    if objective.derivatives is None:
        return np.flatnonzero(free & (np.abs(x) > 1))
    bends = np.abs(np.diag(objective.derivatives(x.copy(), *objective.args)[1]))
    is_curved = bends * (PLATEAU_STEP * np.maximum(np.abs(x), 1)) ** 2 > 2 * prober.target
    candidates = np.flatnonzero(free & ~(is_curved & np.isfinite(bends))).tolist()
    # In small units, a coordinate near 0 is far out if the way back there loses much.
    return np.array([k for k in candidates if abs(x[k]) > 1 or prober.loss(k, 0.0) > FALL], int)


def _level_coordinates(prober: _Prober, free: np.ndarray) -> np.ndarray:
    """A mask of the coordinates that have run so far that they no longer matter at all."""
    level = np.zeros_like(free)
    for k in _may_be_level(prober, free):
        changes = [prober.loss(k, factor) for factor in (1 - PLATEAU_STEP, 1 + PLATEAU_STEP)]
        # Further out, the likelihood may overflow.
        level[k] = all(abs(c) < prober.target for c in changes if math.isfinite(c))
        level[k] &= math.isfinite(changes[0])
    return level


def _probed(
    prober: _Prober, axes: np.ndarray, curvatures: np.ndarray, converged: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The root of the covariance and the flat directions, from probes along the principal axes.

    Those keep their accuracy however correlated the parameters are.
    """
    size = prober.x.size
    widened = prober.widen_axes(axes, curvatures)
    flat = np.array([step for step, fall in widened if fall is None]).reshape(-1, size)
    steps = np.array([step for step, fall in widened if fall is not None]).reshape(-1, size)
    falls = [fall for _, fall in widened if fall is not None]
    doubtful = len(falls)
    if prober.objective.derivatives is not None:
        doubtful = int(np.sum(curvatures < 100 * WELL_POSED))
    curvatures, vectors = np.linalg.eigh(prober.information(steps, falls, doubtful))
    steps, curved = vectors.T @ steps, curvatures > 1e-3 * prober.target
    root = steps / np.sqrt(np.where(curved, curvatures, 1.0))[:, None]
    if not converged:  # far out on an asymptote, the only fall is a direction's own error
        curved &= np.all(np.abs(root) < np.maximum(prober.sizes, LARGEST_ERROR), axis=1)
    # Rid of its share of the curved directions, a flat one can be followed much further.
    cleaned = [prober.widen(step)[0] for step in steps[~curved]]
    return root[curved], np.vstack([flat, *cleaned])


def _refined(
    prober: _Prober, axes: np.ndarray, curvatures: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Better axes, where one round of probes cannot tell a long ridge from a level one."""
    enough = min(max(WELL_POSED, CLEAR_OF_NOISE * prober.noise / prober.target), 0.3)
    for _ in range(REFINEMENTS):
        if curvatures[0] > enough:
            break
        widened = prober.widen_axes(axes, curvatures)
        if any(fall is None for _, fall in widened):
            break
        steps, falls = (np.array(part) for part in zip(*widened, strict=True))
        matrix = prober.information(steps, falls.tolist(), len(falls))
        scale = np.sqrt(np.diag(matrix))
        curvatures, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
        axes = (vectors.T / scale) @ steps
    return axes, curvatures


def _inverted(axes: np.ndarray, curvatures: np.ndarray, largest: np.ndarray) -> np.ndarray | None:
    """The root of the covariance from offered derivatives, unless it needs probes to confirm it."""
    if not curvatures[0] > WELL_POSED:
        return None
    root = axes / np.sqrt(curvatures)[:, None]
    return root if np.all(np.abs(root) < largest) else None


def _at_maximum(prober: _Prober, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The root of the covariance and the flat directions, after a run that converged."""
    axes, curvatures = _first_axes(prober, free)
    if prober.objective.derivatives is None:
        return _probed(prober, *_refined(prober, axes, curvatures), converged=True)
    root = _inverted(axes, curvatures, FURTHEST * np.maximum(np.abs(prober.x), 1))
    if root is None:
        return _probed(prober, axes, curvatures, converged=True)
    return root, root[:0]


def _next_flat(prober: _Prober, free: np.ndarray, explained: bool) -> tuple[np.ndarray, np.ndarray]:
    """As `_probed`. Offered derivatives spare most probes, once a runaway has `explained` why the
    run did not converge."""
    axes, curvatures = _first_axes(prober, free)
    if prober.objective.derivatives is not None:
        root = _inverted(axes, curvatures, np.maximum(prober.sizes, LARGEST_ERROR))
        if root is not None and explained:
            return root, root[:0]
        if curvatures.size > 1 and abs(curvatures[0]) < WELL_POSED**2 < WELL_POSED < curvatures[1]:
            [(step, fall)] = prober.widen_axes(axes[:1], curvatures[:1])
            if fall is None:
                return axes[:0], step[None]
    return _probed(prober, axes, curvatures, converged=False)


def _beside_runaways(prober: _Prober, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same after a run that did not converge.

    A runaway is held at its limit, or its rounding would spoil the others. Coordinates that run
    away together tilt every axis towards their direction, until a curved one looks flat too.
    Holding one of them changes nothing that is identified.
    """
    level = _level_coordinates(prober, free)
    flat, free = np.diag(PLATEAU_STEP * prober.x)[level], free & ~level
    while free.any():
        root, more_flat = _next_flat(prober, free, explained=len(flat) > 0)
        if not len(more_flat):
            return root, flat
        lengths = np.where(free, np.nan_to_num(np.abs(more_flat) / prober.sizes), -1.0)
        longest, held = np.unravel_index(lengths.argmax(), lengths.shape)
        flat, free[held] = np.vstack([flat, more_flat[longest]]), False
    return flat[:0], flat


def observed(
    objective: Objective, x: np.ndarray, converged: bool, known_noise: float
) -> Uncertainty:
    """Invert the observed information of the parameters that are clear of their bounds."""
    lower, upper = objective.bounds.T
    free, none = (lower < x) & (x < upper), np.empty((0, x.size))
    if not free.any():
        return Uncertainty(x, objective.bounds, none, none)
    if converged and objective.gradient is not None and objective.derivatives is None:
        offered = root_from_gradient(objective, x, free)
        if offered is not None:
            return Uncertainty(x, objective.bounds, offered, none)
    invert = _at_maximum if converged else _beside_runaways
    return Uncertainty(x, objective.bounds, *invert(_Prober(objective, x, known_noise), free))


def sandwich(objective: Objective, bread: Uncertainty) -> Uncertainty:
    """The robust covariance, from the scatter of the rows' scores."""
    rows = objective.rows
    if rows is None:
        raise ValueError(NO_ROWS)
    regular = attrs.evolve(bread, flat=bread.flat[:0])
    _, scores, _ = regular.propagate(lambda x: np.ravel(rows(x, *objective.args)))
    variances, vectors = np.linalg.eigh(scores @ scores.T)
    return attrs.evolve(bread, root=(vectors * np.sqrt(np.maximum(variances, 0))).T @ bread.root)
