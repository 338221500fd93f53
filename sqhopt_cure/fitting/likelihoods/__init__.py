"""The likelihoods. The rest of the package asks one of these, and never which it is."""

from __future__ import annotations

from ...model.parts import Distribution
from ...model.specification import Model
from .cox.likelihood import Cox
from .frailty import Frailty
from .interface import Likelihood
from .parametric import Parametric

_BY_NAME: dict[str, Likelihood] = {"parametric": Parametric(), "cox": Cox()}
_FRAILTY = Frailty()


def likelihood_of(baseline: Distribution) -> Likelihood:
    return _BY_NAME[baseline.likelihood]


def likelihood_for(model: Model) -> Likelihood:
    return likelihood_of(model.distribution) if model.frailty is None else _FRAILTY


def require_comparable(model: Model, other: Model) -> None:
    """Raise a ValueError unless the two models' log-likelihoods are on one scale."""
    ours, theirs = likelihood_of(model.distribution), likelihood_of(other.distribution)
    if ours.kind(model) != theirs.kind(other):
        remedy = ours.wording.to_compare if ours is theirs else "compare their predictions instead"
        raise ValueError(
            f"the likelihood of {ours.kind(model)} does not compare with that of "
            f"{theirs.kind(other)}; {remedy}"
        )
