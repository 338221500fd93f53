"""The pooled parameters, effects, tests and predictions of several fitted models."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...fitting.fitted import FittedModel
from ...model.terms import Term
from ..limits.rule import limits_of, require_defined
from ..parameters import effects, estimates
from ..parameters.intervals import normal_quantile
from ..parameters.terms import terms_of
from ..predict.estimands import Estimands
from .rubin import combine, joint_test

Fits = Sequence[FittedModel]


def complete_df(fitted: FittedModel) -> float:
    if fitted.info.n_clusters is not None:
        return max(fitted.info.n_clusters - 1.0, 1.0)
    rows = fitted.size if fitted.variance.weights_are_copies else fitted.n
    return max(rows - fitted.n_effective, 1.0)


def linked_params(fits: Fits) -> np.ndarray:
    return np.array([one.parameters.to_linked(one.x) for one in fits])


def parameter_table(fits: Fits, level: float) -> pd.DataFrame:
    """Positive parameters are pooled as logarithms."""
    first, errors = fits[0], np.array([estimates.linked_stderr(one) for one in fits])
    normal_quantile(level)  # which refuses a bad one
    found = combine(linked_params(fits), errors, complete_df(first))
    half = np.nan_to_num(found.half_width(level), nan=math.inf, posinf=math.inf)
    values = np.array([found.estimate, found.estimate - half, found.estimate + half])
    with np.errstate(over="ignore"):
        estimate, lower, upper = np.exp(values, out=values, where=first.parameters.logged)
    columns = {
        "estimate": estimate,
        "stderr": found.stderr * np.where(first.parameters.logged, estimate, 1.0),
        "lower": np.maximum(lower, first.model.bounds[:, 0]),
        "upper": np.minimum(upper, first.model.bounds[:, 1]),
        "df": found.df,
        "fmi": found.fmi,
    }
    return pd.DataFrame(columns, first.model.names)


def _test(fits: Fits, terms: Sequence[Term], every: Sequence[Term]) -> effects.TermTest:
    """Given that the interactions which contain these terms are 0."""
    own, containing = map(sorted, effects.tested(fits[0], terms, every))
    chosen, size = own + containing, len(own)
    covariances = np.array([one.linked_covariance[np.ix_(chosen, chosen)] for one in fits])
    statistic = p = math.nan
    if np.isfinite(covariances).all():
        mean = covariances.mean(axis=0)
        regression = np.linalg.solve(mean[size:, size:], mean[size:, :size]).T
        contrasts = np.hstack([np.eye(size), -regression])
        values = linked_params(fits)[:, chosen] @ contrasts.T
        statistic, p = joint_test(
            values, contrasts @ covariances @ contrasts.T, complete_df(fits[0])
        )
    part = terms[0].predictor.role.part if len(terms) == 1 else effects.ALL_PARTS
    return effects.TermTest(part, size, statistic, p)


def anova(fits: Fits, joint: bool) -> pd.DataFrame:
    every = terms_of(fits[0])
    groups = effects.across_parts(every) if joint else [[term] for term in every]
    names = [first.bare_name if joint else first.name for first, *_ in groups]
    tests = [_test(fits, terms, every) for terms in groups]
    return pd.DataFrame(tests, names, effects.TermTest._fields)


def effect_table(fits: Fits, level: float) -> pd.DataFrame:
    """From each fit's Wald table. A curve has the test of its whole term."""
    tables = [effects.effects(one, level, "wald") for one in fits]
    table = tables[0].copy()
    if table.empty:
        return table.assign(fmi=math.nan)
    is_ratio = ~table["measure"].str.startswith(effects.NO_RATIO).to_numpy()
    values = np.array([one[["estimate", "lower", "upper"]].to_numpy().T for one in tables])
    with np.errstate(divide="ignore", over="ignore"):
        np.log(values, out=values, where=is_ratio)
        errors = (values[:, 2] - values[:, 1]) / (2 * normal_quantile(level))
        found = combine(values[:, 0], errors, complete_df(fits[0]))
        half = found.half_width(level)
        pooled = np.array([found.estimate, found.estimate - half, found.estimate + half])
        table[["estimate", "lower", "upper"]] = np.exp(pooled, out=pooled, where=is_ratio).T
    table["p"] = np.where(found.stderr > 0, found.p, math.nan)
    table.insert(list(table).index("p") + 1, "fmi", found.fmi)
    curves = [term.name for term in terms_of(fits[0]) if term.bases and term.name in table.index]
    if curves:
        table.loc[curves, "p"] = anova(fits, joint=False).loc[curves, "p"]
    # A curve is compared between its quartiles, which imputed values move.
    differs = np.any([one["measure"] != table["measure"] for one in tables], axis=0)
    table.loc[differs, ["estimate", "lower", "upper", "fmi"]] = math.nan
    return table


def prediction_columns(
    fits: Fits, each: Sequence[Estimands], level: float | None, method: str
) -> dict[str, np.ndarray]:
    """On the scale of the intervals. Each side of a fit's own interval gives an error."""
    pairs, first = list(zip(fits, each, strict=True)), each[0]
    require_defined(fits[0], first, level)
    if level is None:
        mean = np.mean([one.linked(fitted.x) for fitted, one in pairs], axis=0)
        return {"estimate": first.in_users_units(mean)}
    limits = [limits_of(fitted, one, level, method) for fitted, one in pairs]
    values, ends = (
        np.array([one.delta.value for one in limits]),
        np.array([one.ends for one in limits]),
    )
    with np.errstate(invalid="ignore"):
        errors = np.abs(ends - values[:, None]) / normal_quantile(level)
        below, above = (combine(values, errors[:, k], complete_df(fits[0])) for k in (0, 1))
        lower, upper = (
            below.estimate - below.half_width(level),
            above.estimate + above.half_width(level),
        )
    # About an infinite value, such as a median that is never reached, the widest limits stand.
    lower = np.where(np.isnan(lower), ends[:, 0].min(axis=0), lower)
    upper = np.where(np.isnan(upper), ends[:, 1].max(axis=0), upper)
    estimate, *sides = first.in_users_units(np.array([below.estimate, lower, upper]))
    columns = {
        "estimate": estimate,
        "lower": np.fmin(*sides),
        "upper": np.minimum(np.maximum(*sides), first.ceiling),
    }
    if first.others is not None:
        columns["p"] = np.where(below.estimate > 0, below.p, above.p)
    if not (verified := np.all([one.verified for one in limits], axis=0)).all():
        columns["verified"] = verified
    return columns
