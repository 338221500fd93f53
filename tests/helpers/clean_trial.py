"""A tidy trial, whose fit every untidy copy must give."""

import pytest
from cure_helpers import trial

import sqhopt_cure as sc

CLEAN = trial()[["time", "event", "age", "site"]].replace({"site": {"B": "Bâle", "C": "None"}})
CLEAN["time"] = (CLEAN["time"] * 365).round(1)
CSV = CLEAN.to_csv(index=False)


def fit(data, **options):
    return sc.fit(data, **{"formula": "age + site", "model": "mixture", **options})


def assert_clean(result):
    expected = fit(CLEAN)
    assert (result.n, result.n_events) == (expected.n, expected.n_events)
    assert result.loglik == pytest.approx(expected.loglik, abs=1e-8)
