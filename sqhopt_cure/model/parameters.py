"""A model's parameters as the solver sees them, and the one map to and from the user's."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..data.kinds import CENSORED, INTERVAL
from .design import Units, groups_of
from .kernel.loops import Want
from .kernel.records import COVARIATES, ROW_FIELDS, Kernel, Loops
from .kernel.stages import CURE, DESTRUCTIVE, FAMILY, FRAILTY
from .specification import Model
from .time_axis import LOG_TIME_AXIS, TimeAxis

SMALLEST = 1e-150  # stands for the open bound at 0 where a positive parameter is not logged


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Parameters:
    """Their names and owners are the model's. Make them with `of`.

    Attributes
    ----------
    model : Model
    units : Units
    fixed : mapping
        The user's values, by position. The units centre nothing that would move one of these.
    logged : ndarray of bool
        Whether the solver holds a parameter's logarithm.
    box : ndarray
        The solver's bounds, one row a parameter. They are equal for one that is fixed or held.
    axis : TimeAxis
        log t, unless the likelihood has fitted one of its own.
    """

    model: Model
    units: Units
    fixed: Mapping[int, float]
    logged: np.ndarray
    box: np.ndarray
    axis: TimeAxis = LOG_TIME_AXIS

    @classmethod
    def of(
        cls, model: Model, units: Units | None = None, fixed: Mapping[int, float] | None = None
    ) -> Parameters:
        """By default in the user's own units, with none fixed."""
        units, fixed = units or Units.users(model.n_coefficients), fixed or {}
        logged, box = np.zeros(len(model.names), dtype=bool), model.bounds.copy()
        for k, parameter in model.shared.items():
            if parameter.positive:
                logged[k] = units.logged
                box[k, 0] = -math.inf if units.logged else SMALLEST
        parameters = cls(model=model, units=units, fixed=fixed, logged=logged, box=box)
        if fixed:
            # The other values do not matter, as long as they are allowed.
            user = np.clip(1.0, *model.bounds.T)
            user[: model.n_coefficients] = 0.0
            user[list(fixed)] = list(fixed.values())
            box[list(fixed)] = parameters.to_solver(user)[list(fixed), None]
        return parameters

    @property
    def names(self) -> list[str]:
        return self.model.names

    @functools.cached_property
    def free(self) -> np.ndarray:
        """A mask of the parameters that the solver may move."""
        return self.box[:, 0] < self.box[:, 1]

    @property
    def family_is_free(self) -> bool:
        """Whether the family has a parameter, and it is estimated."""
        index = self.model.family_index
        return index is not None and bool(self.free[index])

    def holding(self, values: Mapping[int, float]) -> Parameters:
        """With more parameters held, at these values of the solver's."""
        box = self.box.copy()
        for k, value in values.items():
            box[k] = value
        return attrs.evolve(self, box=box)

    def clip(self, x: np.ndarray) -> np.ndarray:
        """The nearest point of the box."""
        return np.minimum(np.maximum(x, self.box[:, 0]), self.box[:, 1])

    def _log_factors(self, user: np.ndarray) -> dict[int, Any]:
        """How the time unit and the covariates' centres scale each of the shared parameters."""
        latency = self.model.latency.span
        offset = user[..., latency] @ self.units.centres[latency]
        stretch, hazard = math.log(self.units.time_unit), 0.0
        if self.model.distribution.proportional:
            hazard = -offset
        else:
            stretch = stretch - offset
        factors = {
            k: parameter.time_power * stretch + parameter.hazard_power * hazard
            for k, parameter in self.model.shared.items()
        }
        shape = self.model.shape.span
        for k, power in self.model.shape_powers.items():
            factors[k] = factors[k] - power * (user[..., shape] @ self.units.centres[shape])
        return factors

    def _centring(self, user: np.ndarray) -> np.ndarray:
        """What centring the covariates adds to the intercept."""
        cure = self.model.cure.span
        return user[..., cure] @ self.units.centres[cure]

    def to_linked(self, x: np.ndarray) -> np.ndarray:
        """The user's parameters, but with logarithms left as logarithms. Along the last axis."""
        linked = np.array(x, dtype=float)
        linked[..., : self.model.n_coefficients] /= self.units.scales
        if self.model.intercept is not None:
            linked[..., self.model.intercept] -= self._centring(linked)
        with np.errstate(over="ignore", invalid="ignore"):
            for k, log_factor in self._log_factors(linked).items():
                if self.logged[k] or self.model.shared[k].logarithmic:
                    linked[..., k] += log_factor
                else:
                    linked[..., k] *= np.exp(log_factor)
        return linked

    def from_linked(self, linked: np.ndarray) -> np.ndarray:
        """The inverse of `to_linked`, for one point."""
        x = np.array(linked, dtype=float)
        for k, log_factor in self._log_factors(x).items():
            if self.logged[k] or self.model.shared[k].logarithmic:
                x[k] -= log_factor
            else:
                x[k] *= np.exp(-log_factor)
        if self.model.intercept is not None:
            x[self.model.intercept] += self._centring(x)
        x[: self.model.n_coefficients] *= self.units.scales
        return x

    def to_user(self, x: np.ndarray) -> np.ndarray:
        """Along the last axis."""
        user = self.to_linked(x)
        with np.errstate(over="ignore"):
            np.exp(user, out=user, where=self.logged)
        for k, value in self.fixed.items():  # without the map's rounding
            user[..., k] = value
        return user

    def to_solver(self, user: np.ndarray) -> np.ndarray:
        linked = np.array(user, dtype=float)
        return self.from_linked(np.log(linked, out=linked, where=self.logged))

    @functools.cached_property
    def affine_form(self) -> tuple[np.ndarray, np.ndarray]:
        """A and b of `to_linked`(x) = A·x + b, which holds in the rows that are `is_affine`."""
        linked = self.to_linked(np.eye(len(self.names) + 1)[:, 1:])
        return (linked[1:] - linked[0]).T, linked[0]

    @functools.cached_property
    def _are_affine(self) -> bool:
        return all(map(self.is_affine, self.model.shared))

    def one_to_linked(self, x: np.ndarray) -> np.ndarray:
        """`to_linked` for a loop over single points, where the matrix is far quicker."""
        if not self._are_affine:
            return self.to_linked(x)
        matrix, offset = self.affine_form
        return np.asarray(matrix @ x + offset)

    def is_affine(self, k: int) -> bool:
        """A parameter that is neither logged nor a logarithm is multiplied where others shift."""
        shared = self.model.shared.get(k)
        return shared is None or self.logged[k] or shared.logarithmic or self.is_separate(k)

    def is_separate(self, k: int) -> bool:
        """Whether the user's parameter k is a rising function of the solver's k alone."""
        model, centres = self.model, self.units.centres
        if k not in model.shared:
            return k != model.intercept or not centres[model.cure.span].any()
        if k in model.shape_powers and centres[model.shape.span].any():
            return False
        parameter = model.shared[k]
        power = parameter.hazard_power if model.distribution.proportional else parameter.time_power
        return power == 0 or not centres[model.latency.span].any()

    @functools.cached_property
    def knots(self) -> np.ndarray:
        """In the solver's unit of time."""
        return self.model.knots / self.units.time_unit

    @functools.cached_property
    def _without_rows(self) -> Kernel:
        model = self.model
        has_strata = model.strata is not None and len(model.baseline_span) > 0
        stratum_line = COVARIATES + model.count_lines(self.units.coded) - 1
        return Kernel(
            columns=np.empty((0, 0)),
            first=0,
            ends=(0, 0, 0),
            has_background=False,
            constant=0.0,
            spans=model.slot_edges,
            groups=groups_of(model.slot_spans, model.n_coefficients, self.units.coded),
            box=self.box,
            positive=model.positive,
            logged=self.logged,
            loops=model.loops(Want.VALUES),
            knots=self.knots,
            extra=model.family.constant,
            stratum_line=stratum_line if has_strata else -1,
        )

    def kernel(
        self,
        columns: np.ndarray,
        ends: tuple[int, int, int],
        has_background: bool = False,
        constant: float = 0.0,
    ) -> Kernel:
        """What compiled code needs for the values of these rows, in the solver's units."""
        rows = columns, 0, ends, has_background, constant
        return Kernel._make(rows + self._without_rows[ROW_FIELDS:])

    def loops_for_derivatives(self, kernel: Kernel, given_centre: bool = False) -> Loops:
        """Those that one of its kernels needs. They are exact where the rows are plain."""
        has_intervals = kernel.ends[CENSORED] < kernel.ends[INTERVAL]
        if has_intervals or kernel.has_background or self.model.slot_spans[DESTRUCTIVE]:
            return self.model.loops(Want.DIFFERENCES, given_centre)
        return self.model.loops(Want.EXACT_DERIVATIVES, given_centre)

    @functools.cached_property
    def box_of_cure_rates(self) -> np.ndarray:
        """With the parameters fixed that no cure rate depends on, so that they cost nothing."""
        box, spans = np.zeros_like(self.box), self.model.slot_spans
        moving = [*spans[FAMILY], *spans[CURE], *spans[DESTRUCTIVE], *spans[FRAILTY]]
        box[moving] = self.box[moving]
        return box
