"""The commands that simulate."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import sqhopt

from ..io.writing import check_target, to_csv, write_text
from ..model.baseline import Baseline
from ..model.predictors import ROLES
from ..results.fit import load
from ..simulation.censoring import Censoring
from ..simulation.designs import Design, simulate
from ..simulation.published import TABLES, Runner
from ..simulation.published_designs import BinaryDesign, ContinuousDesign
from . import options
from .workers import executor_at

MANY_RUNS = 100  # small fits hold the GIL half of the time, so this many repay starting processes


def _take(given: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove these flags, so that those left over can be refused."""
    return {name: given.pop(name) for name in names if name in given}


def _published_design(kind: str | None, given: dict[str, Any]) -> Design:
    if kind == "continuous":
        return ContinuousDesign(**_take(given, "n", "alpha"))
    if "n" in given:
        raise click.UsageError(
            "the binary design takes --n1 and --n0; --n is for --design continuous"
        )
    return BinaryDesign(**_take(given, "n1", "n0", "p01", "p00", "alpha"))


def _own_design(saved: str | None, covariates: str | None, given: dict[str, Any]) -> Design:
    censoring = Censoring(
        rate=given.pop("censor_rate", None),
        uniform=given.pop("censor_uniform", None),
        end=given.pop("censor_end", None),
    )
    if covariates:
        rows = options.read_table(covariates, given)
    elif "n" in given:
        rows = given.pop("n")
    else:
        raise click.UsageError(
            "give the rows' covariates with --covariates, or their number with --n"
        )
    if saved:
        return Design.from_fit(load(saved), censoring, rows)
    baseline = Baseline(given.pop("baseline", "weibull"), **_take(given, "knots"))
    choices = _take(given, "model", *(role.name for role in ROLES))
    return Design(rows, given.pop("param"), censoring, baseline=baseline, **choices)


@click.command("simulate")
@click.option(
    "--design",
    "kind",
    type=click.Choice(["binary", "continuous"]),
    help="A published design.  [default: binary]",
)
@click.option("--n1", type=int, help="Binary design: rows with x = 1.")
@click.option("--n0", type=int, help="Binary design: rows with x = 0.")
@click.option("--p01", type=float, help="Binary design: the cure rate at x = 1.")
@click.option("--p00", type=float, help="Binary design: the cure rate at x = 0.")
@click.option("--alpha", type=float, help="Either published design.")
@click.option(
    "--n", type=int, help="Rows, for the continuous design or a model without covariates."
)
@click.option("--fit", "saved", metavar="FILE", help="Simulate from this saved fit.")
@options.named_values("--param", "Or simulate from these parameters.")
@options.formulas
@click.option("--model", help="[default: bct]")
@click.option("--baseline", help="[default: weibull]")
@click.option("--knots", callback=options.number_list, help="Times, joined by commas.")
@click.option("--covariates", metavar="FILE", help="One row for each subject.")
@options.reading
@click.option("--censor-rate", type=float, help="Exponential censoring.")
@click.option(
    "--censor-uniform", type=float, nargs=2, metavar="LOW HIGH", help="Uniform censoring."
)
@click.option("--censor-end", type=float, help="Administrative censoring.")
@options.seed
@click.option("--output", "-o", metavar="FILE", help="Write here, not to standard output.")
def simulate_command(
    kind: str | None,
    saved: str | None,
    covariates: str | None,
    seed: int,
    output: str | None,
    **flags: Any,
) -> None:
    """Write a simulated trial as CSV: from a published design, a saved fit or given parameters."""
    if output:
        check_target(output, saved, covariates)
    given = {name: value for name, value in flags.items() if value is not None}
    if given.get("formula") == "1":  # no covariates, which suits any design
        del given["formula"]
    if saved or "param" in given:
        design = _own_design(saved, covariates, given)
    elif covariates:
        raise click.UsageError("--covariates needs --fit, or the parameters as --param NAME=VALUE")
    else:
        design = _published_design(kind, given)
    if given:
        raise click.UsageError(
            f"--{next(iter(given)).replace('_', '-')} does not apply to this design"
        )
    text = to_csv(simulate(design, seed))
    if output:
        write_text(output, text)
    else:
        click.echo(text.encode("utf-8"), nl=False)  # a file, whatever the console's encoding


@click.command("study")
@click.option(
    "--table",
    "tables",
    multiple=True,
    type=click.Choice(list(TABLES)),
    help="Repeatable.  [default: all]",
)
@click.option("--runs", type=int, default=500, show_default=True)
@options.seed
@click.option("--ncg/--no-ncg", default=True, help="Whether to run the comparator too.")
@click.option(
    "--output",
    "-o",
    metavar="FOLDER",
    default="study",
    show_default=True,
    help="For the CSV files. A stopped study resumes from it.",
)
@options.scheduler
def study_command(
    tables: tuple[str, ...], runs: int, seed: int, ncg: bool, output: str, scheduler: str | None
) -> None:
    """Regenerate the published tables, as text and CSV.

    Columns: sqh and ncg are the published settings from a start near the truth; start is that start
    itself; converged is the default fit, which sees only the data.
    """
    finished = Path(output, "finished")
    finished.mkdir(parents=True, exist_ok=True)
    names, columns = tables or tuple(TABLES), ["sqh", "ncg", "start", "converged"]
    if not ncg:
        columns.remove("ncg")
    with executor_at(scheduler, runs >= MANY_RUNS) as executor:
        runner = Runner(runs, seed, columns, finished, executor)
        for count, name in enumerate(names, 1):
            with sqhopt.progress.task(f"table {name} ({count} of {len(names)})"):
                table = runner.table(name)
            write_text(Path(output, f"table_{name}.csv"), to_csv(table))
            click.echo(f"Table {name}. {TABLES[name].title}\n{options.as_text(table, '{:.3f}')}\n")
