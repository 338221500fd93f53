"""The model in which nobody is cured, against which a cured fraction is judged."""

from __future__ import annotations

import attrs
import numpy as np

from ..data.sample import Sample
from ..model import parts
from ..model.specification import Model
from .identification import dependence
from .likelihood import Likelihood

CERTAIN = 100.0  # an η at which the mixture's cure rate, 4e-44, is nothing


def without_cure(sample: Sample, model: Model) -> Likelihood:
    """Every covariate acts on the baseline, or its effect would pass for evidence of cure."""
    cure, latency, destructive = sample.columns
    columns = list(latency)
    for candidate in (*cure, *destructive):
        if (
            dependence(
                [column[:: 1 + len(sample) // 5000] for column in (*columns, candidate)], True
            )
            is None
        ):
            columns.append(candidate)
    names: tuple[list[str], ...] = (["Intercept"], [str(k) for k in range(len(columns))], [])
    null = Model(parts.family("mixture"), model.distribution, model.knots, names)
    rows = attrs.evolve(sample, columns=([np.broadcast_to(1.0, len(sample))], columns, []))
    return Likelihood(rows, null, {0: CERTAIN})
