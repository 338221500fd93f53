"""Ctrl-C and other signals, while code compiles and while it runs."""

import _thread
import math
import signal
import threading
import time

import numba
import numpy as np
import pytest
from processes import needs_compiler, output_of, run_python, start_python

from sqhopt import Settings, maximize


@numba.njit
def endless(x):
    total = 0.0
    for k in range(200_000):
        total += math.sin(k + x[0])
    return -((x[1:] - x[:-1] ** 2) ** 2).sum() + 1e-9 * total


@pytest.fixture
def ctrl_c_is_heard():
    """A process that was started in the background ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@needs_compiler
def test_ctrl_c_stops_a_compiled_run_which_has_released_the_gil(ctrl_c_is_heard):
    maximize(endless, [1, 1], settings=Settings(max_evaluations=1))
    threading.Timer(0.2, _thread.interrupt_main).start()  # can only fire without the GIL
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        maximize(endless, np.full(500, 3.0), settings=Settings(max_evaluations=20_000))
    assert time.monotonic() - began < 5  # the whole budget takes about a minute


INTERRUPTED_COMPILER = """
import logging, signal, sys, threading
import numba, sqhopt

signal.signal(signal.SIGINT, signal.default_int_handler)  # the parent may ignore it

class OnceCompiling(logging.Handler):
    def emit(self, record):
        if record.getMessage() == "compiling sqhopt.{function}":
            threading.Timer({delay}, signal.raise_signal, [signal.SIGINT]).start()

logger = logging.getLogger("sqhopt.compile")
logger.setLevel(logging.INFO)
logger.addHandler(OnceCompiling())
try:
    {call}
except KeyboardInterrupt as error:
    assert error.__cause__ is None
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert not sqhopt.engine.loop.solve.overloads, "the compiler went on to its end"
    sys.exit(130)
"""
CALLS = {
    "plain": "sqhopt.maximize(lambda x: -x[0] ** 2, [1])",
    "jitted": "sqhopt.maximize(numba.njit(lambda x: -x[0] ** 2), [1])",
}


@needs_compiler
@pytest.mark.parametrize(("call", "delay"), [("plain", 0.01), ("plain", 1.0), ("jitted", 0.4)])
def test_ctrl_c_while_compiling_is_a_keyboard_interrupt_and_prints_nothing(call, delay, tmp_path):
    program = INTERRUPTED_COMPILER.format(
        call=CALLS[call], delay=delay, function="engine.loop.solve"
    )
    process = start_python("-c", program, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_NUM_THREADS="1")
    assert output_of(process, status=130) == ""


@needs_compiler
def test_ctrl_c_ends_the_wait_for_the_process_that_compiles_the_engine(tmp_path):
    program = INTERRUPTED_COMPILER.format(
        call=CALLS["jitted"], delay=1.5, function="_jit.adapters._value"
    )
    process = start_python("-c", program, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_NUM_THREADS="2")
    assert output_of(process, status=130) == ""


# The timer's handler raises at a hundred different places. Much of the time goes to a jitted
# function that returns arrays, since numba runs Python while it hands them back.
INTERRUPTED_PROFILES = """
import signal
import numba, numpy as np, sqhopt

class Alarm(Exception):
    pass

def ring(number, frame):
    raise Alarm

@numba.njit
def residuals(x):
    return np.array([x[0] - 1, x[1] - x[0] ** 2]), np.arange(20_000.0)

@numba.njit
def jitted(x):
    return -np.sum(residuals(x)[0] ** 2)

signal.signal(signal.SIGALRM, ring)
for loglik in (jitted, lambda x: -np.sum(residuals(x)[0] ** 2)):
    estimate = sqhopt.mle(loglik, [0, 0])
    estimate.profile(0)
    for delay in np.random.default_rng(0).uniform(1e-4, 5e-3, 100):
        try:
            signal.setitimer(signal.ITIMER_REAL, delay)
            for _ in range(1000):
                estimate.profile(0)
            raise AssertionError("the handler's exception was lost")
        except Alarm:
            pass
"""


@needs_compiler
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="this system has no interval timer")
def test_a_handlers_exception_during_a_profile_comes_out_as_itself():
    assert run_python(INTERRUPTED_PROFILES) == ""
