"""The commands that simulate."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..model.specification import Baseline
from ..output import check_target, to_csv, write_text
from ..results.fit import load
from ..simulation.designs import BinaryDesign, Censoring, ContinuousDesign, Design, simulate
from ..simulation.published import TABLES, Runner
from . import options

MANY_RUNS = 100  # small fits hold the GIL half of the time, so this many repay starting processes
_BINARY, _CONTINUOUS = ("n1", "n0", "p01", "p00", "alpha"), ("n", "alpha")


def _design(
    kind: str | None, saved: str | None, covariates: str | None, given: dict[str, Any]
) -> Design:
    """Take from `given` what the chosen kind of design uses."""

    def take(*names: str) -> dict[str, Any]:
        return {name: given.pop(name) for name in names if name in given}

    if not (saved or "param" in given):
        if covariates:
            raise click.UsageError(
                "--covariates needs --fit, or the parameters as --param NAME=VALUE"
            )
        if kind == "continuous":
            return ContinuousDesign(**take(*_CONTINUOUS))
        if "n" in given:
            raise click.UsageError(
                "the binary design takes --n1 and --n0; --n is for --design continuous"
            )
        return BinaryDesign(**take(*_BINARY))
    censoring = Censoring(
        **{
            name.removeprefix("censor_"): v
            for name, v in take("censor_rate", "censor_uniform", "censor_end").items()
        }
    )
    reading = dict.fromkeys(("sep", "decimal", "encoding", "skip_rows", "sheet"))
    rows = (
        options.read_table(covariates, reading | take(*reading))
        if covariates
        else given.pop("n", None)
    )
    if rows is None:
        raise click.UsageError(
            "give the rows' covariates with --covariates, or their number with --n"
        )
    if saved:
        return Design.from_fit(load(saved), censoring, rows)
    baseline = Baseline(given.pop("baseline", "weibull"), **take("knots"))
    return Design(
        rows,
        given.pop("param"),
        censoring,
        baseline=baseline,
        **take("formula", "latency", "destructive", "model"),
    )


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
    given = {
        name: value
        for name, value in flags.items()
        if value is not None and (name, value) != ("formula", "1")
    }
    design = _design(kind, saved, covariates, given)
    if given:
        raise click.UsageError(
            f"--{next(iter(given)).replace('_', '-')} does not apply to this design"
        )
    text = to_csv(simulate(design, seed))
    write_text(output, text) if output else click.echo(text, nl=False)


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
    from tqdm import tqdm

    finished = Path(output, "finished")
    finished.mkdir(parents=True, exist_ok=True)
    names, columns = tables or tuple(TABLES), ["sqh", *["ncg"] * ncg, "start", "converged"]
    total = sum(len(TABLES[name].settings) for name in names)
    with (
        options.executor_at(scheduler, runs >= MANY_RUNS) as executor,
        tqdm(total=total, unit="setting", disable=None) as bar,
    ):
        runner = Runner(runs, seed, columns, finished, executor, bar.update)
        for name in names:
            table = runner.table(name)
            write_text(Path(output, f"table_{name}.csv"), to_csv(table))
            bar.write(f"Table {name}. {TABLES[name].title}\n{options.as_text(table, '{:.3f}')}\n")
