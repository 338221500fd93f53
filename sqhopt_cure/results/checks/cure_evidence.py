"""What the rivals of a fit say of its cured fraction."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from ...fitting.rivals import Candidate, Rivals
from ...model import parts
from ...model.curves import Curves
from ...model.parts import Distribution

# All in AIC points. A cure model with one parameter more than its rival needs to gain 1.92 in
# log-likelihood: a 2.5% test on the bound, which allows for there being several of each.
CURE_MARGIN = 1.84
ABOUT_AS_WELL = 4.0
MUCH_BETTER = 10.0
# A fit that beats the heavy tails by this much beats those that they contain by the margin too.
BEYOND_DOUBT = CURE_MARGIN + 2
SUBSAMPLE_CAUTION = 10.0  # times that


def mean_cure_rate(candidate: Candidate) -> float:
    sample = candidate.problem.sample.first_pieces()
    rates = np.exp(Curves.of_sample(candidate.problem.parameters, sample).log_cure(candidate.x))
    weights = sample.row_weights
    return float(rates[weights > 0] @ weights[weights > 0] / weights.sum())


def _heavy_tails(rivals: Rivals) -> list[Distribution]:
    """With the fit's own baseline, unless those contain it."""
    own = rivals.problem.model.distribution
    return parts.heavy_tails() + ([] if own in parts.usual_baselines() else [own])


def beats_heavy_tails(rivals: Rivals, caution: float = 1.0) -> bool:
    """Whether the fit beats them so clearly that no other model without cure need be tried."""
    nulls = rivals.without_cure(_heavy_tails(rivals))
    return not any(null.aic - rivals.own.aic < caution * BEYOND_DOUBT for null in nulls)


def is_reassuring(subsample: Rivals, at_plateau: bool) -> bool:
    """Whether a look at a part of the rows leaves nothing to warn of.

    Unless the fit has reached its plateau, where the baseline hardly matters, no other baseline
    may beat it.
    """
    if not beats_heavy_tails(subsample, SUBSAMPLE_CAUTION):
        return False
    return at_plateau or all(other.aic >= subsample.own.aic for other in subsample.with_cure)


@attrs.frozen(kw_only=True)
class Evidence:
    """The outcome of the whole challenge.

    Attributes
    ----------
    own, best : Candidate
        The fit, and the best of the cure models. That stands for a fit with a Cox baseline.
    null : Candidate or None
        The best model without cure.
    rates : dict
        The mean cure rate by baseline, of the cure models that fit about as well as the best.
    with_cure, without_cure : list of str
        The baselines that were tried.
    """

    own: Candidate
    best: Candidate
    null: Candidate | None
    rates: dict[str, float]
    stands_in: bool
    with_cure: list[str]
    without_cure: list[str]

    @property
    def shows_cure(self) -> bool:
        return self.null is None or self.null.aic - self.best.aic > CURE_MARGIN

    @property
    def allows_no_cure(self) -> bool:
        """Whether a model without cure fits about as well as the best."""
        return self.null is not None and self.null.aic - self.best.aic < ABOUT_AS_WELL

    def lack_of_cure(self) -> str:
        """Why it does not."""
        assert self.null is not None
        lead = self.own.aic - self.null.aic
        if lead > ABOUT_AS_WELL:
            beaten = "any parametric model with one" if self.stands_in else "this fit"
            how = f"better than {beaten}, by {lead:.0f} AIC points"
        elif self.null.aic - self.own.aic > CURE_MARGIN:
            how = "about as well as any with one"
        else:
            how = "about as well"
        return f"a {self.null.name} model without one fits {how}"

    def defeat(self) -> str:
        """How the best baseline beats the fit's own."""
        lead = self.own.aic - self.best.aic
        how, points = (
            ("much better", f"{lead:.0f}") if lead > MUCH_BETTER else ("better", f"{lead:.1f}")
        )
        return (
            f"the {self.best.name} baseline fits {how} than the {self.own.name}, by {points} AIC "
            f"points, and gives a mean cure rate of {self.rates[self.best.name]:.3f}"
        )

    def better_baseline(self) -> Iterator[str]:
        if self.own.aic - self.best.aic > MUCH_BETTER:
            yield f"{self.defeat()}; compare baselines with select"


def weigh(rivals: Rivals, only_heavy_tails: bool = False) -> Evidence:
    cured = rivals.with_cure
    best = min(cured, key=lambda candidate: candidate.aic)
    baselines = [rivals.problem.model.distribution, *parts.usual_baselines(), *parts.heavy_tails()]
    nulls = rivals.without_cure(_heavy_tails(rivals) if only_heavy_tails else baselines)
    return Evidence(
        own=best if rivals.stands_in else rivals.own,
        stands_in=rivals.stands_in,
        best=best,
        with_cure=[one.name for one in cured],
        without_cure=[one.name for one in nulls],
        null=min(nulls, key=lambda candidate: candidate.aic, default=None),
        rates={
            one.name: mean_cure_rate(one) for one in cured if one.aic - best.aic < ABOUT_AS_WELL
        },
    )
