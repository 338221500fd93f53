"""The command that rebuilds rows from a published curve."""

from __future__ import annotations

import click

from ..data.digitised import from_kaplan_meier
from ..io.writing import check_target, to_csv, write_text


@click.command("from-kaplan-meier")
@click.argument("points")
@click.argument("at_risk")
@click.option("--events", type=int, help="The published number of events.")
@click.option("--output", "-o", metavar="FILE", help="Write here, not to standard output.")
def rebuild_command(points: str, at_risk: str, events: int | None, output: str | None) -> None:
    """Rebuild one arm's rows, as CSV, from its digitised curve and its numbers at risk.

    Each file has two columns: the time, and then survival (POINTS) or the number at risk (AT_RISK).
    """
    if output:
        check_target(output, points, at_risk)
    text = to_csv(from_kaplan_meier(points, at_risk, events))
    if output:
        write_text(output, text)
    else:
        click.echo(text, nl=False)
