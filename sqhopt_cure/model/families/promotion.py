"""The promotion-time model, S_p = exp(−e^η·F): the Box-Cox family at α = 0."""

from __future__ import annotations

from ..parts import Family, Ratio
from . import bct

MODEL = Family(
    name="promotion",
    formula=bct.formula,
    far_formula=bct.far_formula,
    derivatives=bct.derivatives,
    link=bct.link,
    constant=0.0,
    within={"alpha": 0.0, "dispersion": 0.0, "nu": 1.0},
    ratio=Ratio(
        "hazard ratio",
        "more events, and fewer cured",
        if_shared="cumulative hazard ratio in the long run",
    ),
    multiplies_hazard=True,
)
