"""From a confidence level to the root of the deviance at its limits."""

from __future__ import annotations

import functools
import math
from statistics import NormalDist


def _require_level(level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")


@functools.lru_cache(maxsize=16)
def normal_quantile(level: float) -> float:
    _require_level(level)
    return NormalDist().inv_cdf((1 + level) / 2)


def joint_quantile(level: float) -> float:
    """For two parameters together: the root of χ²(2)'s quantile."""
    _require_level(level)
    return math.sqrt(-2 * math.log1p(-level))


def tail_shares(level: float) -> tuple[float, float]:
    """The probabilities of the quantiles that cut equal tails."""
    _require_level(level)
    return (1 - level) / 2, (1 + level) / 2
