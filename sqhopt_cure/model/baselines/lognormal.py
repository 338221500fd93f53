"""Log-normal: log t is normal with mean meanlog and standard deviation sdlog."""

from __future__ import annotations

from ..kernel.compiling import inlined
from ..kernel.maths import log
from ..kernel.normal_tail import normal_hazards
from ..parts import Distribution, Parameter, Shape, real


@inlined
def formula(log_t: float, meanlog: float, sdlog: float, _: float) -> tuple[float, float]:
    hazard, log_rate = normal_hazards((log_t - meanlog) * (1 / sdlog))
    return hazard, log_rate - log(sdlog) - log_t


BASELINE = Distribution(
    name="lognormal",
    formula=formula,
    shape=Shape(label="sdlog", position=1, spread=1.0),
    parameters=lambda n_knots: [
        real("meanlog", time_power=1, logarithmic=True),
        Parameter("sdlog"),
    ],
    start=lambda mean, sd, knots: (mean, sd),
)
