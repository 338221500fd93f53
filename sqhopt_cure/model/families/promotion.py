"""The promotion-time model, S_p = exp(−e^η·F): the Box-Cox family at α = 0."""

from __future__ import annotations

import attrs

from . import bct

MODEL = attrs.evolve(
    bct.MODEL,
    name="promotion",
    parameter=None,
    constant=0.0,
    special=(),
    within={"alpha": 0.0, "dispersion": 0.0, "nu": 1.0},
)
