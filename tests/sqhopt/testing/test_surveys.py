"""A survey's table, and its data profiles."""

import itertools

import pandas as pd
import pytest
from matplotlib.figure import Figure
from planted import ending_at

from sqhopt import maximize
from sqhopt.testing import CONSTRAINED, KINDS, Problem, plot_survey, survey

SMALL = {"max_size": 2, "kinds": ["valley"]}


def idle(objective):
    return ending_at(objective.start, objective, success=True)


def test_every_kind_is_drawn_and_a_seed_repeats():
    table = survey({"idle": idle}, 14, seed=1)
    assert table.kind.tolist() == [*KINDS, *CONSTRAINED]
    pd.testing.assert_frame_equal(table, survey({"idle": idle}, 20, seed=1)[:14])
    assert not table.problem.equals(survey({"idle": idle}, 14, seed=2).problem)


def test_the_table_tells_what_each_run_did():
    table = survey({"ours": maximize, "idle": idle}, 3, **SMALL)
    ours, idlers = table[:3], table[3:]
    assert ours.solved.all() and not ours.false_success.any() and not ours.fault.any()
    assert idlers.false_success.all() and not idlers.solved.any() and idlers.to_solve.isna().all()
    assert idlers.fault.str.contains("local maximum").all() and (idlers.evaluations == 1).all()
    for row in ours.itertuples():
        problem, values = eval(row.problem, {"Problem": Problem}), []
        maximize(lambda x, f=problem, seen=values: seen.append(f(x)) or seen[-1], problem.start)
        first = next(k for k, value in enumerate(values, 1) if problem.supremum - value <= 1e-4)
        assert (row.evaluations, row.to_solve) == (len(values), first)


def test_a_solver_that_raises_or_never_ends_is_counted():
    def endless(objective):
        for _ in itertools.count():
            try:
                objective(objective.start)
            except Exception:
                continue

    with pytest.warns(UserWarning, match="broken failed with an error on 2 of 2.*ZeroDivision"):
        table = survey({"broken": lambda one: 1 / 0, "endless": endless}, 2, budget=10, **SMALL)
    assert not table.solved.any() and table.evaluations.tolist() == [0, 0, 30, 30]
    assert table.fault[2] == "it ran out of the budget"


def test_the_data_profile_rises_to_the_share_solved():
    table = survey({"_ours $x$": maximize, "idle": idle}, 4, **SMALL)
    ax = plot_survey(table, ax=Figure().subplots())
    ours, idlers = ax.lines
    assert ours.get_ydata()[[0, -1]].tolist() == [0, 1] and not idlers.get_ydata().any()
    assert ours.get_xdata()[1] == table.to_solve.min() / 3
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_ours $x$", "idle"]


@pytest.mark.parametrize(
    ("arguments", "words"), [((maximize,), "a dict"), (({"ours": maximize}, 0), "count")]
)
def test_a_bad_request_is_refused(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        survey(*arguments)
