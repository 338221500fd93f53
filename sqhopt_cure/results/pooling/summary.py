"""What the summary of a pooled fit says."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..output.display import Section, Table
from ..output.summary import model_lines, model_title, typical_table
from ..parameters import effects, words
from ..parameters.terms import terms_of
from ..predict.estimands import Estimands
from ..predict.predictions import curves_at, for_each_row, typical_covariates
from ..predict.quantities import ask
from . import tables
from .tables import Fits


def _effects(fits: Fits, level: float) -> Table:
    pooled, rows = tables.effect_table(fits, level), []
    found = {
        str(name): effects.Effect(*cells)
        for name, *cells in pooled[list(effects.Effect._fields)].itertuples()
    }
    for name, text, term, effect in effects.lines_of(fits[0], found):
        cells = (effects.REFERENCE, "", "", "", math.nan)
        own = cells if name is None else (*effect[2:5], round(pooled["fmi"][name], 2), effect.p)
        rows.append((words.with_part(text, term), effect.measure, *own))
    return Table(("", " ", "estimate", "lower", "upper", "fmi", "p"), rows)


def _cure_rates(fits: Fits, level: float) -> Table:
    covariates = typical_covariates(fits[0])

    def columns_of(first: Estimands) -> dict[str, np.ndarray]:
        each = [
            for_each_row(ask("cure_rate"), curves_at(one, covariates, len(first))) for one in fits
        ]
        return tables.prediction_columns(fits, each, level, "auto")

    return typical_table(fits[0], columns_of)


def sections(fits: Fits, warnings: Sequence[str], level: float) -> Iterator[Section]:
    first, intervals = fits[0], f"{level * 100:g}% intervals"
    pooling = (
        f"pooled over {len(fits)} imputations by Rubin's rules; fmi is the fraction of missing "
        "information, and about 100 times the largest is enough imputations"
    )
    yield model_title(first), [*model_lines(first), pooling]
    table = tables.parameter_table(fits, level).drop(columns="df").round({"fmi": 2})
    rows = [
        (name, *cells)
        for name, cells in zip(words.shown_names(first), table.to_numpy(), strict=True)
    ]
    yield (
        f"Parameters, with {intervals}",
        Table(("", "estimate", "std. error", "lower", "upper", "fmi"), rows),
    )
    if terms := terms_of(first):
        yield f"Effects, with {intervals} and Wald tests", _effects(fits, level)
        yield "How to read the effects", effects.directions(first)
        tests = tables.anova(fits, joint=False)
        if tests["df"].max() > 1:
            names = [words.with_part(words.of_term(first, term), term) for term in terms]
            rows = [(name, *one[2:]) for name, one in zip(names, tests.itertuples(), strict=True)]
            yield "Whole terms, by F tests", Table(("", "df", "statistic", "p"), rows)
    if first.model.family.has_cure:
        yield f"Cure rates, with {intervals}", _cure_rates(fits, level)
    if warnings:
        yield "Warnings", [f"- {words.without_syntax(first, text)}" for text in warnings]
