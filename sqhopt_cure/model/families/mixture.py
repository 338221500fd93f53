"""The mixture model, with a logistic share of uncured: the Box-Cox family at α = 1."""

from __future__ import annotations

from ..parts import Family, Ratio
from . import bct

MODEL = Family(
    name="mixture",
    formula=bct.formula,
    far_formula=bct.far_formula,
    derivatives=bct.derivatives,
    link=bct.link,
    constant=1.0,
    within={"alpha": 1.0, "nu": 50.0},
    ratio=Ratio("odds ratio of cure", "more are cured", sign=-1.0),
    is_mixture=True,
)
