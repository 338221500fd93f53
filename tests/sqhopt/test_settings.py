"""The constants of the scheme."""

import math

import pytest

from sqhopt import Settings


@pytest.mark.parametrize(
    "bad",
    [
        {"scheme": "x"},
        {"stop": 1},
        {"epsilon": 0},
        {"step_up": 1},
        {"step_down": 1},
        {"rho": math.nan},
        {"kappa": "1"},
        {"tolerance": -1},
        {"max_iterations": 1.5},
        {"max_evaluations": 0},
    ],
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Settings(**bad)
