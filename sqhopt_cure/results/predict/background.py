"""Predictions under another life table, or another multiple of it, with the same excess hazard."""

from __future__ import annotations

import attrs

from ...data import new_rows
from ...data.life.matching import Background
from ...data.life.table import LifeTable, check_smr
from ...data.sample import Sample
from ...fitting.fitted import FittedModel
from ...notices import warn
from ..training import sample_of
from .quantities import QUANTITIES
from .request import ALL_CAUSE, Request


def _other_table(fitted: FittedModel, table: LifeTable) -> Background:
    if not isinstance(table, LifeTable):
        raise TypeError(f"background must be a LifeTable, not {type(table).__name__}")
    if not fitted.info.has_background:
        raise ValueError(
            "this fit has no background, so its survival includes deaths of other causes already, "
            "and a life table would count them twice; fit with background=LifeTable(...)"
        )
    background = Background.of(table, fitted.info.unit, fitted.info.dayfirst)
    for note in (*table.notes, *background.notes_on_end()):
        warn(note)
    return background


def under_background(fitted: FittedModel, request: Request) -> FittedModel:
    """The fitted model with the request's ``background`` and ``smr`` in place of its own."""
    if request.background is None and request.smr is None:
        return fitted
    quantity = QUANTITIES.get(request.name)
    if quantity is not None and not (quantity.is_all_cause or request.scale == ALL_CAUSE):
        remedy = "pass scale='all-cause', or " if "scale" in quantity.options else ""
        raise ValueError(
            f"this {request.name} is of the disease alone, so a life table and smr have no effect "
            f"on it; {remedy}leave them out"
        )
    table = fitted.life_table
    if request.background is not None:
        table = _other_table(fitted, request.background)
    if table is None:
        raise ValueError("smr multiplies a life table, and this fit has none; give background too")
    if request.smr is not None:
        check_smr(request.smr)
        rates = attrs.evolve(table.rates, hazards=table.rates.hazards * (request.smr / table.smr))
        table = attrs.evolve(table, rates=rates, smr=float(request.smr))
    return attrs.evolve(fitted, life_table=table)


def matched_sample(fitted: FittedModel, what: str, people: bool) -> Sample:
    """The fitted rows; with `people`, matched to the life table that predictions now use."""
    sample, table = sample_of(fitted, what), fitted.life_table
    if not people or table is None or table is sample.life_table:
        return sample
    own = sample.life_table
    if (
        own
        and sample.people
        and (own.columns, own.rates.extent) == (table.columns, table.rates.extent)
    ):
        matched = attrs.evolve(sample.people, rates=table.rates)
    elif sample.origin.table is None or sample.places is None:
        raise ValueError("to use another life table with this fit, give the rows as newdata")
    else:
        rows = new_rows.as_when_fitted(sample.origin.table.take(sample.places), fitted.info)
        read = new_rows.read(rows, {}, strict=True, life_table=table)
        assert read.people is not None
        matched = read.people
    return attrs.evolve(sample, life_table=table, people=matched)
