"""A fit as a versioned record: numbers, names and term trees. It holds no rows and no code."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import sqhopt

from ...data.formulas import terms
from ...data.formulas.terms import Factor
from ...data.info import DataInfo
from ...data.layout import Layout
from ...data.strata import STRATA
from ...data.traces import Trace
from ...errors import DataError
from ...fitting.fitted import Chains, FittedModel, Recorded
from ...fitting.likelihoods.interface import Task
from ...fitting.variance import INFORMATION, Variance, sandwich
from ...io.writing import plain, to_json
from ...model import parts
from ...model.baseline import Baseline, resolve
from ...model.design import Units
from ...model.labels import Labels
from ...model.parameters import Parameters
from ...model.parts import Distribution
from ...model.predictors import ROLES
from ...model.specification import Model, specify
from ..checks.follow_up import verdict
from ..limits.rule import delta_holds
from ..parameters import estimates
from ..predict.predictions import curves_for, for_each_row, typical_rows
from ..predict.quantities import ask
from ..training import can_profile, has_rows, sample_of
from . import integrity, saved_parts, saved_priors
from .saved_parts import numbers

# A fit gets the earliest format that can hold it. A defective baseline, a link, labels, strata,
# a frailty, priors, a penalty or a posterior need the third.
FIRST_FORMAT, SECOND_FORMAT, FORMAT = 1, 2, 3
FIRST_ROLES = 3
_KIND = "sqhopt-cure fit"
_FAULTS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)
_COUNTS = ("nit", "nfev", "njev", "check_nfev")


def _layout_record(layout: Layout) -> dict[str, Any]:
    if layout.has_code:
        raise ValueError(
            f"cannot save the formula {layout.text!r}: a saved fit runs no code, so it holds only "
            "columns, C(), arithmetic, comparisons, log, exp, sqrt, center, scale, poly and "
            "splines; compute the other terms as columns first"
        )
    return {
        "formula": layout.text,
        "names": layout.names,
        "variables": layout.variables,
        "terms": [[attrs.asdict(one, recurse=False) for one in term] for term in layout.terms],
    }


def _delta_holds(fitted: FittedModel) -> bool:
    """Whether profiles bear out the delta method, for some typical predictions."""
    if not (can_profile(fitted) and fitted.evidence.delta_holds):
        return fitted.evidence.delta_holds
    curves = curves_for(fitted, typical_rows(fitted))
    if not fitted.likelihood.can(Task.PROFILE_OVER_TIME):
        return delta_holds(fitted, for_each_row(ask("cure_rate"), curves))
    sample = sample_of(fitted, "a profile")
    times = np.append(np.quantile(sample.typical_time[sample.observed], [0.25, 0.75]), math.inf)
    return delta_holds(fitted, for_each_row(ask("survival", times), curves))


def _trial_survival(fitted: FittedModel, times: Any) -> np.ndarray:
    """Of the first typical row. It shows whether a user's baseline is the one that was fitted."""
    curves = curves_for(fitted, typical_rows(fitted)).take([0] * len(times))
    return np.exp(curves.log_survival(fitted.x, times))


def _baseline_check(fitted: FittedModel) -> dict[str, Any] | None:
    if fitted.model.distribution.built_in:
        return None
    if not has_rows(fitted):
        times = np.geomspace(1e-3, 1e3, 7)
    else:
        times = np.quantile(sample_of(fitted, "saving").typical_time, [0.1, 0.5, 0.9])
    return {"times": times, "survival": _trial_survival(fitted, times)}


def _to_record(
    fitted: FittedModel, fit_warnings: Sequence[str], chains: Chains | None
) -> dict[str, Any]:
    model, peak = fitted.model, fitted.peak
    predictors = model.predictors
    later = saved_parts.records(fitted) | saved_priors.records(fitted, chains)
    is_first = not later and not any(one.span for one in predictors[FIRST_ROLES:])
    is_third = (
        model.defective
        or model.family.other_link is not None
        or model.frailty is not None
        or bool(fitted.labels or model.strata or later.keys() & {"priors", "posterior"})
    )
    is_first = is_first and model.family.has_cure and not is_third
    if is_first:
        predictors = predictors[:FIRST_ROLES]
    return {
        "kind": _KIND,
        "format": FIRST_FORMAT if is_first else FORMAT if is_third else SECOND_FORMAT,
        "written_by": sqhopt.__version__,
        "model": model.family.name,
        **({"link": model.family.other_link} if model.family.other_link else {}),
        **({"labels": fitted.labels.words, "per": fitted.labels.per} if fitted.labels else {}),
        **({} if model.frailty is None else {"frailty": model.frailty}),
        "baseline": model.distribution.name,
        "baseline_check": _baseline_check(fitted),
        "knots": model.knots,
        "method": fitted.method,
        "robust": fitted.variance.sandwich,
        "sampling_weights": not fitted.variance.weights_are_copies,
        "design_effect": fitted.variance.design_effect,
        "n": fitted.n,
        "n_events": fitted.n_events,
        "loglik": fitted.loglik,
        "warnings": fit_warnings,
        "fingerprint": fitted.evidence.fingerprint,
        "covariates": {name: one._asdict() for name, one in fitted.evidence.traces.items()},
        "params": estimates.params(fitted),  # for readers; the solver's below are what is loaded
        "fixed": {model.names[k]: value for k, value in fitted.parameters.fixed.items()},
        "size": fitted.size,
        "about": attrs.evolve(fitted.info, follow_up=verdict(fitted)).to_record(),
        "delta_holds": _delta_holds(fitted),
        "typical": fitted.evidence.typical,
        "layouts": [_layout_record(predictor.layout) for predictor in predictors],
        **({STRATA: _layout_record(model.layouts[STRATA])} if model.strata else {}),
        "scaling": attrs.asdict(fitted.parameters.units, filter=attrs.filters.exclude("coded")),
        "solver": {
            "x": peak.x,
            "status": peak.status.name,
            "at_bound": peak.at_bound,
            **{key: getattr(peak, key) for key in _COUNTS},
            "root": fitted.uncertainty.root,
            "flat": fitted.uncertainty.flat,
        },
        "draws": saved_parts.spread_record(fitted),
        **later,
    }


def _positive(value: Any) -> float:
    number = float(numbers(value))
    if number <= 0:
        raise ValueError(f"a size is {value}")
    return number


def _count(value: Any) -> int:
    if not (math.isfinite(value) and value == int(value) >= 0):
        raise ValueError(f"a count is {value}")
    return int(value)


def _read_layout(part: dict[str, Any]) -> Layout:
    return Layout(
        text=str(part["formula"]),
        names=list(part["names"]),
        variables=dict(part["variables"]),
        terms=[[Factor(**factor) for factor in term] for term in part["terms"]],
    )


def _read_model(record: dict[str, Any], distribution: Distribution, knots: np.ndarray) -> Model:
    # A file that was written before a predictor existed has no layout for it.
    roles = ROLES[: len(record["layouts"])]
    layouts = {
        role.name: _read_layout(part) for role, part in zip(roles, record["layouts"], strict=True)
    }
    if STRATA in record:
        layouts[STRATA] = _read_layout(record[STRATA])
    family = parts.family(record["model"], record.get("link"))
    model = specify(family, distribution, knots, layouts, record.get("frailty"))
    if record["format"] <= SECOND_FORMAT:
        model = attrs.evolve(model, defective=False)
    if model.names != list(record["params"]):
        raise ValueError(f"its parameters are not {model.names}")
    return model


def _read_parameters(record: dict[str, Any], model: Model) -> Parameters:
    saved = record["scaling"]
    units = Units(
        centres=numbers(saved["centres"], model.n_coefficients),
        scales=numbers(saved["scales"], model.n_coefficients),
        time_unit=_positive(saved["time_unit"]),
        logged=bool(saved["logged"]),
    )
    parameters = Parameters.of(model, units, model.read_values(record["fixed"], "fixed"))
    return saved_parts.with_saved_axis(parameters, record)


def _read_peak(record: dict[str, Any], names: list[str]) -> sqhopt.Result:
    solver = record["solver"]
    counts: dict[str, Any] = {key: _count(solver[key]) for key in _COUNTS}
    return sqhopt.Result(
        x=numbers(solver["x"], len(names)),
        fun=float(record["loglik"]) + (saved_priors.read_log_prior(record) or 0.0),
        status=sqhopt.Status[solver["status"]],
        at_bound=numbers(solver["at_bound"], len(names)).astype(int),
        names=tuple(names),
        **counts,
    )


def _read_uncertainty(
    record: dict[str, Any], parameters: Parameters, x: np.ndarray
) -> sqhopt.Uncertainty:
    root = numbers(record["solver"]["root"], -1, x.size)
    flat = numbers(record["solver"]["flat"], -1, x.size)
    box = parameters.box.copy()
    fixed = list(parameters.fixed)
    box[fixed] = x[fixed, None]  # as they were solved for, whatever this processor's rounding
    return sqhopt.Uncertainty(x, box, root, flat)


def _read_variance(record: dict[str, Any]) -> Variance:
    if not record["robust"]:
        return INFORMATION
    are_copies = not record.get("sampling_weights", True)
    return sandwich(are_copies, _positive(record.get("design_effect", 1.0)))


def _check_agreement(fitted: FittedModel, record: dict[str, Any]) -> None:
    stated = list(record["params"].values())
    if None not in stated:  # which stands for one that overflowed
        agree = np.allclose(estimates.params(fitted), np.array(stated, dtype=float), 1e-9, 1e-12)
        if not agree:
            raise ValueError("its parameters disagree with the solver's")
    if fitted.evidence.typical:
        rows = typical_rows(fitted)  # which tries every term
        for layout in fitted.model.layouts.values():
            built = (
                terms.build([term], rows.covariates, len(rows.labels)) for term in layout.terms
            )
            integrity.check_layout(layout, [len(columns) for columns in built])


def _rebuild(record: dict[str, Any], distribution: Distribution, knots: np.ndarray) -> FittedModel:
    model = _read_model(record, distribution, knots)
    parameters = _read_parameters(record, model)
    peak = _read_peak(record, model.names)
    uncertainty = _read_uncertainty(record, parameters, peak.x)
    # Not every file holds this verdict.
    holds = record.get("delta_holds", peak.success and not len(uncertainty.flat))
    fitted = FittedModel(
        parameters=parameters,
        peak=peak,
        method=str(record["method"]),
        variance=_read_variance(record),
        n=_count(record["n"]),
        n_events=_count(record["n_events"]),
        size=_positive(record["size"]),
        info=DataInfo.from_record(record["about"]),
        evidence=Recorded(
            uncertainty=uncertainty,
            typical=list(record["typical"]),
            fingerprint=str(record["fingerprint"]),
            traces={name: Trace(**one) for name, one in record.get("covariates", {}).items()},
            delta_holds=bool(holds),
            spread=saved_parts.read_spread(record.get("draws"), uncertainty, bool(holds)),
            **saved_priors.read_evidence(record, peak.x.size),
        ),
        log_prior=saved_priors.read_log_prior(record),
        penalty=saved_priors.read_penalty(record),
        life_table=saved_parts.read_life_table(record.get("life_table")),
        labels=Labels.of(record.get("labels"), record.get("per")),
    )
    _check_agreement(fitted, record)
    return fitted


def from_record(record: Any, name: str, baseline: Baseline | None) -> tuple[FittedModel, list[str]]:
    """The fitted model and its warnings. `name` is the file's, for messages."""
    if not isinstance(record, dict) or record.get("kind") != _KIND:
        raise DataError(
            f"{name} is not a saved fit, or is cut short; make one with fit.save or --save"
        )
    if record.get("format") not in range(FIRST_FORMAT, FORMAT + 1):
        raise DataError(
            f"{name} has format {record.get('format')!r}, and this version reads formats up to "
            f"{FORMAT}; upgrade sqhopt"
        )
    try:
        changed = "checksum" in record and record["checksum"] != integrity.checksum(record)
    except _FAULTS:
        changed = True
    if changed:
        raise DataError(
            f"{name} is damaged (it was changed after it was saved); fit and save again"
        )
    if record.get("baseline") in parts.distribution_names():
        baseline = None
    elif baseline is None or baseline.name != record.get("baseline"):
        raise DataError(
            f"{name} uses the baseline {record.get('baseline')!r}, whose code a saved fit does "
            "not hold; pass the same Baseline as load(path, baseline=...)"
        )
    else:
        resolve(baseline)  # a fault in it is not the file's
    try:
        baseline = baseline or Baseline(record["baseline"], knots=record["knots"])
        fitted, texts = _rebuild(record, *resolve(baseline)), list(record["warnings"])
        check = record.get("baseline_check")
        same = not check or np.allclose(_trial_survival(fitted, check["times"]), check["survival"])
    except _FAULTS as error:
        raise DataError(
            f"{name} is damaged ({type(error).__name__}: {error}); fit and save again"
        ) from error
    if not same:
        raise DataError(
            f"the baseline {record['baseline']!r} gives other survivals than when {name} was "
            "saved; pass the Baseline that was fitted, or fit again"
        )
    return fitted, texts


def _require_same(fitted: FittedModel, loaded: FittedModel) -> None:
    """The loaded terms must give the fit's own columns."""
    if not has_rows(fitted):
        return
    sample = sample_of(fitted, "saving").thinned()
    for key, columns in sample.columns.items():
        if columns:
            built = loaded.model.layouts[key].build(sample.covariates, len(sample))
            for ours, theirs in zip(columns, built, strict=True):
                if not np.allclose(theirs, ours, rtol=1e-9, atol=1e-9 * np.abs(ours).max()):
                    raise ValueError("its terms would give other values")


@sqhopt.progress.task("saving")
def to_text(fitted: FittedModel, fit_warnings: Sequence[str], chains: Chains | None = None) -> str:
    """The JSON of a fit, once it has been shown to load as the same fit."""
    model, record = fitted.model, plain(_to_record(fitted, fit_warnings, chains))
    try:
        text = to_json(record | {"checksum": integrity.checksum(record)}, indent=1)
    except TypeError as error:
        raise ValueError(
            f"cannot save a factor whose levels are not text or numbers ({error}); convert it "
            "to text"
        ) from error
    try:
        _require_same(fitted, _rebuild(json.loads(text), model.distribution, model.knots))
    except _FAULTS as error:
        raise ValueError(
            f"cannot save this fit, since it would not load again ({error}); compute its "
            "transformed terms as columns first"
        ) from error
    return text + "\n"
