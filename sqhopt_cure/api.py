"""From data to a fit, or to a ranked grid of fits."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

import sqhopt

from .data.life.table import LifeTable
from .data.outcomes import Roles
from .data.validation import to_sample
from .errors import CureWarning
from .fitting.likelihoods import likelihood_of
from .fitting.likelihoods.interface import Task
from .fitting.solve import Solver, pose, solve
from .fitting.variance import variance_for
from .io.reader import as_table
from .model import parts
from .model.baseline import Baseline, distribution_of, resolve
from .model.predictors import requests
from .model.specification import specify
from .results.checks.assessment import assess, bound_notes
from .results.fit import Fit, compare, fitted_model
from .results.predict.standardised import levels_of
from .results.training import sample_of

SELECTED_MODELS = ("mixture", "promotion", "bct")
SELECTED_BASELINES = ("weibull", "lognormal", "loglogistic", "gamma", "gengamma", "spline")


@sqhopt.progress.task("fitting")
def fit(
    data: Any,
    time: Hashable = "time",
    event: Hashable | None = None,
    *,
    formula: str = "1",
    latency: str | None = None,
    destructive: str | None = None,
    shape: str | None = None,
    model: str = "bct",
    baseline: str | Baseline = "weibull",
    event_value: Any = None,
    time2: Hashable | None = None,
    entry: Hashable | None = None,
    weights: Hashable | None = None,
    background: Hashable | LifeTable | None = None,
    origin: Hashable | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    last_contact: Hashable | None = None,
    zero_time: float | None = None,
    missing: Any = None,
    where: Mapping[Any, Any] | None = None,
    subject: Hashable | None = None,
    cluster: Hashable | None = None,
    robust: bool = False,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | str | None = None,
    method: str = "sqh",
    settings: sqhopt.Settings | None = None,
) -> Fit:
    """Fit a cure model by maximum likelihood.

    Parameters
    ----------
    data : DataFrame, anything that converts to one, a path, or what `read` returns
    time, event : str
        Column names; "time" and "event" by default.
    formula, latency, destructive : str
        Covariates of the cure rate, of the baseline, and of the share of causes that remain.
    shape : str, optional
        Covariates of the logarithm of the baseline's shape.
    model : {"bct", "mixture", "promotion", "negbin", "compoisson", "none"}
        "none" is the baseline alone, with the covariates of `formula` and `latency` on it.
    baseline : str or Baseline
        "weibull", "exponential", "lognormal", "loglogistic", "gamma", "gengamma", "gompertz",
        "burr", "piecewise", "spline", or "cox" for a step function of no assumed shape.
    event_value : optional
        The value, or list of values, that means an event, when the coding is not plain.
    time2 : str, optional
        The upper end of an interval, in place of `event`. Blank or infinite is right censoring,
        equal ends are an exact time, and a `time` that is 0 or blank is left censoring.
    entry, weights : str, optional
        Columns of delayed entry times, and of numbers of copies.
    background : LifeTable or str, optional
        The mortality from other causes: a life table, or the column of each row's last hazard.
    origin, unit, dayfirst : optional
        For times given as dates: the column of start dates, the unit to count in ("days",
        "years" and so on), and whether 01/02/2020 is in February. For plain numbers, `unit` says
        what they are, which a life table needs.
    last_contact : str, optional
        The column with the time of each censored row whose `time` is blank.
    zero_time : float, optional
        An event that is recorded at time 0 happened by this time.
    missing : list, optional
        More spellings of a missing value, such as ``["-9"]``.
    where : dict, optional
        Keep the rows that have these values, such as ``{"PARAMCD": "OS"}``. A list allows several.
    subject : str, optional
        Merge the rows that share this column's value. They may not differ in a column that is used.
    cluster : str, optional
        Rows that share this column's value may be alike, or pieces of one subject's follow-up.
        Errors are then the sandwich's over clusters, and the bootstrap draws whole clusters.
    robust : bool
        Treat `weights` as sampling weights: sandwich Wald intervals, and no AIC or tests.
    fixed, start : dict, optional
        Values by parameter name. A start replaces the default search from several;
        "kaplan-meier" is that of the published melanoma analysis.
    method : {"sqh", "ncg", "em"}
    settings : sqhopt.Settings, optional
        NCG and EM use its ``tolerance`` and ``max_iterations``.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the data cannot be used as they are.

    Examples
    --------
    >>> from sqhopt_cure import BinaryDesign, simulate
    >>> trial = simulate(BinaryDesign(3000, 3000, p01=0.4, p00=0.2), seed=1)
    >>> fitted = fit(trial, time="time", event="event", formula="x")
    >>> fitted.converged, fitted.cure_rate({"x": [1, 0]})["estimate"].round(1).tolist()
    (True, [0.4, 0.2])
    """
    roles = Roles(
        time=time,
        event="event" if event is None and time2 is None else event,
        event_value=event_value,
        time2=time2,
        entry=entry,
        weights=weights,
        background=None if isinstance(background, LifeTable) else background,
        life_table=background if isinstance(background, LifeTable) else None,
        origin=origin,
        unit=unit,
        dayfirst=dayfirst,
        last_contact=last_contact,
        zero_time=zero_time,
        missing=missing,
        where=where,
        subject=subject,
        cluster=cluster,
    )
    formulas = requests(
        {"formula": formula, "latency": latency, "destructive": destructive, "shape": shape},
        parts.family(model).has_cure,
    )
    sample = to_sample(as_table(data, time), roles, formulas)
    distribution, knots = resolve(baseline, sample)
    specified = specify(model, distribution, knots, sample.layouts)
    solver = Solver.of(method, settings)
    problem = pose(sample, specified, solver, fixed, variance_for(robust, cluster is not None))
    fitted = solve(problem, solver, start).fitted()

    texts = list(assess(fitted))
    for text in texts:
        warnings.warn(text, CureWarning, stacklevel=3)
    return Fit(fitted, [*texts, *bound_notes(fitted)])  # a bound is too usual to interrupt for


def _as_list(choices: Any) -> Any:
    return [choices] if isinstance(choices, (str, Baseline)) else choices


def _refuse_mixed_baselines(baselines: Sequence[str | Baseline]) -> None:
    likelihoods = {likelihood_of(distribution_of(baseline)) for baseline in baselines}
    if len(likelihoods) > 1:
        for likelihood in likelihoods:
            likelihood.require(Task.MIXED_RANKING)


def _landmarks(one: Fit, by: str | None, times: ArrayLike | None) -> dict[str, float]:
    fitted, found = fitted_model(one), {}
    settings: dict[str, dict[str, Any]] = {"": {}}
    if by is not None:
        settings = {f"[{by}={level}]": {by: level} for level in levels_of(fitted, by, None)}
        for label, setting in settings.items():
            found[f"cure_rate{label}"] = one.average("cure_rate", setting, level=None)[
                "estimate"
            ].item()
    if times is not None:
        scale = None if fitted.life_table is None else "all-cause"
        for label, setting in settings.items():
            table = one.average("survival", setting, at=times, scale=scale, level=None)
            found |= {f"survival({row.time:g}){label}": row.estimate for row in table.itertuples()}
    return found


def _comparable(model: str, baseline: str | Baseline, arguments: dict[str, Any]) -> dict[str, Any]:
    """`fit`'s arguments. The mixture's Cox likelihood compares with no other family's."""
    chosen = {**arguments, "model": model, "baseline": baseline}
    general, value = likelihood_of(distribution_of(baseline)).comparable_family(model)
    if value:
        chosen |= {"model": general, "fixed": {**(arguments.get("fixed") or {}), **value}}
    return chosen


@sqhopt.progress.task("fitting")
def select(
    data: Any,
    time: Hashable = "time",
    event: Hashable | None = None,
    *,
    models: Sequence[str] = SELECTED_MODELS,
    baselines: Sequence[str | Baseline] = SELECTED_BASELINES,
    by: str | None = None,
    times: ArrayLike | None = None,
    **arguments: Any,
) -> pd.DataFrame:
    """Fit every family with every baseline, and rank them by AIC.

    Parameters
    ----------
    data, time, event
        As for `fit`.
    models, baselines : list
        Their names, or `Baseline` objects.
    by : str, optional
        A covariate. Each level gets a column of its standardised cure rate.
    times : array_like, optional
        Each gets columns of survival too: of all causes, if there is a life table.
    **arguments
        Any others of `fit`.

    Returns
    -------
    DataFrame
        `compare`'s columns, the mean cure rate with its 95% limits, each fit's warnings, and the
        fit itself. With the Cox baseline, the mixture's row is the Box-Cox fit at α = 1.

    Examples
    --------
    >>> from sqhopt_cure import BinaryDesign, simulate
    >>> trial = simulate(BinaryDesign(), seed=1)
    >>> select(trial, models=["mixture"], baselines=["exponential", "weibull"])["baseline"].tolist()
    ['weibull', 'exponential']
    """
    table = as_table(data, time)
    _refuse_mixed_baselines(_as_list(baselines))
    grid = list(itertools.product(_as_list(models), _as_list(baselines)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # they are in the table
        fits = [
            fit(table, time, event, **_comparable(model, baseline, arguments))
            for model, baseline in sqhopt.progress.steps(grid, "models")
        ]
        ranking = compare(fits)
        ranking["model"] = [grid[k][0] for k in ranking.index]
        fits = [fits[k] for k in ranking.index]
        rates = pd.concat([one.average("cure_rate") for one in fits], ignore_index=True)
        landmarks = pd.DataFrame([_landmarks(one, by, times) for one in fits])
    for note in sample_of(fitted_model(fits[0]), "the notes").notes:
        warnings.warn(note, CureWarning, stacklevel=3)
    rates = rates[["estimate", "lower", "upper"]]
    ranking = ranking.reset_index(drop=True).join(rates.rename(columns={"estimate": "cure_rate"}))
    return ranking.join(landmarks).assign(warnings=[one.warnings for one in fits], fit=fits)
