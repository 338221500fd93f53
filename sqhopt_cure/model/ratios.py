"""The ratio that each coefficient of a model stands for."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import attrs

from . import parts
from .kernel import stages
from .parts import Family, Ratio
from .predictors import Predictor
from .specification import Model

_TIME = Ratio("time ratio", "later events")
_OF_UNCURED = Ratio("hazard ratio of the uncured", "earlier events")
_OF_BASELINE = Ratio("hazard ratio of each cause", "earlier events")
_DESTRUCTIVE = Ratio("odds ratio that a cause remains", "fewer cured")
_INSTEAD = (
    "To see whether an effect changes over time, put the covariate in shape, on a baseline that "
    "has one, and see anova()"
)


def family_in_effect(model: Model, fixed: Mapping[int, float]) -> Family:
    """The model's; or the simpler one that it is, if its parameter is fixed at an end."""
    if model.family_index is not None and model.family_index in fixed:
        for name, value in model.family.ends.items():
            if fixed[model.family_index] == value:
                return parts.family(name)
    return model.family


def _of_cure(model: Model, family: Family, covariates: Collection[str]) -> Ratio | None:
    ratio = family.ratio
    if ratio is None or not model.cure.layout.has_intercept:  # some would then be no comparisons
        return None
    others = {name for p in model.predictors if p is not model.cure for name in p.layout.variables}
    others.update([model.strata.name] if model.strata else [])
    if ratio.if_shared is not None and others.intersection(covariates):
        return attrs.evolve(ratio, name=ratio.if_shared)
    return ratio


def ratio_of(
    model: Model, fixed: Mapping[int, float], predictor: Predictor, covariates: Collection[str]
) -> Ratio | None:
    """For a term of this predictor that reads these covariates; None if none is familiar."""
    family, shape = family_in_effect(model, fixed), model.distribution.shape
    if predictor.target == stages.CURE:
        return _of_cure(model, family, covariates)
    if predictor.target == stages.HAZARD:
        if not family.has_cure:
            return Ratio("hazard ratio", "earlier events")
        return _OF_UNCURED if family.is_mixture else _OF_BASELINE
    if predictor.target == stages.SHAPE and shape is not None:
        spread = "more" if shape.spread > 0 else "less"
        return Ratio(f"ratio of the {shape.label}", f"event times {spread} spread out")
    return {stages.TIME_SCALE: _TIME, stages.DESTRUCTIVE: _DESTRUCTIVE}.get(predictor.target)


def proportional_predictor(
    model: Model, fixed: Mapping[int, float], what: str
) -> tuple[Predictor, Family]:
    """The one whose covariates multiply a hazard, and the family in effect; or else a refusal."""
    family, baseline = family_in_effect(model, fixed), model.distribution
    acting = [one for one in model.predictors if len(one.span) > one.layout.has_intercept]
    if family.multiplies_hazard:
        own, others = model.cure, acting
    elif family.is_mixture or not family.has_cure:
        own, others = model.latency, [one for one in acting if one is not model.cure]
    else:
        raise ValueError(
            f"{what} needs model='promotion', or model='mixture' with a latency: the "
            f"{family.title} model does not take hazards as proportional. {_INSTEAD}"
        )
    if own not in acting:
        raise ValueError(
            f"{what} needs covariates in {own.name}, which is where the {family.title} model may "
            f"take hazards as proportional. {_INSTEAD}"
        )
    if own is model.latency and not (baseline.proportional or baseline.hazard_effect):
        raise ValueError(
            f"{what} does not apply: covariates stretch the {baseline.name} baseline's time, and "
            f"do not multiply its hazard. {_INSTEAD}"
        )
    if own is model.latency and model.strata and baseline.shape and not baseline.proportional:
        raise ValueError(
            f"{what} does not apply: with strata, the {baseline.name} baseline gives each its own "
            f"hazard ratios; use baseline='cox'. {_INSTEAD}"
        )
    if names := [one.name for one in others if one is not own]:
        raise ValueError(
            f"{what} does not apply: with covariates in {names[0]}, the model does not take "
            f"hazards as proportional. {_INSTEAD}"
        )
    return own, family
