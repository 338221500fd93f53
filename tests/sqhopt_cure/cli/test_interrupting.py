"""Ctrl-C before the command has begun."""

from processes import output_of, start_python

PROGRAM = """
import runpy, signal, sys

class Interrupting:
    def find_spec(self, name, *more):
        if name == "pandas":
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Interrupting())
runpy.run_module("sqhopt_cure", run_name="__main__")
"""


def test_ctrl_c_during_the_imports_ends_quietly():
    assert output_of(start_python("-c", PROGRAM), status=130) == ""
