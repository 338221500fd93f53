"""A design to simulate from, and one trial drawn from it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import sqhopt

from ..data.centres import split_formula
from ..data.life.matching import Background
from ..data.life.table import LifeTable
from ..data.validation import to_layouts
from ..fitting.likelihoods import likelihood_for, likelihood_of
from ..fitting.likelihoods.interface import Task
from ..model import parts
from ..model.baseline import Baseline, resolve
from ..model.parameters import Parameters
from ..model.predictors import requests
from ..model.specification import specify
from ..results.fit import Fit, fitted_model
from ..results.predict.predictions import rows_for
from ..results.training import sample_of
from .censoring import Censoring
from .mechanism import Mechanism, covariate_table


class Design:
    """A cure model with known parameters, its covariates and its censoring.

    Parameters
    ----------
    covariates : table, int or callable
        The same rows in every trial; a number of rows without covariates; or a function from a
        random generator to a table.
    params : mapping
        A value for every name of ``fit.params``.
    censoring : Censoring
    formula, latency, destructive, model, link, baseline, unit, frailty, **formulas
        As for `fit`, whose further formula is ``shape``.
    targets : mapping, optional
        Covariate values by label, at which a study follows the cure rate.
    background : LifeTable, optional
        Adds deaths from other causes. It needs `unit`, and its columns among the covariates.

    Examples
    --------
    >>> truth = {"Intercept": 0.5, "arm": -0.7, "rate": 0.4}
    >>> design = Design({"arm": [0, 1] * 50}, truth, Censoring(uniform=(4, 8)),
    ...                 formula="arm", model="mixture", baseline="exponential")
    >>> simulate(design, seed=1).shape
    (100, 3)
    """

    def __init__(
        self,
        covariates: Any,
        params: Mapping[str, float],
        censoring: Censoring,
        *,
        formula: str = "1",
        latency: str | None = None,
        destructive: str | None = None,
        model: str = "bct",
        link: str | None = None,
        baseline: str | Baseline = "weibull",
        targets: Mapping[str, Mapping[str, Any]] | None = None,
        background: LifeTable | None = None,
        unit: str | None = None,
        frailty: str | None = None,
        **formulas: str | None,
    ) -> None:
        example = covariates(np.random.default_rng(0)) if callable(covariates) else covariates
        formulas |= {"formula": formula, "latency": latency, "destructive": destructive}
        formulas["formula"], column = split_formula(formula, frailty)
        family = parts.family(model, link)
        layouts = to_layouts(covariate_table(example), requests(formulas, family.has_cure))
        specified = specify(
            family, *resolve(baseline), layouts, None if column is None else str(column)
        )
        if not family.has_cure:
            likelihood_for(specified).require(Task.NO_CURE)
        likelihood_of(specified.distribution).require(Task.SIMULATION)
        given = specified.read_values(params, "params")
        missing = [name for k, name in enumerate(specified.names) if k not in given]
        if missing:
            raise ValueError(f"params has no value for {', '.join(missing)}")
        self._mechanism = Mechanism(
            parameters=Parameters.of(specified),
            x=np.array([given[k] for k in range(len(given))]),
            covariates=covariates,
            censoring=censoring,
            targets=targets,
            life_table=None if background is None else Background.of(background, unit),
        )

    @classmethod
    def from_fit(cls, fit: Fit, censoring: Censoring, covariates: Any = None) -> Design:
        """The design whose truth is a fit's estimate, by default with the fitted rows' covariates.

        It draws no delayed entry or intervals, and deaths from other causes only from a life table.

        Parameters
        ----------
        fit : Fit
        censoring : Censoring
        covariates : table, int or callable, optional
            As for `Design`.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> design = Design.from_fit(fit, Censoring(end=8), {"x": [0, 1] * 10})
        >>> simulate(design, seed=2).shape
        (20, 3)
        """
        fitted = fitted_model(fit)
        if covariates is None and fitted.model.frailty is not None:
            covariates = {fitted.model.frailty: sample_of(fitted, "a design").centre}
            if fitted.model.variables or fitted.life_table:
                covariates |= rows_for(fitted, None, people=True).covariates
        elif covariates is None and (fitted.model.variables or fitted.life_table):
            covariates = dict(rows_for(fitted, None, people=True).covariates)
        elif covariates is None:
            covariates = fitted.n
        design = Design.__new__(Design)
        design._mechanism = Mechanism(
            parameters=fitted.parameters,
            x=fitted.x,
            covariates=covariates,
            censoring=censoring,
            life_table=fitted.life_table,
        )
        return design

    @property
    def truth(self) -> pd.Series:
        """The parameters, like ``fit.params``."""
        parameters = self._mechanism.parameters
        return pd.Series(parameters.to_user(self._mechanism.x), parameters.names)


def mechanism_of(design: Design) -> Mechanism:
    """The record inside a design, for the rest of this package."""
    return design._mechanism


@sqhopt.progress.task("simulating")
def simulate(design: Design, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
    """Draw one trial: the columns ``time``, ``event`` (1 or 0) and the covariates.

    Parameters
    ----------
    design : Design
    seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> from sqhopt_cure import BinaryDesign
    >>> list(simulate(BinaryDesign(), seed=1))
    ['time', 'event', 'x']
    """
    sample = mechanism_of(design).draw(np.random.default_rng(seed))
    outcome = {"time": sample.time, "event": sample.observed.astype(int)}
    frailty = mechanism_of(design).parameters.model.frailty
    centres = {} if frailty is None else {frailty: np.asarray(sample.centre)}
    return pd.DataFrame(outcome | dict(sample.covariates) | centres)
