"""Outside evidence, as the user states it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..data.numbers import shown
from .kernel import priors as kernel

SLOPES, LAPLACE = "slopes", "laplace"
# By scipy's name: the kernel's kind, and the names of the shapes.
DISTRIBUTIONS: dict[str, tuple[int, tuple[str, ...]]] = {
    "norm": (kernel.NORMAL, ()),
    "t": (kernel.STUDENT, ("df",)),
    "cauchy": (kernel.STUDENT, ()),
    "beta": (kernel.BETA, ("a", "b")),
    "gamma": (kernel.GAMMA, ("a",)),
    "lognorm": (kernel.LOGNORMAL, ("s",)),
}


class Density(NamedTuple):
    """One of `DISTRIBUTIONS`, or the lasso's, as plain numbers."""

    name: str
    shapes: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, frozen: Any) -> Density:
        name = getattr(getattr(frozen, "dist", None), "name", None)
        if name not in DISTRIBUTIONS:
            raise ValueError(
                "a prior's distribution must be a frozen one of scipy.stats, such as "
                f"stats.beta(30, 70), and one of {', '.join(DISTRIBUTIONS)}; not {name or frozen!r}"
            )
        keys = (*DISTRIBUTIONS[name][1], "loc", "scale")
        given = {"loc": 0.0, "scale": 1.0} | dict(zip(keys, frozen.args, strict=False))
        values = [(given | frozen.kwds)[key] for key in keys]
        for key, value in zip(keys, values, strict=True):
            is_number = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf"
            if not (is_number and math.isfinite(value) and (key == "loc" or value > 0)):
                kind = "finite" if key == "loc" else "finite, positive"
                raise ValueError(
                    f"{key} of the prior {name} must be one {kind} number, not {value!r}"
                )
        *shapes, loc, scale = map(float, values)
        return cls(name, tuple(shapes), loc, scale)

    def frozen(self) -> Any:
        from scipy import stats

        return getattr(stats, self.name)(*self.shapes, loc=self.loc, scale=self.scale)

    @property
    def support(self) -> tuple[float, float]:
        if DISTRIBUTIONS[self.name][0] in (kernel.NORMAL, kernel.STUDENT):
            return -math.inf, math.inf
        return self.loc, self.loc + self.scale if self.name == "beta" else math.inf

    @property
    def for_kernel(self) -> tuple[float, ...]:
        """The columns from KIND on. A Cauchy density is Student's with a shape of 1."""
        first, second, *_ = (*self.shapes, 1.0, 1.0)
        kind = kernel.LAPLACE if self.name == LAPLACE else DISTRIBUTIONS[self.name][0]
        return kind, self.loc, self.scale, first, second

    def __str__(self) -> str:
        """As it is written for scipy."""
        parts = [f"{shape:.4g}" for shape in self.shapes]
        if not self.shapes:
            parts += [f"{self.loc:.4g}", f"{self.scale:.4g}"]
        else:
            named = [("loc", self.loc, 0.0), ("scale", self.scale, 1.0)]
            parts += [f"{key}={value:.4g}" for key, value, usual in named if value != usual]
        return f"{self.name}({', '.join(parts)})"


def _read_rows(rows: Any) -> dict[str, Any] | None:
    if rows is not None and not hasattr(rows, "items"):
        raise TypeError(f"a prior's rows must be a dict such as {{'arm': 'control'}}, not {rows!r}")
    return None if rows is None else dict(rows.items())


@attrs.frozen(eq=False, repr=False)
class Prior:
    """What is known of one quantity from outside the trial, for `fit`'s ``prior``.

    Parameters
    ----------
    on : str
        A parameter's name; "slopes", for each coefficient but the intercept times its column's
        standard deviation; or a prediction, such as "cure_rate" or "survival".
    distribution
        Of that quantity, and frozen: scipy's ``norm``, ``t``, ``cauchy``, ``beta``, ``gamma`` or
        ``lognorm``. ``beta(a, b)`` on a probability is worth a outside patients who were cured, or
        survived, and b who were not.
    rows : dict, optional
        For a prediction: covariate values to impose on the fitted rows, as for `Fit.average`.
    at, given : float, optional
        Its time; and for a registry's count over a later period, the time when that began.
    scale : {"relative", "all-cause"}, optional
        With a life table; relative by default.

    Examples
    --------
    >>> from scipy import stats
    >>> Prior("survival", stats.beta(80, 20), {"arm": "control"}, at=20, given=10)
    Prior: survival at 20 given 10, for arm = control ~ beta(80, 20)
    """

    on: str = attrs.field(validator=attrs.validators.instance_of(str))
    distribution: Any = attrs.field()
    rows: Mapping[str, Any] | None = attrs.field(default=None, converter=_read_rows)
    at: Any = None
    given: Any = None
    scale: str | None = attrs.field(default=None, kw_only=True)

    @distribution.validator
    def _is_known(self, attribute: Any, value: Any) -> None:
        Density.of(value)

    def __repr__(self) -> str:
        return f"Prior: {label_of(self)} ~ {Density.of(self.distribution)}"


def label_of(prior: Prior) -> str:
    """Its quantity, in words."""
    text = prior.on if prior.scale is None else f"{prior.scale} {prior.on}"
    if prior.at is not None:
        text += f" at {shown(prior.at)}"
    if prior.given:
        text += f" given {shown(prior.given)}"
    if prior.rows:
        text += ", for " + " and ".join(f"{k} = {shown(v)}" for k, v in prior.rows.items())
    return text


def read_priors(given: Any) -> tuple[Prior, ...]:
    """`fit`'s argument: none, one, or a list."""
    priors = tuple(given) if isinstance(given, (list, tuple)) else () if given is None else (given,)
    for prior in priors:
        if not isinstance(prior, Prior):
            raise TypeError(f"prior must be a sqhopt_cure.Prior or a list of them, not {prior!r}")
    return priors
