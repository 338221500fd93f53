"""Objectives whose maxima are known, each as a small record that prints its own constants."""

from __future__ import annotations

import hashlib
import math

import attrs
import numpy as np


def _listed(array: np.ndarray) -> str:
    return str(np.round(array, 6).tolist())


@attrs.frozen(eq=False)
class Hill:
    """top − |root·d|²/2 + push·d − kinks·|d|, with d = x − peak; NaN where wall·d > 1."""

    peak: np.ndarray = attrs.field(repr=_listed)
    top: float
    root: np.ndarray = attrs.field(repr=_listed)
    push: np.ndarray = attrs.field(repr=_listed)
    kinks: np.ndarray = attrs.field(repr=_listed)
    wall: np.ndarray = attrs.field(repr=_listed)

    def __call__(self, x: np.ndarray) -> float:
        d = x - self.peak
        if self.wall @ d > 1:
            return math.nan
        return self.top + (self.push @ d - np.sum((self.root @ d) ** 2) / 2 - self.kinks @ abs(d))


@attrs.frozen(eq=False)
class Valley:
    """top − d₀² − steepness·Σ(dᵢ − bend·d₀²)², with d = x − peak: Rosenbrock's kind."""

    peak: np.ndarray = attrs.field(repr=_listed)
    top: float
    steepness: float
    bend: float

    def __call__(self, x: np.ndarray) -> float:
        d = x - self.peak
        return self.top - d[0] ** 2 - self.steepness * np.sum((d[1:] - self.bend * d[0] ** 2) ** 2)


@attrs.frozen(eq=False)
class Twins:
    """top − (u₀² − 1)² − tilt·(u₀ − 1)²·(u₀ + 2)/4 − Σuᵢ², with u = turn·(x − centre).

    Its maxima are at u₀ = 1, of height `top`, and at u₀ = −1, lower by `tilt`, which is under 2.
    Without a tilt, the centre is a saddle.
    """

    centre: np.ndarray = attrs.field(repr=_listed)
    top: float
    turn: np.ndarray = attrs.field(repr=_listed)
    tilt: float

    def __call__(self, x: np.ndarray) -> float:
        u = self.turn @ (x - self.centre)
        tilted = self.tilt * (u[0] - 1) ** 2 * (u[0] + 2) / 4
        return self.top - (u[0] ** 2 - 1) ** 2 - tilted - u[1:] @ u[1:]


@attrs.frozen(eq=False)
class Noisy:
    """A function plus noise of this standard deviation, which is the same whenever x is."""

    clean: Hill
    noise: float

    def __call__(self, x: np.ndarray) -> float:
        digest = hashlib.blake2b(np.asarray(x, dtype="<f8").tobytes(), digest_size=6).digest()
        uniform = int.from_bytes(digest, "little") / 2**48
        return self.clean(x) + self.noise * math.sqrt(12) * (uniform - 0.5)


@attrs.frozen(eq=False)
class Walled:
    """top − |d|²/2 + normal·d, with d = x − peak; but `beyond` where normal·d > 0."""

    peak: np.ndarray = attrs.field(repr=_listed)
    top: float
    normal: np.ndarray = attrs.field(repr=_listed)
    beyond: float

    def __call__(self, x: np.ndarray) -> float:
        d = x - self.peak
        if self.normal @ d > 0:
            return self.beyond
        return self.top + self.normal @ d - d @ d / 2


@attrs.frozen(eq=False)
class Asymptote:
    """top − log(1 + exp(−u₀)) − Σuᵢ², with u = turn·(x − centre): a separated logistic fit."""

    centre: np.ndarray = attrs.field(repr=_listed)
    top: float
    turn: np.ndarray = attrs.field(repr=_listed)

    def __call__(self, x: np.ndarray) -> float:
        u = self.turn @ (x - self.centre)
        return self.top - np.logaddexp(0, -u[0]) - u[1:] @ u[1:]


@attrs.frozen(eq=False)
class NormalSample:
    """The log-likelihood of a mean and a standard deviation, from `size` values with these."""

    size: int
    mean: float
    sd: float

    def __call__(self, x: np.ndarray) -> float:
        if not x[1] > 0:
            return -math.inf
        with np.errstate(all="ignore"):
            squares = (self.sd / x[1]) ** 2 + ((self.mean - x[0]) / x[1]) ** 2
        return -self.size * (math.log(x[1]) + squares / 2)


@attrs.frozen(eq=False)
class Counts:
    """The log-likelihood of Poisson rates, from each group's count and exposure."""

    counts: np.ndarray = attrs.field(repr=_listed)
    exposures: np.ndarray = attrs.field(repr=_listed)

    def __call__(self, x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(self.counts @ np.log(x) - self.exposures @ x)
