"""Objectives whose maxima are known, each as a small record of constants."""

from __future__ import annotations

import functools
import hashlib
import math
from typing import Any

import attrs
import numpy as np

FAR_OUT = 50.0  # where an asymptote is within rounding of its supremum


def _array(given: Any) -> np.ndarray:
    return np.array(given, dtype=float)


def _filled(value: float) -> Any:
    """The default of a constant that each coordinate has."""
    return attrs.Factory(lambda shape: np.full(shape.centre.size, value), takes_self=True)


_ZEROS, _ONES = _filled(0.0), _filled(1.0)


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Shape:
    """top + height(u), with u = (x − centre)/units. `turn` seeds a rotation R; 0 is none."""

    centre: np.ndarray = attrs.field(converter=_array)
    units: np.ndarray = attrs.field(default=_ONES, converter=_array)
    top: float = 0.0
    turn: int = 0

    @functools.cached_property
    def rotation(self) -> np.ndarray:
        size = self.centre.size
        if not self.turn:
            return np.eye(size)
        q, r = np.linalg.qr(np.random.default_rng(self.turn).normal(size=(size, size)))
        return np.asarray(q * np.sign(np.diag(r)))

    def height(self, u: np.ndarray) -> float:
        raise NotImplementedError

    def __call__(self, x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return self.top + float(self.height((x - self.centre) / self.units))

    def known(self) -> dict[str, Any]:
        """The attributes of its `Problem`."""
        return {"argmax": self.centre, "supremum": self.top}

    def constraints(self) -> list[Any]:
        return []


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Hill(Shape):
    """push·u − Σ curvatures·(Ru)²/2 − kinks·|u|; NaN where wall·u > 1."""

    curvatures: np.ndarray = attrs.field(default=_ONES, converter=_array)
    push: np.ndarray = attrs.field(default=_ZEROS, converter=_array)
    kinks: np.ndarray = attrs.field(default=_ZEROS, converter=_array)
    wall: np.ndarray = attrs.field(default=_ZEROS, converter=_array)

    def height(self, u: np.ndarray) -> float:
        if self.wall @ u > 1:
            return math.nan
        return self.push @ u - self.curvatures @ (self.rotation @ u) ** 2 / 2 - self.kinks @ abs(u)

    def is_pressed_against(self, bounds: np.ndarray) -> bool:
        """Whether they keep the maximum at the centre, in spite of the push."""
        sides = np.where(self.push > 0, bounds[:, 1], bounds[:, 0])
        return bool(np.all((self.push == 0) | (sides == self.centre)))

    def known(self) -> dict[str, Any]:
        if self.kinks.any() or self.wall.any():
            return super().known()
        root = np.sqrt(self.curvatures)[:, None] * self.rotation / self.units
        return super().known() | {"lipschitz": float(np.linalg.norm(root, 2) ** 2)}


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Noisy(Hill):
    """With noise of this standard deviation, which is the same whenever x is."""

    noise: float

    def __call__(self, x: np.ndarray) -> float:
        digest = hashlib.blake2b(np.asarray(x, dtype="<f8").tobytes(), digest_size=6).digest()
        uniform = int.from_bytes(digest, "little") / 2**48
        return super().__call__(x) + self.noise * math.sqrt(12) * (uniform - 0.5)

    def known(self) -> dict[str, Any]:
        supremum = self.top + math.sqrt(3) * self.noise
        return {"argmax": self.centre, "supremum": supremum, "noise": self.noise}


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Constrained(Hill):
    """Where each row of normals·u + slacks − bend·|u|²/2 is at least 0.

    The first rows are `equalities`, without the bend. The slope at the centre is held back by the
    `multipliers` of the rows without slack, so that is the maximum of a concave programme.
    """

    normals: np.ndarray = attrs.field(converter=_array)
    slacks: np.ndarray = attrs.field(converter=_array)
    multipliers: np.ndarray = attrs.field(converter=_array)
    equalities: int = 0
    bend: float = 0.0

    def height(self, u: np.ndarray) -> float:
        return super().height(u) - self.multipliers @ self.normals @ u

    def _bent_rows(self, x: np.ndarray) -> np.ndarray:
        u = (x - self.centre) / self.units
        return np.asarray(self.normals @ u + self.slacks - self.bend * u @ u / 2)[self.equalities :]

    def constraints(self) -> list[Any]:
        from scipy.optimize import LinearConstraint, NonlinearConstraint

        matrix, first = self.normals / self.units, self.equalities
        lower, found = matrix @ self.centre - self.slacks, list[Any]()
        if first:
            found.append(LinearConstraint(matrix[:first], lower[:first], lower[:first]))
        if first < len(matrix) and self.bend:
            found.append(NonlinearConstraint(self._bent_rows, 0, math.inf))
        elif first < len(matrix):
            found.append(LinearConstraint(matrix[first:], lower[first:], math.inf))
        return found


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Valley(Shape):
    """−u₀² − steepness·Σ(uᵢ − bend·u₀²)²: Rosenbrock's kind."""

    steepness: float
    bend: float

    def height(self, u: np.ndarray) -> float:
        return -(u[0] ** 2) - self.steepness * np.sum((u[1:] - self.bend * u[0] ** 2) ** 2)


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Twins(Shape):
    """−(v₀² − 1)² − tilt·(v₀ − 1)²·(v₀ + 2)/4 − Σvᵢ², with v = Ru.

    Its maxima are at v₀ = 1, and at v₀ = −1, lower by `tilt`, which is under 2. Without a tilt,
    the centre is a saddle.
    """

    tilt: float = 0.0

    def height(self, u: np.ndarray) -> float:
        v = self.rotation @ u
        tilted = self.tilt * (v[0] - 1) ** 2 * (v[0] + 2) / 4
        return -((v[0] ** 2 - 1) ** 2) - tilted - v[1:] @ v[1:]

    def known(self) -> dict[str, Any]:
        argmax = self.centre + self.units * self.rotation[0]
        return {"argmax": argmax, "supremum": self.top, "maxima": (self.top, self.top - self.tilt)}


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Walled(Shape):
    """normal·u − |u|²/2; but the objective is `beyond` where normal·u > 0."""

    normal: np.ndarray = attrs.field(converter=_array)
    beyond: float = attrs.field(converter=float)

    def height(self, u: np.ndarray) -> float:
        return self.beyond - self.top if self.normal @ u > 0 else self.normal @ u - u @ u / 2


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Asymptote(Shape):
    """−log(1 + exp(−v₀)) − Σvᵢ², with v = Ru: a separated logistic fit."""

    def height(self, u: np.ndarray) -> float:
        v = self.rotation @ u
        return -np.logaddexp(0, -v[0]) - v[1:] @ v[1:]

    def known(self) -> dict[str, Any]:
        argmax = self.centre + FAR_OUT * self.units * self.rotation[0]
        return {"argmax": argmax, "supremum": self.top, "maxima": ()}


@attrs.frozen(eq=False, kw_only=True)
class NormalSample:
    """The log-likelihood of a mean and a standard deviation, from `count` values with these."""

    count: int
    mean: float
    sd: float

    def __call__(self, x: np.ndarray) -> float:
        if not x[1] > 0:
            return -math.inf
        with np.errstate(all="ignore"):
            squares = (self.sd / x[1]) ** 2 + ((self.mean - x[0]) / x[1]) ** 2
            return -self.count * (math.log(x[1]) + squares / 2)

    def known(self) -> dict[str, Any]:
        argmax, information = np.array([self.mean, self.sd]), np.diag([1, 2]) * self.count
        return {"argmax": argmax, "supremum": self(argmax), "information": information / self.sd**2}


@attrs.frozen(eq=False, kw_only=True)
class Counts:
    """The log-likelihood of Poisson rates, from each group's count and exposure."""

    counts: np.ndarray = attrs.field(converter=_array)
    exposures: np.ndarray = attrs.field(converter=_array)

    def __call__(self, x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(self.counts @ np.log(x) - self.exposures @ x)

    def known(self) -> dict[str, Any]:
        argmax, information = self.counts / self.exposures, self.exposures**2 / self.counts
        return {"argmax": argmax, "supremum": self(argmax), "information": np.diag(information)}


def _likelihood(**constants: Any) -> NormalSample | Counts:
    return Counts(**constants) if "counts" in constants else NormalSample(**constants)


CONCAVE = ("quadratic", "boundary", "kink", "flat", "nan")
CONSTRAINED = ("linear", "nonlinear")
SHAPES: dict[str, Any] = {
    **dict.fromkeys(CONCAVE, Hill),
    "valley": Valley,
    "saddle": Twins,
    "maxima": Twins,
    "noise": Noisy,
    "wall": Walled,
    "asymptote": Asymptote,
    "likelihood": _likelihood,
    **dict.fromkeys(CONSTRAINED, Constrained),
}
KINDS = tuple(kind for kind in SHAPES if kind not in CONSTRAINED)
