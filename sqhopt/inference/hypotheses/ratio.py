"""The likelihood-ratio test."""

from __future__ import annotations

import math
from typing import Any

import attrs

from ...notices import warn
from ..output.records import HIGHER
from .boundary import Edges, edges_of


@attrs.frozen
class LikelihoodRatioTest:
    """Twice the gain in log-likelihood, its degrees of freedom and its p-value.

    With `on_boundary`, the null distribution is half χ²(df − 1) and half χ²(df).
    """

    statistic: float
    df: int
    pvalue: float
    on_boundary: bool


def chi_square_tail(statistic: float, df: int) -> float:
    if df < 2:  # without scipy.special, which is slow to import
        return math.erfc(math.sqrt(statistic / 2)) if df else float(statistic == 0)
    from scipy.special import chdtrc

    return float(chdtrc(df, statistic))


def ratio_statistic(gain: float) -> float:
    return 2 * gain if gain > 1e-8 else 0.0  # less is the two fits' own tolerance


def _require_same_data(restricted: Any, full: Any) -> None:
    if getattr(restricted, "fingerprint", None) != getattr(full, "fingerprint", None):
        raise ValueError("the two fits are of different rows; fit both to the same data")
    few, many = (getattr(fit, "n_terms", None) for fit in (restricted, full))
    if few is not None and many is not None and not math.isclose(few, many):
        raise ValueError(
            f"the restricted log-likelihood has {few:g} terms and the full one {many:g}; fit both "
            "to the same data, with the same weights"
        )


def require_higher(restricted: Any, full: Any) -> None:
    """And warn if either fit is short of its maximum."""
    if full.loglik - restricted.loglik < -HIGHER:
        raise ValueError(
            "the restricted model fits better, so the models are not nested or the full one is not "
            "at its maximum; fit it again from the restricted estimate"
        )
    if not (restricted.result.status.at_supremum and full.result.status.at_supremum):
        warn("a fit has not converged, so the test may be wrong")


def _edges(restricted: Any, full: Any) -> Edges:
    """A fixed parameter's bound shows in any fit, and the rest in two estimates of one model."""
    is_fixed_on_bound = any(
        low == high and low in full.limits.get(name, ()) and len(set(full.limits[name])) == 2
        for name, (low, high) in restricted.limits.items()
    )
    if not (hasattr(restricted, "ascent") and hasattr(full, "ascent")):
        return Edges(is_fixed_on_bound, [])
    edges = edges_of(restricted.ascent, full.ascent, full.uncertainty)
    return edges._replace(is_tested=edges.is_tested or is_fixed_on_bound)


def lr_test(restricted: Any, full: Any, *, on_boundary: bool | None = None) -> LikelihoodRatioTest:
    """Test a model against a larger one that contains it, fitted to the same data.

    Parameters
    ----------
    restricted, full : Estimate, or a cure model's fit
    on_boundary : bool, optional
        Whether the null lies on a bound or an inequality of the full model. By default that is seen
        from what `restricted` fixes. With several there, the test is conservative.

    Examples
    --------
    >>> from sqhopt import mle
    >>> def loglik(p):
    ...     return -((p[0] - 2) ** 2) / 2
    >>> round(lr_test(mle(loglik, [0], [(0, 0)]), mle(loglik, [1], [(0, None)])).pvalue, 5)
    0.02275
    """
    if restricted.robust or full.robust:
        raise ValueError(
            "a likelihood-ratio test is not valid with robust=True or clusters; use wald_test"
        )
    if any(getattr(fit, "has_prior", False) for fit in (restricted, full)):
        raise ValueError(
            "a likelihood-ratio test needs maxima of the likelihood itself; fit both models "
            "without a prior or a penalty"
        )
    _require_same_data(restricted, full)
    counts = [getattr(fit, "n_identified", fit.n_free) for fit in (restricted, full)]
    vanishing = hasattr(restricted, "has_lost_effects") and restricted.has_lost_effects(full)
    if vanishing:
        counts = [restricted.n_free, full.n_free]
    df, gain = counts[1] - counts[0], full.loglik - restricted.loglik
    if df == 0 and getattr(getattr(restricted, "objective", None), "constraints", None):
        raise ValueError(
            f"both models have {counts[0]} free parameters: an inequality takes none away, so "
            "its statistic is not χ². To test equal parameters against ordered ones, fit with the "
            "order, and pass their differences to simulated_test"
        )
    if df < 1:
        raise ValueError(
            f"the restricted model has {counts[0]} free parameters and the full one "
            f"{counts[1]}; pass the smaller model first"
        )
    if hasattr(full, "require_nested"):  # a model that knows its own structure
        full.require_nested(restricted)
    require_higher(restricted, full)
    edges = _edges(restricted, full)
    if vanishing:
        warn(
            "under the restriction some parameters lose their effect, as a mixture's do at a "
            "weight of 0, so the statistic is not χ² and the p-value is unreliable; use "
            "simulated_test, which simulates from the restricted fit"
        )
    elif edges.nearby:
        warn(
            f"beside what is tested, {', '.join(edges.nearby)} is on or near a bound, so the "
            "statistic may not be χ² and the p-value may be too small; use simulated_test"
        )
    if on_boundary is None:
        on_boundary = edges.is_tested
    statistic = ratio_statistic(gain)
    pvalue = chi_square_tail(statistic, df)
    if on_boundary:
        pvalue = (pvalue + chi_square_tail(statistic, df - 1)) / 2
    return LikelihoodRatioTest(statistic, df, pvalue, on_boundary)
