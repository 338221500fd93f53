"""The disk cache, as a package of someone else's uses it from one process to the next."""

import pytest
from processes import needs_compiler, output_of, run_python, start_python

pytestmark = needs_compiler

PREAMBLE = "import logging; logging.basicConfig(level='INFO'); import toy\n"
CALL = "print(toy.outer())"

OUTER = '''
import numba, sqhopt
from elsewhere import inner

OFFSET = 0

@sqhopt.native.cached
@numba.njit
def outer():
    """Help."""
    return inner() + OFFSET

def closure(factor):
    return sqhopt.native.cached(numba.njit(lambda x: factor * x))
'''
INNER = """
import numba

VALUE = 1

@numba.njit
def inner():
    return VALUE
"""


@pytest.fixture
def toy(tmp_path):
    """A package whose cached function calls one from outside it."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").write_text(OUTER)
    (tmp_path / "elsewhere.py").write_text(INNER)
    return tmp_path


def start(folder, program=CALL, **variables):
    defaults = {"NUMBA_CACHE_DIR": None, "XDG_CACHE_HOME": str(folder / "home")}
    return start_python("-c", PREAMBLE + program, folder=folder, **(defaults | variables))


def outcome(process):
    """Whether it compiled, and the last line that it printed."""
    text = output_of(process)
    return "compiling toy" in text, text.splitlines()[-1]


def use(folder, program=CALL, **variables):
    return outcome(start(folder, program, **variables))


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def test_the_cache_survives_a_race_and_damage_and_is_never_stale(toy):
    racers = [start(toy), start(toy)]
    assert [outcome(process)[1] for process in racers] == ["1", "1"]
    assert use(toy) == (False, "1")
    (stored,) = toy.rglob("*.sqhc")
    stored.write_bytes(stored.read_bytes()[:-50])
    assert use(toy) == (True, "1")
    edit(toy / "elsewhere.py", "VALUE = 1", "VALUE = 2")
    assert use(toy) == (True, "2")
    assert len(list(toy.rglob("*.sqhc"))) == 1


def test_a_read_only_install_caches_at_home_or_not_at_all(toy):
    blocked = toy / "toy/__pycache__"
    blocked.write_text("")  # a file in the folder's place stops even the superuser
    assert [use(toy), use(toy)] == [(True, "1"), (False, "1")]
    homeless = [use(toy, XDG_CACHE_HOME=str(blocked)) for _ in range(2)]
    assert homeless == [(True, "1"), (True, "1")]


def test_editing_help_text_does_not_recompile(toy):
    assert use(toy) == (True, "1")
    edit(toy / "toy/__init__.py", '"""Help."""', '"""Better\n    help."""\n    # A comment.')
    edit(toy / "elsewhere.py", "def inner():", '# Moved down.\ndef inner():\n    """New help."""')
    assert use(toy) == (False, "1")


def test_closures_that_were_compiled_in_different_processes_keep_their_own_code(toy):
    kept = {"NUMBA_CACHE_DIR": str(toy / "kept")}
    assert use(toy, "print(toy.closure(2)(1.0))", **kept) == (True, "2.0")
    assert use(toy, "print(toy.closure(3)(1.0))", **kept) == (True, "3.0")
    both = (
        "import numba; double, triple = toy.closure(2), toy.closure(3)\n"
        "print(double(1.0), triple(1.0), numba.njit(lambda: (double(1.0), triple(1.0)))())"
    )
    assert use(toy, both, **kept) == (False, "2.0 3.0 (2.0, 3.0)")


def test_recompile_runs_the_new_code_of_a_cached_function(toy):
    change = "toy.outer(); toy.OFFSET = 5; toy.outer.recompile(); "
    assert use(toy, change + CALL)[1] == "6"
    assert use(toy)[1] == "1"


def test_a_callees_outdated_code_is_not_stored_under_its_new_globals(toy):
    # numba keeps the value with which `inner` was compiled, but only in this process.
    change = "import elsewhere; elsewhere.VALUE = 7; "
    assert use(toy, "toy.inner(); " + change + CALL)[1] == "1"
    assert use(toy, change + CALL)[1] == "7"


def test_code_that_uses_an_object_which_cannot_be_inspected_is_not_kept(toy):
    (toy / "elsewhere.py").write_text(
        "import ctypes, numba\n"
        "function = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 4)\n"
        "inner = numba.njit(lambda: function())\n"
    )
    assert use(toy) == (True, "4")
    assert list(toy.rglob("*.sqhc")) == []


@pytest.mark.parametrize(
    "internal",
    ["compiler.CompileResult._rebuild", "compiler.CompileResult._reduce"],
    ids=["loading", "saving"],
)
def test_a_numba_without_the_internals_that_the_cache_uses_compiles_every_time(toy, internal):
    program = f"from numba.core import compiler; del {internal}; {CALL}"
    assert [use(toy, program), use(toy, program)] == [(True, "1"), (True, "1")]


SOLVE = """
import logging, numba, numpy as np, sqhopt
logging.basicConfig(level="INFO")

def hill(x):
    return -x[0] ** 2

slopes = numba.njit(lambda x: (-2 * x, np.full((1, 1), -2.0)))
solves = [
    lambda: sqhopt.ncg(hill, [1]),
    lambda: sqhopt.maximize(sqhopt.Objective(numba.njit(hill), [1], derivatives=slopes)),
]
for solve in solves[::{order}]:
    solve()
"""


def test_a_later_process_compiles_nothing_of_the_engine_in_whatever_order_it_solves():
    run_python(SOLVE.format(order=1))
    assert run_python(SOLVE.format(order=-1)) == ""
