"""Run Python in another process, with a time limit."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import sqhopt

TIME_LIMIT = 240  # seconds: below the limit of a test, so that the process is ended with it

needs_compiler = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def start_python(*arguments, folder=None, **variables):
    """Start Python on this copy of sqhopt. A variable that is None is unset."""
    path = [str(Path(sqhopt.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, path))} | variables
    return subprocess.Popen(
        [sys.executable, "-B", *arguments],
        cwd=folder,
        env={name: value for name, value in environment.items() if value is not None},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def output_of(process, status=0):
    """Wait for a process, require its exit status, and return all that it printed."""
    try:
        text = process.communicate(timeout=TIME_LIMIT)[0]
    finally:
        process.kill()
    assert process.returncode == status, text
    return text


def run_python(program, folder=None, **variables):
    return output_of(start_python("-c", program, folder=folder, **variables))
