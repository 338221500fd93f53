"""The posterior of a cure model, with every prediction taken from its draws."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import Chains, FittedModel, Recorded
from ...fitting.likelihoods.interface import Task
from ...fitting.priors import PriorTerm
from ...fitting.problem import Problem
from ...fitting.sampling import sample_from
from ...io.writing import check_target, write_text
from ...notices import Code, Notice, warn
from ..output import report
from ..output.display import Section, Summary, Table
from ..output.plots.hazard_ratio import PlottingContrasts
from ..output.plots.priors import plot_prior
from ..output.summary import model_lines, model_title, typical_table
from ..parameters import words
from ..parameters.intervals import normal_quantile
from ..predict.answers import tabulate
from ..predict.estimands import Estimands
from ..predict.predicting import Whom
from ..predict.request import Request
from ..priors.defaults import completed, in_users_terms
from ..storage import saving
from ..training import require_errors, solution_of, source_of
from .draws import Draws

DRAWS = 4000
CELLS_AT_ONCE = 20_000_000  # draws times predictions
OF_THE_MODE = (Code.NOT_CONVERGED, Code.ON_BOUND, Code.RIVAL_MAXIMUM)


class Posterior(PlottingContrasts):
    """What `Fit.posterior` returns. It has a fit's predictions, each a median with its limits.

    Attributes
    ----------
    params : DataFrame
        A row for each draw.
    draws : Draws
        The same predictions, with a row for each draw.
    priors : list of str
        The user's and the defaults, in words.
    warnings : list of str
        About the chains, and about the data.
    """

    def __init__(self, fitted: FittedModel, chains: Chains, fit_warnings: Sequence[str]) -> None:
        self._fitted, self._chains, self._fit_warnings = fitted, chains, fit_warnings
        self._in_users_terms = _in_users_terms(fitted, chains)
        names, kept = fitted.model.names, chains.kept
        self._points = sqhopt.Posterior(chains.x, names, chains.diverging, count=kept).params
        self.draws = Draws(fitted, self._points, pd.RangeIndex(kept, name="draw"), seed=None)
        self.params = self.draws.params
        self.priors, self.warnings = list(chains.priors), list(chains.warnings)

    def __repr__(self) -> str:
        return str(self.summary())

    def _columns(self, level: float | None, estimands: Estimands) -> dict[str, np.ndarray]:
        shares = {"estimate": 0.5}
        if level is not None:
            normal_quantile(level)  # which checks it
            shares |= {"lower": (1 - level) / 2, "upper": (1 + level) / 2}
        found = np.empty((len(shares), len(estimands)))
        size = max(CELLS_AT_ONCE // len(self._points), 1)
        for first in range(0, len(estimands), size):
            some = np.arange(first, min(first + size, len(estimands)))
            values = self.draws.values_of(estimands.take(some))
            # The usual interpolation would be undefined between two infinite quantiles.
            found[:, some] = np.quantile(values, [*shares.values()], axis=0, method="inverted_cdf")
        return dict(zip(shares, found, strict=True))

    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        if method != "auto":
            raise ValueError("a posterior's limits are quantiles of its draws; leave method out")
        return tabulate(self._fitted, request, whom, functools.partial(self._columns, level))

    def _example(self) -> FittedModel:
        return self._fitted

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's estimate (the median), mean, sd, lower, upper, r_hat and ess.

        Parameters
        ----------
        level : float
            The probability between the limits, which cut equal tails.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> bool(fit.posterior(seed=1).table()["r_hat"].max() < 1.01)
        True
        """
        return self._in_users_terms.table(level)

    def _sections(self, level: float) -> dict[str, Section]:
        fitted, percent = self._fitted, f"{level * 100:g}%"
        table = self.table(level)[["estimate", "sd", "lower", "upper", "r_hat", "ess"]]
        rows = [
            (name, *numbers, f"{r_hat:.3f}", f"{ess:.0f}")
            if ess > 0
            else (name, numbers[0], "fixed", *[""] * 4)
            for name, (*numbers, r_hat, ess) in zip(
                words.shown_names(fitted), table.to_numpy(), strict=True
            )
        ]
        headings = ("", "estimate", "sd", "lower", "upper", "R-hat", "effective")
        chains = (
            f"{len(self.params)} draws from {len(self._chains.x)} chains, with "
            f"{self._in_users_terms.divergences} divergences"
        )
        sections: dict[str, Section] = {
            "overview": (model_title(fitted), [*model_lines(fitted), chains]),
            "priors": ("Priors", self.priors),
            "parameters": (f"Posterior medians, with {percent} intervals", Table(headings, rows)),
        }
        if fitted.model.family.has_cure:
            rates = typical_table(fitted, functools.partial(self._columns, level))
            sections["typical"] = (f"Posterior cure rates, with {percent} intervals", rates)
        if self.warnings:
            sections["warnings"] = ("Warnings", [f"- {text}" for text in self.warnings])
        return sections

    def summary(self, level: float = 0.95) -> Summary:
        """Every prior, the parameters with their diagnostics, typical cure rates and warnings.

        Parameters
        ----------
        level : float
            The probability between the limits.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> "cure_rate at the mean row ~ beta(1, 1)" in fit.posterior(seed=1).summary()
        True
        """
        return Summary.of(list(self._sections(level).values()))

    def to_arviz(self) -> Any:
        """The chains and their divergences as ArviZ's record, with a variable for each parameter.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.posterior(seed=1).to_arviz().posterior["x"].shape
        (4, 1000)
        """
        return self._in_users_terms.to_arviz()

    def plot_prior(self, on: str | int = 0, *, ax: Any = None) -> Any:
        """One quantity's prior density against its posterior.

        Parameters
        ----------
        on : str or int
            A place in ``priors``, by default the first; a parameter; or a prediction's name.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.posterior(seed=1).plot_prior("cure_rate")
        """
        own, defaults = completed(_in_own_units(self._fitted))
        return plot_prior(self._fitted, [*own, *defaults], self._points, on, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit with these draws. ``load(path).posterior()`` gives them back.

        Parameters
        ----------
        path : str or path
            It is written whole or not at all, and never over the trial's file.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.posterior(seed=1).save("fit.json")  # doctest: +SKIP
        """
        check_target(path, source_of(self._fitted))
        write_text(path, saving.to_text(self._fitted, self._fit_warnings, self._chains))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        by: str | None = None,
        horizon: float | None = None,
        discount: float | None = None,
        waning: tuple[float, float] | None = None,
    ) -> None:
        """Write the fit's report with a part on this posterior, which gives its life-years too.

        Parameters
        ----------
        path, by, horizon, discount, waning
            As for `Fit.report`.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.posterior(seed=1).report("report.html")  # doctest: +SKIP
        """
        check_target(path, source_of(self._fitted))
        _, *sections = self._sections(report.LEVEL).values()
        plots = [functools.partial(self.plot_prior, k) for k in range(len(self.priors))]
        asked, own = (
            report.Asked(by, horizon, discount, waning),
            report.OfPosterior(sections, plots),
        )
        write_text(path, report.render(self._fitted, self._fit_warnings, asked, self, own))


def _in_users_terms(fitted: FittedModel, chains: Chains) -> sqhopt.Posterior:
    user = fitted.parameters.to_user(chains.x)
    return sqhopt.Posterior(user, fitted.model.names, chains.diverging, count=chains.kept)


def _in_own_units(fitted: FittedModel) -> Problem:
    """A published method keeps the user's units, which the defaults do not suit."""
    problem = solution_of(fitted, "a posterior").problem
    return problem if problem.parameters.units.logged else problem.in_units(None)


def _stated(term: PriorTerm, problem: Problem, is_default: bool) -> str:
    text = f"{term.label} ~ {in_users_terms(term, problem.parameters)}"
    if term.is_on_slopes:
        text += ", each times its column's standard deviation"
    if term.is_solvers and not problem.parameters.is_separate(term.positions[0]):
        text += " at the mean row"
    return f"{text} (a default)" if is_default else text


def _sampled(fitted: FittedModel, count: int, seed: int | None, progress: bool) -> Chains:
    fitted.likelihood.require(Task.POSTERIOR)
    if not fitted.variance.is_likelihood:
        raise ValueError(
            "a posterior needs a true likelihood, which robust=True and cluster deny; draws() "
            "follows the sandwich"
        )
    problem = _in_own_units(fitted)
    own, defaults = completed(problem)
    proper = problem.under([*own, *defaults], to_sample=True)
    found = sample_from(proper, solution_of(fitted, "a posterior"), count, seed, progress)
    priors = [_stated(term, problem, term in defaults) for term in (*own, *defaults)]
    return Chains(found.chains, found.diverging, count, priors, warnings=[])


@sqhopt.progress.task("posterior")
def posterior(
    fitted: FittedModel,
    notices: Sequence[Notice],
    count: int | None,
    seed: int | None,
    progress: bool,
) -> Posterior:
    require_errors(fitted, "a posterior")
    texts = [notice.text for notice in notices]
    if isinstance(fitted.evidence, Recorded) and (saved := fitted.evidence.posterior) is not None:
        if seed is not None or not 1 <= (count or 1) <= saved.kept:
            raise ValueError(
                f"this saved fit holds {saved.kept} draws and no rows, so it can give no others; "
                "leave the seed out, and ask for no more than those"
            )
        return Posterior(fitted, saved._replace(kept=count or saved.kept), texts)
    chains = _sampled(fitted, DRAWS if count is None else count, seed, progress)
    notes = _in_users_terms(fitted, chains).notes
    for note in notes:
        warn(note)
    of_data = [notice.text for notice in notices if notice.code not in OF_THE_MODE]
    return Posterior(fitted, chains._replace(warnings=notes + of_data), texts)
