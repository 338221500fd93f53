"""Options and output that several commands share."""

from __future__ import annotations

import concurrent.futures
import contextlib
import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import click
import numba
import pandas as pd

from ..data.reader import read
from ..data.table import Table
from ..errors import require
from ..output import plain

CONNECT_SECONDS = 10


def together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _assignments(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    if texts == ("kaplan-meier",) and option.name == "start":
        return texts[0]
    try:
        return {
            name.strip(): float(value) for name, value in (text.rsplit("=", 1) for text in texts)
        } or None
    except ValueError:
        raise click.BadParameter(
            f"write NAME=NUMBER, such as alpha=0.5, not {' '.join(texts)}"
        ) from None


def named_values(flag: str, purpose: str) -> Callable[[Any], Any]:
    return click.option(
        flag,
        multiple=True,
        metavar="NAME=VALUE",
        callback=_assignments,
        help=f"{purpose} Repeatable.",
    )


def number_list(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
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
)
formulas = together(
    click.option(
        "--formula", default="1", help="Covariates of the cure rate, as in 'age + C(arm)'."
    ),
    click.option("--latency", help="Covariates of the baseline."),
    click.option("--destructive", help="Covariates of the share of causes that remain."),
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
    chosen = {
        name: options.pop(name) for name in ("sep", "decimal", "encoding", "skip_rows", "sheet")
    }
    return read(path, expect=expect, **chosen)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""

    def wait() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


@contextlib.contextmanager
def executor_at(address: str | None, processes: bool = False) -> Iterator[Executor | None]:
    """A Dask cluster; else local processes, if asked for; else None, for threads."""
    workers = numba.config.NUMBA_NUM_THREADS
    if address is None and processes and workers > 1:
        context = multiprocessing.get_context("spawn")
        with concurrent.futures.ProcessPoolExecutor(workers, context, _follow_parent) as pool:
            yield pool
        return
    if address is None:
        yield None
        return
    try:
        client = require("distributed", "cluster").Client(address, timeout=CONNECT_SECONDS)
    except OSError as error:
        raise OSError(
            f"no Dask scheduler answers at {address}; start one with 'dask scheduler'"
        ) from error
    with client:
        yield client.get_executor(pure=False)


def print_json(record: Any) -> None:
    click.echo(json.dumps(plain(record), indent=2, allow_nan=False))


def as_text(table: pd.DataFrame, digits: str = "{:.4f}") -> str:
    return table.to_string(index=False, float_format=digits.format)
