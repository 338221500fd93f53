"""The fit that users hold."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from ..errors import DataError
from ..fitting.solve import Solution
from ..model.specification import Baseline
from ..output import check_target, write_text
from . import report, saving
from .plots import Plots
from .resampling import Resampling
from .summary import Summaries


class Fit(Summaries, Resampling, Plots):
    """A fitted cure model, from `sqhopt_cure.fit` or `load`.

    Attributes
    ----------
    params, stderr : Series
    cov : DataFrame
    loglik, aic, bic : float
    converged : bool
    diverging : list of str
    n, n_events : int
        Rows used, and those with an event.
    warnings : list of str
    result : sqhopt.Result
    """

    @classmethod
    def _of(cls, solution: Solution, robust: bool = False) -> Fit:
        likelihood = solution.likelihood
        sample = likelihood.sample
        size = len(sample) if sample.weights is None else sample.weights.sum()
        facts = (solution.method, robust, len(sample), int(sample.observed.sum()), float(size))
        return cls(
            likelihood.scaling,
            sample.layouts,
            solution.peaks[0],
            likelihood.fixed,
            sample.about,
            *facts,
            solution,
        )

    def _write(self, path: str | os.PathLike[str], render: Callable[[Fit], str]) -> None:
        check_target(
            path, None if self._solution is None else self._solution.likelihood.sample.path
        )
        write_text(path, render(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON that `load` reads: enough to predict with intervals, and none of the rows."""
        self._write(path, saving.dumps)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the summary, the checks and the plots as one self-contained HTML page."""
        self._write(path, report.render)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        head = f"{self.model} model, {self.baseline} baseline"
        head += f": {self.n} rows, {self.n_events} events"
        lines = [head, f"log-likelihood {self.loglik:.5f}, {state}", self.params.to_string()]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])


def load(path: str | os.PathLike[str], *, baseline: Baseline | None = None) -> Fit:
    """Open a saved fit. No text in the file is run.

    Parameters
    ----------
    path : path
    baseline : Baseline, optional
        The distribution of your own that the fit used, if any.
    """
    return saving.read(Fit, path, baseline)


def compare(fits: Iterable[Fit] | Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits of the same rows by AIC, best first. The index holds their keys or positions."""
    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits))  # type: ignore[arg-type]
    if not named:
        raise ValueError("there are no fits to compare")
    first, reference = next(iter(named.items()))
    for name, fit in named.items():
        if fit.robust:
            raise ValueError(f"fit {name!r} has sampling weights (robust=True), so it has no AIC")
        if fit.fingerprint != reference.fingerprint:
            raise DataError(
                f"fits {first!r} and {name!r} are of different rows ({reference.n} and {fit.n}), "
                "times or weights, so their likelihoods do not compare; drop incomplete rows "
                "first, and fit all to those"
            )
    table = pd.DataFrame(
        [
            {
                "model": fit.model,
                "baseline": fit.baseline,
                **{
                    part: layout.text
                    for part, layout in zip(
                        ("formula", "latency", "destructive"), fit._layouts, strict=True
                    )
                },
                "parameters": fit.n_free,
                **{key: getattr(fit, key) for key in ("loglik", "aic", "bic", "converged")},
            }
            for fit in named.values()
        ],
        index=list(named),
    ).sort_values("aic", kind="stable")
    table.insert(table.columns.get_loc("bic"), "delta_aic", table["aic"] - table["aic"].min())
    return table.drop(
        columns=[part for part in ("latency", "destructive") if (table[part] == "1").all()]
    )
