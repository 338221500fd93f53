"""Integrals for many rows, which are interpolated, against each row's closed form."""

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates, model_at


@pytest.mark.parametrize("spread", [0.0, 1.0, 40.0])
@pytest.mark.parametrize("rows", [70, 5000])
@pytest.mark.filterwarnings("ignore:the group .* has only events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_restricted_means_of_many_rows_are_each_rows_own(rows, spread):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"u": spread * rng.normal(size=rows), "v": rng.normal(size=rows)})
    data = data.assign(time=1.0, event=1)
    params = {"Intercept": 0.3, "u": -0.8, "latency:v": 0.4, "rate": 0.7}
    fit = model_at("mixture", "exponential", params, data, formula="u", latency="v")
    cured = 1 / (1 + np.exp(0.3 - 0.8 * data["u"].to_numpy()[:, None]))
    rate, horizons = 0.7 * np.exp(-0.4 * data["v"].to_numpy()[:, None]), np.array([0, 2, 30])
    expected = cured * horizons - (1 - cured) * np.expm1(-rate * horizons) / rate
    found = estimates(fit.restricted_mean(horizons, data, level=None))
    assert found == pytest.approx(expected.ravel(), rel=1e-8)
