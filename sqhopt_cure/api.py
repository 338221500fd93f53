"""From data to a fit, or to a ranked grid of fits."""

from __future__ import annotations

import inspect
import itertools
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

import sqhopt

from .data.life.table import LifeTable
from .data.sample import Sample
from .fitting.likelihoods import likelihood_of
from .fitting.likelihoods.interface import Task
from .fitting.memo import Memo
from .fitting.spec import Spec
from .io.reader import as_table
from .io.table import Table
from .model import parts
from .model.baseline import Baseline, distribution_of
from .model.prior import Prior
from .notices import Code, warn
from .results.checks.assessment import assess
from .results.fit import Fit, compare, fitted_model, notices_of
from .results.parameters.words import labelled
from .results.predict.standardised import levels_of
from .results.refitting import fit_sample
from .wording import counted

SELECTED_MODELS = ("mixture", "promotion", "bct")
SELECTED_BASELINES = ("weibull", "lognormal", "loglogistic", "gamma", "gengamma", "spline")
_TOO_USUAL = (Code.ON_BOUND, Code.NO_ERRORS)  # to interrupt for
_DOUBTED = "a limit of the mean cure rate could not be verified"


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
    link: str | None = None,
    baseline: str | Baseline = "weibull",
    strata: Hashable | None = None,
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
    frailty: Hashable | None = None,
    robust: bool = False,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | str | None = None,
    method: str = "sqh",
    settings: sqhopt.Settings | None = None,
    labels: Mapping[str, str] | None = None,
    per: Mapping[str, float] | None = None,
    prior: Prior | Sequence[Prior] | None = None,
    penalty: str | None = None,
    strength: float | None = None,
    folds: int | None = None,
    seed: int | None = None,
    unpenalised: str | Sequence[str] | None = None,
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
    link : {"logit", "probit", "cloglog", "loglog"}, optional
        For the mixture model: that of the probability of being uncured. By default the logit.
    baseline : str or Baseline
        "weibull", "exponential", "lognormal", "loglogistic", "gamma", "gengamma", "gompertz",
        "burr", "piecewise", "spline", or "cox" for a step function of no assumed shape.
    strata : str, optional
        Each level of this column has a baseline of its own. With the column in `formula` too, it
        has its own cure rate; on the Cox baseline it always has, except in the mixture model.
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
    frailty : str, optional
        Each level of this column, such as a centre, has a normal random intercept in the cure
        rate's predictor, of standard deviation ``frailty_sd``. ``(1 | centre)`` in `formula` says
        the same. Predictions are for a new level.
    robust : bool
        Treat `weights` as sampling weights: sandwich Wald intervals, and no AIC or tests.
    fixed, start : dict, optional
        Values by parameter name. A start replaces the default search from several;
        "kaplan-meier" is that of the published melanoma analysis.
    method : {"sqh", "ncg", "em"}
    settings : sqhopt.Settings, optional
        NCG and EM use its ``tolerance`` and ``max_iterations``.
    labels : dict, optional
        Words for tables, plots and the report, by a column, a term or a level, such as
        ``{"rx": "Treatment", "rx=1": "Interferon"}``. The parameters keep their names.
    per : dict, optional
        The step that a number's effect is shown for, such as ``{"age": 10}``.
    prior : Prior or a list of them, optional
        Outside evidence. The estimate is then the posterior's mode, and intervals include it.
    penalty : {"ridge", "lasso"}, optional
        Shrink the standardised slopes s, by subtracting strength·Σs²/2 or strength·Σ|s|.
    strength : float, optional
        By default cross-validation chooses it.
    folds, seed : int, optional
        Of that, and of `Fit.path`; by default 5 and 0.
    unpenalised : list of str, optional
        Terms that a penalty or a prior on "slopes" spares, such as ``["arm", "latency:arm"]``.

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
    arguments = dict(locals())
    del arguments["data"]
    spec = Spec.of(**arguments)
    found = _fit(spec, spec.sample(as_table(data, time)))
    for notice in notices_of(found):
        if notice.code not in _TOO_USUAL:
            warn(notice.text)
    return found


def with_defaults(**arguments: Any) -> dict[str, Any]:
    """Every argument of `fit` but the data, as `Spec.of` takes them."""
    call = inspect.signature(fit).bind(None, **arguments)
    call.apply_defaults()
    del call.arguments["data"]
    return call.arguments


def _fit(spec: Spec, sample: Sample, memo: Memo | None = None) -> Fit:
    fitted = labelled(fit_sample(spec, sample, memo), spec.labels)
    return Fit(fitted, assess(fitted))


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


def _comparable(
    model: str, baseline: str | Baseline, models: Sequence[str], arguments: Mapping[str, Any]
) -> Spec:
    """Of one model of the grid, in the form whose likelihood compares with the others'."""
    mixtures = [name for name in models if parts.family(name).is_mixture]
    link = None if mixtures and model not in mixtures else arguments["link"]
    family, value = likelihood_of(distribution_of(baseline)).comparable_family(model)
    if family != model and parts.family(model, link).other_link:
        if len(models) > len(mixtures):
            raise ValueError(
                f"on the {distribution_of(baseline).name} baseline, a mixture with the {link} link "
                "has a likelihood that does not compare with the other models'; pass "
                "models=['mixture'], or leave link out"
            )
        family, value = model, {}
    fixed = {**(arguments["fixed"] or {}), **value} if value else arguments["fixed"]
    changes = {"model": family, "link": link if family == model else None, "fixed": fixed}
    return Spec.of(**{**arguments, **changes, "baseline": baseline})


def _fit_each(specs: list[Spec], table: Table) -> Iterator[Fit | ValueError]:
    """Each fit, or the reason why its model is refused. A fault in the rows is raised.

    Those that have the same formulas share one sample, and what is found out about it.
    """
    by_formulas: dict[str, tuple[Sample, Memo]] = {}
    for spec in sqhopt.progress.steps(specs, "models"):
        key = repr(spec.requests(table))
        if key not in by_formulas:
            by_formulas[key] = spec.sample(table), Memo()
        try:
            yield _fit(spec, *by_formulas[key])
        except ValueError as refusal:
            yield refusal


def _with_refused(
    ranking: pd.DataFrame, refused: list[tuple[str, str | Baseline, ValueError]]
) -> pd.DataFrame:
    """With a last row for each model, baseline and refusal."""
    if not refused:
        return ranking
    rows = [
        {
            "model": model,
            "baseline": distribution_of(baseline).name,
            "converged": False,
            "warnings": [f"not fitted: {refusal}"],
            "fit": None,
        }
        for model, baseline, refusal in refused
    ]
    warn(f"{counted(len(rows), 'model')} could not be fitted; the column warnings says why")
    return pd.DataFrame([*ranking.to_dict("records"), *rows])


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
        Any others of `fit`. A `link` is the mixture model's.

    Returns
    -------
    DataFrame
        `compare`'s columns, the mean cure rate with its 95% limits, each fit's warnings, and the
        fit itself. With the Cox baseline, the mixture's row is the Box-Cox fit at α = 1. A model
        that is refused comes last, with the reason as its warning and None as its fit.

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
    arguments = with_defaults(time=time, event=event, **arguments)
    specs = [_comparable(*pair, _as_list(models), arguments) for pair in grid]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # they are in the table
        outcomes = dict(enumerate(_fit_each(specs, table)))
        refusals = {k: one for k, one in outcomes.items() if isinstance(one, ValueError)}
        fitted: dict[Any, Fit] = {k: one for k, one in outcomes.items() if isinstance(one, Fit)}
        if not fitted:
            raise refusals[0]
        ranking = compare(fitted)
        ranking["model"] = [grid[k][0] for k in ranking.index]
        fits = [fitted[k] for k in ranking.index]
        rates = pd.concat([one.average("cure_rate") for one in fits], ignore_index=True)
        landmarks = pd.DataFrame([_landmarks(one, by, times) for one in fits])
    for notice in notices_of(fits[0]):
        if notice.code is Code.DATA:
            warn(notice.text)
    doubted = rates.get("verified", pd.Series(True, rates.index)).eq(False)
    notes = [one.warnings + [_DOUBTED] * doubt for one, doubt in zip(fits, doubted, strict=True)]
    rates = rates[["estimate", "lower", "upper"]]
    ranking = ranking.reset_index(drop=True).join(rates.rename(columns={"estimate": "cure_rate"}))
    ranking = ranking.join(landmarks).assign(warnings=notes, fit=fits)
    return _with_refused(ranking, [(*grid[k], refusal) for k, refusal in refusals.items()])
