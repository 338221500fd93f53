import collections
import importlib.util
import warnings
from pathlib import Path

import hypothesis
import numba
import pytest

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    # Shrinking would catch a test's time limit, and go on.
    phases=[hypothesis.Phase.explicit, hypothesis.Phase.generate],
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")

PLAIN_CASES = 3


def pytest_collection_modifyitems(items):
    """Without the compiler the engine is far slower, so each test gets only a few cases."""
    if not numba.config.DISABLE_JIT:
        return
    cases = collections.defaultdict(list)
    for item in items:
        cases[item.nodeid.partition("[")[0]].append(item)
    items[:] = [item for some in cases.values() for item in some[:: -(-len(some) // PLAIN_CASES)]]


@pytest.fixture
def sampler():
    """Skips without the extra `bayes`, and makes every warning about the draws an error."""
    if importlib.util.find_spec("nutpie") is None:
        pytest.skip("it needs the extra bayes")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the (chains|draws of|sampler|posterior is)")
        yield


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data, ../shared, are not distributed with the project")
    return folder
