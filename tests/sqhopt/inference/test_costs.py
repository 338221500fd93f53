"""The calls that awkward likelihoods take, beside Migrad's and Minos's."""

import pytest
from processes import needs_compiler
from skewed_costs import capture_recapture, costs, hidden_markov, one_factor, zero_inflated

pytestmark = needs_compiler


def test_a_flat_ridge_is_recognised():
    found = costs(*capture_recapture())
    assert found.profiles <= 5 * found.minos and found.apart < 0.01
    assert found.fit + found.profiles <= 5 * (found.migrad + found.minos)


@pytest.mark.parametrize("model", [hidden_markov, one_factor, zero_inflated])
def test_skewed_profiles_take_at_most_twice_the_calls_of_minos(model):
    found = costs(*model())
    assert found.profiles <= 2 * found.minos and found.apart < 0.01
