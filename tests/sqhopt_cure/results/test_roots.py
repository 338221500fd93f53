"""The root finder behind an ensemble's limits and all-cause quantiles."""

import math

import numpy as np
import pytest

from sqhopt_cure.results.predict.roots import first_reaching


def test_each_function_gets_its_own_root_and_one_beyond_the_range_is_infinite():
    roots = np.array([-20.0, -1.0, 0.3, 20.0])
    found = first_reaching(lambda x, k: np.expm1(x - roots[k]), -10, 10, roots.size)
    assert found == pytest.approx([-math.inf, -1.0, 0.3, math.inf], abs=1e-13)


def test_a_step_function_reaches_zero_where_its_level_stretch_begins():
    found = first_reaching(lambda x, k: np.floor(x) - 2, -10, 10, 1)
    assert 2 <= found[0] < 2 + 1e-13
