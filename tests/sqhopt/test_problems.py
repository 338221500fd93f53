"""The built-in objectives."""

import numpy as np
import pytest
import scipy.stats

import sqhopt
from sqhopt import registry


def test_the_likelihoods_are_scipys():
    gev = registry.get("gev")()
    expected = scipy.stats.genextreme.logpdf(gev.args[0], -0.1, 9, 2).sum()
    assert gev([9, 2, 0.1]) == pytest.approx(expected)
    counts = registry.get("negative-binomial")([0, 3, 7])
    assert counts([np.log(6), 2]) == pytest.approx(
        scipy.stats.nbinom.logpmf([0, 3, 7], 2, 0.25).sum()
    )
    assert sqhopt.maximize(registry.get("logistic")([0, 1, 1, 1])).x == pytest.approx([np.log(3)])
