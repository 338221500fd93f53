import io
import sys
import threading

import pytest

from sqhopt import progress


class Terminal(io.StringIO):
    """It tells a waiting task when something has been written."""

    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.written.set()


def test_a_long_task_shows_its_count_and_wipes_it(monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.task("outer"), progress.task("inner"):
        for step in progress.steps(range(3), "limits"):
            if step == 2:
                while "2 of 3" not in terminal.getvalue():
                    assert terminal.written.wait(20)
                    terminal.written.clear()
    text = terminal.getvalue()
    assert "\router: " in text
    assert "inner" not in text
    assert text.split("\r")[-2].isspace()


def test_a_quick_task_and_a_pipe_show_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "PATIENCE", 600)
    with pytest.raises(KeyError), progress.task("quick"):
        raise KeyError
    assert terminal.getvalue() == ""

    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    with progress.task("piped"):
        assert "sqhopt-progress" not in [thread.name for thread in threading.enumerate()]
