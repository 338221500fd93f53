"""A dear objective on an executor: the same numbers, in far fewer rounds. And Ctrl-C."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from own_likelihood import Counted, multinomial_logit
from processes import needs_compiler
from scipy.optimize import rosen, rosen_der

import sqhopt
from sqhopt import Positive, Settings, Simplex, Status
from sqhopt.batches import Batch


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(8) as pool:
        yield pool


def facts(result):
    return result.x.tolist(), result.fun, result.status, result.nit, result.nfev, result.njev


def walled(x):
    return math.log(x[0]) - x[0] - math.sqrt(2 - x[1]) ** 4 + x[1]


CALLS = {
    "a valley": (rosen, [-1.2, 1, 0], {}),
    "secant updates": (lambda x: np.sum(np.arange(1, 12) * np.cosh(x - 1)), np.zeros(11), {}),
    "a gradient": (rosen, [-1.2, 1, 0], {"gradient": rosen_der}),
    "exceptions": (lambda x: -walled(x), [3, 0], {"invalid": ValueError}),
    "starts": (lambda x: (x[0] ** 2 - 1) ** 2 - x[0] / 10, [-2], {"starts": 6}),
    "a budget": (rosen, [-1.2, 1], {"starts": 3, "settings": Settings(max_evaluations=333)}),
    "a box": (rosen, [0, 0], {"bounds": [(-1, 0.5), (-1, 1)]}),
}


@pytest.mark.parametrize(("f", "start", "more"), CALLS.values(), ids=CALLS)
def test_the_numbers_do_not_depend_on_the_executor(threads, f, start, more):
    alone = sqhopt.minimize(f, start, **more)
    assert facts(sqhopt.minimize(f, start, executor=threads, **more)) == facts(alone)


def test_eight_workers_need_under_a_quarter_as_many_rounds_as_there_are_calls(threads, monkeypatch):
    sizes, must_repeat = [], Batch.must_repeat

    def noting(batch):
        sizes.append(len(batch.wanted))
        return must_repeat(batch)

    monkeypatch.setattr(Batch, "must_repeat", noting)
    result = sqhopt.maximize(*multinomial_logit(8, 2, 100), executor=threads)
    rounds = result.nfev - sum(sizes) + sum(math.ceil(size / 8) for size in sizes)
    assert 4 * rounds < result.nfev


def test_calls_do_overlap(threads):
    meeting = threading.Barrier(4)

    def f(x):
        if threading.current_thread() is not threading.main_thread() and not met:
            met.append(meeting.wait(timeout=60))  # the first four probes wait for each other
        return -x @ x

    met = []
    assert sqhopt.maximize(f, [1, 1], executor=threads).success
    assert sorted(met) == [0, 1, 2, 3]


def analysis(executor):
    estimate = sqhopt.mle(
        lambda p, counts: np.log(p["w"] * p["rate"]) @ counts - p["rate"],
        {"w": Simplex([0.5, 0.5]), "rate": Positive(1)},
        args=(np.array([30, 50]),),
        executor=executor,
    )
    return estimate, [estimate.params, estimate.stderr, np.ravel(estimate.conf_int())]


def test_an_estimate_is_the_same_and_outlives_its_executor():
    plain, expected = analysis(None)
    with ThreadPoolExecutor(4) as pool:
        estimate, numbers = analysis(pool)
    assert np.array_equal(np.hstack(numbers), np.hstack(expected))
    assert np.array_equal(estimate.conf_int(0.9), plain.conf_int(0.9))
    assert estimate.test(rate=70) == plain.test(rate=70)


@needs_compiler
def test_a_local_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    cluster = {"n_workers": 1, "threads_per_worker": 8, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **cluster) as client:
        numbers = analysis(client.get_executor())[1]
    assert np.array_equal(np.hstack(numbers), np.hstack(analysis(None)[1]))


def test_an_exception_on_a_worker_comes_back_with_its_point(threads):
    def f(x):
        if x[1] != 1:
            raise KeyError("no table")
        return -x @ x

    with pytest.raises(KeyError) as caught:
        sqhopt.maximize(f, [1, 1], executor=threads)
    assert "raised this at x = [1.0, 1.0001]" in caught.value.__notes__[0]


def test_what_is_no_open_executor_is_refused():
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    for executor, message in [(8, "such as ThreadPoolExecutor"), (closed, "it must be open")]:
        with pytest.raises(TypeError, match=message):
            sqhopt.minimize(rosen, [0, 0], executor=executor)


def interrupting(function, after):
    counted, values = Counted(function), []

    def f(x):
        if counted.calls == after:
            raise KeyboardInterrupt
        values.append(counted(x))
        return values[-1]

    return f, values


@pytest.mark.parametrize("starts", [1, 3])
@pytest.mark.parametrize("after", [1, 9, 60])
def test_after_ctrl_c_the_exception_holds_the_best_point(after, starts):
    f, values = interrupting(rosen, after)
    with pytest.raises(KeyboardInterrupt) as caught:
        sqhopt.minimize(f, [-1.2, 1], starts=starts)
    best = caught.value.result
    assert best.status is Status.STOPPED
    assert best.fun == rosen(best.x) == pytest.approx(min(values), rel=1e-3)


def test_ctrl_c_during_the_errors_gives_the_maximum_in_the_users_terms():
    def loglik(p):
        return np.log(p["w"]) @ [2, 3, 5]

    start = {"w": Simplex([0.4, 0.3, 0.3])}
    f, _ = interrupting(loglik, sqhopt.mle(loglik, start).result.nfev + 3)
    with pytest.raises(KeyboardInterrupt) as caught:
        sqhopt.mle(f, start)
    assert caught.value.result.x == pytest.approx([0.2, 0.3, 0.5])


def test_ctrl_c_ends_the_helper_threads(threads):
    f, _ = interrupting(lambda x: time.sleep(0.001) or rosen(x), 300)
    with pytest.raises(KeyboardInterrupt):
        sqhopt.minimize(lambda x: f(x), [-1.2, 1], starts=8, executor=ThreadPoolExecutor(1))
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("sqhopt_")]


def test_progress_shows_a_bar_for_a_run_for_starts_and_for_limits(capsys):
    sqhopt.minimize(rosen, [-1.2, 1], progress=True)
    assert capsys.readouterr().err.split("\r")[-1].startswith(f"[{'#' * 30}] iteration")
    sqhopt.mle(lambda x: -x @ x, [1, 1], starts=3, progress=True).conf_int()
    shown = capsys.readouterr().err
    assert "3/3 starts\n" in shown
    assert shown.endswith("4/4 limits\n")
