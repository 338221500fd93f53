"""What follows for a fit and its predictions if the baseline is a step function."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import attrs
import numpy as np

import sqhopt

from ....data.kinds import INTERVAL
from ....data.sample import Sample
from ....errors import DataError
from ....model import parts
from ....model.kernel.cox import profile
from ....model.parameters import Parameters
from ....model.parts import Distribution, Family
from ....model.specification import Model
from ....model.steps import Steps, StepTimes
from ..interface import Functions, Likelihood, Posed, Predictions, Task, Wording
from . import steps
from .checks import poorly_fitted
from .steps import DIFFERENCE_STEP, Ladder, RankedRows

GROUP_ROWS = 100  # enough to show what the steps' errors do to a group's integral

_REFUSALS = {
    Task.FRAILTY: (
        "the Cox baseline takes no frailty; use baseline='spline', or give each centre a baseline "
        "with strata"
    ),
    Task.EM: "method='em' has no cox baseline; leave method out",
    Task.NO_CURE: (
        "a cox baseline has no tail, and so cannot be without cure; model='promotion' with it is "
        "Cox's own model"
    ),
    Task.CURE_TEST: (
        "a Cox baseline takes everyone who outlives the last event for cured, so it cannot test "
        "that; run cure_test on a parametric baseline, or see follow_up()"
    ),
    Task.SIMULATION: (
        "a Cox baseline has no parameters to simulate from; choose another baseline, or use "
        "Design.from_fit, which draws the fit's own event times"
    ),
    Task.MIXED_RANKING: (
        "the likelihood of a Cox baseline does not compare with a parametric one's; select among "
        "the families with baselines=['cox'] alone"
    ),
    Task.DENSITY: (
        "a Cox baseline is a step function, so it has no hazard: that is 0 between event times "
        "and infinite at them; use baseline='spline' for a hazard of little assumed shape"
    ),
    Task.QUANTILE_SLOPE: (
        "under a Cox baseline a quantile jumps from one event time to the next, so a contrast of "
        "two has no interval; contrast restricted_mean or survival, or pass level=None"
    ),
    Task.TIME_TO_CURE_LIMITS: (
        "under a Cox baseline the time to cure rests on the assumption that no uncured outlive "
        "the last event, so it has no interval; use a parametric baseline, or pass level=None"
    ),
    Task.PROFILE_OVER_TIME: (
        "under a Cox baseline only parameters and cure rates are profiled; leave method out, and "
        "predictions over time get the delta method's intervals"
    ),
    Task.PRIOR_OVER_TIME: (
        "under a Cox baseline a prior can be on parameters and cure rates, but not on a prediction "
        "over time; use baseline='spline', which assumes little shape too"
    ),
    Task.WANING: (
        "waning blends two hazards, and a Cox baseline has none, nor any tail; use "
        "baseline='spline', which assumes little shape too"
    ),
    Task.POSTERIOR: (
        "a Cox baseline's steps are maximised out and have no posterior; use baseline='spline', "
        "which assumes little shape too"
    ),
    Task.BOOTSTRAP_OVER_TIME: (
        "the bootstrap keeps no steps of a Cox baseline, so it gives only cure rates; fit.draws "
        "has the other predictions"
    ),
}
_WORDING = Wording(
    late_entry=(
        "nobody is at risk before {first:g}, the first entry, and a Cox baseline has no steps "
        "there, so cure rates and survival are of those who were event-free until then"
    ),
    no_plateau=(
        "no plateau: a parametric baseline leaves {waiting:.0%} of the uncured{whose} event-free "
        "at the end of follow-up ({end:.3g}, after which few are at risk), where the Cox baseline "
        "assumes that none outlive the last event; so the cure rate is only the survival then, "
        "and may be far too high"
    ),
    waiting=(
        "The Cox baseline assumes that no uncured outlive the last event, so this verdict comes "
        "from parametric ones. Those leave {waiting:.1%} of the uncured{whose} event-free when "
        "follow-up ends (at {end:.3g}, after which few are at risk). In this fit,"
    ),
    waiting_unknown="The Cox baseline assumes that no uncured outlive the last event. In this fit,",
    unjudged="Follow-up cannot be judged, since a Cox baseline has no tail to judge it by.",
    to_compare="use the same strata, and fit a mixture as model='bct' with fixed={'alpha': 1}",
)


def _ladder(problem: Posed) -> Ladder:
    return cast(RankedRows, problem.rows).ladder


def _clusters_link_strata(sample: Sample) -> bool:
    if sample.cluster is None:
        return False
    one_of_cluster = np.zeros(sample.cluster.max() + 1, dtype=int)
    one_of_cluster[sample.cluster] = sample.stratum
    return bool(np.any(one_of_cluster[sample.cluster] != sample.stratum))


class Cox(Likelihood):
    """The steps are no parameters of the solver's: each evaluation maximises over them."""

    rows = RankedRows
    refusals = _REFUSALS
    wording = _WORDING
    trades_effects = False  # since it has no tail to bend
    bounds_groups_of_events = True  # by the order of their events among the others'
    rough_early_limits = True  # which rest on an event or two
    reads_only_order = True

    def objective(self, problem: Posed) -> Functions:
        args = (problem.kernel, _ladder(problem).risk_sets())
        return Functions(profile.loglik, profile.derivatives, args)

    def unit_terms(self, problem: Posed, x: np.ndarray, *args: Any) -> np.ndarray:
        return problem.by_unit(steps.profile_terms(x, *args))

    def confirmed(self, problem: Posed, peak: sqhopt.Result) -> sqhopt.Result:
        return steps.reproducible(peak, problem.kernel, _ladder(problem).risk_sets())

    def fitted_parameters(self, problem: Posed, peak: sqhopt.Result) -> Parameters:
        ladder, kernel = _ladder(problem), problem.kernel
        sets, times = ladder.risk_sets(), problem.sample.time[problem.rows.source[ladder.firsts]]
        grid = StepTimes(times, ladder.strata[ladder.firsts], sets.is_mixture)
        axis = steps.fitted_steps(peak.x, kernel, sets, grid)
        if problem.variance.sandwich:
            bread = sqhopt.Estimate(problem.objective(peak.x), peak).uncertainty
            axis = steps.with_sandwich_errors(
                axis, kernel, sets, bread, problem.by_unit, _clusters_link_strata(problem.sample)
            )
        return attrs.evolve(problem.parameters, axis=axis)

    def kept_centres(self, parameters: Parameters) -> np.ndarray:
        """The steps take up the latency's, and have no names."""
        centres, latency = super().kept_centres(parameters), parameters.model.latency.span
        centres[latency] = parameters.units.centres[latency]
        return centres

    def carry_over(
        self, old: Posed, new: Posed, convert: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        _ladder(new).take_over(_ladder(old), convert)

    def extra_variance(self, predictions: Predictions, x: np.ndarray) -> np.ndarray | float:
        """The sum of the squared slopes along the steps' independent errors."""
        if not predictions.reads_time:
            return 0.0
        axis, horizons = cast(Steps, predictions.axis), predictions.horizons
        strata, start = predictions.strata, predictions.start
        if axis.linked is not None:
            displacements = (axis.spread * factor for factor in axis.linked.factors)
        elif horizons is None:
            displacements = (one for k in strata for one in axis.displacements_at(k, start))
        else:
            displacements = (one for k in strata for one in axis.displacements_up_to(k, horizons))
        if horizons is not None:
            predictions = predictions.thinned(x, GROUP_ROWS)
        variance: np.ndarray | float = 0.0
        for displacement in displacements:
            ahead, behind = (
                predictions.with_axis(axis.moved(length * displacement)).linked(x)
                for length in (DIFFERENCE_STEP, -DIFFERENCE_STEP)
            )
            with np.errstate(invalid="ignore"):
                variance += ((ahead - behind) / (2 * DIFFERENCE_STEP)) ** 2
        return variance

    def step_changes(
        self, *, events: np.ndarray, rises: np.ndarray, bends: np.ndarray, pulls: np.ndarray
    ) -> np.ndarray | float:
        """The information about Λ at the event times is tridiagonal."""
        from scipy.linalg import solve_banded

        places = np.flatnonzero(events)
        stiffness = events[places] / rises[places] ** 2
        diagonal = stiffness + np.append(stiffness[1:], 0.0) - np.add.reduceat(bends, places)
        bands = [-stiffness, diagonal, -np.roll(stiffness, -1)]
        moves = solve_banded((1, 1), np.array(bands), -np.diff(pulls[places], axis=0, append=0.0))
        changes = np.zeros(pulls.shape)
        changes[places] = np.diff(moves, axis=0, prepend=0.0) / rises[places, None]
        return changes

    def kind(self, model: Model) -> str:
        strata = "" if model.strata is None else f" with strata of {model.strata.name}"
        if model.family.is_mixture:
            return f"the mixture model's Cox baseline{strata}"
        return f"the Cox baseline of the other families{strata}"

    def gives_strata_cure_rates(self, family: Family) -> bool:
        """As in Cox's stratified model, where each stratum's hazard has a level of its own."""
        return family.has_cure and not family.is_mixture

    def comparable_family(self, family: str) -> tuple[str, Mapping[str, float]]:
        if not parts.family(family).is_mixture:
            return family, {}
        general, fixed = parts.containing(family)
        return general.name, fixed

    def tail_baseline(self, model: Model) -> Distribution:
        return parts.stand_in()

    def for_tail_baseline(self, sample: Sample) -> Sample:
        """A density has no room for events at time 0: they happened by the next time seen."""
        at_zero = sample.time == sample.time_zero
        if not at_zero.any():
            return sample
        following = sample.time[~at_zero].min(initial=sample.last_time)
        is_interval = at_zero & sample.observed
        return attrs.evolve(
            sample,
            time=np.where(is_interval, 0.0, sample.time),
            upper=np.where(is_interval, following, np.where(sample.observed, sample.time, np.inf)),
            kind=np.where(is_interval, INTERVAL, sample.kind),
        )

    def notices(self, sample: Sample, parameters: Parameters) -> Iterator[str]:
        return poorly_fitted(sample, parameters.model)

    def idle_parameter(self, parameters: Parameters) -> str | None:
        """Without covariates, the steps can take up all that it does."""
        model, fixed = parameters.model, parameters.fixed
        if not parameters.family_is_free or model.intercept is None or model.intercept in fixed:
            return None
        of_strata = model.strata is not None and model.variables == [model.strata.name]
        slopes = (k for k in range(model.n_coefficients) if k != model.intercept)
        if not of_strata and any(fixed.get(k) != 0 for k in slopes):
            return None
        return (
            f"{model.names[-1]} is not identified: with a Cox baseline it shows only in how "
            "covariates' effects change over time, so without covariates every value fits equally "
            "well; the cure rate and survival do not depend on it"
        )

    def overview(self, parameters: Parameters) -> list[str]:
        axis = cast(Steps, parameters.axis)
        if parameters.model.strata is not None:
            return [
                f"steps at {axis.grid.times.size} event times; no uncured outlive a stratum's last"
            ]
        return [
            f"steps at {axis.jumps.size} event times; no uncured outlive the last, {axis.end:g}"
        ]

    def check(self, sample: Sample) -> None:
        remedy = "use baseline='spline', which assumes little shape too"
        if not sample.right_censored:
            raise DataError(
                "the cox baseline needs exact event times, and some are intervals (from time2); "
                f"{remedy}"
            )
        if sample.background is not None:
            raise DataError(
                "the cox baseline has jumps and no hazard, so a background hazard cannot be added "
                f"to it; {remedy}"
            )
