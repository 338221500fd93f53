import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from scipy.optimize import OptimizeWarning, basinhopping, minimize, rosen

import sqhopt
from sqhopt import registry, sqh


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
    with pytest.raises(ValueError, match="no constraints"):
        minimize(rosen, [0, 0], method=sqh, constraints={"type": "eq", "fun": sum})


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


@pytest.mark.parametrize("name", registry.names())
def test_every_registered_objective_is_solved(name):
    assert sqhopt.maximize(registry.get(name)()).success


def test_the_likelihoods_are_scipys():
    gev = registry.get("gev")()
    expected = scipy.stats.genextreme.logpdf(gev.args[0], -0.1, 9, 2).sum()
    assert gev([9, 2, 0.1]) == pytest.approx(expected)
    counts = registry.get("negative-binomial")([0, 3, 7])
    assert counts([np.log(6), 2]) == pytest.approx(
        scipy.stats.nbinom.logpmf([0, 3, 7], 2, 0.25).sum()
    )
    assert sqhopt.maximize(registry.get("logistic")([0, 1, 1, 1])).x == pytest.approx([np.log(3)])


def test_names_are_registered_once(monkeypatch):
    monkeypatch.setattr(registry, "_factories", dict(registry._factories))
    registry.register("mine", registry.get("beale"))
    assert "mine" in registry.names()
    with pytest.raises(ValueError, match="already registered"):
        registry.register("gev", registry.get("beale"))
    with pytest.raises(KeyError, match="rosenbrock"):
        registry.get("rosenbrok")


def test_the_example_plug_in_is_found_but_not_imported(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "plugin"
    info = tmp_path / "sqhopt_cauchy-0.1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: sqhopt-cauchy\nVersion: 0.1\n")
    declared = (example / "pyproject.toml").read_text().split('"sqhopt.objectives"]')[1]
    (info / "entry_points.txt").write_text("[sqhopt.objectives]" + declared.replace('"', ""))
    program = f"""
import sys; sys.path[:0] = [{str(tmp_path)!r}, {str(example)!r}]
import sqhopt
assert "cauchy" in sqhopt.registry.names()
assert not {{"sqhopt_cauchy", "pandas", "sqhopt_cure"}} & set(sys.modules)
assert sqhopt.maximize(sqhopt.registry.get("cauchy")()).success
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=240)
