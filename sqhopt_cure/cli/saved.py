"""The commands that use saved fits."""

from __future__ import annotations

from typing import Any

import click

from ..io.writing import check_target, to_csv, write_text
from ..results.fit import compare, fitted_model, load
from ..results.predictions import predict, rows_for, typical_rows
from ..results.quantities import QUANTITIES, ask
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


@click.command("predict")
@click.argument("saved")
@click.argument("newdata", required=False)
@click.option(
    "--quantity",
    type=click.Choice(list(QUANTITIES)),
    help="[default: cure_rate, or survival with --times]",
)
@click.option(
    "--times", "--probabilities", "at", callback=options.number_list, help="Joined by commas."
)
@click.option("--uncured", is_flag=True, help="Among the uncured, not the whole population.")
@click.option("--level", type=float, default=0.95, show_default=True)
@options.reading
@click.option("--output", "-o", metavar="FILE", help="Write CSV here.")
@options.as_json
def predict_command(
    saved: str,
    newdata: str | None,
    quantity: str | None,
    at: Any,
    uncured: bool,
    level: float,
    output: str | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Predict from the fit in SAVED, for the rows of NEWDATA or for typical covariates."""
    if output:
        check_target(output, saved, newdata)
    fit = load(saved)
    fitted, quantity = fitted_model(fit), _chosen_quantity(quantity, at)
    question = ask(quantity, at, uncured)
    if newdata:
        expect = next(iter(fitted.model.variables), None)
        rows = rows_for(fitted, options.read_table(newdata, reading, expect))
    else:
        rows = typical_rows(fitted)
    table = predict(fitted, question, rows, level)
    for text in fit.warnings:
        click.echo(f"Warning, from the fit: {text}", err=True)
    if output:
        write_text(output, to_csv(table))
    if as_json:
        options.print_json(
            {
                "quantity": quantity,
                "predictions": table.to_dict("records"),
                "warnings": fit.warnings,
            }
        )
    elif not output:
        click.echo(options.as_text(table, "{:.5g}"))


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
