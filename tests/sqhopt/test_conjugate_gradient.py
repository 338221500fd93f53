"""The published comparator."""

import numba
import pytest

from sqhopt import ncg


@numba.njit
def valley(x, steepness):
    return -steepness * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2


def test_ncg_keeps_to_the_box_and_faces_the_same_check():
    def f(x):
        assert 0 <= x[1] <= 1
        return 3 - (x[0] - 1) ** 2 - 4 * (x[1] - 2) ** 2 - x[0] * x[1]

    tight = ncg(f, [3, 0], [(None, None), (0, 1)], tolerance=1e-12)
    assert tight.success
    assert tight.x == pytest.approx([0.5, 1])
    assert not ncg(valley, [-1.2, 1], args=(100.0,), max_iterations=5).success


@pytest.mark.parametrize(("halvings", "moves"), [(14, True), (15, False)])
def test_the_shortest_step_is_the_published_one(halvings, moves):
    # On −c·x²/2, Armijo's test with 0.1 passes for steps up to 1.8/c: here 1.5·2^−halvings.
    curvature = 1.2 * 2.0**halvings
    result = ncg(lambda x: -curvature * x[0] ** 2 / 2, [1], max_iterations=1)
    assert result.x == pytest.approx([-0.2 if moves else 1])
