"""Jitted objectives and derivatives, which compiled code calls by their addresses."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
from processes import needs_compiler, output_of, start_python

from sqhopt import Objective, Settings, maximize, minimize
from sqhopt.engine import loop


@numba.njit
def valley(x, steepness):
    return -steepness * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2


class Data(NamedTuple):
    centre: np.ndarray
    wanted: bool


def test_jitted_objectives_take_any_signature():
    typed = numba.njit("float64(float64[:], float64)")(lambda x, c: (x[0] - c) ** 2)
    assert minimize(typed, 0, args=(3,)).x == pytest.approx([3])
    default = numba.njit(lambda x, c=4.0: (x[0] - c) ** 2)
    assert minimize(default, 0).x == pytest.approx([4])
    nested = numba.njit(
        lambda x, data, name: (x[0] - data.centre[1] - len(name)) ** 2 * data.wanted
    )
    assert minimize(nested, 0, args=(Data(np.arange(6)[::2], True), "abc")).x == pytest.approx([5])


@pytest.mark.parametrize("scheme", ["metric", "sequential", "jacobi"])
def test_jitted_and_plain_objectives_share_one_loop(scheme):
    settings = Settings(scheme=scheme, trace=True, max_iterations=600)
    jitted, plain = (
        maximize(f, [-1.2, 1], args=(100.0,), settings=settings)
        for f in (valley, lambda x, a: valley(x, a))
    )
    assert np.array_equal(jitted.trace.x, plain.trace.x)
    assert jitted.trace.accepted.sum() == jitted.nit


@needs_compiler
def test_the_loop_is_compiled_once_for_all_objectives():
    maximize(valley, [0, 0], args=(1.0,))
    maximize(lambda x: -(x @ x), [1])
    assert len(loop.solve.overloads) == 1


@numba.njit
def hill(x):
    return -np.sum((x - 1) ** 2)


MISTAKES = {
    "the wrong order": lambda x: (-2 * np.eye(2), 2 * (1 - x)),
    "a column for the curvature": lambda x: (2 * (1 - x), np.full((2, 1), -2.0)),
    "a vector for the curvature": lambda x: (2 * (1 - x), np.full(2, -2.0)),
    "too long a slope": lambda x: (np.zeros(3), -2 * np.eye(2)),
    "too large a curvature": lambda x: (2 * (1 - x), -2 * np.eye(3)),
    "the slope alone": lambda x: 2 * (1 - x),
    "three things": lambda x: (0.0, 2 * (1 - x), -2 * np.eye(2)),
    "complex numbers": lambda x: (2j * (1 - x), -2 * np.eye(2)),
    "nothing": lambda x: None,
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_wrong_jitted_derivatives_give_the_plain_versions_error(mistake):
    messages = []
    for derivatives in (MISTAKES[mistake], numba.njit(MISTAKES[mistake])):
        with pytest.raises(ValueError, match="slope of 2 values and a 2-by-2 curvature") as caught:
            maximize(Objective(hill, [3, 4], derivatives=derivatives))
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


OTHER_FORMS = {
    "a column for the slope": lambda x: ((2 * (1 - x)).reshape(2, 1), -2 * np.eye(2)),
    "a tuple and integers": lambda x: ((2 - 2 * x[0], 2 - 2 * x[1]), np.array([[-2, 0], [0, -2]])),
    "a strided view": lambda x: (2 * (1 - x), (-2 * np.eye(4))[::2, ::2]),
}


@pytest.mark.parametrize("form", OTHER_FORMS)
def test_right_derivatives_in_another_form_are_used_whether_jitted_or_plain(form):
    plain, jitted = (
        maximize(Objective(hill, [3, 4], derivatives=derivatives))
        for derivatives in (OTHER_FORMS[form], numba.njit(OTHER_FORMS[form]))
    )
    assert jitted.x == pytest.approx([1, 1])
    assert jitted.njev == plain.njev > 0
    assert jitted.nfev == plain.nfev < maximize(hill, [3, 4]).nfev


CENTRE = 1.0


@needs_compiler
@pytest.mark.parametrize(
    "function",
    [lambda x: (x[0] - CENTRE) ** 2, lambda x: (x - CENTRE) ** 2],
    ids=["called directly", "converted"],
)
def test_a_recompiled_objective_runs_its_new_code(function, monkeypatch):
    jitted = numba.njit(function)
    assert minimize(jitted, 0).x == pytest.approx([1])
    monkeypatch.setitem(globals(), "CENTRE", 5.0)
    jitted.recompile()
    assert minimize(jitted, 0).x == pytest.approx([5])


@needs_compiler
def test_recompiled_derivatives_run_their_new_code(monkeypatch):
    @numba.njit
    def derivatives(x):
        if CENTRE != 1:
            raise KeyError("the new code")
        return 2 * (1 - x), -2 * np.eye(x.size)

    objective = Objective(hill, [3, 4], derivatives=derivatives)
    assert maximize(objective).success
    monkeypatch.setitem(globals(), "CENTRE", 5.0)
    derivatives.recompile()
    with pytest.raises(KeyError, match="the new code"):
        maximize(objective)


@needs_compiler
def test_a_large_hessian_is_copied_before_it_is_freed():
    script = """
import numba, numpy as np, sqhopt
value = numba.njit(lambda x: -np.sum((x - 1) ** 2))
derivatives = numba.njit(lambda x: (2 - 2 * x, -2 * np.eye(x.size)))
print(sqhopt.maximize(sqhopt.Objective(value, np.zeros(200), derivatives=derivatives)).success)
"""
    # With this, glibc hands each such array back to the system as soon as it is freed.
    process = start_python("-c", script, MALLOC_MMAP_THRESHOLD_="65536")
    assert output_of(process).strip() == "True"
