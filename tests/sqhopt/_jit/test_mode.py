"""The fallback to numba's public API, on a numba that has not been tested."""

import json

import pytest
from processes import needs_compiler, run_python

from sqhopt._jit.mode import is_tested

ON_A_FUTURE_NUMBA = """
import json, sys
import numba
numba.__version__ = "9.0.0"
import sqhopt

def hill(x):
    return -((x[0] - 1) ** 2) - 3 * (x[1] - x[0] - 2) ** 2

bounds = [(None, None), (0, 2.5)]
results = [sqhopt.maximize(f, [0, 0], bounds) for f in (hill, numba.njit(hill))]
assert all(result.success for result in results)
assert "sqhopt._jit.linker" not in sys.modules
print(json.dumps([result.x.tolist() for result in results]))
"""


@pytest.mark.parametrize("version", ["0.61.0", "0.65.1", "0.68.0rc1"])
def test_the_declared_releases_of_numba_count_as_tested(version):
    assert is_tested(version)


@pytest.mark.parametrize("version", ["0.60.0", "0.99.0", "1.61.0", "0+unknown"])
def test_other_releases_do_not(version):
    assert not is_tested(version)


@needs_compiler
@pytest.mark.lengthy
def test_an_untested_numba_solves_without_the_private_linker(tmp_path):
    # Without LLVM's optimisations it compiles in half the time.
    printed = run_python(ON_A_FUTURE_NUMBA, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_OPT="0")
    # With x[1] on its bound, the slope 2(1 − a) + 6(0.5 − a) is zero at a = 5/8.
    assert json.loads(printed) == [pytest.approx([0.625, 2.5])] * 2
