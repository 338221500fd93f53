"""The command that fits each of several causes, and joins the fits."""

from __future__ import annotations

import io
import warnings
from typing import Any

import click
import numpy as np
import pandas as pd

from .. import api
from ..errors import CureWarning, require
from ..io.writing import check_target, to_csv, write_text
from ..results.competing.predicting import INCIDENCE
from ..results.competing.risks import CompetingRisks, competing_risks
from ..results.fit import fitted_model
from ..results.predict.standardised import levels_of
from ..results.training import sample_of
from . import fit_options, options
from .fitting import NOT_CONVERGED, record_of
from .sections import Sectioned


def _for_each(causes: tuple[str, ...], values: tuple[str, ...], flag: str) -> tuple[str, ...]:
    if len(values) not in (1, len(causes)):
        raise click.UsageError(f"give {flag} once, or once for each --cause in their order")
    return values * (len(causes) // len(values))


def _usual_times(joined: CompetingRisks) -> list[float]:
    """Round quartiles of the events' times."""
    samples = [sample_of(fitted_model(fit), "a time") for fit in joined.fits.values()]
    times = np.concatenate([one.time[one.observed] for one in samples])
    return sorted({float(f"{time:.2g}") for time in np.quantile(times, [0.25, 0.5, 0.75])})


def _incidences(joined: CompetingRisks, times: list[float], by: str | None) -> pd.DataFrame:
    if by is None:
        observed = joined.aalen_johansen(times)["estimate"]
        return joined.average(INCIDENCE, at=times).assign(aalen_johansen=observed)
    fits = [fitted_model(fit) for fit in joined.fits.values()]
    first, *later = levels_of(max(fits, key=lambda one: by in one.model.variables), by, None)
    tables = {str(one): joined.average(INCIDENCE, {by: one}, at=times) for one in (first, *later)}
    for one in later:
        tables[f"{one} minus {first}"] = joined.contrast(
            INCIDENCE, {by: one}, {by: first}, at=times
        )
    table = pd.concat(tables, names=[by]).reset_index(level=0, allow_duplicates=True)
    return table.assign(verified=table["verified"].ne(False)) if "verified" in table else table


def _write_plot(joined: CompetingRisks, by: str | None, path: str) -> None:
    figure, text = require("matplotlib.figure", "plot").Figure(layout="constrained"), io.StringIO()
    joined.plot_incidence(by, ax=figure.subplots())
    figure.savefig(text, format="svg")
    write_text(path, text.getvalue())


@click.command("competing-risks", cls=Sectioned)
@fit_options.data
@click.option(
    "--cause",
    "causes",
    multiple=True,
    metavar="VALUE",
    help="A value of --event that is a cause. Give it once for each; other values are censored.",
)
@click.option(
    "--model",
    "models",
    type=fit_options.MODELS,
    multiple=True,
    default=["mixture"],
    show_default=True,
    help="Once for all causes, or once for each.",
)
@click.option(
    "--baseline",
    "baselines",
    type=fit_options.BASELINES,
    multiple=True,
    default=["weibull"],
    show_default=True,
    help="Likewise.",
)
@click.option("--times", callback=options.number_list, help="Of the incidences, joined by commas.")
@click.option("--by", help="A covariate: standardise the incidences for each of its levels.")
@click.option("--output", "-o", metavar="FILE", help="Write the incidences here, as CSV.")
@click.option("--plot", metavar="FILE.svg", help="Draw them over Aalen and Johansen's estimates.")
@options.as_json
def competing_command(
    file: str,
    causes: tuple[str, ...],
    models: tuple[str, ...],
    baselines: tuple[str, ...],
    times: list[float] | None,
    by: str | None,
    output: str | None,
    plot: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Fit each cause in FILE with the others censored, and give their cumulative incidences."""
    if len(set(causes)) < max(len(causes), 2) or flags.pop("event_value"):
        raise click.UsageError(
            "name two or more causes, each once with --cause, and no --event-value"
        )
    if plot and (not plot.lower().endswith(".svg") or plot == output):
        raise click.UsageError("--plot writes SVG, so give it a file of its own that ends in .svg")
    for target in filter(None, (output, plot)):
        check_target(target, file, flags["prior"])
    each = zip(
        causes,
        _for_each(causes, models, "--model"),
        _for_each(causes, baselines, "--baseline"),
        strict=True,
    )
    table = options.read_table(file, flags, flags["time"])
    stated = fit_options.stated(flags)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CureWarning)  # they are printed with each fit
        fits: dict[Any, Any] = {
            cause: api.fit(table, event_value=cause, model=model, baseline=baseline, **stated)
            for cause, model, baseline in each
        }
    joined = competing_risks(fits)
    incidences = _incidences(joined, times or _usual_times(joined), by)
    if output:
        write_text(output, to_csv(incidences))
    if plot:
        _write_plot(joined, by, plot)
    if as_json:
        records = {cause: record_of(fit) for cause, fit in fits.items()}
        rows = incidences.to_dict("records")
        options.print_json({"causes": records, "incidences": rows, "warnings": joined.warnings})
    else:
        for cause, fit in fits.items():
            click.echo(f"Cause {cause}\n\n{fit.summary()}\n")
        click.echo(f"Cumulative incidences, with 95% intervals\n{options.as_text(incidences)}")
    click.get_current_context().exit(
        0 if all(fit.converged for fit in fits.values()) else NOT_CONVERGED
    )
