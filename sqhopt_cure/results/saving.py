"""A fit as versioned JSON: numbers, names and term trees. It holds no rows and no code."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import sqhopt

from ..data.formula import Layout
from ..data.terms import Factor
from ..errors import DataError
from ..model import parts
from ..model.scaling import Scaling
from ..model.specification import Baseline, Model
from ..output import plain

if TYPE_CHECKING:
    from .fit import Fit

FORMAT = 1
_KIND = "sqhopt-cure fit"
_RESULT_COUNTS = ("nit", "nfev", "njev", "check_nfev")


def _layout_record(layout: Layout) -> dict[str, Any]:
    if layout.terms is None:
        raise ValueError(
            f"cannot save the formula {layout.text!r}: a saved fit runs no code, so it holds only "
            "columns, C(), arithmetic, comparisons, log, exp, sqrt, center, scale, poly and "
            "splines; compute the other terms as columns first"
        )
    terms = [[attrs.asdict(factor, recurse=False) for factor in term] for term in layout.terms]
    return {
        "formula": layout.text,
        "names": layout.names,
        "variables": layout.variables,
        "terms": terms,
    }


def dumps(fit: Fit) -> str:
    scaling, peak, uncertainty = fit._scaling, fit._peak, fit._uncertainty
    record = {
        "kind": _KIND,
        "format": FORMAT,
        "written_by": sqhopt.__version__,
        **{
            key: getattr(fit, key)
            for key in (
                "model",
                "baseline",
                "knots",
                "method",
                "robust",
                "n",
                "n_events",
                "loglik",
                "warnings",
                "fingerprint",
            )
        },
        "params": fit.params,  # for readers; the solver's below are what is loaded
        "fixed": {scaling.model.names[k]: value for k, value in fit._fixed.items()},
        "size": fit._size,
        "about": {
            **fit._about,
            "follow_up": fit._verdict(
                "delta" if fit.robust or fit.n > 50_000 or not fit.converged else "profile"
            ),
        },
        "typical": fit._typical,
        "layouts": [_layout_record(layout) for layout in fit._layouts],
        "scaling": {
            key: getattr(scaling, key) for key in ("centres", "scales", "time_unit", "logged")
        },
        "solver": {
            "x": peak.x,
            "status": peak.status.name,
            "at_bound": peak.at_bound,
            **{key: getattr(peak, key) for key in _RESULT_COUNTS},
            "root": uncertainty.root,
            "flat": uncertainty.flat,
        },
    }
    try:
        return json.dumps(plain(record), indent=1, allow_nan=False) + "\n"
    except TypeError as error:
        raise ValueError(
            f"cannot save a factor whose levels are not text or numbers ({error}); convert it to "
            "text"
        ) from error


def _numbers(values: Any, *shape: int) -> np.ndarray:
    array = np.array(values, dtype=float).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("a number is missing")
    return array


def _rebuild(cls: type[Fit], record: dict[str, Any], baseline: Baseline | None) -> Fit:
    layouts = [
        Layout(
            str(part["formula"]),
            list(part["names"]),
            [[Factor(**f) for f in term] for term in part["terms"]],
            dict(part["variables"]),
        )
        for part in record["layouts"]
    ]
    baseline = baseline or Baseline(record["baseline"], knots=record["knots"])
    model = Model.named(record["model"], baseline, [layout.names for layout in layouts])
    if model.names != list(record["params"]):
        raise ValueError(f"its parameters are not {model.names}")
    size, width, solver, saved = (
        len(model.names),
        model.n_coefficients,
        record["solver"],
        record["scaling"],
    )
    scaling = Scaling(
        model,
        _numbers(saved["centres"], width),
        _numbers(saved["scales"], width),
        float(saved["time_unit"]),
        bool(saved["logged"]),
    )
    x = _numbers(solver["x"], size)
    peak = sqhopt.Result(
        x=x,
        fun=float(record["loglik"]),
        status=sqhopt.Status[solver["status"]],
        at_bound=_numbers(solver["at_bound"], size).astype(int),
        names=tuple(model.names),
        **{key: int(solver[key]) for key in _RESULT_COUNTS},  # type: ignore[arg-type]
    )
    fixed = model.read_values(record["fixed"], "fixed")
    facts = (
        str(record["method"]),
        bool(record["robust"]),
        int(record["n"]),
        int(record["n_events"]),
        float(record["size"]),
    )
    fit = cls(
        scaling, layouts, peak, fixed, dict(record["about"]), *facts, None, list(record["warnings"])
    )
    root, flat = (_numbers(solver[key], -1, size) for key in ("root", "flat"))
    fit._uncertainty = sqhopt.Uncertainty(x, scaling.limits[:, :2], root, flat)
    fit._typical, fit.fingerprint = list(record["typical"]), str(record["fingerprint"])
    if (
        not np.allclose(
            fit.params, np.array(list(record["params"].values()), dtype=float), 1e-9, 1e-12
        )
        and None not in record["params"].values()
    ):
        raise ValueError("its parameters disagree with the solver's")
    if fit._typical and len(fit._rows(fit._typical)[2].design) != width:  # which tries every term
        raise ValueError("its terms disagree with its parameters")
    return fit


def read(cls: type[Fit], path: str | os.PathLike[str], baseline: Baseline | None) -> Fit:
    try:
        record = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("kind") != _KIND:
        raise DataError(
            f"{path} is not a saved fit, or is cut short; make one with fit.save or --save"
        )
    if record.get("format") != FORMAT:
        raise DataError(
            f"{path} has format {record.get('format')!r}, and this version reads format {FORMAT}; "
            "upgrade sqhopt"
        )
    own = record.get("baseline") not in parts.distribution_names()
    if own and (baseline is None or baseline.name != record.get("baseline")):
        raise DataError(
            f"{path} uses the baseline {record.get('baseline')!r}, whose code a saved fit does "
            "not hold; pass the same Baseline as load(path, baseline=...)"
        )
    try:
        return _rebuild(cls, record, baseline if own else None)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise DataError(
            f"{path} is damaged ({type(error).__name__}: {error}); fit and save again"
        ) from error
