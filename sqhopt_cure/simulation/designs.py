"""Designs to simulate from: the two published ones, and any other."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data import formula as formulas
from ..data.covariates import Covariate
from ..data.sample import Sample
from ..data.validation import parse_formulas, read_covariates, whole_numbers
from ..model import parts
from ..model.curves import Curves
from ..model.scaling import Scaling
from ..model.specification import Baseline, Model
from ..results import new_rows

if TYPE_CHECKING:
    from ..results.fit import Fit

MAX_ROWS = 100_000_000
GAMMA = (0.316, 0.179)  # of the published study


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

    def _draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        limit = np.full(size, self.end or math.inf, dtype=float)
        if self.rate is not None:
            limit = np.minimum(limit, rng.exponential(size=size) / np.asarray(self.rate))
        return (
            limit if self.uniform is None else np.minimum(limit, rng.uniform(*self.uniform, size))
        )


def _size(n: Any) -> int:
    if not (isinstance(n, numbers.Integral) and 1 <= int(n) <= MAX_ROWS):
        raise ValueError(
            f"the number of rows must be a whole number from 1 to {MAX_ROWS:,}, not {n!r}"
        )
    return int(n)


class Design:
    """A cure model with known parameters, its covariates and its censoring.

    Parameters
    ----------
    covariates : table, int or callable
        The same rows in every trial; a number of rows without covariates; or a function from a
        random generator to a table.
    params : mapping
        A value for every name of ``fit.params``.
    censoring : Censoring
    formula, latency, destructive, model, baseline
        As for `fit`.
    targets : mapping, optional
        Covariate values by label, at which a study follows the cure rate.

    Examples
    --------
    >>> truth = {"Intercept": 0.5, "arm": -0.7, "rate": 0.4}
    >>> design = Design({"arm": [0, 1] * 50}, truth, Censoring(uniform=(4, 8)),
    ...                 formula="arm", model="mixture", baseline="exponential")
    >>> simulate(design, seed=1).shape
    (100, 3)
    """

    def __init__(
        self,
        covariates: Any,
        params: Mapping[str, float],
        censoring: Censoring,
        *,
        formula: str = "1",
        latency: str | None = None,
        destructive: str | None = None,
        model: str = "bct",
        baseline: str | Baseline = "weibull",
        targets: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        example = self._table(
            covariates(np.random.default_rng(0)) if callable(covariates) else covariates
        )
        parsed = parse_formulas(example, (formula, latency, destructive))
        read, names = read_covariates(example, parsed, [])
        read = {name: whole_numbers(example, names[name], values) for name, values in read.items()}
        layouts = [
            formulas.design(one, read, len(example.frame), part > 0)[0]
            for part, one in enumerate(parsed)
        ]
        specified = Model.named(model, baseline, [layout.names for layout in layouts])
        given = specified.read_values(params, "params")
        if missing := [name for k, name in enumerate(specified.names) if k not in given]:
            raise ValueError(f"params has no value for {', '.join(missing)}")
        x = np.array([given[k] for k in range(len(given))])
        self._prepare(covariates, layouts, Scaling.identity(specified), x, censoring, targets)

    @classmethod
    def from_fit(cls, fit: Fit, censoring: Censoring, covariates: Any = None) -> Design:
        """The design whose truth is a fit's estimate, by default with the fitted rows' covariates.

        It draws the model's own events only: no delayed entry, intervals or background deaths.
        """
        if covariates is None:
            variables = any(layout.variables for layout in fit._layouts)
            covariates = (
                dict(fit._sample("a design without covariates").covariates) if variables else fit.n
            )
        design = Design.__new__(Design)
        design._prepare(covariates, fit._layouts, fit._scaling, fit._peak.x, censoring, None)
        return design

    def _prepare(
        self,
        covariates: Any,
        layouts: Sequence[formulas.Layout],
        scaling: Scaling,
        x: np.ndarray,
        censoring: Censoring,
        targets: Any,
    ) -> None:
        self._covariates, self._layouts, self._scaling, self._x = (
            covariates,
            tuple(layouts),
            scaling,
            x,
        )
        self._censoring, self._targets = censoring, targets
        if clash := {"time", "event"} & {name for layout in layouts for name in layout.variables}:
            raise ValueError(f"a covariate cannot be called {clash.pop()!r}; rename it")

    @staticmethod
    def _table(covariates: Any) -> Any:
        rows = isinstance(covariates, numbers.Number)
        return new_rows.as_rows(
            pd.DataFrame(index=range(_size(covariates))) if rows else covariates
        )

    @property
    def truth(self) -> pd.Series:
        """The parameters, like ``fit.params``."""
        return pd.Series(self._scaling.to_user(self._x), self._scaling.model.names)

    def _rows(self, covariates: Any) -> tuple[dict[str, Covariate], list[list[np.ndarray]], Curves]:
        table = self._table(covariates)
        read, columns = new_rows.read(table, self._layouts)
        return read, columns, Curves.of(self._scaling, columns, len(table.frame))

    @functools.cached_property
    def _fixed_rows(self) -> tuple[dict[str, Covariate], list[list[np.ndarray]], Curves]:
        return self._rows(self._covariates)

    def _draw(self, rng: np.random.Generator) -> Sample:
        random = callable(self._covariates)
        covariates, columns, curves = (
            self._rows(self._covariates(rng)) if random else self._fixed_rows
        )
        time = curves.quantile(self._x, 1 - rng.random(len(curves)))
        limit = self._censoring._draw(rng, len(curves))
        about = {"time": "time", "event": "event", "event_value": "1"}
        return Sample(
            np.minimum(time, limit),
            (time > limit).astype(np.int8),
            tuple(columns),
            self._layouts,
            covariates,
            about=about,
        )


def _published(
    design: Design,
    covariates: Any,
    rates: Mapping[float, float],
    alpha: float,
    gamma: Sequence[float],
    censoring: Censoring,
) -> None:
    """The line in x through two cure rates."""
    if not (0 <= alpha <= 1 and all(0 < rate < 1 for rate in rates.values())):
        raise ValueError(
            f"alpha must lie in [0, 1] and cure rates in (0, 1), not {alpha} and "
            f"{list(rates.values())}"
        )
    (a, first), (b, second) = (
        (x, parts.family("bct").link(rate, alpha)) for x, rate in rates.items()
    )
    slope = (second - first) / (b - a)
    params = {
        "Intercept": second - slope * b,
        "x": slope,
        "gamma1": gamma[0],
        "gamma2": gamma[1],
        "alpha": alpha,
    }
    targets = {f"x{x:g}": {"x": x} for x in rates}
    Design.__init__(design, covariates, params, censoring, formula="x", targets=targets)


class BinaryDesign(Design):
    """The published two-arm design: `n1` rows with x = 1 and cure rate `p01`, `n0` with x = 0.

    Censoring is exponential, at the two `censoring` rates in that order.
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
        self.n1, self.n0, self.p01, self.p00, self.alpha = _size(n1), _size(n0), p01, p00, alpha
        leaving = Censoring(rate=np.repeat(censoring, [n1, n0]))
        _published(
            self, {"x": np.repeat([1, 0], [n1, n0])}, {1: p01, 0: p00}, alpha, gamma, leaving
        )


def _uniform_covariate(n: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    return {"x": rng.uniform(0.1, 20, n)}


class ContinuousDesign(Design):
    """The published design with x uniform on (0.1, 20), and cure rates from 0.65 down to 0.05."""

    def __init__(
        self,
        n: int = 150,
        alpha: float = 0.5,
        *,
        gamma: tuple[float, float] = GAMMA,
        censoring: float = 0.10,
    ) -> None:
        self.n, self.alpha = _size(n), alpha
        covariates: Callable[..., Any] = functools.partial(_uniform_covariate, n)
        _published(self, covariates, {0.1: 0.65, 20: 0.05}, alpha, gamma, Censoring(rate=censoring))


def simulate(design: Design, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
    """Draw one trial: the columns ``time``, ``event`` (1 or 0) and the covariates.

    Examples
    --------
    >>> list(simulate(BinaryDesign(), seed=1))
    ['time', 'event', 'x']
    """
    sample = design._draw(np.random.default_rng(seed))
    return pd.DataFrame(
        {"time": sample.time, "event": sample.observed.astype(int), **sample.covariates}
    )
