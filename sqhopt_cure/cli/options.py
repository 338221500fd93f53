"""Options and output that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click
import pandas as pd

from ..data.life.table import LifeTable
from ..io.reader import read
from ..io.table import Table
from ..io.writing import to_json
from ..model.predictors import ROLES

READING = ("sep", "decimal", "encoding", "skip_rows", "sheet", "missing")


def together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _assignments(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    if texts == ("kaplan-meier",) and option.name == "start":
        return texts[0]
    values = {}
    for text in texts:
        try:
            name, value = text.rsplit("=", 1)
            values[name.strip()] = float(value)
        except ValueError:
            raise click.BadParameter(f"write NAME=NUMBER, such as alpha=0.5, not {text}") from None
    return values or None


def named_values(flag: str, purpose: str) -> Callable[[Any], Any]:
    return click.option(
        flag,
        multiple=True,
        metavar="NAME=VALUE",
        callback=_assignments,
        help=f"{purpose} Repeatable.",
    )


def number_list(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"write numbers joined by commas, such as 1,2.5, not {text}"
        ) from None


reading = together(
    click.option("--sep", help="The delimiter, or 'tab'. This and the next four override a guess."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--encoding", help="Such as utf-8, utf-16 or cp1252."),
    click.option("--skip-rows", type=click.IntRange(min=0), help="Lines above the header."),
    click.option("--sheet", help="A workbook's sheet, by name or number."),
    click.option(
        "--missing",
        multiple=True,
        callback=lambda context, option, texts: texts or None,
        help="One more spelling of missing. Repeatable.",
    ),
)
formulas = together(
    *(click.option(f"--{role.name.replace('_', '-')}", help=role.help) for role in ROLES)
)
life_table = together(
    click.option(
        "--life-table",
        multiple=True,
        metavar="FILE",
        help="A life table as the background. Repeat it for a file a sex.",
    ),
    click.option("--age", help="For the life table: the column of ages.  [default: age]"),
    click.option("--sex", help="For the life table: the column of sexes."),
    click.option("--date", help="For the life table: the column of dates or years at time 0."),
    click.option("--smr", type=float, help="It multiplies the life table's hazards.  [default: 1]"),
)
waning = click.option(
    "--waning",
    metavar="FROM,TO",
    callback=number_list,
    help="Between these times, each effect against the reference level fades to none.",
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, not on threads."
)
seed = click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)


def read_table(path: str, options: dict[str, Any], expect: str | None = None) -> Table:
    """Read a file, taking the `reading` options out of the others."""
    chosen = {name: options.pop(name, None) for name in READING}
    return read(path, expect=expect, **chosen)


def read_life_table(flags: dict[str, Any]) -> LifeTable | None:
    """Take the `life_table` options out of the others. Without a table, an smr stays."""
    files = flags.pop("life_table")
    names = ("age", "sex", "date", "smr") if files else ("age", "sex", "date")
    matching = {name: value for name in names if (value := flags.pop(name)) is not None}
    if matching and not files:
        raise click.UsageError(f"--{next(iter(matching))} needs --life-table")
    return LifeTable(list(files), **matching) if files else None


def print_json(record: Any) -> None:
    click.echo(to_json(record, indent=2))


def as_text(table: pd.DataFrame, digits: str = "{:.4f}") -> str:
    return table.to_string(index=False, float_format=digits.format)
