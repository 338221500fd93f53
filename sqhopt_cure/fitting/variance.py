"""Where a fit's uncertainty comes from."""

from __future__ import annotations

import attrs

from ..data.design_effect import design_effect
from ..data.sample import Sample

# Weights whose design effect is further from 1 than this factor are no counts of subjects.
MOST_FOR_COPIES = 10.0


@attrs.frozen(kw_only=True)
class Variance:
    """Where the uncertainty comes from, and what follows from that.

    Attributes
    ----------
    sandwich : bool
        The covariance comes from the scatter of the rows' scores.
    weights_are_copies : bool
        A row of weight 2 is two subjects, in counts of events, in the bootstrap and in the AIC.
    is_likelihood : bool
        The objective is a true log-likelihood, so that profiles and ratio tests hold.
    design_effect : float
        A difference in log-likelihood is divided by this before it is taken as evidence, and a
        total of weights before it is taken as a number of subjects.
    """

    sandwich: bool
    weights_are_copies: bool
    is_likelihood: bool
    design_effect: float = 1.0


INFORMATION = Variance(sandwich=False, weights_are_copies=True, is_likelihood=True)


def sandwich(weights_are_copies: bool, effect: float) -> Variance:
    return Variance(
        sandwich=True,
        weights_are_copies=weights_are_copies,
        is_likelihood=False,
        design_effect=effect,
    )


def variance_for(sample: Sample, robust: bool) -> Variance:
    """The one place that decides whether a likelihood may be taken at face value."""
    if not robust and sample.cluster is None:
        return INFORMATION
    effect = design_effect(sample)
    may_be_counts = sample.weights is None or 1 / MOST_FOR_COPIES < effect < MOST_FOR_COPIES
    return sandwich(may_be_counts and not robust, effect)
