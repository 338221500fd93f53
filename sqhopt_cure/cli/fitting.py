"""The commands that fit a trial file."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Any

import click
import pandas as pd

import sqhopt

from .. import api
from ..errors import CureWarning, require
from ..fitting.solver import METHODS
from ..imputing import pooled_fit
from ..io.writing import check_target
from ..model.baseline import Baseline
from ..results.fit import Fit, fitted_model
from ..results.output.summary import data_line, has_familiar_ratio, reading_lines
from ..results.pooling.pool import Pooled
from ..results.predict.standardised import cure_rates_by_group
from ..results.priors.conflict import priors_beside_data
from ..results.samples.posterior import Posterior
from . import fit_options, options
from .sections import Sectioned
from .workers import executor_at

NOT_CONVERGED = 1
LEVEL = 0.95
SUPPORTED = 4.0  # a model within this much AIC of the best still has support

_FOR_REPORT = ("by", "horizon", "discount", "waning")
_RANKING_COLUMNS = ["model", "baseline", "parameters", "loglik", "aic", "delta_aic"]
_RANKING_COLUMNS += ["cure_rate", "lower", "upper", "converged"]


def _reading(fit: Fit) -> dict[str, Any]:
    fitted = fitted_model(fit)
    return {"event_value": fitted.info.event_value, "reading": reading_lines(fitted)}


def _tables(fit: Fit) -> dict[str, Any]:
    """Those of the summary that the estimates alone do not give."""
    fitted = fitted_model(fit)
    tables = {"effects": fit.effects().reset_index(names="name").to_dict("records")}
    if priors := priors_beside_data(fitted):
        tables["priors"] = [one._asdict() for one in priors]
    if fit.frailty is not None:
        tables["frailties"] = fit.frailties().reset_index(names="level").to_dict("records")
    if not fitted.has_errors:
        return tables
    if not has_familiar_ratio(fitted):
        tables["cure_rates_by_group"] = cure_rates_by_group(fitted, LEVEL)
    return tables | _tests(fit)


def _tests(fit: Fit | Pooled) -> dict[str, Any]:
    return {
        "anova": fit.anova().reset_index(names="term").to_dict("records"),
        "joint_tests": fit.anova(joint=True).reset_index(names="term").to_dict("records"),
    }


def _print_pooled(pooled: Pooled, as_json: bool) -> None:
    if not as_json:
        click.echo(str(pooled.summary()))
        return
    record = {
        "imputations": pooled.count,
        "params": pooled.params,
        "stderr": pooled.stderr,
        "fmi": pooled.fmi,
        "warnings": pooled.warnings,
        "effects": pooled.effects().reset_index(names="name").to_dict("records"),
    }
    options.print_json(record | _tests(pooled))


def record_of(fit: Fit) -> dict[str, Any]:
    return {
        "model": fit.model,
        "link": fit.link,
        "baseline": fit.baseline,
        "strata": fit.strata,
        "frailty": fit.frailty,
        "loglik": fit.loglik,
        "log_prior": fit.log_prior,
        "penalty": fit.penalty,
        "strength": fit.strength,
        "converged": fit.converged,
        "n": fit.n,
        "n_events": fit.n_events,
        "aic": fit.aic,
        "bic": fit.bic,
        "params": fit.params,
        "stderr": fit.stderr,
        "diverging": fit.diverging,
        "warnings": fit.warnings,
        "status": fit.result.status.name,
        **_reading(fit),
        **_tables(fit),
    }


def _knots(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text and text.isdigit():
        return int(text)
    return options.number_list(context, option, text)


def _check_outputs(inputs: list[str], save: str | None, report: str | None) -> None:
    """Before the work, so that none is lost."""
    for target in filter(None, (save, report)):
        check_target(target, *inputs)
    if save and report and Path(save).resolve() == Path(report).resolve():
        raise ValueError("--save and --report name the same file; give each its own")
    if report:
        require("matplotlib", "plot")
        require("jinja2", "plot")


def _bootstrap(
    fit: Fit, replicates: int, seed: int, address: str | None
) -> tuple[dict[str, Any], str]:
    """Its record for JSON, and its text."""
    with executor_at(address) as executor:
        found = fit.bootstrap(
            replicates, seed=seed, executor=executor, progress=sys.stderr.isatty()
        )
    limits = found.conf_int().assign(stderr=found.stderr)[["stderr", "lower", "upper"]]
    record = {"replicates": replicates, "not_converged": found.n_failed, **limits.to_dict()}
    return record, f"{found!r}\n{limits.to_string(float_format='{:.5g}'.format)}"


def _posterior_record(posterior: Posterior) -> dict[str, Any]:
    return {
        "draws": len(posterior.params),
        "priors": posterior.priors,
        "params": posterior.table().reset_index().to_dict("records"),
        "warnings": posterior.warnings,
    }


@click.command("fit", cls=Sectioned)
@fit_options.data
@click.option("--model", type=fit_options.MODELS, default="bct", show_default=True)
@click.option("--baseline", type=fit_options.BASELINES, default="weibull", show_default=True)
@click.option(
    "--knots", callback=_knots, help="For piecewise and spline: a count (4) or times (0.5,1,2)."
)
@click.option("--robust", is_flag=True, help="Sandwich intervals, for sampling weights.")
@options.named_values("--fixed", "Hold a parameter.")
@options.named_values("--start", "Start a parameter; or 'kaplan-meier'.")
@click.option("--method", type=click.Choice(METHODS), default="sqh", show_default=True)
@click.option(
    "--settings",
    type=click.Choice(["default", "published"]),
    default="default",
    help="The solver's constants.",
)
@click.option(
    "--bootstrap", type=int, metavar="REPLICATES", help="Add bootstrap errors and limits."
)
@click.option(
    "--posterior",
    "count",
    type=int,
    metavar="DRAWS",
    help="Add the posterior, which --save and --report then hold too.",
)
@click.option(
    "--impute", type=int, metavar="COUNT", help="Impute missing covariates, and pool the fits."
)
@click.option(
    "--validate",
    metavar="TIMES",
    callback=options.number_list,
    help="Add scores at these times, corrected for optimism by 200 refits.",
)
@options.seed
@options.scheduler
@options.as_json
@click.option("--save", metavar="FILE", help="Save the fit, for predict and compare.")
@click.option("--report", metavar="FILE", help="Write an HTML report.")
@click.option("--by", help="For the report: the column of the arms.")
@click.option("--horizon", type=float, help="For the report: count life-years up to this time.")
@click.option("--discount", type=float, help="For the report's life-years.  [default: 0.035]")
@options.waning
def fit_command(
    file: str,
    as_json: bool,
    save: str | None,
    report: str | None,
    bootstrap: int | None,
    count: int | None,
    impute: int | None,
    validate: list[float] | None,
    seed: int,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Fit a cure model to FILE: CSV, xlsx, SAS, Stata, SPSS, or - for standard input."""
    _check_outputs([file, *flags["life_table"], *filter(None, [flags["prior"]])], save, report)
    shown = {name: value for name in _FOR_REPORT if (value := flags.pop(name)) is not None}
    if shown and not report:
        raise click.UsageError(f"--{next(iter(shown))} is for the report, so it needs --report")
    flags["baseline"] = Baseline(flags["baseline"], knots=flags.pop("knots"))
    flags["settings"] = sqhopt.Settings.published() if flags["settings"] == "published" else None
    table = options.read_table(file, flags, flags["time"])
    if flags["penalty"] is not None:
        flags["seed"] = seed
    if impute is not None:
        of_one_fit = {"save": save, "report": report, "bootstrap": bootstrap, "posterior": count}
        for name, value in (of_one_fit | {"validate": validate}).items():
            if value is not None:
                raise click.UsageError(f"--{name} is of one fit, and --impute makes several")
        _print_pooled(pooled_fit(table, impute, seed, **fit_options.stated(flags)), as_json)
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CureWarning)  # they are printed with the fit
        fit = api.fit(table, **fit_options.stated(flags))

    record, texts = {}, []
    if as_json:
        record = record_of(fit)
    else:
        texts.append(str(fit.summary()))
    if bootstrap is not None:
        record["bootstrap"], text = _bootstrap(fit, bootstrap, seed, scheduler)
        texts.append(text)
    if validate is not None:
        with executor_at(scheduler) as executor:
            scores = fit.validate(
                validate, seed=seed, executor=executor, progress=sys.stderr.isatty()
            )
        record["validation"] = scores.to_dict("records")
        texts.append(f"Scores, and their optimism\n{options.as_text(scores)}")
    written: Fit | Posterior = fit
    if count is not None:
        written = fit.posterior(count, seed=seed, progress=sys.stderr.isatty())
        record["posterior"] = _posterior_record(written)
        texts.append(str(written.summary()))
    if save:
        written.save(save)
    if report:
        written.report(report, **shown)
    if as_json:
        options.print_json(record)
    else:
        click.echo("\n\n".join(texts))
    click.get_current_context().exit(0 if fit.converged else NOT_CONVERGED)


def _several(name: str, choice: click.Choice[str], default: tuple[str, ...], what: str) -> Any:
    """An option that takes a list of choices, under its singular or its plural name."""

    def split(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[str]:
        return [
            choice.convert(part.strip(), option, context)
            for text in texts
            for part in text.split(",")
        ]

    return click.option(
        f"--{name}",
        f"--{name}s",
        f"{name}s",
        multiple=True,
        default=default,
        show_default=True,
        callback=split,
        help=f"{what}, joined by commas.",
    )


def _print_ranking(table: pd.DataFrame) -> None:
    refused, table = table[table["fit"].isna()], table.dropna(subset="fit")
    if not table["fit"][0].has_prior:  # with which they are effective ones
        table = table.astype({"parameters": int})
    best, rates = table["fit"][0], table["cure_rate"]
    criterion = "QAIC" if "delta_qaic" in table else "AIC"
    supported = rates[table[f"delta_{criterion.lower()}"] <= SUPPORTED]
    click.echo("\n".join([data_line(fitted_model(best)), *reading_lines(fitted_model(best))]))
    landmarks = [
        name for name in table if name.startswith(("delta_qaic", "cure_rate[", "survival("))
    ]
    if "link" in table:
        table["model"] = (table["link"].fillna("") + " " + table["model"]).str.strip()
    click.echo(f"\n{options.as_text(table[_RANKING_COLUMNS + landmarks], '{:.3f}')}")
    click.echo(
        f"\nThe mean cure rate runs from {supported.min():.3f} to {supported.max():.3f} among "
        f"the models within {SUPPORTED:g} of the best {criterion}, and from {rates.min():.3f} to "
        f"{rates.max():.3f} among all."
    )
    for text in best.warnings:
        click.echo(f"Warning, for the best model: {text}")
    for model, baseline, (reason,) in refused[["model", "baseline", "warnings"]].to_numpy():
        click.echo(f"{model}, {baseline}: {reason}")


@click.command("select", cls=Sectioned)
@fit_options.data
@_several("model", fit_options.MODELS, api.SELECTED_MODELS, "Families")
@_several("baseline", fit_options.BASELINES, api.SELECTED_BASELINES, "Baselines")
@click.option(
    "--by", help="A covariate: show the cure rate and the survival of each of its levels."
)
@click.option(
    "--times", callback=options.number_list, help="Show survival at these, joined by commas."
)
@options.as_json
def select_command(file: str, as_json: bool, **flags: Any) -> None:
    """Rank a grid of families and baselines by AIC, and show how far the cure rate moves."""
    data = options.read_table(file, flags, flags["time"])
    table = api.select(data, **fit_options.stated(flags))
    if as_json:
        best = table["fit"][0]
        facts = {"n": best.n, "n_events": best.n_events, **_reading(best)}
        options.print_json(facts | {"fits": table.drop(columns="fit").to_dict("records")})
    else:
        _print_ranking(table)
    click.get_current_context().exit(0 if table["converged"].any() else NOT_CONVERGED)
