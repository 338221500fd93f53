"""Rank fits of the same rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from ...errors import DataError
from ...fitting.fitted import FittedModel
from ...fitting.likelihoods import require_comparable
from ...model.predictors import CURE, ROLES


def _check_comparable(named: Mapping[Hashable, FittedModel]) -> None:
    if not named:
        raise ValueError("there are no fits to compare")
    first, reference = next(iter(named.items()))
    for name, fitted in named.items():
        if not fitted.variance.weights_are_copies:
            raise ValueError(f"fit {name!r} has sampling weights (robust=True), so it has no AIC")
        require_comparable(fitted.model, reference.model)
        if fitted.evidence.fingerprint != reference.evidence.fingerprint:
            raise DataError(
                f"fits {first!r} and {name!r} are of different rows ({reference.n} and "
                f"{fitted.n}), times, weights or background hazards, so their likelihoods do not "
                "compare; fit all with one background, and drop incomplete rows first"
            )


def _line(fitted: FittedModel) -> dict[str, Any]:
    model = fitted.model
    return {
        "model": model.family.name,
        "baseline": model.distribution.name,
        **{predictor.name: predictor.layout.text for predictor in model.predictors},
        "parameters": fitted.n_free,
        "loglik": fitted.peak.fun,
        "aic": fitted.aic,
        "bic": fitted.bic,
        "converged": fitted.peak.success,
    }


def rank(named: Mapping[Hashable, FittedModel]) -> pd.DataFrame:
    """By AIC, best first."""
    _check_comparable(named)
    table = pd.DataFrame([_line(fitted) for fitted in named.values()], index=list(named))
    table = table.sort_values("aic", kind="stable")
    table.insert(table.columns.get_loc("bic"), "delta_aic", table["aic"] - table["aic"].min())
    unused = [role.name for role in ROLES if role is not CURE and (table[role.name] == "1").all()]
    return table.drop(columns=unused)
