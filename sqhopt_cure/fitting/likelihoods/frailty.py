"""The likelihood of a parametric baseline under a random intercept for each centre."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

import sqhopt

from ...data.sample import Sample
from ...errors import DataError
from ...model.kernel import frailty, value
from ...model.kernel.derivatives import derivatives
from ...model.parameters import Parameters
from .interface import Functions, Posed, Task
from .parametric import Parametric

FEW_CENTRES, MOST_CENTRES = 5, 100_000
NO_GAIN = 1e-9


def arguments_of(problem: Posed) -> tuple[Any, frailty.Centres]:
    """Of the functions in `kernel.frailty`."""
    centre, kernel = problem.sample.centre, problem.unmerged_kernel
    assert centre is not None
    loops = problem.parameters.loops_for_derivatives(kernel, given_centre=True)
    of_row = centre.codes[problem.rows.source].astype(np.int64)
    return kernel._replace(loops=loops), frailty.Centres(of_row, len(centre.categories))


class Frailty(Parametric):
    refusals: ClassVar[Mapping[Task, str]] = {
        Task.EM: "method='em' takes no frailty; leave method out",
        Task.NO_CURE: (
            "a frailty acts on the cure rate, and model='none' has none; choose a cure model, or "
            "use cluster for errors that allow for the centres"
        ),
        Task.CURE_TEST: "without cure there is nothing for the frailty to act on; fit without it",
        Task.ROW_CHECKS: (
            "this check takes the rows as independent, and under a frailty they are not; fit "
            "without it, or see frailties() for the centres that stand out"
        ),
    }

    def objective(self, problem: Posed) -> Functions:
        kernel, centres = arguments_of(problem)
        if not problem.parameters.box[problem.parameters.model.frailty_index].any():
            return Functions(value.loglik, derivatives, (kernel,))
        return Functions(frailty.loglik, frailty.derivatives, (kernel, centres))

    def unit_terms(self, problem: Posed, x: np.ndarray, *args: Any) -> np.ndarray:
        return frailty.integrands(x, *arguments_of(problem)).totals

    def confirmed(self, problem: Posed, peak: sqhopt.Result) -> sqhopt.Result:
        """The likelihood is even in σ, so a run may stop just short of a maximum at 0."""
        k = problem.parameters.model.frailty_index
        x, at_bound = peak.x.copy(), peak.at_bound.copy()
        x[k], at_bound[k] = 0.0, -1
        if not problem.parameters.free[k] or peak.x[k] > NO_GAIN**0.25:
            return peak
        height = frailty.loglik(x, *arguments_of(problem))
        if height < peak.fun - NO_GAIN:
            return peak
        return attrs.evolve(peak, x=x, fun=height, at_bound=at_bound)

    def notices(self, sample: Sample, parameters: Parameters) -> Iterator[str]:
        if sample.n_centres < FEW_CENTRES:
            yield (
                f"{sample.n_centres} levels of {parameters.model.frailty} say little of their "
                "spread, so intervals may be too short; put the column in the formula instead"
            )

    def overview(self, parameters: Parameters) -> list[str]:
        name = parameters.model.frailty
        return [
            f"frailty: a normal random intercept for each level of {name}. Effects compare "
            "patients within one level; predictions are for a new level, averaged over its frailty"
        ]

    def check(self, sample: Sample) -> None:
        assert sample.centre is not None
        name = sample.info.columns.get("frailty", "the frailty")
        if sample.entry is not None and sample.entry.any():
            raise DataError(
                "a frailty cannot go with delayed entry, since late entry selects among the "
                "frailties in a way that depends on how the centres were sampled; use cluster"
            )
        if not 2 <= sample.n_centres <= MOST_CENTRES:
            raise DataError(
                f"a frailty needs 2 to {MOST_CENTRES:,} levels, and {name!r} has "
                f"{sample.n_centres:,} in the rows used; leave frailty out"
            )
        if np.bincount(sample.centre.codes, sample.row_weights).max() <= 1:
            raise DataError(
                f"each level of {name!r} has one patient, so nothing tells a frailty from chance; "
                "name the column of the centres, or leave frailty out"
            )
