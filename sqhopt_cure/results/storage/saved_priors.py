"""The parts of a saved fit that hold its priors, its penalty and its posterior."""

from __future__ import annotations

import math
from typing import Any

import attrs

from ...fitting.fitted import Beside, Chains, FittedModel, Recorded
from ...model.penalty import Penalty
from ..priors.conflict import priors_beside_data
from .saved_parts import numbers


def _as_texts(one: Beside) -> dict[str, Any]:
    """JSON has no infinity, which a limit may be."""
    return {
        **one._asdict(),
        "prior": list(map(repr, one.prior)),
        "alone": list(map(repr, map(float, one.alone))),
    }


def records(fitted: FittedModel, chains: Chains | None) -> dict[str, Any]:
    """A loaded fit keeps the posterior that it came with."""
    found: dict[str, Any] = {}
    if fitted.has_prior:
        found["priors"] = {
            "log_prior": fitted.log_prior,
            "parameters_taken": fitted.evidence.taken_by_priors,
            "outside_aics": fitted.evidence.outside_aics,
            "beside_data": list(map(_as_texts, priors_beside_data(fitted))),
        }
    if fitted.penalty is not None:
        found["penalty"] = attrs.asdict(fitted.penalty)
    if chains is None and isinstance(fitted.evidence, Recorded):
        chains = fitted.evidence.posterior
    if chains is not None:
        found["posterior"] = chains._replace(diverging=chains.diverging.astype(int))._asdict()
    return found


def read_log_prior(record: dict[str, Any]) -> float | None:
    return float(numbers(record["priors"]["log_prior"])) if "priors" in record else None


def read_penalty(record: dict[str, Any]) -> Penalty | None:
    if (saved := record.get("penalty")) is None:
        return None
    penalty = Penalty.of(saved["name"], float(saved["strength"]), saved["folds"], saved["seed"])
    assert penalty is not None
    return attrs.evolve(penalty, is_chosen=bool(saved["is_chosen"]))


def _read_beside(saved: dict[str, Any]) -> Beside:
    together, p = (
        math.nan if saved[key] is None else float(saved[key]) for key in ("together", "p")
    )
    prior, alone = (list(map(float, saved[key])) for key in ("prior", "alone"))
    return Beside(str(saved["label"]), str(saved["distribution"]), prior, alone, together, p)


def _read_chains(saved: dict[str, Any], size: int) -> Chains:
    x = numbers(saved["x"], len(saved["x"]), -1, size)
    diverging = numbers(saved["diverging"], *x.shape[:2]).astype(bool)
    return Chains(x, diverging, int(saved["kept"]), list(saved["priors"]), list(saved["warnings"]))


def read_evidence(record: dict[str, Any], size: int) -> dict[str, Any]:
    """Those fields of `Recorded` that the record has."""
    fields: dict[str, Any] = {}
    if "priors" in record:
        fields["taken_by_priors"] = float(numbers(record["priors"]["parameters_taken"]))
        outside = record["priors"]["outside_aics"].items()
        fields["outside_aics"] = {text: float(numbers(value)) for text, value in outside}
        fields["priors_beside_data"] = list(map(_read_beside, record["priors"]["beside_data"]))
    if "posterior" in record:
        fields["posterior"] = _read_chains(record["posterior"], size)
    return fields
