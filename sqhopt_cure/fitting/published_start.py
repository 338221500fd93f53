"""The start of the published melanoma analysis."""

from __future__ import annotations

import math

import numpy as np

from ..data.nonparametric import kaplan_meier
from ..model import parts
from .problem import Problem
from .starts import plateau

ALPHAS = np.linspace(0, 1, 11)


def _weibull_by_moments(times: np.ndarray) -> tuple[float, float]:
    """The γ₁ and γ₂ that give these times' mean and variance."""
    from scipy.optimize import brentq

    spread = math.log1p(max(times.var(ddof=1) / times.mean() ** 2, 1e-6))
    gamma1 = brentq(lambda g: math.lgamma(1 + 2 * g) - 2 * math.lgamma(1 + g) - spread, 1e-6, 50)
    return gamma1, math.gamma(1 + gamma1) / times.mean()


def published_start(problem: Problem) -> np.ndarray:
    """In the solver's parameters.

    For each α on a grid, β gives the lowest and the highest covariate value their Kaplan-Meier
    plateaus. The Weibull has the mean and variance of the observed times. The best α is kept.
    """
    sample, model = problem.sample, problem.model
    link = parts.family("bct").link
    one_covariate = (
        model.intercept is not None and model.n_coefficients == len(model.cure.span) == 2
    )
    is_weibull = model.distribution.name == "weibull" and model.strata is None
    if not (one_covariate and is_weibull and model.family.link is link):
        raise ValueError(
            "the kaplan-meier start is for the Box-Cox family with one Weibull baseline, an "
            "intercept and one covariate; leave start out for any other model"
        )
    _, covariate = sample.columns[model.cure.name]
    ends = np.array([covariate.min(), covariate.max()])
    plateaus = [plateau(kaplan_meier(sample.take(covariate == end))[1]) for end in ends]
    weibull = _weibull_by_moments(sample.typical_time)

    def point(alpha: float) -> np.ndarray:
        slope, intercept = np.polyfit(ends, [link(cure, alpha) for cure in plateaus], 1)
        user = [intercept, slope, *weibull]
        if model.family_index is not None:
            user.append(alpha)
        return problem.parameters.to_solver(np.array(user))

    def height(x: np.ndarray) -> float:
        objective = problem.objective(x)
        return objective(objective.start)

    if model.family_index is None:
        return point(model.family.constant)
    return max(map(point, ALPHAS), key=height)
