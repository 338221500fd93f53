"""The command line: parse, call, print."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
import warnings
from typing import Any

import click

from sqhopt import __version__

from .competing import competing_command
from .fitting import fit_command, select_command
from .rebuilding import rebuild_command
from .saved import compare_command, predict_command
from .simulating import simulate_command, study_command
from .sizing import size_command

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


class _Compiling(logging.Handler):
    """Explain the wait, once."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text.startswith("compiling"):
            text = "compiling for this processor; later runs reuse the result"
        if text not in self.said:
            self.said.add(text)
            click.echo(f"sqhopt: {text}", err=True)


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


def _discard_output() -> None:
    """Python would try to flush the closed pipe as it ends, and complain."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows, click would take the ~ and the * of a formula for paths.
        options["windows_expand_args"] = False
        return super().main(*arguments, **options)

    def invoke(self, context: click.Context) -> Any:
        logger, handler = logging.getLogger("sqhopt.compile"), _Compiling()
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal cannot show is no error
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(context)
        except BrokenPipeError:
            _discard_output()
            context.exit(PIPE_CLOSED)
        except (ValueError, OSError, ImportError, MemoryError) as error:
            click.echo(f"Error: {error}", err=True)
            context.exit(BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            context.exit(INTERRUPTED)
        finally:
            logger.removeHandler(handler)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="sqhopt-cure")
def main() -> None:
    """Fit cure models to trial files.

    Exit status: 0 fitted, 1 not converged, 2 bad input.
    """


for _command in (
    fit_command,
    predict_command,
    compare_command,
    select_command,
    competing_command,
    size_command,
    rebuild_command,
    simulate_command,
    study_command,
):
    main.add_command(_command)
