"""Tasks on threads and on the caller's executor."""

import operator
import threading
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
