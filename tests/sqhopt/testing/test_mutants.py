"""The kit catches each planted bug, and accuses no right variant."""

import contextlib
import functools

import numpy as np
import planted_blind
import pytest
from hypothesis import given, settings
from planted import SOLVERS, VARIANT_BUGS, random_sqh
from processes import needs_compiler

from sqhopt import Settings, maximize
from sqhopt.driver import BadStartError
from sqhopt.testing import (
    KINDS,
    Problem,
    check_guarantees,
    check_solver,
    check_variant,
    problems,
    solver_settings,
)
from sqhopt.testing.generation import MAX_CONDITION, MAX_SIZE, seeded_problems
from sqhopt.testing.shapes import CONCAVE

BLIND_SOLVERS = dict(planted_blind.SOLVERS)
del BLIND_SOLVERS["restarts from an unseeded jitter"]  # no solver promises to repeat itself
HILL = Problem.of("quadratic", [3.0, -2.0], centre=[0.5, 0.5], curvatures=[1.0, 0.1], turn=1)
CHOSEN = Settings(rho=0.01, step_up=1.5, step_down=0.5, max_iterations=30)


FEW_EXAMPLES = settings(max_examples=60, report_multiple_bugs=False)


@needs_compiler
@pytest.mark.parametrize("bug", SOLVERS)
def test_a_solver_with_a_bug_is_caught(bug):
    @FEW_EXAMPLES
    @given(problems())
    def search(problem):
        check_solver(SOLVERS[bug], problem, must_solve=True)

    with pytest.raises(AssertionError, match="broken promise"):
        search()


@pytest.mark.parametrize("bug", VARIANT_BUGS)
def test_a_variant_with_a_bug_is_caught(bug):
    @FEW_EXAMPLES
    @given(problems(), solver_settings(["metric"]))
    def search(problem, chosen):
        check_variant(functools.partial(random_sqh, bug=bug), problem, chosen)

    with pytest.raises(AssertionError, match="broken promise"):
        search()


@functools.cache
def seeded_cases():
    """The blind bugs are subtler, and Hypothesis's draws differ between its versions.

    The benchmark counts how often 60 of its examples catch them.
    """
    rng = np.random.default_rng(0)
    return [
        (
            problem,
            Settings(
                stop=str(rng.choice(["checked", "step"])),
                epsilon=10 ** rng.uniform(-9, 3),
                rho=10 ** rng.uniform(-10, 3),
                kappa=10 ** rng.uniform(-12, -2),
                max_iterations=100,
                max_evaluations=int(rng.integers(1, 1000)),
            ),
        )
        for problem in seeded_problems(CONCAVE, 300, 0, MAX_SIZE, MAX_CONDITION)
    ]


@needs_compiler
@pytest.mark.parametrize("bug", BLIND_SOLVERS)
def test_a_solver_with_a_blind_bug_is_caught(bug):
    with pytest.raises(AssertionError, match="broken promise"):
        for problem, _ in seeded_cases():
            with contextlib.suppress(BadStartError):  # a crash is no credit to the kit
                check_solver(BLIND_SOLVERS[bug], problem, must_solve=True)


@pytest.mark.parametrize("bug", planted_blind.VARIANTS)
def test_a_variant_with_a_blind_bug_is_caught(bug):
    with pytest.raises(AssertionError, match="broken promise"):
        for problem, chosen in seeded_cases():
            check_variant(planted_blind.VARIANTS[bug], problem, chosen)


@pytest.mark.parametrize(
    "bug", sorted(set(VARIANT_BUGS) - {"probes outside the box", "reports the step's length"})
)
def test_a_finished_run_shows_all_but_its_calls_and_its_norm(bug):
    chosen = Settings(rho=0.5, step_up=1.5, step_down=0.5, max_iterations=30)
    with pytest.raises(AssertionError, match="broken promise"):
        check_guarantees(HILL, chosen, result=random_sqh(HILL, chosen, bug))


@settings(max_examples=150)
@given(problems(KINDS), solver_settings(["metric"]))
def test_the_variant_without_a_bug_passes(problem, chosen):
    check_variant(random_sqh, problem, chosen)
    check_variant(planted_blind.right_variant, problem, chosen)


@pytest.mark.parametrize("scheme", ["metric", "sequential", "jacobi"])
def test_our_schemes_pass_as_variants_without_a_declaration(scheme):
    def ours(objective, chosen):
        return maximize(objective, settings=chosen)

    assert check_variant(ours, HILL, Settings(scheme=scheme)).success


def test_another_norm_passes_once_it_is_declared():
    def largest(step, x):
        return np.max(step**2 / (1 + x**2))

    variant = functools.partial(random_sqh, norm=largest)
    for norm in largest, "any":
        assert check_variant(variant, HILL, CHOSEN, norm=norm).nit
    assert check_guarantees(HILL, CHOSEN, result=variant(HILL, CHOSEN)).nit
    with pytest.raises(AssertionError, match="declare any other norm with norm="):
        check_variant(variant, HILL, CHOSEN)
    with pytest.raises(AssertionError, match="tau is the squared step"):
        check_variant(random_sqh, HILL, CHOSEN, norm=largest)


def test_another_rule_for_epsilon_passes_once_it_is_declared():
    variant = functools.partial(random_sqh, bug="never changes epsilon")
    for rule in (lambda epsilon, accepted, gain, tau: epsilon), "any":
        assert check_variant(variant, HILL, CHOSEN, epsilon_rule=rule).nit
    with pytest.raises(AssertionError, match="follows the declared rule"):
        check_variant(random_sqh, HILL, CHOSEN, epsilon_rule=lambda epsilon, *more: epsilon)
    with pytest.raises(ValueError, match="epsilon_rule must be a function"):
        check_variant(random_sqh, HILL, CHOSEN, epsilon_rule="free")
