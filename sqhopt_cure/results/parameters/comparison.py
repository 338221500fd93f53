"""Rank fits of the same rows."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ...fitting.fitted import FittedModel
from ...model.predictors import CURE, ROLES
from .same_rows import Named, require_same_outcomes


def _check_comparable(named: Named) -> None:
    if not named:
        raise ValueError("there are no fits to compare")
    for name, fitted in named.items():
        if not fitted.variance.weights_are_copies:
            raise ValueError(
                f"fit {name!r} has sampling weights (robust=True, or weights that its clusters "
                "show to be no counts), so it has no AIC"
            )
    require_same_outcomes(named)


def _line(fitted: FittedModel) -> dict[str, Any]:
    model = fitted.model
    return {
        "model": model.family.name,
        "link": model.family.link_name,
        "baseline": model.distribution.name,
        "strata": model.strata and model.strata.name,
        "frailty": model.frailty,
        "penalty": fitted.penalty and fitted.penalty.name,
        **{predictor.name: predictor.layout.text for predictor in model.predictors},
        "parameters": fitted.n_effective,
        "loglik": fitted.loglik,
        "aic": fitted.aic,
        "bic": fitted.bic,
        "converged": fitted.peak.success,
    }


def rank(named: Named) -> pd.DataFrame:
    """By AIC, best first. Clustered fits also get the QAIC, which allows for the design effect."""
    _check_comparable(named)
    table = pd.DataFrame([_line(fitted) for fitted in named.values()], index=list(named))
    table = table.sort_values("aic", kind="stable")
    table.insert(table.columns.get_loc("bic"), "delta_aic", table["aic"] - table["aic"].min())
    if any(fitted.variance.sandwich for fitted in named.values()):
        effect = max(fitted.variance.design_effect for fitted in named.values())
        qaic = 2 * table["parameters"] - 2 * table["loglik"] / effect
        table["delta_qaic"] = qaic - qaic.min()
    unused = [role.name for role in ROLES if role is not CURE and (table[role.name] == "1").all()]
    if not any(fitted.model.family.other_link for fitted in named.values()):
        unused.append("link")
    unused += [name for name in ("strata", "frailty", "penalty") if table[name].isna().all()]
    return table.drop(columns=unused)
