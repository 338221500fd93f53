"""The program: ``sqhopt-cure``, or ``python -m sqhopt_cure``."""

import os
import signal

from . import collector

INTERRUPTED = 130


def run() -> None:
    """In a process of its own."""
    # An interrupted import ends in a traceback, or in another error, and there is nothing to save.
    usual = signal.signal(signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
    with collector.paused():
        from .cli import main
    collector.tune_for_a_command()
    signal.signal(signal.SIGINT, usual)
    main()


if __name__ == "__main__":
    run()
