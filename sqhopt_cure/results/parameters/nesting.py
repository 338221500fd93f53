"""Whether one fit's model is a special case of another's, as a likelihood-ratio test needs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...data.columns import Columns
from ...data.subsample import stride
from ...errors import DataError
from ...fitting.fitted import FittedModel
from ...fitting.likelihoods import require_comparable
from ...model import parts
from ...model.predictors import Predictor
from ..training import has_rows, sample_of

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
        nested = bool(_family_values(small).items() & _family_values(large).items())
    if not nested:
        yield f"the larger fit's {theirs.name} model does not contain the {ours.name} model"


def _baseline_faults(small: FittedModel, large: FittedModel) -> Iterator[str]:
    ours, theirs = small.model.distribution, large.model.distribution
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


def _columns_on_same_rows(small: FittedModel, large: FittedModel, name: str) -> Columns | None:
    """A predictor's columns in the small fit, for the large fit's rows; None if not to be had."""
    theirs, layout = sample_of(large, "a test"), small.model.layouts[name]
    if layout.variables.keys() <= theirs.covariates.keys():
        try:
            return layout.build(theirs.covariates, len(theirs))
        except DataError:  # the same name, for other values
            return None
    if has_rows(small) and np.array_equal(sample_of(small, "a test").time, theirs.time):
        return sample_of(small, "a test").columns[name]
    return None


def _is_spanned(column: np.ndarray, basis: Columns) -> bool:
    step = stride(column.size)
    matrix, column = np.column_stack([one[::step] for one in basis]), column[::step]
    matrix = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    residual = column - matrix @ np.linalg.lstsq(matrix, column, rcond=None)[0]
    return np.abs(residual).max() <= SPANNED * (np.ptp(column) or np.abs(column).max())


def _term_faults(small: FittedModel, large: FittedModel, ours: Predictor) -> Iterator[str]:
    theirs = large.model.predictor(ours.role)
    columns = None
    if ours.span and has_rows(large):
        columns = _columns_on_same_rows(small, large, ours.name)
    for j, (k, name) in enumerate(zip(ours.span, ours.layout.names, strict=True)):
        if small.parameters.fixed.get(k) == 0:
            continue
        if columns is not None:
            basis = list(sample_of(large, "a test").columns[ours.name])
            if not ours.role.acts_on_cure:  # the baseline is its intercept
                basis.append(np.ones(columns[j].size))
            contained = bool(basis) and _is_spanned(columns[j], basis)
        else:  # without the rows, only names can be compared
            same_covariates = ours.layout.variables.keys() <= theirs.layout.variables.keys()
            contained = name in theirs.layout.names or same_covariates
        if not contained:
            yield f"the larger fit has nothing that stands for {small.model.names[k]!r}"


def require_nested(small: FittedModel, large: FittedModel) -> None:
    require_comparable(small.model, large.model)
    faults = [
        *_family_faults(small, large),
        *_baseline_faults(small, large),
        *_fixed_faults(small, large),
    ]
    for predictor in small.model.predictors:
        faults += _term_faults(small, large, predictor)
    if faults:
        raise ValueError(
            f"the models are not nested, so a likelihood-ratio test does not apply: {faults[0]}; "
            "compare them by AIC"
        )
