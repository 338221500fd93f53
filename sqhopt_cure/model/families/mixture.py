"""The mixture model, with a logistic share of uncured: the Box-Cox family at α = 1."""

from __future__ import annotations

import attrs

from . import bct

MODEL = attrs.evolve(
    bct.MODEL, name="mixture", parameter=None, constant=1.0, special=(), within={"alpha": 1.0}
)
