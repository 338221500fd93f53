"""Log-normal: log t is normal with mean meanlog and standard deviation sdlog."""

from __future__ import annotations

from ..kernel.compiling import inlined
from ..kernel.maths import exp, log
from ..kernel.normal_tail import normal_hazards
from ..parts import Distribution, LocationScale, Parameter, Shape, Slopes, real


@inlined
def formula(log_t: float, meanlog: float, sdlog: float, _: float) -> tuple[float, float]:
    hazard, log_rate = normal_hazards((log_t - meanlog) * (1 / sdlog))
    return hazard, log_rate - log(sdlog) - log_t


@inlined
def slopes(
    log_t: float, hazard: float, log_rate: float, meanlog: float, sdlog: float, _: float
) -> Slopes:
    centred, rate, precision = log_t - meanlog, exp(log_rate), 1 / (sdlog * sdlog)
    first = rate - centred * precision
    return centred, rate, first, rate * first - precision


BASELINE = Distribution(
    name="lognormal",
    formula=formula,
    shape=Shape(label="sdlog", position=1, spread=1.0),
    derivatives=LocationScale(slopes=slopes, location=(0, 1), scale=(1, 1)),
    parameters=lambda n_knots: [
        real("meanlog", time_power=1, logarithmic=True),
        Parameter("sdlog"),
    ],
    start=lambda mean, sd, knots: (mean, sd),
)
