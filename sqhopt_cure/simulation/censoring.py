"""When simulated subjects leave observation."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike


@attrs.frozen(kw_only=True, eq=False)
class Censoring:
    """When subjects leave observation: at the first of the given causes.

    Parameters
    ----------
    rate : float or array_like, optional
        Of exponential drop-out, for all rows or for each.
    uniform : (low, high), optional
        As with steady recruitment and a fixed closing date.
    end : float, optional
        Administrative censoring at one time.

    Examples
    --------
    >>> censoring = Censoring(rate=0.02, uniform=(4, 8))
    """

    rate: ArrayLike | None = None
    uniform: tuple[float, float] | None = None
    end: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.rate is None and self.uniform is None and self.end is None:
            raise ValueError(
                "the cured never have the event, so censoring needs a rate, a uniform range or "
                "an end"
            )
        for name in ("rate", "end"):
            value = getattr(self, name)
            if value is not None and not np.all((np.asarray(value) > 0) & np.isfinite(value)):
                raise ValueError(f"the censoring {name} must be a positive number, not {value!r}")
        if self.uniform is not None and not 0 <= self.uniform[0] < self.uniform[1] < math.inf:
            raise ValueError(
                f"uniform must be (low, high) with 0 <= low < high, not {self.uniform!r}"
            )


def censoring_times(censoring: Censoring, rng: np.random.Generator, size: int) -> np.ndarray:
    limit = np.full(size, censoring.end or math.inf, dtype=float)
    if censoring.rate is not None:
        limit = np.minimum(limit, rng.exponential(size=size) / np.asarray(censoring.rate))
    if censoring.uniform is not None:
        limit = np.minimum(limit, rng.uniform(*censoring.uniform, size))
    return limit
