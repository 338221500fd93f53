"""The two designs of the published study."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ..model import parts
from .censoring import Censoring
from .designs import Design
from .mechanism import row_count

GAMMA = (0.316, 0.179)


def _params(rates: Mapping[float, float], alpha: float, gamma: Sequence[float]) -> dict[str, float]:
    """Those whose line in x goes through two cure rates."""
    if not (0 <= alpha <= 1 and all(0 < rate < 1 for rate in rates.values())):
        raise ValueError(
            f"alpha must lie in [0, 1] and cure rates in (0, 1), not {alpha} and "
            f"{list(rates.values())}"
        )
    link = parts.family("bct").link
    first_x, second_x = rates
    first_eta, second_eta = (link(rate, alpha) for rate in rates.values())
    slope = (second_eta - first_eta) / (second_x - first_x)
    return {
        "Intercept": second_eta - slope * second_x,
        "x": slope,
        "gamma1": gamma[0],
        "gamma2": gamma[1],
        "alpha": alpha,
    }


def _targets(rates: Mapping[float, float]) -> dict[str, dict[str, float]]:
    return {f"x{x:g}": {"x": x} for x in rates}


class BinaryDesign(Design):
    """The published two-arm design.

    Parameters
    ----------
    n1, n0 : int
        The rows with x = 1, and with x = 0.
    p01, p00 : float
        Their cure rates.
    alpha : float
        The Box-Cox index.
    gamma : (float, float)
        The Weibull's ``gamma1`` and ``gamma2``.
    censoring : (float, float)
        Their rates of exponential censoring.

    Examples
    --------
    >>> BinaryDesign(alpha=1).truth.round(2).to_dict()
    {'Intercept': 1.39, 'x': -0.98, 'gamma1': 0.32, 'gamma2': 0.18, 'alpha': 1.0}
    """

    def __init__(
        self,
        n1: int = 120,
        n0: int = 80,
        p01: float = 0.40,
        p00: float = 0.20,
        alpha: float = 0.5,
        *,
        gamma: tuple[float, float] = GAMMA,
        censoring: tuple[float, float] = (0.15, 0.10),
    ) -> None:
        self.n1, self.n0 = row_count(n1), row_count(n0)
        self.p01, self.p00, self.alpha = p01, p00, alpha
        rates: dict[float, float] = {1: p01, 0: p00}
        super().__init__(
            covariates={"x": np.repeat([1, 0], [n1, n0])},
            params=_params(rates, alpha, gamma),
            censoring=Censoring(rate=np.repeat(censoring, [n1, n0])),
            formula="x",
            targets=_targets(rates),
        )


def _uniform_covariate(n: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    return {"x": rng.uniform(0.1, 20, n)}


class ContinuousDesign(Design):
    """The published design with x uniform on (0.1, 20), and cure rates from 0.65 down to 0.05.

    Parameters
    ----------
    n : int
        The rows.
    alpha : float
        The Box-Cox index.
    gamma : (float, float)
        The Weibull's ``gamma1`` and ``gamma2``.
    censoring : float
        The rate of exponential censoring.

    Examples
    --------
    >>> ContinuousDesign().truth.round(2).to_dict()
    {'Intercept': -0.75, 'x': 0.13, 'gamma1': 0.32, 'gamma2': 0.18, 'alpha': 0.5}
    """

    def __init__(
        self,
        n: int = 150,
        alpha: float = 0.5,
        *,
        gamma: tuple[float, float] = GAMMA,
        censoring: float = 0.10,
    ) -> None:
        self.n, self.alpha = row_count(n), alpha
        rates = {0.1: 0.65, 20: 0.05}
        super().__init__(
            covariates=functools.partial(_uniform_covariate, n),
            params=_params(rates, alpha, gamma),
            censoring=Censoring(rate=censoring),
            formula="x",
            targets=_targets(rates),
        )
