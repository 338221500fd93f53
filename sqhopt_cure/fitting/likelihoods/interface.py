"""What the rest of the package may ask of a likelihood."""

from __future__ import annotations

import abc
import enum
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import attrs
import numpy as np

import sqhopt

from ...data.sample import Sample
from ...model.kernel.records import Kernel
from ...model.parameters import Parameters
from ...model.parts import Distribution, Family
from ...model.specification import Model
from ...model.time_axis import TimeAxis
from ..packing import PackedRows
from ..variance import Variance


class Task(enum.Enum):
    """Something that not every likelihood can do."""

    EM = "be maximised by the EM algorithm"
    NO_CURE = "fit a model in which nobody is cured"
    CURE_TEST = "test for a cured fraction"
    SIMULATION = "simulate from stated parameters"
    MIXED_RANKING = "be ranked together with fits of another likelihood"
    DENSITY = "give a density, and so a hazard"
    QUANTILE_SLOPE = "give a quantile's slope in the parameters"
    TIME_TO_CURE_LIMITS = "give an interval for the time to cure"
    PROFILE_OVER_TIME = "profile a prediction that reads a time"
    PRIOR_OVER_TIME = "take a prior on such a prediction"
    WANING = "blend two hazards, for an effect that wanes"
    POSTERIOR = "be sampled, to give a posterior"
    FRAILTY = "take a random intercept"
    ROW_CHECKS = "be checked in ways that take its rows as independent"
    BOOTSTRAP_OVER_TIME = "give such a prediction from a replicate's parameters alone"


@attrs.frozen(kw_only=True)
class Wording:
    """The sentences that depend on the likelihood, as templates for `str.format`.

    Attributes
    ----------
    late_entry : str
        The warning that nobody is at risk before the time `first`.
    no_plateau : str
        The warning that the share `waiting` of the uncured (of the group `whose`) outlast
        follow-up, which ends at `end`.
    waiting, waiting_unknown : str
        That share in the verdict on follow-up, which goes on "the mean cure rate…".
    unjudged : str
        The verdict's opening, if that share is unknown.
    to_compare : str
        The remedy for two of its own fits that differ in `kind`.
    """

    late_entry: str
    no_plateau: str
    waiting: str
    waiting_unknown: str
    unjudged: str
    to_compare: str = "compare their predictions instead"


class Functions(NamedTuple):
    """Of an objective: each is called with x and then `args`."""

    value: Callable[..., float]
    derivatives: Callable[..., tuple[np.ndarray, np.ndarray]]
    args: tuple[Any, ...]


class Posed(Protocol):
    """What a likelihood reads of a `Problem`."""

    @property
    def sample(self) -> Sample: ...
    @property
    def parameters(self) -> Parameters: ...
    @property
    def variance(self) -> Variance: ...
    @property
    def rows(self) -> PackedRows: ...
    @property
    def kernel(self) -> Kernel: ...
    @property
    def unmerged_kernel(self) -> Kernel: ...
    def by_unit(self, terms: np.ndarray) -> np.ndarray: ...
    def objective(self, start: np.ndarray) -> sqhopt.Objective: ...


class Predictions(Protocol):
    """What a likelihood reads of a batch of `Estimands`."""

    @property
    def reads_time(self) -> bool: ...
    @property
    def horizons(self) -> np.ndarray | None: ...
    @property
    def start(self) -> float: ...
    @property
    def strata(self) -> list[int]: ...
    @property
    def axis(self) -> TimeAxis: ...
    def with_axis(self, axis: TimeAxis) -> Predictions: ...
    def thinned(self, x: np.ndarray, most: int) -> Predictions: ...
    def linked(self, x: np.ndarray) -> np.ndarray: ...


class Likelihood(abc.ABC):
    """One way to turn rows and a model into an objective. It holds no rows, so a saved fit has it.

    The defaults suit a likelihood in which the solver sees every parameter.

    Attributes
    ----------
    rows : type
        The form in which it packs a sample.
    refusals : mapping
        What it cannot do, each with the reason and the remedy.
    wording : Wording
    trades_effects : bool
        Whether, even with ample events, a covariate's effect can pass from the cure rate to the
        latency, so that a search needs starts with either part left out.
    bounds_groups_of_events : bool
        Whether a group that has only events can still have a finite coefficient.
    rough_early_limits : bool
        Whether survival's first few limits are doubtful in every fit.
    reads_only_order : bool
        Whether only the order of the times counts, so that an event may be at time 0.
    """

    rows: ClassVar[type[PackedRows]] = PackedRows
    refusals: ClassVar[Mapping[Task, str]] = {}
    wording: ClassVar[Wording]
    trades_effects: ClassVar[bool] = True
    bounds_groups_of_events: ClassVar[bool] = False
    rough_early_limits: ClassVar[bool] = False
    reads_only_order: ClassVar[bool] = False

    # The objective

    @abc.abstractmethod
    def objective(self, problem: Posed) -> Functions:
        """The log-likelihood."""

    @abc.abstractmethod
    def unit_terms(self, problem: Posed, x: np.ndarray, *args: Any) -> np.ndarray:
        """Each independent unit's term, up to a constant. `args` are those of `objective`."""

    def confirmed(self, problem: Posed, peak: sqhopt.Result) -> sqhopt.Result:
        """The point to report for the highest that the solver found."""
        return peak

    def fitted_parameters(self, problem: Posed, peak: sqhopt.Result) -> Parameters:
        """The problem's, with the time axis that goes with this maximum."""
        return problem.parameters

    def kept_centres(self, parameters: Parameters) -> np.ndarray:
        """The covariates' centres, with 0 for each whose centring moves a named parameter."""
        return np.zeros_like(parameters.units.centres)

    def carry_over(  # noqa: B027
        self, old: Posed, new: Posed, convert: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """Pass what evaluations have learnt on to the same problem in other units."""

    # Predictions

    def extra_variance(self, predictions: Predictions, x: np.ndarray) -> np.ndarray | float:
        """What each has beyond the variance that comes from the solver's parameters."""
        return 0.0

    def step_changes(
        self, *, events: np.ndarray, rises: np.ndarray, bends: np.ndarray, pulls: np.ndarray
    ) -> np.ndarray | float:
        """How the logarithms of the baseline's rises give way to pulls, at the same parameters.

        Each argument has an entry for each time: the events' weight; the rise of the cumulative
        hazard Λ; the censored rows' second derivative in Λ; and a row of slopes in the rise.
        """
        return 0.0

    # Comparisons

    @abc.abstractmethod
    def kind(self, model: Model) -> str:
        """Log-likelihoods compare only within a kind. It is named so in messages."""

    def gives_strata_cure_rates(self, family: Family) -> bool:
        """Whether the strata join the cure rate's formula unasked."""
        return False

    def comparable_family(self, family: str) -> tuple[str, Mapping[str, float]]:
        """The family and fixed values that give this one's model, in the other families' kind."""
        return family, {}

    def tail_baseline(self, model: Model) -> Distribution:
        """The baseline that says what comes after the last event."""
        return model.distribution

    def for_tail_baseline(self, sample: Sample) -> Sample:
        """The rows in the form that that baseline needs."""
        return sample

    # What it has to say

    def notices(self, sample: Sample, parameters: Parameters) -> Iterator[str]:
        """Its own warnings about a new fit."""
        return iter(())

    def idle_parameter(self, parameters: Parameters) -> str | None:
        """Say so if the family's parameter has no effect on this likelihood."""
        return None

    def overview(self, parameters: Parameters) -> list[str]:
        """Its own lines at the top of a summary."""
        return []

    # What it cannot do

    def check(self, sample: Sample) -> None:  # noqa: B027
        """Raise a DataError if it cannot be written for these rows."""

    def can(self, task: Task) -> bool:
        return task not in self.refusals

    def require(self, task: Task) -> None:
        if task in self.refusals:
            raise ValueError(self.refusals[task])
