"""A fitted model: all that a prediction needs, and that a saved fit holds."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

import sqhopt

from ..data.info import DataInfo
from ..data.life.matching import Background
from ..data.traces import Trace
from ..model.labels import NO_LABELS, Labels
from ..model.parameters import Parameters
from ..model.penalty import Penalty
from ..model.specification import Model
from .likelihoods import likelihood_for
from .likelihoods.interface import Likelihood
from .spread import Spread
from .variance import Variance


class Beside(NamedTuple):
    """A prior, beside the data alone. Each has a middle and two limits; NaN where there is none."""

    label: str
    distribution: str
    prior: Sequence[float]
    alone: Sequence[float]
    together: float
    p: float


class Chains(NamedTuple):
    """A posterior: its draws in the solver's parameters, by chain and draw, and its texts."""

    x: np.ndarray
    diverging: np.ndarray
    kept: int
    priors: list[str]
    warnings: list[str]


class Evidence(Protocol):
    """What a fitted model takes from its rows beyond the estimate. Each part takes time."""

    @property
    def uncertainty(self) -> sqhopt.Uncertainty:
        """In the solver's parameters."""

    @property
    def typical(self) -> list[dict[str, Any]]:
        """Covariate values to show predictions at."""

    @property
    def fingerprint(self) -> str:
        """A hash of the outcomes."""

    @property
    def traces(self) -> Mapping[str, Trace]:
        """By covariate. A file may lack them."""

    @property
    def delta_holds(self) -> bool:
        """False if the delta method is known to be in doubt for this fit."""

    @property
    def spread(self) -> Spread | None:
        """For draws. None if a file lacks it."""

    @property
    def taken_by_priors(self) -> float:
        """How many parameters' worth of curvature comes from the priors, and not from the rows."""

    @property
    def outside_aics(self) -> Mapping[str, float]:
        """By its text, what each prior on a prediction adds to the AIC, as outside patients."""


@attrs.frozen(eq=False, kw_only=True)
class Recorded:
    """The evidence as a file holds it."""

    uncertainty: sqhopt.Uncertainty
    typical: list[dict[str, Any]]
    fingerprint: str
    traces: Mapping[str, Trace]
    delta_holds: bool
    spread: Spread | None
    taken_by_priors: float = 0.0
    outside_aics: Mapping[str, float] = attrs.field(factory=dict)
    priors_beside_data: Sequence[Beside] = ()
    posterior: Chains | None = None


@attrs.frozen(eq=False, slots=False, kw_only=True)
class FittedModel:
    """The same record whether it was just computed or loaded.

    Attributes
    ----------
    parameters : Parameters
    peak : sqhopt.Result
        In the solver's parameters.
    method : str
    variance : Variance
    n, n_events : int
        Rows.
    size : float
        Rows, counting copies.
    info : DataInfo
    evidence : Evidence
    life_table : Background, optional
    labels : Labels
    log_prior : float, optional
        At the estimate, if there are priors or a penalty. The peak's height includes it.
    penalty : Penalty, optional
    """

    parameters: Parameters
    peak: sqhopt.Result
    method: str
    variance: Variance
    n: int
    n_events: int
    size: float
    info: DataInfo
    evidence: Evidence
    life_table: Background | None = None
    labels: Labels = NO_LABELS
    log_prior: float | None = None
    penalty: Penalty | None = None

    @property
    def has_errors(self) -> bool:
        return self.penalty is None or not self.penalty.is_lasso

    @property
    def has_prior(self) -> bool:
        return self.log_prior is not None

    @property
    def loglik(self) -> float:
        """The data's alone."""
        return self.peak.fun - (self.log_prior or 0.0)

    @property
    def life_table_columns(self) -> list[str]:
        """Those that match a row to the life table."""
        return [] if self.life_table is None else list(self.life_table.columns.values())

    @property
    def model(self) -> Model:
        return self.parameters.model

    @property
    def likelihood(self) -> Likelihood:
        return likelihood_for(self.model)

    @property
    def x(self) -> np.ndarray:
        """The estimate, in the solver's parameters."""
        return self.peak.x

    @property
    def uncertainty(self) -> sqhopt.Uncertainty:
        return self.evidence.uncertainty

    @functools.cached_property
    def linked_covariance(self) -> np.ndarray:
        """Of the user's parameters, with the positive ones as logarithms."""
        if not self.has_errors:
            return np.full((self.x.size, self.x.size), math.nan)
        return self.uncertainty.covariance(self.parameters.one_to_linked)

    @property
    def n_free(self) -> int:
        return self.x.size - len(self.parameters.fixed)

    @property
    def n_effective(self) -> float:
        """tr(A⁻¹I), for the information I and the curvature A that includes the priors'."""
        return self.n_free - self.evidence.taken_by_priors if self.has_prior else self.n_free

    @property
    def aic(self) -> float:
        """NaN if the objective was weighted by sampling weights."""
        if not self.variance.weights_are_copies:
            return math.nan
        return 2 * self.n_effective - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.aic + (math.log(self.size) - 2) * self.n_effective
