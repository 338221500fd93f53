"""Timing that a shared machine disturbs little: the sides take turns, and medians are reported."""

import time

import numpy as np

SAME = 1e-5  # every solver must come this near the same log-likelihood


def in_turn(*tasks, repeats=5, warm_up=True):
    """Seconds, by repeat and task."""
    times = np.empty((repeats + warm_up, len(tasks)))
    for row in times:
        for k, task in enumerate(tasks):
            began = time.perf_counter()
            task()
            row[k] = time.perf_counter() - began
    return times[int(warm_up) :]


def seconds(value):
    if value >= 1:
        return f"{value:.1f} s"
    return f"{1e3 * value:.3g} ms"


def as_fast(times):
    """The first task against the second, as a cell of the table."""
    ratio = np.median(times[:, 1] / times[:, 0])
    return f"{ratio:.{1 if ratio < 100 else 0}f}× as fast; {seconds(np.median(times[:, 0]))}"


def as_long(times):
    ratio = np.median(times[:, 0] / times[:, 1])
    return f"{ratio:.{2 if ratio < 10 else 0}f} times its time; {seconds(np.median(times[:, 0]))}"


def require_same(*logliks):
    if np.ptp(logliks) > SAME:
        raise RuntimeError(f"the solvers disagree: {logliks}")
