"""The one map between the solver's parameters and the user's."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from .specification import Model

SMALLEST = 1e-150  # stands for the open bound at 0 where a positive parameter is not logged


@attrs.frozen(eq=False, slots=False)
class Scaling:
    """The solver sees covariates as (x − centre)/scale and times in `time_unit`.

    If `logged`, it also holds the logarithms of the positive parameters.
    """

    model: Model
    centres: np.ndarray
    scales: np.ndarray
    time_unit: float
    logged: bool

    @classmethod
    def identity(cls, model: Model) -> Scaling:
        return cls(model, np.zeros(model.n_coefficients), np.ones(model.n_coefficients), 1.0, False)

    @functools.cached_property
    def limits(self) -> np.ndarray:
        """Each solver's parameter's bounds, and 1 if it is a logarithm."""
        limits = [(-math.inf, math.inf, 0.0)] * self.model.n_coefficients
        for parameter in self.model.shared:
            positive = (-math.inf, math.inf, 1.0) if self.logged else (SMALLEST, math.inf, 0.0)
            limits.append(positive if parameter.positive else (*parameter.bounds, 0.0))
        return np.array(limits)

    def _shifts(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """The log factor of each shared parameter, from the time unit and the latency's centres."""
        latency = self.model.latency
        offset = coefficients[..., latency] @ self.centres[latency]
        hazard = -offset * self.model.distribution.proportional
        stretch = math.log(self.time_unit) - offset - hazard
        return [p.time_power * stretch + p.hazard_power * hazard for p in self.model.shared]

    def to_user(self, x: np.ndarray, linked: bool = False) -> np.ndarray:
        """Along the last axis. If `linked`, logarithms stay logarithms."""
        first, cure = self.model.n_coefficients, self.model.shape.cure
        user = np.array(x, dtype=float)
        user[..., :first] /= self.scales
        if self.model.intercept is not None:
            user[..., 0] -= user[..., :cure] @ self.centres[:cure]
        with np.errstate(over="ignore", invalid="ignore"):
            for k, shift in enumerate(self._shifts(user), first):
                if self.limits[k, 2]:
                    user[..., k] = user[..., k] + shift if linked else np.exp(user[..., k] + shift)
                elif self.model.shared[k - first].logarithmic:
                    user[..., k] += shift
                else:
                    user[..., k] *= np.exp(shift)
        return user

    def to_solver(self, user: np.ndarray, linked: bool = False) -> np.ndarray:
        first, cure = self.model.n_coefficients, self.model.shape.cure
        x = np.array(user, dtype=float)
        for k, shift in enumerate(self._shifts(x), first):
            if self.limits[k, 2]:
                x[k] = (x[k] if linked else np.log(x[k])) - shift
            elif self.model.shared[k - first].logarithmic:
                x[k] -= shift
            else:
                x[k] *= np.exp(-shift)
        if self.model.intercept is not None:
            x[0] += x[:cure] @ self.centres[:cure]
        x[:first] *= self.scales
        return x

    def is_separate(self, k: int) -> bool:
        """Whether the user's parameter k is a rising function of the solver's alone."""
        first = self.model.n_coefficients
        if k < first:
            return k != self.model.intercept or not self.centres[: self.model.shape.cure].any()
        parameter = self.model.shared[k - first]
        power = (
            parameter.hazard_power if self.model.distribution.proportional else parameter.time_power
        )
        return power == 0 or not self.centres[self.model.latency].any()
