"""The fit that users hold. Each method calls a free function of the fitted model."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import sqhopt

from ..fitting.fitted import FittedModel
from ..io.reader import read_json
from ..io.writing import check_target, write_text
from ..model.baseline import Baseline
from ..model.labels import Labels
from ..notices import Code, Notice, coded, warn
from .checks import diagnostics, residuals
from .checks.diagnostics import Test
from .checks.follow_up import FollowUp, follow_up
from .checks.influence import influence
from .checks.proportionality import ph_test
from .frailties import frailties, frailty_test
from .output import report
from .output.display import Summary
from .output.plots import checks, cure_rate, forest, hazard, proportionality, survival
from .output.plots.frailties import plot_frailties
from .output.plots.influence import plot_influence
from .output.plots.term import plot_term
from .output.summary import summarise
from .parameters import comparison, effects, estimates, intervals
from .parameters.nesting import require_nested
from .parameters.same_rows import changed_covariates
from .parameters.words import labelled
from .predict.answers import answer
from .predict.predicting import Whom
from .predict.request import Request
from .prognosis.methods import Prognostic
from .samples.bootstrap import Bootstrap, bootstrap
from .samples.draws import Draws, draws
from .samples.posterior import Posterior, posterior
from .storage import saving
from .training import source_of


class Fit(Prognostic):
    """A fitted cure model, from `sqhopt_cure.fit` or `load`.

    Each prediction is a tidy table, in the order of `newdata`'s rows and with its index. `newdata`
    is anything that `fit` reads, or one row as a dict; by default the fitted rows. ``level=None``
    skips the intervals. `method` is "delta", "profile", or "auto": the delta method where the
    likelihood bears it out, and else the profile. A column ``verified`` appears if some limit is in
    doubt. With a background hazard, predictions are of relative survival unless they say otherwise.
    Plots take matplotlib axes, or make their own, and return them.

    Attributes
    ----------
    params : Series
    stderr : Series
    cov : DataFrame
    loglik : float
    log_prior : float
    has_prior : bool
        A penalty counts as one.
    penalty : str or None
    strength : float or None
        The penalty's, as it was stated or chosen.
    aic : float
    bic : float
    converged : bool
    diverging : list of str
    n : int
        Rows used.
    n_events : int
        Those with an event.
    model : str
    link : str or None
        The mixture model's.
    baseline : str
    strata : str or None
    frailty : str or None
    method : str
    robust : bool
    fingerprint : str
        A hash of the rows' outcomes.
    warnings : list of str
    result : sqhopt.Result
    """

    def __init__(self, fitted: FittedModel, warnings: Iterable[Notice] = ()) -> None:
        self._fitted, self._notices = fitted, tuple(warnings)
        self.warnings = [notice.text for notice in self._notices]
        self.n, self.n_events = fitted.n, fitted.n_events
        self.method, self.robust = fitted.method, fitted.variance.sandwich

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        lines = [
            f"{self._fitted.model.family.title} model, {self.baseline} baseline: {self.n} rows, "
            f"{self.n_events} events",
            f"log-likelihood {self.loglik:.5f}, {state}",
            self.params.to_string(),
        ]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])

    @property
    def model(self) -> str:
        return self._fitted.model.family.name

    @property
    def link(self) -> str | None:
        return self._fitted.model.family.link_name

    @property
    def baseline(self) -> str:
        return self._fitted.model.distribution.name

    @property
    def strata(self) -> str | None:
        strata = self._fitted.model.strata
        return None if strata is None else strata.name

    @property
    def frailty(self) -> str | None:
        return self._fitted.model.frailty

    @property
    def knots(self) -> np.ndarray:
        return self._fitted.model.knots.copy()

    @property
    def fingerprint(self) -> str:
        return self._fitted.evidence.fingerprint

    @property
    def params(self) -> pd.Series:
        """Every parameter, fixed ones included."""
        return estimates.params(self._fitted)

    @property
    def stderr(self) -> pd.Series:
        """0 for a fixed parameter, NaN for one on a bound, infinite for one not identified."""
        return estimates.stderr(self._fitted)

    @property
    def cov(self) -> pd.DataFrame:
        """With parameters on a bound held there. Theirs, and unidentified ones', are NaN."""
        return estimates.cov(self._fitted)

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Each parameter's bounds, with those of larger families that this one holds fixed."""
        return estimates.limits(self._fitted)

    @property
    def n_free(self) -> int:
        return self._fitted.n_free

    @property
    def loglik(self) -> float:
        """The data's alone, whatever the priors."""
        return self._fitted.loglik

    @property
    def has_prior(self) -> bool:
        return self._fitted.has_prior

    @property
    def penalty(self) -> str | None:
        return None if self._fitted.penalty is None else self._fitted.penalty.name

    @property
    def strength(self) -> float | None:
        return None if self._fitted.penalty is None else self._fitted.penalty.strength

    @property
    def log_prior(self) -> float:
        """At the estimate, without constants, and less any penalty; 0 if there is neither."""
        return self._fitted.log_prior or 0.0

    @property
    def aic(self) -> float:
        """With priors, it counts effective parameters. NaN with sampling weights."""
        return self._fitted.aic

    @property
    def bic(self) -> float:
        return self._fitted.bic

    @property
    def converged(self) -> bool:
        return self._fitted.peak.success

    @property
    def diverging(self) -> list[str]:
        """The parameters that run to infinity (a positive one perhaps to 0)."""
        return estimates.diverging(self._fitted)

    @functools.cached_property
    def result(self) -> sqhopt.Result:
        """The solver's result, in the user's parameters. `nfev` counts the runs from all starts."""
        return estimates.result(self._fitted)

    # Inference

    def summary(self, level: float = 0.95, method: str | None = None) -> Summary:
        """Estimates with intervals, typical cure rates, tests of α, follow-up and warnings.

        Parameters
        ----------
        level : float
            The confidence level.
        method : {"profile", "wald"}, optional
            By default "profile"; but "wald" where profiles are out of reach: for a saved or robust
            fit, a run that stopped short, or millions of cells.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> str(fit.summary()).splitlines()[0]
        'Cure model: mixture, with a weibull baseline'
        """
        return summarise(self._fitted, self.warnings, level, method)

    def conf_int(self, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
        """Confidence limits, as ``lower`` and ``upper``. One may be a bound or infinite.

        Parameters
        ----------
        level : float
        method : {"profile", "wald"}
            "profile" by default, or "wald" with ``robust=True``. Wald limits of a positive
            parameter are found on the log scale; without a standard error they are its bounds.

        Returns
        -------
        DataFrame
            ``attrs["unverified"]`` lists the name and the side of each profile limit that could
            not be settled, and was moved to the bound. There is a warning for each.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.conf_int().round(2)
                   lower  upper
        Intercept   0.98   2.97
        x          -2.83  -0.57
        gamma1      0.27   0.38
        gamma2      0.18   0.21
        """
        return intervals.conf_int(self._fitted, level, method)

    def effects(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        labels: Mapping[str, str] | None = None,
        per: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """Each coefficient but the intercept as a named ratio, with its interval and p-value.

        Parameters
        ----------
        level : float
        method : {"profile", "wald"}
            Profile intervals go with likelihood-ratio tests. The default is as for `summary`.
        labels, per : dict, optional
            As for `fit`, whose own they add to. With either, there is a column ``label``.

        Returns
        -------
        DataFrame
            ``part``, ``measure``, ``estimate``, ``lower``, ``upper`` and ``p``, by the
            coefficient's name. The measure is "coefficient" if there is no familiar ratio. A
            spline or a polynomial has one row, by its term's name: the contrast between its
            covariate's quartiles, with the p-value of the whole term.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.effects().round(2)
           part             measure  estimate  lower  upper    p
        x  cure  odds ratio of cure      4.89   1.76  16.86  0.0
        """
        return effects.effects(labelled(self._fitted, Labels.of(labels, per)), level, method)

    def anova(self, method: str | None = None, *, joint: bool = False) -> pd.DataFrame:
        """A test of each whole term in each part, as ``part``, ``df``, ``statistic`` and ``p``.

        A term is tested without the interactions that contain it.

        Parameters
        ----------
        method : {"profile", "wald"}, optional
            As for `summary`.
        joint : bool
            One test of each term, in all its parts at once. The part of such a row is "all".

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.anova().round(2)
           part  df  statistic    p
        x  cure   1       9.79  0.0
        """
        return effects.anova(self._fitted, method, joint)

    def profile(self, name: str, values: ArrayLike | None = None) -> pd.DataFrame:
        """A parameter's profile log-likelihood, as ``value``, ``loglik``, ``converged``.

        Parameters
        ----------
        name : str
            As in ``params``.
        values : array_like, optional
            By default, 21 across its 99% interval.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.profile("x", [-1, 0]).round(2)
           value  loglik  converged
        0   -1.0 -198.80       True
        1    0.0 -203.09       True
        """
        return intervals.profile(self._fitted, name, values)

    def alpha_tests(self) -> pd.DataFrame:
        """Likelihood-ratio tests of α = 0 (promotion time) and α = 1 (mixture), each on a bound.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x")
        >>> fit.alpha_tests().round(2)
                   alpha  loglik  statistic  pvalue
        promotion    0.0 -198.83       1.30    0.13
        mixture      1.0 -198.20       0.04    0.42
        """
        return intervals.alpha_tests(self._fitted)

    def require_nested(self, smaller: Fit) -> None:
        """Raise a ValueError unless this fit's model contains the other's. `lr_test` calls it.

        Parameters
        ----------
        smaller : Fit

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> smaller = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), model="mixture")
        >>> fit.require_nested(smaller)
        """
        require_nested(smaller._fitted, self._fitted)

    def bootstrap(
        self,
        replicates: int = 500,
        *,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> Bootstrap:
        """Refit resampled rows, each to convergence, whatever the fit's own method and settings.

        Case weights are resampled as copies; with ``robust=True``, rows are resampled whole, and
        with ``cluster`` or ``frailty``, their levels.

        Parameters
        ----------
        replicates : int
        seed : int, optional
            The same seed gives the same numbers.
        executor : concurrent.futures.Executor, optional
            Where the refits run; by default on threads.
        progress : bool
            Show a bar on standard error.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.bootstrap(20, seed=1).params.shape
        (20, 4)
        """
        return bootstrap(
            self._fitted,
            replicates=replicates,
            seed=seed,
            executor=executor,
            progress=progress,
        )

    def draws(self, count: int = 1000, *, seed: int | None = None) -> Draws:
        """Plausible parameters, for a probabilistic sensitivity analysis.

        They stay within their ranges, and one on a bound follows its profile. The result has
        ``params``, and each of a fit's predictions with a row for each draw.

        Give separate fits different seeds. With one seed their draws move together, and the
        interval of a difference between them is far too short. For the arms of a trial, make one
        fit with `strata`.

        Parameters
        ----------
        count : int
        seed : int, optional
            The same seed gives the same numbers.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.draws(100, seed=1).cure_rate({"x": [0, 1]}).median().round(1).tolist()
        [0.1, 0.4]
        """
        return draws(self._fitted, count, seed)

    def posterior(
        self, count: int | None = None, *, seed: int | None = None, progress: bool = False
    ) -> Posterior:
        """Draw from the posterior by NUTS. It needs the extra ``bayes``.

        Whatever the fit's priors leave open gets a weak one, which the result's summary prints. A
        fit that was saved from a posterior gives those draws back.

        Parameters
        ----------
        count : int
            Of draws, from four chains together; by default 4,000.
        seed : int, optional
            The same seed gives the same numbers, on any number of threads.
        progress : bool
            Show a bar on standard error.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.posterior(seed=1).cure_rate({"x": 1}).round(1)
           x  estimate  lower  upper
        0  1       0.4    0.3    0.6
        """
        return posterior(self._fitted, self._notices, count, seed, progress)

    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        return answer(self._fitted, request, whom, level, method, with_p=True)

    def _example(self) -> FittedModel:
        return self._fitted

    # Centres

    def frailties(self, level: float = 0.95) -> pd.DataFrame:
        """Each level's most probable random intercept, with limits. Above 0, fewer are cured.

        The limits include the parameters' errors. Each level's ``patients`` and ``events`` follow.

        Parameters
        ----------
        level : float

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1).assign(centre=lambda t: t.index % 10)
        >>> fit = sc.fit(trial, formula="x", model="mixture", frailty="centre")
        >>> fit.frailties().shape
        (10, 5)
        """
        return frailties(self._fitted, level)

    def frailty_test(self) -> Test:
        """The likelihood-ratio test of ``frailty_sd`` = 0, which allows for that bound.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1).assign(centre=lambda t: t.index % 10)
        >>> fit = sc.fit(trial, formula="x", model="mixture", frailty="centre")
        >>> fit.frailty_test().pvalue > 0.05
        True
        """
        return frailty_test(self._fitted)

    def plot_frailties(self, *, level: float = 0.95, ax: Any = None) -> Any:
        """The `frailties` in their order: a caterpillar plot.

        Parameters
        ----------
        level : float
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1).assign(centre=lambda t: t.index % 10)
        >>> fit = sc.fit(trial, formula="x", model="mixture", frailty="centre")
        >>> ax = fit.plot_frailties()
        """
        return plot_frailties(self._fitted, level, ax)

    # Checks

    def residuals(self, kind: str = "quantile", *, seed: int | None = None) -> Any:
        """A Series of one residual a row, with the data's index.

        Parameters
        ----------
        kind : {"quantile", "cox-snell", "martingale", "schoenfeld"}
            Randomised quantile residuals are standard normal under the model. Cox-Snell residuals
            are unit exponential, and censored where the row is. A martingale residual is the event
            less the population's cumulative hazard. Schoenfeld residuals are a DataFrame, with a
            row for each event and a column for each coefficient that `ph_test` tests.
        seed : int, optional
            For censored rows' quantile residuals, and intervals' of both kinds.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.residuals("cox-snell")[:3].round(2).tolist()
        [0.03, 0.05, 0.59]
        """
        return residuals.residuals(self._fitted, kind, seed)

    def residual_test(self, *, seed: int | None = None) -> Test:
        """The Kolmogorov-Smirnov test of the quantile residuals against the standard normal.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same numbers.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> round(float(fit.residual_test(seed=1).pvalue), 1)
        0.7
        """
        return diagnostics.residual_test(self._fitted, seed)

    def influence(self) -> pd.DataFrame:
        """The change in each parameter, and in the mean cure rate, if one patient is left out.

        The largest changes of each column, and the last events', come from refits, and the others
        from the scores. A weight that counts copies loses one, and a subject all its pieces.

        Returns
        -------
        DataFrame
            With the data's index. ``attrs["refitted"]`` lists the labels of the exact rows. A
            parameter that would have no finite estimate changes by infinity.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.influence().columns.tolist()
        ['Intercept', 'x', 'gamma1', 'gamma2', 'cure_rate']
        """
        return influence(self._fitted)

    def ph_test(self) -> pd.DataFrame:
        """Score tests of proportional hazards, on the Kaplan-Meier scale of time, as R's cox.zph.

        They are for the `formula` of the promotion-time model, and for the `latency` of the
        mixture, or of a model without cure, on a baseline whose hazard it multiplies.

        Returns
        -------
        DataFrame
            ``df``, ``statistic`` and ``p``, for each term and for all together, as "global".

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="promotion")
        >>> fit.ph_test().index.tolist()
        ['x', 'global']
        """
        return ph_test(self._fitted)

    def cure_test(
        self, replicates: int = 199, *, seed: int | None = None, executor: Executor | None = None
    ) -> Test:
        """Test that anyone is cured: the mixture model against this baseline with no cure.

        All covariates act on the latency in both. The null distribution is half χ²(0), half χ²(1)
        for the mixture model without covariates, and is found by a parametric bootstrap otherwise.

        Parameters
        ----------
        replicates : int
            Of the bootstrap, if one is needed.
        seed : int, optional
            The same seed gives the same numbers.
        executor : concurrent.futures.Executor, optional
            Where the refits run; by default on threads.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> round(fit.cure_test(9, seed=1).pvalue, 2)
        0.1
        """
        return diagnostics.cure_test(self._fitted, replicates, seed, executor)

    def maller_zhou_test(self) -> Test:
        """Maller and Zhou's test, whose small p-value suggests enough follow-up.

        It counts the events in a stretch before the last one as long as the plateau after it.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> bool(fit.maller_zhou_test().pvalue < 0.05)
        True
        """
        return diagnostics.maller_zhou_test(self._fitted)

    def follow_up(self) -> FollowUp:
        """Judge whether anyone is cured and the cure rate was seen, against rival models.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.follow_up().sufficient
        True
        """
        return follow_up(self._fitted)

    # Plots

    def plot_survival(
        self,
        by: str | None = None,
        *,
        until: float | None = None,
        level: float | None = 0.95,
        ax: Any = None,
    ) -> Any:
        """Fitted curves over the data's own, by group, with bands, cure rates and numbers at risk.

        Each fitted curve is the mean over its group. The steps are Kaplan-Meier's, adjusted for
        entry, or Turnbull's for intervals. With a life table the fit is of all causes, beside the
        expected curve; with a column of background hazards it is relative, and has no steps.

        Parameters
        ----------
        by : str, optional
            Any column of the data, by default the first covariate. A continuous one is cut at its
            median.
        until : float, optional
            Where the plot ends, which may be long after follow-up does.
        level : float or None
            Of the bands. None leaves them out.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_survival(by="x", until=20)
        """
        return survival.plot_survival(self._fitted, by, until, level, ax)

    def plot_hazard(
        self,
        by: str | None = None,
        *,
        until: float | None = None,
        level: float | None = 0.95,
        ax: Any = None,
    ) -> Any:
        """Each group's fitted hazard over a smoothed estimate.

        Parameters
        ----------
        by : str, optional
            Any column of the data, by default the first covariate. A continuous one is cut at its
            median.
        until : float, optional
            Where the plot ends, which may be long after follow-up does.
        level : float or None
            Of the bands. None leaves them out.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_hazard(by="x", level=None)
        """
        return hazard.plot_hazard(self._fitted, by, until, level, ax)

    def plot_effects(
        self,
        *,
        level: float = 0.95,
        method: str | None = None,
        labels: Mapping[str, str] | None = None,
        per: Mapping[str, float] | None = None,
        ax: Any = None,
    ) -> Any:
        """A forest plot of `effects`, in words. A coefficient that is no ratio is exponentiated.

        Parameters
        ----------
        level : float
            The confidence level.
        method : {"profile", "wald"}, optional
            As for `summary`.
        labels, per : dict, optional
            As for `effects`.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_effects()
        """
        fitted = labelled(self._fitted, Labels.of(labels, per))
        return forest.plot_effects(fitted, level, method, ax)

    def plot_term(
        self, covariate: str, part: str | None = None, *, level: float = 0.95, ax: Any = None
    ) -> Any:
        """A number's effect over its range, as a ratio to its median: for a spline, above all.

        Any covariates that it interacts with are at their middle or commonest value.

        Parameters
        ----------
        covariate : str
        part : {"cure", "latency", "destructive", "shape"}, optional
            By default the first that has the covariate.
        level : float
            Of the band, which is Wald's at each point.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
        >>> trial["age"] = 40 + trial.index % 37
        >>> ax = sc.fit(trial, formula="x + ns(age, 3)", model="mixture").plot_term("age")
        """
        return plot_term(self._fitted, covariate, part, level, ax)

    def plot_cure_rate(
        self, covariate: str | None = None, *, level: float = 0.95, ax: Any = None
    ) -> Any:
        """The cure rate against a covariate, with the others at their middle or commonest value.

        Parameters
        ----------
        covariate : str, optional
            By default the first.
        level : float
            The confidence level.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_cure_rate("x")
        """
        return cure_rate.plot_cure_rate(self._fitted, covariate, level, ax)

    def plot_qq(self, *, seed: int | None = None, ax: Any = None) -> Any:
        """The median of five ordered sets of quantile residuals, against normal quantiles.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same numbers.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_qq(seed=1)
        """
        return checks.plot_qq(self._fitted, seed, ax)

    def plot_influence(self, name: str | None = None, *, ax: Any = None) -> Any:
        """Each patient's `influence` on one figure, in its standard errors, against their time.

        Parameters
        ----------
        name : str, optional
            A column of `influence`; by default the mean cure rate.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_influence("x")
        """
        return plot_influence(self._fitted, name, ax)

    def plot_ph(self, name: str | None = None, *, level: float = 0.95, ax: Any = None) -> Any:
        """A log hazard ratio over time: scaled Schoenfeld residuals, with a smooth curve.

        Parameters
        ----------
        name : str, optional
            A coefficient that `ph_test` tests, as in ``params``. By default the first.
        level : float
            Of the curve's band. A robust fit has none.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="promotion")
        >>> ax = fit.plot_ph("x")
        """
        return proportionality.plot_ph(self._fitted, name, level, ax)

    def plot_profile(self, name: str | None = None, *, level: float = 0.95, ax: Any = None) -> Any:
        """A parameter's profile log-likelihood, with its cut-off.

        Parameters
        ----------
        name : str, optional
            By default the last parameter.
        level : float
            The confidence level.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_profile("x")
        """
        return checks.plot_profile(self._fitted, name, level, ax)

    def plot_trace(self, *, ax: Any = None) -> Any:
        """How far below the fit each proposal was. Without a trace, one run is repeated with it.

        Parameters
        ----------
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_trace()
        """
        return checks.plot_trace(self._fitted, ax)

    # Files

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON that `load` reads: enough to predict with intervals, and none of the rows.

        With a Cox baseline it does hold the distinct event times.

        Parameters
        ----------
        path : str or path
            It is written whole or not at all, and never over the trial's file.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.json")
        """
        check_target(path, source_of(self._fitted))
        write_text(path, saving.to_text(self._fitted, self.warnings))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        by: str | None = None,
        horizon: float | None = None,
        discount: float | None = None,
        waning: tuple[float, float] | None = None,
    ) -> None:
        """Write the summary, the checks and the plots as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            It is written whole or not at all, and never over the trial's file.
        by : str, optional
            The column of the arms, for the table of patients and the curves; as for
            `plot_survival`.
        horizon, discount, waning : optional
            For the section on extrapolation and life-years, which a life table or a horizon
            brings. By default they run to the end of life, and are discounted by 0.035 a year.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.report("report.html")  # doctest: +SKIP
        """
        check_target(path, source_of(self._fitted))
        asked = report.Asked(by, horizon, discount, waning)
        write_text(path, report.render(self._fitted, self.warnings, asked, self))


def fitted_model(fit: Fit) -> FittedModel:
    """The record inside a fit, for the rest of this package."""
    if not isinstance(fit, Fit):
        raise TypeError(f"this takes what fit or load returns, not a {type(fit).__name__}")
    return fit._fitted


def notices_of(fit: Fit) -> tuple[Notice, ...]:
    """Its warnings with their codes, for the rest of this package."""
    return fit._notices


def load(path: str | os.PathLike[str], *, baseline: Baseline | None = None) -> Fit:
    """Open a saved fit. No text in the file is run.

    Parameters
    ----------
    path : path
    baseline : Baseline, optional
        The distribution of your own that the fit used, if any.

    Examples
    --------
    >>> import sqhopt_cure as sc
    >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/fit.json")
    ...     load(f"{folder}/fit.json").model
    'mixture'
    """
    fitted, texts = saving.from_record(read_json(path), str(path), baseline)
    return Fit(fitted, coded(Code.SAVED, texts))


def compare(fits: Iterable[Fit] | Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits of the same rows by AIC, best first. The index holds their keys or positions.

    Parameters
    ----------
    fits : a list or a dict of fits

    Examples
    --------
    >>> import sqhopt_cure as sc
    >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
    >>> fits = {name: sc.fit(trial, baseline=name) for name in ("exponential", "weibull")}
    >>> compare(fits)["delta_aic"].round().to_dict()
    {'weibull': 0.0, 'exponential': 87.0}
    """
    named: Any = fits.items() if isinstance(fits, Mapping) else enumerate(fits)
    models = {name: fitted_model(fit) for name, fit in named}
    table = comparison.rank(models)
    if fault := next(changed_covariates(models), None):
        warn(f"{fault}; their ranking compares those data too, and not only the models")
    return table
