"""Slide along walls and oblique kinks, by an evolution strategy that adapts its matrix.

It is Beyer and Sendhoff's MA-ES, with the constants of Hansen's CMA-ES. It uses only the ranks of
values, so -inf, NaN and a huge penalty are all one to it, and it learns the direction of a ridge.
"""

from __future__ import annotations

import math

import numpy as np

from .terrain import Terrain

_PER_COORDINATE, _PER_PAIR = 1500, 150  # evaluations: some four times the usual need
_CALM_GENERATIONS = 3  # in a row with values that agree, to end
_WIDTH_FACTOR, _WIDTH_TRIES = 10.0, 30
_RESOLUTION = 1e-15  # of a coordinate: shorter steps are rounded away


def widths(terrain: Terrain, x: np.ndarray, value: float, change: float) -> np.ndarray:
    """For each coordinate, a move that changes the objective by about this, on its gentler side."""
    found = terrain.magnitudes(x)
    for i, unit in enumerate(np.eye(x.size)):
        for _ in range(_WIDTH_TRIES):
            sides = [terrain.clip(x + sign * found[i] * unit) for sign in (-1, 1)]
            changes = [abs(terrain(side) - value) for side in sides if side[i] != x[i]]
            if min(changes, default=0.0) <= change:
                break
            found[i] /= _WIDTH_FACTOR
    return found


class _Strategy:
    """Samples are mean + σ·Mz, with z standard normal."""

    def __init__(self, mean: np.ndarray, steps: np.ndarray, crowd: int) -> None:
        n = mean.size
        self.mean, self.matrix, self.sigma, self.path = mean, np.diag(steps), 1.0, np.zeros(n)
        self.population = crowd * (4 + int(3 * math.log(n)))
        weights = math.log((self.population + 1) / 2) - np.log(np.arange(self.population // 2) + 1)
        self.weights = weights / weights.sum()
        self.mass = mass = 1 / np.sum(self.weights**2)
        self.path_rate = (mass + 2) / (mass + n + 5)
        self.rank_one_rate = 2 / ((n + 1.3) ** 2 + mass)
        self.rank_mu_rate = min(
            1 - self.rank_one_rate, 2 * (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass)
        )

    def points(self, z: np.ndarray) -> np.ndarray:
        return self.mean + self.sigma * z @ self.matrix.T

    def learn(self, ranked: np.ndarray) -> None:
        """From the z of a generation, the best first."""
        best, n, rate = ranked[: self.weights.size], self.mean.size, self.path_rate
        move = self.weights @ best
        self.mean = self.points(move)
        self.path = (1 - rate) * self.path + math.sqrt(self.mass * rate * (2 - rate)) * move
        change = self.rank_one_rate * (np.outer(self.path, self.path) - np.eye(n))
        change += self.rank_mu_rate * ((best.T * self.weights) @ best - np.eye(n))
        self.matrix = self.matrix + 0.5 * self.matrix @ change
        self.sigma *= math.exp(min(0.5 * rate * (self.path @ self.path / n - 1), 1.0))

    def has_collapsed(self) -> bool:
        spread = self.sigma * np.abs(self.matrix).max(axis=1)
        return bool(np.all(spread <= _RESOLUTION * np.abs(self.mean)))


def evolve(
    terrain: Terrain, x: np.ndarray, steps: np.ndarray, tolerance: float, crowd: int
) -> tuple[np.ndarray, float]:
    """The best point of a search about x, and its value. x itself takes no part.

    `crowd` multiplies the usual population, which would lose a sharp ridge.
    """
    strategy, n = _Strategy(x, steps, crowd), x.size
    best, highest, calm = x, -math.inf, 0
    for _ in range(crowd * (_PER_COORDINATE * n + _PER_PAIR * n * n) // strategy.population):
        z = terrain.rng.normal(size=(strategy.population, n))
        points = terrain.reflect(strategy.points(z))
        values = np.array([terrain(point) for point in points])
        if values.max() > highest:
            best, highest = points[values.argmax()], values.max()
        if values.max() == -math.inf:  # no rank says anything
            strategy.mean, strategy.sigma = best, strategy.sigma / 2
            continue
        order = np.argsort(-values, kind="stable")
        strategy.learn(z[order])
        agree = values.max() - values[order[strategy.population // 3]] <= tolerance
        calm = calm + 1 if agree else 0
        if calm == _CALM_GENERATIONS or strategy.has_collapsed():
            break
    return best, highest
