"""The command that sizes a trial."""

from __future__ import annotations

import warnings
from typing import Any

import attrs
import click

from ..errors import CureWarning
from ..results.fit import load
from ..simulation.sizing.scenario import ACCRUAL_SHAPES
from ..simulation.sizing.statistics import TESTS
from ..simulation.sizing.trial import REPLICATES, Trial
from . import options
from .workers import executor_at

_OF_ARMS, _OF_FIT = (
    ("cure", "median", "shape", "hazard_ratio"),
    ("treated", "control", "covariates"),
)


def _setting(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    if not all("=" in text for text in texts):
        raise click.BadParameter("write COLUMN=VALUE, such as arm=placebo")
    return dict(text.split("=", 1) for text in texts) or None


def _trial(saved: str | None, flags: dict[str, Any]) -> Trial:
    given = {name: value for name, value in flags.items() if value is not None}
    own, others = (_OF_FIT, _OF_ARMS) if saved else (_OF_ARMS, _OF_FIT)
    if not given.keys() >= set(own[:2]) or given.keys() & set(others):
        raise click.UsageError(
            "state the arms with --cure and --median, or else with --fit, --treated and --control"
        )
    if not saved:
        return Trial(**given)
    return Trial.from_fit(load(saved), newdata=given.pop("covariates", None), **given)


@click.command("size")
@click.option(
    "--cure",
    metavar="CONTROL,TREATED",
    callback=options.number_list,
    help="The shares cured, such as 0.3,0.45.",
)
@click.option("--median", type=float, help="The time to the event of the control arm's uncured.")
@click.option("--shape", type=float, help="Weibull's, of that time.  [default: 1]")
@click.option("--hazard-ratio", type=float, help="Among the uncured.  [default: 1]")
@click.option("--accrual", type=float, required=True, help="How long patients are recruited.")
@click.option("--follow-up", type=float, required=True, help="How long the trial then goes on.")
@click.option("--accrual-shape", type=click.Choice(ACCRUAL_SHAPES), help="[default: uniform]")
@click.option("--treated-share", type=float, help="[default: 0.5]")
@click.option("--dropout", type=float, help="The hazard of being lost.  [default: 0]")
@click.option("--power", type=float, help="To reach.  [default: 0.9]")
@click.option("--n", type=int, help="Simulate the power of so many patients instead.")
@click.option("--level", type=float, default=0.05, show_default=True, help="Two-sided.")
@click.option("--test", type=click.Choice(TESTS), default=TESTS[0], show_default=True)
@click.option("--horizon", type=float, help="Of the restricted means.  [default: --follow-up]")
@click.option("--fit", "saved", metavar="FILE", help="Take the arms from this saved fit.")
@click.option("--treated", multiple=True, metavar="COLUMN=VALUE", callback=_setting, help="In it.")
@click.option("--control", multiple=True, metavar="COLUMN=VALUE", callback=_setting, help="In it.")
@click.option("--covariates", metavar="FILE", help="Patients, for its other covariates.")
@click.option("--replicates", type=int, default=REPLICATES, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
@options.scheduler
@options.as_json
def size_command(
    saved: str | None,
    power: float | None,
    n: int | None,
    scheduler: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Find how many patients a trial of two arms needs, by simulating it."""
    if power is not None and n is not None:
        raise click.UsageError("give --power to find the size, or --n to find the power")
    asked = {name: flags.pop(name) for name in ("level", "test", "horizon", "replicates", "seed")}
    trial = _trial(saved, flags)
    with executor_at(scheduler) as executor, warnings.catch_warnings():
        warnings.simplefilter("ignore", CureWarning)  # they are printed with the answer
        if n is not None:
            answer = trial.power(n, executor=executor, **asked)
        else:
            answer = trial.sample_size(0.9 if power is None else power, executor=executor, **asked)
    if as_json:
        options.print_json(attrs.asdict(answer))
    else:
        click.echo(repr(answer))
