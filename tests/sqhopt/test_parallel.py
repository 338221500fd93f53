"""Tasks on threads and on the caller's executor."""

import operator
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from sqhopt import parallel_map


def test_answers_keep_the_order_of_the_items():
    items = list(range(101))
    expected = [-item for item in items]
    assert parallel_map(operator.neg, items) == expected
    with ThreadPoolExecutor(3) as pool:
        assert parallel_map(operator.neg, items, executor=pool) == expected
    assert parallel_map(operator.neg, []) == []


def test_a_tasks_exception_propagates():
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda item: 1 / item, [2, 1, 0])


def test_a_map_inside_a_task_stays_on_that_tasks_thread():
    def inner_threads(_):
        return set(parallel_map(lambda _: threading.get_ident(), [0, 1])) - {threading.get_ident()}

    assert parallel_map(inner_threads, [0, 1]) == [set(), set()]


def test_the_progress_bar_ends_full(capsys):
    parallel_map(abs, [1, 2, 3], progress=True)
    assert capsys.readouterr().err.endswith("#] 3/3\n")


def test_dask_runs_equal_items_each_and_only_on_the_named_workers():
    from distributed import Client, get_worker

    def where_and_when(item):
        return get_worker().name, uuid.uuid4()

    options = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with Client(protocol="inproc://", **options) as client:
        executor = client.get_executor(workers=[1])
        names, labels = zip(*parallel_map(where_and_when, [0] * 8, executor=executor), strict=True)
    assert (set(names), len(set(labels))) == ({1}, 8)


def test_a_dask_client_serves_as_an_executor():
    from distributed import Client

    with Client(protocol="inproc://", processes=False, dashboard_address=None) as client:
        assert parallel_map(abs, [-1, 2, -3], executor=client) == [1, 2, 3]
