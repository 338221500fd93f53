"""Named objectives and plug-ins."""

from pathlib import Path

import numba
import pytest
from processes import run_python

import sqhopt
from sqhopt import registry


@pytest.mark.parametrize("name", registry.names())
def test_every_registered_objective_is_solved(name):
    if name == "bct-weibull" and numba.config.DISABLE_JIT:
        pytest.skip("the cure kernel has its own tests in plain Python")
    assert sqhopt.maximize(registry.get(name)()).success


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
    run_python(program)
