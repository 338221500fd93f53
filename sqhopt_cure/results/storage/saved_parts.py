"""The parts of a saved fit that only some fits have: steps, a life table, a spread for draws."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import sqhopt

from ...data.life.matching import Background
from ...data.life.rates import Rates
from ...fitting.fitted import FittedModel
from ...fitting.likelihoods import likelihood_of
from ...fitting.likelihoods.cox.likelihood import Cox
from ...fitting.spread import Cell, Spread, near_bounds
from ...model.parameters import Parameters
from ...model.specification import Model
from ...model.steps import LinkedErrors, Steps, StepTimes
from ..training import has_rows, sample_of

EARLIER_YEARS = 50  # of a life table, before the first of the fitted rows' dates


def numbers(values: Any, *shape: int) -> np.ndarray:
    array = np.array(values, dtype=float).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("a number is missing")
    return array


def records(fitted: FittedModel) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if isinstance(axis := fitted.parameters.axis, Steps):
        own = attrs.asdict(axis, filter=attrs.filters.exclude("grid", "stratum", "linked"))
        strata = {"strata": axis.grid.strata} if fitted.model.strata else {}
        found["steps"] = {"times": axis.grid.times, **strata, **own}
        if axis.linked is not None:
            found["steps"]["linked"] = attrs.asdict(axis.linked)
    table = fitted.life_table
    if table is not None:
        people = sample_of(fitted, "saving").people if has_rows(fitted) else None
        if people is not None:
            table = attrs.evolve(table, rates=table.rates.since(people.year.min() - EARLIER_YEARS))
        found["life_table"] = attrs.asdict(table)
    return found


def with_saved_axis(parameters: Parameters, record: dict[str, Any]) -> Parameters:
    """With the time axis that the record holds, if the baseline has one of its own."""
    if not isinstance(likelihood_of(parameters.model.distribution), Cox):
        return parameters
    return attrs.evolve(parameters, axis=_read_steps(record["steps"], parameters.model))


def _read_steps(saved: dict[str, Any], model: Model) -> Steps:
    times, size = numbers(saved["times"], -1), len(model.names)
    strata = numbers(saved.get("strata", np.zeros(times.size)), times.size).astype(int)
    if np.any(np.diff(strata) < 0) or set(strata.tolist()) != set(range(len(model.stratum_names))):
        raise ValueError("its steps disagree with its strata")
    grid = StepTimes(times, strata, model.family.is_mixture)
    finite = grid.finite_strata.size
    return Steps(
        grid=grid,
        centre=numbers(saved["centre"], size),
        log_cumulative=numbers(saved["log_cumulative"], finite),
        response=numbers(saved["response"], finite, size),
        spread=numbers(saved["spread"], finite),
        distance=numbers(saved["distance"], finite),
        linked=_read_linked(saved["linked"], finite) if "linked" in saved else None,
    )


def _read_linked(saved: dict[str, Any], steps: int) -> LinkedErrors:
    knots = numbers(saved["knots"], -1).astype(int)
    if knots[-1] != steps - 1:
        raise ValueError("its steps disagree with their errors")
    return LinkedErrors(knots, numbers(saved["loadings"], knots.size, len(saved["loadings"][0])))


def read_life_table(saved: dict[str, Any] | None) -> Background | None:
    if saved is None:
        return None
    rates = saved["rates"]
    hazards = numbers(rates["hazards"], max(len(rates["sexes"]), 1), len(rates["hazards"][0]), -1)
    fields: dict[str, Any] = saved | {"rates": Rates(**rates | {"hazards": hazards})}
    return Background(**fields)


def spread_record(fitted: FittedModel) -> dict[str, Any] | None:
    """Its cells, unless it is the plain normal distribution."""
    if not fitted.peak.success or len(fitted.uncertainty.flat):
        return None
    spread = fitted.evidence.spread
    if spread is None:
        return None
    cells = [cell._asdict() for cell in spread.cells] if near_bounds(fitted.uncertainty) else []
    return {"holds": spread.holds, "cells": cells}


def read_spread(
    saved: dict[str, Any] | None, uncertainty: sqhopt.Uncertainty, delta_holds: bool
) -> Spread | None:
    """A file without it can give draws only if no parameter is near a bound."""
    if saved is None:
        return None if near_bounds(uncertainty) else Spread.normal(uncertainty, delta_holds)
    size = uncertainty.params.size
    cells = [
        Cell(
            share=float(numbers(cell["share"])),
            centre=numbers(cell["centre"], size),
            sides=numbers(cell["sides"], -1, size),
            root=numbers(cell["root"], -1, size),
        )
        for cell in saved["cells"]
    ]
    if cells:
        return Spread(cells, bool(saved["holds"]))
    return Spread.normal(uncertainty, bool(saved["holds"]))
