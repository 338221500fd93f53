"""The commands that fit a trial file."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Any

import click

import sqhopt

from .. import api
from ..errors import CureWarning, require
from ..fitting.solve import METHODS
from ..model import parts
from ..model.specification import Baseline
from ..output import check_target
from ..results.fit import Fit
from . import options

NOT_CONVERGED = 1
SUPPORTED = 4.0  # a model within this much AIC of the best still has support

_MODELS, _BASELINES = (
    click.Choice(names, case_sensitive=False)
    for names in (parts.family_names(), parts.distribution_names())
)

_data = options.together(
    click.argument("file"),
    click.option("--time", default="time", show_default=True, help="The column of times."),
    click.option("--event", help="The column that marks events.  [default: event]"),
    click.option("--event-value", multiple=True, help="A value that means an event. Repeatable."),
    options.formulas,
    click.option("--time2", help="The column of intervals' upper ends, in place of --event."),
    click.option("--entry", help="The column of delayed entry times."),
    click.option("--weights", help="The column of case weights."),
    click.option("--background", help="The column of background hazards."),
    click.option("--origin", help="The column of start dates, when times are dates."),
    click.option("--unit", help="The unit to count dates in: days, weeks, months or years."),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2020."),
    options.reading,
)


def _record(fit: Fit) -> dict[str, Any]:
    keys = (
        "model",
        "baseline",
        "loglik",
        "converged",
        "n",
        "n_events",
        "aic",
        "bic",
        "params",
        "stderr",
        "diverging",
        "warnings",
    )
    about = {"status": fit.result.status.name, "event_value": fit._about.get("event_value")}
    return {key: getattr(fit, key) for key in keys} | about


def _knots(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    return int(text) if text and text.isdigit() else options.number_list(context, option, text)


@click.command("fit")
@_data
@click.option("--model", type=_MODELS, default="bct", show_default=True)
@click.option("--baseline", type=_BASELINES, default="weibull", show_default=True)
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
@options.seed
@options.scheduler
@options.as_json
@click.option("--save", metavar="FILE", help="Save the fit, for predict and compare.")
@click.option("--report", metavar="FILE", help="Write an HTML report.")
def fit_command(
    file: str, as_json: bool, save: str | None, report: str | None, **given: Any
) -> None:
    """Fit a cure model to FILE: CSV, xlsx, SAS, Stata, SPSS, or - for standard input."""
    for target in filter(None, (save, report)):
        check_target(target, file)
    if save and report and Path(save).resolve() == Path(report).resolve():
        raise ValueError("--save and --report name the same file; give each its own")
    for module in ("matplotlib", "jinja2") if report else ():
        require(module, "plot")
    replicates, seed, address = (given.pop(name) for name in ("bootstrap", "seed", "scheduler"))
    given["baseline"] = Baseline(given["baseline"], knots=given.pop("knots"))
    given["settings"] = sqhopt.Settings.published() if given["settings"] == "published" else None
    given["event_value"] = given["event_value"] or None
    table = options.read_table(file, given, given["time"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CureWarning)  # they are printed with the fit
        fit = api.fit(table, **given)
    record, text = (_record(fit), "") if as_json else ({}, str(fit.summary()))
    if replicates is not None:
        with options.executor_at(address) as executor:
            found = fit.bootstrap(
                replicates,
                seed=seed,
                executor=executor,
                progress=sys.stderr.isatty(),
            )
        limits = found.conf_int().assign(stderr=found.stderr)[["stderr", "lower", "upper"]]
        record["bootstrap"] = {
            "replicates": replicates,
            "not_converged": found.n_failed,
        } | limits.to_dict()
        text += f"\n\n{found!r}\n{limits.to_string(float_format='{:.5g}'.format)}"
    if save:
        fit.save(save)
    if report:
        fit.report(report)
    options.print_json(record) if as_json else click.echo(text)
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


@click.command("select")
@_data
@_several("model", _MODELS, api.SELECTED_MODELS, "Families")
@_several("baseline", _BASELINES, api.SELECTED_BASELINES, "Baselines")
@options.as_json
def select_command(file: str, as_json: bool, **given: Any) -> None:
    """Rank a grid of families and baselines by AIC, and show how far the cure rate moves."""
    given["event_value"] = given["event_value"] or None
    table = api.select(options.read_table(file, given, given["time"]), **given)
    best, supported = table["fit"][0], table["cure_rate"][table["delta_aic"] <= SUPPORTED]
    if as_json:
        facts = {
            "n": best.n,
            "n_events": best.n_events,
            "event_value": best._about.get("event_value"),
        }
        options.print_json(facts | {"fits": table.drop(columns="fit").to_dict("records")})
    else:
        shown = [
            "model",
            "baseline",
            "parameters",
            "loglik",
            "aic",
            "delta_aic",
            "cure_rate",
            "lower",
            "upper",
            "converged",
        ]
        click.echo(f"{best._overview()[0]}\n\n{options.as_text(table[shown], '{:.3f}')}")
        click.echo(
            f"\nThe mean cure rate runs from {supported.min():.3f} to {supported.max():.3f} among "
            f"the models within {SUPPORTED:g} of the best AIC, and from "
            f"{table['cure_rate'].min():.3f} to {table['cure_rate'].max():.3f} among all."
        )
        for text in best.warnings:
            click.echo(f"Warning, for the best model: {text}")
    click.get_current_context().exit(0 if table["converged"].any() else NOT_CONVERGED)
