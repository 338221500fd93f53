"""Generated problems are what they say, reach far, and shrink to code."""

import pickle

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings

from sqhopt.testing import CONSTRAINED, KINDS, Problem, problems
from sqhopt.testing.generation import seeded_problems

SHRINKING = settings(phases=[Phase.generate, Phase.shrink])


@settings(max_examples=200)
@given(problems(KINDS + CONSTRAINED))
def test_a_problem_knows_its_maximum(problem):
    spread = 2 * np.sqrt(3) * problem.noise + 1e-12 * (1 + abs(problem.supremum))
    assert problem(problem.argmax) == pytest.approx(problem.supremum, abs=spread)
    assert problem.violation(problem.argmax) < 1e-9 and np.isfinite(problem(problem.start))
    rng = np.random.default_rng(0)
    for share in 10.0 ** rng.uniform(-4, 0, 30):
        step = share * rng.normal(size=problem.start.size) * (problem.start - problem.argmax)
        x = np.clip(problem.argmax + step, *problem.bounds.T)
        assert problem.violation(x) > 0 or not problem(x) > problem.supremum + spread


@settings(max_examples=100)
@given(problems(KINDS + CONSTRAINED))
def test_a_problem_prints_as_the_code_that_makes_it_and_pickles(problem):
    x = (problem.start + problem.argmax) / 2
    for again in eval(repr(problem), {"Problem": Problem}), pickle.loads(pickle.dumps(problem)):
        assert repr(again) == repr(problem) and np.array_equal(again.bounds, problem.bounds)
        assert (again(x), again.violation(x)) == (problem(x), problem.violation(x))


def test_problems_are_large_far_away_tight_and_in_any_units():
    drawn = seeded_problems(["quadratic"], 100, 0, 20, 1e6)
    units = np.concatenate([one.function.units for one in drawn])
    widths = np.concatenate([np.diff(one.bounds).ravel() for one in drawn]) / units
    distances = np.abs(np.concatenate([one.argmax for one in drawn])) / units
    assert max(one.start.size for one in drawn) > 15 and distances.max() > 1e4
    assert (units.min(), units.max()) == (1e-6, 1e6)
    assert {0, np.inf} < set(widths) and widths[widths > 0].min() < 1e-4


@pytest.mark.parametrize(
    ("kind", "is_wanted", "code"),
    [
        ("saddle", lambda one: True, "'saddle', start=[0.0, 0.0], centre=[0.0, 0.0]"),
        ("quadratic", lambda one: one.start[0] > 0, "'quadratic', start=[0.1], centre=[0.0]"),
    ],
)
def test_a_problem_shrinks(kind, is_wanted, code):
    found = find(problems([kind]), is_wanted, settings=SHRINKING)
    assert len(repr(found)) <= len(f"Problem.of({code})") + 2


def test_the_size_shrinks():
    assert find(problems(), lambda one: one.start.size > 5, settings=SHRINKING).start.size == 6


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"kinds": ["round"]}, "kinds"),
        ({"max_size": 0}, "max_size"),
        ({"max_condition": 0}, "max_c"),
    ],
)
def test_a_bad_request_is_refused(more, words):
    with pytest.raises(ValueError, match=words):
        problems(**more)


def test_a_maximum_outside_the_bounds_is_refused():
    with pytest.raises(ValueError, match="within the bounds"):
        Problem.of("quadratic", [0.0], [(0, 1)], centre=[2.0])
