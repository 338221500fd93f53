"""Starting points, from the data alone."""

from __future__ import annotations

import math

import numpy as np

from ..data.nonparametric import kaplan_meier
from ..model import parts
from ..model.rows import COVARIATES
from .likelihood import Likelihood

ROWS = 5000  # enough for a start
CURE_RANGE = (0.02, 0.98)  # a start further out would lie where the likelihood is flat
SCATTERED = 10


def _plateau(times_and_survival: tuple[np.ndarray, np.ndarray]) -> float:
    survival = times_and_survival[1]
    return float(np.clip(survival[-1] if survival.size else 1.0, *CURE_RANGE))


class Starts:
    """What the Kaplan-Meier curve says: its plateau, and the moments of log time before it."""

    def __init__(self, likelihood: Likelihood) -> None:
        times, survival = curve = kaplan_meier(likelihood.sample.thinned(ROWS))
        mass = -np.diff(survival, prepend=1.0)
        log_times, mass = np.log(times / likelihood.scaling.time_unit), mass / mass.sum()
        self.plateau, self.mean = _plateau(curve), float(mass @ log_times)
        self.sd = max(math.sqrt(mass @ (log_times - self.mean) ** 2), 0.05)

    def _point(self, likelihood: Likelihood, cure: float, delay: float) -> np.ndarray:
        model, limits = likelihood.model, likelihood.kernel.limits
        x = np.zeros(len(limits))
        x[model.baseline] = model.distribution.start(
            self.mean + delay * self.sd, self.sd, likelihood.kernel.knots
        )
        x[model.baseline.stop :] = model.family.constant
        x = np.clip(np.log(x, out=x, where=limits[:, 2] == 1), limits[:, 0], limits[:, 1])
        eta = model.family.link(cure, x[-1] if model.shape.extra else model.family.constant)
        if model.intercept is not None and likelihood.free[: model.shape.cure].all():
            x[model.intercept] = eta
        else:  # as near to that constant as the free columns come
            columns = likelihood.kernel.columns
            design = columns[
                COVARIATES : COVARIATES + model.shape.cure, :: 1 + columns.shape[1] // ROWS
            ].T
            free = np.flatnonzero(likelihood.free[: model.shape.cure])
            x[free] = np.linalg.lstsq(
                design[:, free], eta - design @ x[: model.shape.cure], rcond=None
            )[0]
            x[free] = x[free].round(12)  # an absent effect starts at exactly 0
        return x

    def plain(self, likelihood: Likelihood) -> np.ndarray:
        """The plateau is the cure rate, and no covariate has an effect."""
        return self._point(likelihood, self.plateau, 0.0)

    def late(self, likelihood: Likelihood) -> np.ndarray:
        """The other reading of a plateau: few are cured, and many events are yet to come."""
        return self._point(likelihood, self.plateau / 5, 2 * self.plateau)

    def scattered(self, likelihood: Likelihood) -> list[np.ndarray]:
        """Fixed points that share each covariate's effect between the parts in different ways."""
        rng, model = np.random.default_rng(0), likelihood.model
        spread = np.zeros(len(model.names))
        spread[: model.n_coefficients], spread[model.latency] = 2.0, 0.5 * min(self.sd, 1.0)
        spread[: model.shape.cure] /= math.sqrt(max(1, model.shape.cure / 3))
        spread[: int(model.intercept is not None)] = 0.5
        centres = self.plain(likelihood), self.late(likelihood)
        shifts = spread * rng.normal(size=(SCATTERED // 2, spread.size))
        return [centres[k % 2] + sign * shift for k, shift in enumerate(shifts) for sign in (1, -1)]


def published(likelihood: Likelihood) -> np.ndarray:
    """The start of the published melanoma analysis, in the user's parameters.

    For each α on a grid, β gives the lowest and the highest covariate value their Kaplan-Meier
    plateaus. The Weibull has the mean and variance of the observed times. The best α is kept.
    """
    from scipy.optimize import brentq

    sample, model = likelihood.sample, likelihood.model
    bct = parts.family("bct")
    if (
        model.shape[:3] != (2, 0, 0)
        or model.intercept is None
        or model.distribution.name != "weibull"
        or model.family.link is not bct.link
    ):
        raise ValueError(
            "the kaplan-meier start is for the Box-Cox family with a Weibull baseline, an "
            "intercept and one covariate; leave start out for any other model"
        )
    covariate, times = sample.columns[0][1], sample.typical_time
    ends = np.array([covariate.min(), covariate.max()])
    plateaus = [_plateau(kaplan_meier(sample.take(covariate == end))) for end in ends]
    spread = math.log1p(max(times.var(ddof=1) / times.mean() ** 2, 1e-6))
    gamma1 = brentq(lambda g: math.lgamma(1 + 2 * g) - 2 * math.lgamma(1 + g) - spread, 1e-6, 50)
    gamma2 = math.gamma(1 + gamma1) / times.mean()
    candidates = []
    for alpha in np.linspace(0, 1, 11) if model.shape.extra else [model.family.constant]:
        slope, intercept = np.polyfit(ends, [bct.link(cure, alpha) for cure in plateaus], 1)
        candidates.append(np.array([intercept, slope, gamma1, gamma2, alpha][: len(model.names)]))

    def height(user: np.ndarray) -> float:
        objective = likelihood.objective(likelihood.scaling.to_solver(user))
        return objective(objective.start)

    return max(candidates, key=height)
