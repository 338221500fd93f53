"""The full likelihood of a baseline that has a formula."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.kernel import threaded, value
from ...model.kernel.derivatives import derivatives
from ...model.specification import Model
from .interface import Functions, Likelihood, Posed, Wording


class Parametric(Likelihood):
    wording = Wording(
        late_entry=(
            "nobody is at risk before {first:g}, the first entry, so the cure rate, which counts "
            "from time 0, rests on the baseline's shape where there are no data; report "
            "cured_given_survival({first:g}) instead"
        ),
        no_plateau=(
            "no plateau: at the end of follow-up ({end:.3g}, after which few are at risk) "
            "{waiting:.0%} of the uncured{whose} are still event-free, so the cure rate is an "
            "extrapolation that rests on the baseline's shape; compare baselines with select"
        ),
        waiting=(
            "In this fit, {waiting:.1%} of the uncured{whose} are still event-free when follow-up "
            "ends (at {end:.3g}, after which few are at risk), and"
        ),
        waiting_unknown="In this fit,",
        unjudged="Follow-up cannot be judged, since the fitted baseline is not defined at its end.",
    )

    def objective(self, problem: Posed) -> Functions:
        kernel = problem.kernel._replace(
            loops=problem.parameters.loops_for_derivatives(problem.kernel)
        )
        if kernel.ends[-1] > 2 * threaded.CHUNK:
            return Functions(threaded.loglik, threaded.derivatives, (kernel,))
        return Functions(value.loglik, derivatives, (kernel,))

    def unit_terms(self, problem: Posed, x: np.ndarray, *args: Any) -> np.ndarray:
        return problem.by_unit(value.terms(x, problem.unmerged_kernel))

    def kind(self, model: Model) -> str:
        return "a parametric baseline"
