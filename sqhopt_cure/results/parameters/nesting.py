"""Whether one fit's model is a special case of another's, as a likelihood-ratio test needs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...data.columns import Columns, take_rows
from ...data.covariates import Covariate
from ...data.subsample import stride
from ...fitting.fitted import FittedModel
from ...fitting.identification import strata_columns
from ...model import parts
from ...model.predictors import Predictor
from ..training import has_rows, sample_of
from .same_rows import in_same_order, require_same_data, require_same_outcomes

PROBE_ROWS = 4000  # several for each of the most columns that a formula may have
SPANNED = 1e-6  # of a column's spread: a residual this small is rounding


def _family_values(fitted: FittedModel) -> dict[str, float]:
    """The values of families' parameters that give this model."""
    model = fitted.model
    values = dict(model.family.within)
    for k, value in fitted.parameters.fixed.items():
        if k == model.family_index:
            values[model.names[k]] = value
    for name in parts.family_names():
        if parts.family(name).within.items() & values.items():
            values |= parts.family(name).within
    return values


def _family_faults(small: FittedModel, large: FittedModel) -> Iterator[str]:
    ours, theirs = small.model.family, large.model.family
    if theirs.parameter is not None and large.parameters.family_is_free:
        nested = ours is theirs or theirs.parameter.name in _family_values(small)
    elif not (ours.has_cure and theirs.has_cure):
        nested = ours is theirs
    else:
        nested = ours is theirs and ours.parameter is None
        nested = nested or bool(_family_values(small).items() & _family_values(large).items())
    if not nested:
        yield f"the larger fit's {theirs.title} model does not contain the {ours.title} model"


def _baseline_faults(small: FittedModel, large: FittedModel) -> Iterator[str]:
    ours, theirs = small.model.distribution, large.model.distribution
    if small.model.strata and small.model.stratum_names != large.model.stratum_names:
        yield f"the larger fit lacks the strata of {small.model.strata.name}"
    if not (ours.built_in and theirs.built_in):
        return  # only their author knows
    if ours is theirs:
        if not all(np.isclose(knot, large.model.knots).any() for knot in small.model.knots):
            yield "the larger fit lacks some of the other's knots"
    elif ours.name not in parts.special_cases(theirs):
        yield f"the {theirs.name} baseline does not contain the {ours.name}"
    elif small.model.latency.span and theirs.proportional and ours.hazard_effect is None:
        yield "latency covariates stretch time in one fit, and multiply the hazard in the other"
    elif small.model.shape.span and ours.shape is not None and not ours.shape.is_spread:
        yield "covariates of the shape act on different things in the two baselines"


def _fixed_faults(small: FittedModel, large: FittedModel) -> Iterator[str]:
    ours = {small.model.names[k]: value for k, value in small.parameters.fixed.items()}
    for k, value in large.parameters.fixed.items():
        name = large.model.names[k]
        if name in small.model.names and ours.get(name) != value:
            yield f"the larger fit fixes {name} at {value:g}, and the other does not"


def _probe_values(name: str, fits: list[FittedModel], rng: np.random.Generator) -> Covariate:
    """Values that a covariate can take in these fits, which have it."""
    layouts = [layout for fitted in fits for layout in fitted.model.layouts.values()]
    if levels := fits[0].model.levels[name]:
        return pd.Categorical.from_codes(rng.integers(len(levels), size=PROBE_ROWS), levels)
    for factor in (factor for layout in layouts for term in layout.terms for factor in term):
        if factor.levels and factor.expression.get("column") == name:
            return rng.choice(factor.levels, PROBE_ROWS)
    trace = next((one.evidence.traces[name] for one in fits if name in one.evidence.traces), None)
    if trace is None:  # the file holds only typical values
        typical = fits[0].evidence.typical[0][name]
        return typical * rng.uniform(0.5, 1.5, PROBE_ROWS) if typical else rng.random(PROBE_ROWS)
    if not trace.is_range:
        return rng.choice(trace.values, PROBE_ROWS)
    low, high = trace.values
    if isinstance(low, int):
        return rng.integers(low, high, PROBE_ROWS, endpoint=True)
    values = rng.uniform(low, high, PROBE_ROWS)
    values[::2] = values[::2].round().clip(low, high)  # where x > 60 and x >= 60 differ
    return values


def _probe_rows(small: FittedModel, large: FittedModel) -> dict[str, Covariate]:
    """In place of the rows: every covariate over its range, each independently of the others."""
    rng, fits = np.random.default_rng(0), (large, small)
    names = dict.fromkeys([*large.model.variables, *small.model.variables])
    return {
        name: _probe_values(name, [one for one in fits if name in one.model.variables], rng)
        for name in names
    }


def _common_columns(small: FittedModel, large: FittedModel, name: str) -> tuple[Columns, Columns]:
    """A predictor's columns in each fit, for the same rows."""
    if in_same_order([small, large]):
        return sample_of(small, "a test").columns[name], sample_of(large, "a test").columns[name]
    require_same_data({"restricted": small, "full": large})
    layouts = small.model.layouts[name], large.model.layouts[name]
    needed = layouts[0].variables.keys() | layouts[1].variables.keys()
    if has_rows(large) and needed <= (sample := sample_of(large, "a test")).covariates.keys():
        rows, count = sample.covariates, len(sample)
    else:
        rows, count = _probe_rows(small, large), PROBE_ROWS
    ours, theirs = (layout.build(rows, count) for layout in layouts)
    defined = np.isfinite(np.column_stack([*ours, *theirs])).all(axis=1)
    return take_rows(ours, defined), take_rows(theirs, defined)


def _is_spanned(column: np.ndarray, basis: Columns) -> bool:
    step = stride(column.size)
    matrix, column = np.column_stack([one[::step] for one in basis]), column[::step]
    matrix = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    residual = column - matrix @ np.linalg.lstsq(matrix, column, rcond=None)[0]
    return np.abs(residual).max() <= SPANNED * (np.ptp(column) or np.abs(column).max())


def _term_faults(small: FittedModel, large: FittedModel, ours: Predictor) -> Iterator[str]:
    if not ours.span:
        return
    columns, basis = _common_columns(small, large, ours.name)
    if not ours.role.acts_on_cure:  # the baseline is its intercept
        basis = [*basis, np.ones(columns[0].size)]
        if in_same_order([small, large]):
            basis += strata_columns(sample_of(large, "a test"), large.model)
    for k, column in zip(ours.span, columns, strict=True):
        if small.parameters.fixed.get(k) != 0 and not (basis and _is_spanned(column, basis)):
            yield f"the larger fit has nothing that stands for {small.model.names[k]!r}"


def require_nested(small: FittedModel, large: FittedModel) -> None:
    require_same_outcomes({"restricted": small, "full": large})
    faults = [
        *_family_faults(small, large),
        *_baseline_faults(small, large),
        *_fixed_faults(small, large),
    ]
    if small.model.frailty not in (None, large.model.frailty):
        faults.append(f"the larger fit lacks the frailty of {small.model.frailty}")
    elif small.model.frailty is not None:
        require_same_data({"restricted": small, "full": large})
    for predictor in small.model.predictors:
        faults += _term_faults(small, large, predictor)
    if faults:
        raise ValueError(
            f"the models are not nested, so a likelihood-ratio test does not apply: {faults[0]}; "
            "compare them by AIC"
        )
