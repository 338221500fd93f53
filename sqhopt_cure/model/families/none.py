"""No cure: S_p = S, the baseline alone. Every covariate then acts on that."""

from __future__ import annotations

from typing import Any

from ..kernel.compiling import Row, inlined, internal
from ..kernel.scratch import CUMULATIVE, LOG_RATE, LOG_SURVIVAL
from ..parts import Family


@internal
def block_formula(eta: Row, state: Row, _: float, out: Row, work: Row, count: int) -> None:
    """From H itself, which keeps its digits where S has none."""
    for i in range(count):
        out[LOG_SURVIVAL + i] = -state[CUMULATIVE + i]
        out[LOG_RATE + i] = state[CUMULATIVE + i]


@inlined
def derivatives(
    eta: float, theta: float, state: Any, log_survival: float, _: float, event: float
) -> tuple[Any, Any]:
    return (0.0, -1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)


MODEL = Family(
    name="none",
    block_formula=block_formula,
    derivatives=derivatives,
    link=lambda cure, extra: 0.0,
    constant=0.0,
    has_cure=False,
)
