"""No assumed shape: the cumulative hazard Λ is a step function, with a step at each event time.

The steps are no parameters of the solver's; `kernel/cox` maximises over them. A prediction looks
its time up among the fitted `Steps`, so this formula gets log Λ where the others get log t.
"""

from __future__ import annotations

from ..kernel.compiling import inlined
from ..kernel.maths import exp
from ..parts import Distribution


@inlined
def formula(log_cumulative: float, _: float, __: float, ___: float) -> tuple[float, float]:
    return exp(log_cumulative), 0.0


BASELINE = Distribution(
    name="cox",
    formula=formula,
    parameters=lambda n_knots: [],
    start=lambda mean, sd, knots: [],
    proportional=True,
    likelihood="cox",
)
