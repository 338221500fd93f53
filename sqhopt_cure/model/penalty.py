"""A penalty on the standardised slopes, as the user asks for it."""

from __future__ import annotations

import math
import numbers
from typing import Any

import attrs

from .prior import LAPLACE, Density

RIDGE, LASSO = PENALTIES = ("ridge", "lasso")
FOLDS, MOST_FOLDS = 5, 100


@attrs.frozen
class Penalty:
    """Make one with `of`.

    Attributes
    ----------
    name : {"ridge", "lasso"}
    strength : float or None
        None until cross-validation has chosen it.
    is_chosen : bool
        Whether that chooses it.
    folds, seed : int
    """

    name: str
    strength: float | None
    is_chosen: bool = False
    folds: int = FOLDS
    seed: int = 0

    @classmethod
    def of(cls, name: Any, strength: Any, folds: Any, seed: Any) -> Penalty | None:
        if name is None:
            if (strength, folds, seed) != (None, None, None):
                raise ValueError("strength, folds and seed need penalty='ridge' or 'lasso'")
            return None
        if name not in PENALTIES:
            raise ValueError(f"penalty must be 'ridge' or 'lasso', not {name!r}")
        if not (
            strength is None
            or (isinstance(strength, numbers.Real) and 0 < float(strength) < math.inf)
        ):
            raise ValueError(
                f"strength must be a positive number, not {strength!r}; leave it out to have it "
                "chosen, or leave penalty out for none"
            )
        if not (
            folds is None or (isinstance(folds, numbers.Integral) and 2 <= int(folds) <= MOST_FOLDS)
        ):
            raise ValueError(f"folds must be a whole number from 2 to {MOST_FOLDS}, not {folds!r}")
        if not (seed is None or (isinstance(seed, numbers.Integral) and int(seed) >= 0)):
            raise ValueError(f"seed must be a whole number from 0 up, not {seed!r}")
        stated = None if strength is None else float(strength)
        return cls(name, stated, strength is None, int(folds or FOLDS), int(seed or 0))

    @property
    def is_lasso(self) -> bool:
        return self.name == LASSO

    @property
    def density(self) -> Density:
        """Whose logarithm is −strength·|s|, or −strength·s²/2."""
        strength = self.strength or 1.0
        if self.is_lasso:
            return Density(LAPLACE, scale=1 / strength)
        return Density("norm", scale=1 / math.sqrt(strength))
