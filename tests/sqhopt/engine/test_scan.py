"""The scan across the box, which follows a passed stop check."""

import numpy as np
import pytest

from sqhopt import Objective, Settings, maximize


def two_hills(x):
    """A top of 1 at 1, and one of 2 at 7."""
    return max(1 - (x[0] - 1) ** 2, 2 - (x[0] - 7) ** 2)


ON_THE_LOWER_HILL = Objective(two_hills, [1], [(0, 10)])


@pytest.mark.parametrize("scheme", ["metric", "sequential", "jacobi"])
def test_a_higher_hill_between_two_bounds_is_climbed(scheme):
    result = maximize(ON_THE_LOWER_HILL, settings=Settings(scheme=scheme))
    assert result.success
    assert result.x == pytest.approx([7])


@pytest.mark.parametrize(
    ("objective", "settings"),
    [
        (ON_THE_LOWER_HILL, Settings(max_iterations=0)),
        (ON_THE_LOWER_HILL.replace(bounds=[(0, None)]), None),
        (ON_THE_LOWER_HILL.replace(derivatives=lambda x: (2 * (1 - x), -2 * np.eye(1))), None),
    ],
    ids=["only a check", "an open side", "offered derivatives"],
)
def test_without_a_scan_the_lower_hill_passes_the_check(objective, settings):
    result = maximize(objective, settings=settings)
    assert result.success
    assert result.x == pytest.approx([1])
