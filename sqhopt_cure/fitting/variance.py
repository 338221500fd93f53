"""Where a fit's uncertainty comes from."""

from __future__ import annotations

import attrs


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
    """

    sandwich: bool
    weights_are_copies: bool
    is_likelihood: bool


INFORMATION = Variance(sandwich=False, weights_are_copies=True, is_likelihood=True)
SAMPLING_WEIGHTS = Variance(sandwich=True, weights_are_copies=False, is_likelihood=False)
CLUSTERS = Variance(sandwich=True, weights_are_copies=True, is_likelihood=False)


def variance_for(robust: bool, clustered: bool) -> Variance:
    """What `fit`'s arguments ask for."""
    if robust:
        return SAMPLING_WEIGHTS
    return CLUSTERS if clustered else INFORMATION
