"""SQH as a method of scipy.optimize.minimize."""

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, basinhopping, minimize, rosen

from sqhopt import sqh


def test_scipy_passes_bounds_args_and_options():
    result = minimize(lambda x, c: (x - c) @ (x - c), [0, 0], (2,), sqh, bounds=[(0, 1), (0, None)])
    assert (result.success, result.status) == (True, 0)
    assert result.x == pytest.approx([1, 2])
    assert minimize(rosen, [-1.2, 1], method=sqh, options={"maxiter": 2}).nit == 2
    loose, tight = (
        minimize(lambda x: 1 + x[0] ** 4, [1], method=sqh, tol=t) for t in (1e-3, 1e-13)
    )
    assert loose.nfev < tight.nfev
    with pytest.warns(OptimizeWarning, match="gtol"):
        minimize(rosen, [0, 0], method=sqh, options={"gtol": 1})


def test_both_of_scipys_callbacks_work():
    points = []
    assert minimize(rosen, [0, 0], method=sqh, callback=points.append).nit == len(points)

    def stop(intermediate_result):
        if intermediate_result.fun < 0.5:
            raise StopIteration

    result = minimize(rosen, [0, 0], method=sqh, callback=stop)
    assert not result.success
    assert 1e-3 < result.fun < 0.5


def test_it_serves_inside_basinhopping():
    def f(x):
        return x[0] ** 2 - 3 * np.cos(6 * x[0])

    found = basinhopping(f, [3.0], 30, stepsize=1.5, minimizer_kwargs={"method": sqh}, seed=0)
    assert found.fun == pytest.approx(-3)
