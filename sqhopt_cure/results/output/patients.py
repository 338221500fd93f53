"""The patients' covariates, arm by arm."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...data.groups import FEW_LEVELS, quantiles
from ...data.sample import Sample
from ...fitting.fitted import FittedModel
from ...model.labels import Labels
from .display import Section, Table
from .plots.grouping import groups_by


def _count(weight: float) -> str:
    return f"{weight:.0f}" if float(weight).is_integer() else f"{weight:.1f}"


def _share(arm: Sample, name: str, level: object) -> str:
    count = arm.row_weights @ np.asarray(arm.covariates[name] == level)
    return f"{_count(count)} ({count / arm.total_weight:.0%})"


def _quartiles(arm: Sample, name: str) -> str:
    first, median, third = quantiles(arm.covariates[name], arm.row_weights, [0.25, 0.5, 0.75])
    return f"{median:.4g} ({first:.4g} to {third:.4g})"


def _levels_seen(arm: Sample, name: str) -> str:
    return str(len(set(arm.covariates[name][arm.row_weights > 0])))


def _rows(name: str, everyone: Sample, arms: list[Sample], labels: Labels) -> Iterator[list[str]]:
    groups, label = everyone.groups[name], labels.column(name)
    if groups is None:
        yield [f"{label}, median (quartiles)", *(_quartiles(arm, name) for arm in arms)]
    elif len(groups.levels) > FEW_LEVELS:
        yield [f"{label}, levels", *(_levels_seen(arm, name) for arm in arms)]
    else:
        for level in groups.levels:
            cells = (_share(arm, name, level) for arm in arms)
            yield [f"{label}: {labels.level(name, level)}", *cells]


def patients_table(fitted: FittedModel, sample: Sample, by: str | None) -> dict[str, Section]:
    """As a section of the report, unless the arm is the only covariate."""
    everyone = sample.first_pieces()
    by = next(iter(sample.covariates), None) if by is None else by
    arms = {**groups_by(by, everyone, fitted.labels), "all": everyone}
    names = [name for name in sample.covariates if name != by or not everyone.groups[name]]
    if not names:
        return {}
    rows = [["patients", *(_count(arm.total_weight) for arm in arms.values())]]
    for name in names:
        rows += _rows(name, everyone, list(arms.values()), fitted.labels)
    weights = fitted.info.columns.get("weights")
    title = "Patients" + (f", weighted by {weights}" if weights else "")
    return {"patients": (title, Table(("", *arms), rows))}
