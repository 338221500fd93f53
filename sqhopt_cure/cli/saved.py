"""The commands that use saved fits."""

from __future__ import annotations

from typing import Any

import click
import pandas as pd

from ..fitting.fitted import Recorded
from ..io.table import Table
from ..io.writing import check_target, to_csv, write_text
from ..results.fit import Fit, compare, fitted_model, load
from ..results.parameters.words import reference_first
from ..results.predict.averages import counted
from ..results.predict.predicting import Predicting, answer_for_rows
from ..results.predict.predictions import typical_table
from ..results.predict.quantities import QUANTITIES
from ..results.predict.request import ALL_CAUSE, CAUSES, RELATIVE, Request
from ..results.predict.standardised import levels_of
from ..results.samples.draws import Draws
from . import options


def _chosen_quantity(name: str | None, at: list[float] | None) -> str:
    if name is None:
        return "cure_rate" if at is None else "survival"
    needs_points = QUANTITIES[name].argument is not None
    if needs_points and at is None:
        raise click.UsageError(f"{name} needs --times or --probabilities")
    if at is not None and not needs_points:
        raise click.UsageError(f"{name} takes no --times")
    return name


def _for_rows(
    source: Predicting, quantity: str, rows: Table, asked: dict[str, Any]
) -> pd.DataFrame:
    request = Request(name=quantity, **{key: asked[key] for key in asked if key != "level"})
    return answer_for_rows(source, request, rows, asked["level"])


def _by_level(
    source: Predicting,
    quantity: str,
    rows: Table,
    by: str,
    levels: list[Any],
    asked: dict[str, Any],
) -> dict[str, pd.DataFrame]:
    """Standardised over the rows: each level, and each later one less the first.

    Any waning is that of the later ones, towards the first.
    """
    first, *later = levels
    unwaned = {name: value for name, value in asked.items() if name != "waning"}
    tables = {str(first): source.average(quantity, {by: first}, rows, **unwaned)}
    towards = None if asked["waning"] is None else {by: first}
    for level in later:
        tables[str(level)] = source.average(quantity, {by: level}, rows, towards=towards, **asked)
    for level in later:
        pair = {by: level}, {by: first}
        tables[f"{level} minus {first}"] = source.contrast(quantity, *pair, rows, **asked)
    return tables


def _named_columns(table: pd.DataFrame, quantity: str, group: str = "") -> pd.DataFrame:
    """Draws of a prediction, with one line of text for each heading."""
    names = []
    for key in table.columns.to_frame(index=False).to_dict("records"):
        parts = [
            f"{k}={v + 1 if k == 'row' else v:g}" for k, v in key.items() if isinstance(k, str)
        ]
        inside = ", ".join(filter(None, [group, *parts]))
        names.append(f"{quantity}[{inside}]" if inside else quantity)
    return table.set_axis(names, axis=1)


def _source(fit: Fit, draws: int | None, seed: int) -> tuple[Predicting, list[str]]:
    """What predicts, and its warnings. A file that holds a posterior predicts by that."""
    evidence = fitted_model(fit).evidence
    if isinstance(evidence, Recorded) and evidence.posterior is not None:
        click.echo("These come from the posterior that was saved with the fit.", err=True)
        posterior = fit.posterior(draws)
        return posterior if draws is None else posterior.draws, posterior.warnings
    return fit if draws is None else fit.draws(draws, seed=seed), fit.warnings


def _table(
    fit: Fit, source: Predicting, quantity: str, rows: Table, by: str | None, asked: dict[str, Any]
) -> pd.DataFrame:
    if by is None:
        tables = {"": _for_rows(source, quantity, rows, asked)}
    else:
        levels = levels_of(fitted_model(fit), by, counted(fitted_model(fit), rows).table)
        if asked["waning"] is not None:
            levels = reference_first(fitted_model(fit), by, levels)
            click.echo(f"Effects wane towards the reference level, {by} = {levels[0]}.", err=True)
        tables = _by_level(source, quantity, rows, by, levels, asked)
    if isinstance(source, Draws):
        parts = [
            _named_columns(one, quantity, f"{by}={key}" if by else "")
            for key, one in tables.items()
        ]
        return pd.concat([source.params, *parts], axis=1).reset_index()
    if by is None:
        return tables[""]
    table = pd.concat(tables, names=[by]).reset_index(level=0)
    if "verified" in table:
        table["verified"] = table["verified"].ne(False)  # a part without the column has no doubts
    return table


@click.command("predict")
@click.argument("saved")
@click.argument("newdata", required=False)
@click.option(
    "--quantity",
    type=click.Choice(list(QUANTITIES)),
    help="[default: cure_rate, or survival with --times]",
)
@click.option(
    "--times",
    "--probabilities",
    "--horizon",
    "at",
    callback=options.number_list,
    help="Joined by commas.",
)
@click.option("--uncured", is_flag=True, help="Among the uncured, not the whole population.")
@click.option("--given", type=float, default=0.0, help="For those without the event by this time.")
@click.option("--scale", type=click.Choice([RELATIVE, ALL_CAUSE]), help="[default: relative]")
@click.option("--discount", type=float, default=0.0, help="Of life_years, a year, such as 0.035.")
@click.option("--cause", type=click.Choice(list(CAUSES)), help="[default: disease]")
@click.option("--by", help="A covariate: standardise over NEWDATA's rows for each of its levels.")
@options.waning
@options.life_table
@click.option(
    "--draws", type=int, metavar="N", help="Give N draws of the parameters and predictions."
)
@options.seed
@click.option("--level", type=float, default=0.95, show_default=True)
@options.reading
@click.option("--output", "-o", metavar="FILE", help="Write CSV here.")
@options.as_json
def predict_command(
    saved: str,
    newdata: str | None,
    quantity: str | None,
    by: str | None,
    draws: int | None,
    seed: int,
    output: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Predict from the fit in SAVED, for the rows of NEWDATA or for typical covariates."""
    if output:
        check_target(output, saved, newdata, *flags["life_table"])
    if by is not None and newdata is None:
        raise click.UsageError(
            "--by needs NEWDATA, the rows to standardise over, such as the trial"
        )
    if flags["waning"] is not None and by is None:
        raise click.UsageError("--waning needs --by, the covariate of the arms")
    flags["background"], fit = options.read_life_table(flags), load(saved)
    fitted, quantity = fitted_model(fit), _chosen_quantity(quantity, flags["at"])
    rows = typical_table(fitted)
    if newdata:
        rows = options.read_table(newdata, flags, next(iter(fitted.model.variables), None))
    asked = {name: value for name, value in flags.items() if name not in options.READING}
    source, texts = _source(fit, draws, seed)
    table = _table(fit, source, quantity, rows, by, asked)
    for text in texts:
        click.echo(f"Warning, from the fit: {text}", err=True)
    about = {} if by is None else {"averaged": counted(fitted, rows).description}
    if output:
        write_text(output, to_csv(table))
    if as_json:
        key = "predictions" if draws is None else "draws"
        records = {key: table.to_dict("records")}
        options.print_json({"quantity": quantity, **records, **about, "warnings": texts})
        return
    is_text = not output and draws is None
    if not output:
        click.echo(options.as_text(table, "{:.5g}") if is_text else to_csv(table).rstrip())
    if about:
        click.echo(f"Averaged over {about['averaged']}.", err=not is_text)


@click.command("compare")
@click.argument("saved", nargs=-1, required=True)
@options.as_json
def compare_command(saved: tuple[str, ...], as_json: bool) -> None:
    """Rank the fits in the SAVED files by AIC. They must be of the same rows."""
    table = compare({path: load(path) for path in saved}).reset_index(names="file")
    if as_json:
        options.print_json({"fits": table.to_dict("records")})
    else:
        click.echo(options.as_text(table, "{:.3f}"))
