"""The flags that say which rows to fit, and how. Every command that fits has them."""

from __future__ import annotations

from typing import Any

import click

from ..model import parts
from ..model.penalty import PENALTIES
from . import options
from .priors import read_priors

MODELS = click.Choice(parts.family_names(), case_sensitive=False)
BASELINES = click.Choice(parts.distribution_names(), case_sensitive=False)


def _conditions(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """The values that are allowed in each column."""
    allowed: dict[str, list[str]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise click.BadParameter(f"write COLUMN=VALUE, such as PARAMCD=OS, not {text}")
        allowed.setdefault(name.strip(), []).append(value)
    return allowed or None


data = options.together(
    click.argument("file"),
    click.option("--time", default="time", show_default=True, help="The column of times."),
    click.option("--event", help="The column that marks events.  [default: event]"),
    click.option("--event-value", multiple=True, help="A value that means an event. Repeatable."),
    options.formulas,
    click.option(
        "--link",
        type=click.Choice(parts.LINKS, case_sensitive=False),
        help="For the mixture model: that of the chance of being uncured.  [default: logit]",
    ),
    click.option("--strata", help="The column whose levels each have a baseline of their own."),
    click.option("--time2", help="The column of intervals' upper ends, in place of --event."),
    click.option("--entry", help="The column of delayed entry times."),
    click.option("--weights", help="The column of case weights."),
    click.option("--background", help="The column of background hazards."),
    options.life_table,
    click.option("--origin", help="The column of start dates, when times are dates."),
    click.option(
        "--unit", help="The unit of the times, or to count dates in: days, weeks, months or years."
    ),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2020."),
    click.option(
        "--last-contact", help="The column of the censored rows' times, if it is another."
    ),
    click.option("--zero-time", type=float, help="An event at time 0 happened by this time."),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        callback=_conditions,
        help="Keep the rows that have this value. Repeatable.",
    ),
    click.option("--subject", help="Merge the rows that share this column's value."),
    click.option("--cluster", help="The column of clusters, for errors that allow for them."),
    click.option("--frailty", help="The column of centres, which each get a random intercept."),
    click.option(
        "--label",
        "labels",
        nargs=2,
        multiple=True,
        metavar="NAME TEXT",
        callback=lambda context, option, pairs: dict(pairs) or None,
        help="Words for a column, a term or COLUMN=LEVEL, in tables and plots. Repeatable.",
    ),
    options.named_values("--per", "Show a number's effect for this step, as in age=10."),
    click.option("--prior", metavar="FILE", help="A table of priors: on, distribution, at, given."),
    click.option("--penalty", type=click.Choice(PENALTIES), help="Shrink the slopes."),
    click.option("--strength", type=float, help="Of the penalty.  [default: by cross-validation]"),
    click.option("--folds", type=int, help="Of that cross-validation.  [default: 5]"),
    click.option("--unpenalised", multiple=True, help="A term that is not shrunk. Repeatable."),
    options.reading,
)


def stated(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given. The others keep the defaults of the Python functions."""
    table = options.read_life_table(flags)
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    if "smr" in given:
        raise click.UsageError("--smr needs --life-table")
    if table is not None:
        if "background" in given:
            raise click.UsageError("give --life-table or --background, not both")
        given["background"] = table
    if "prior" in given:
        given["prior"] = read_priors(given["prior"])
    return given
