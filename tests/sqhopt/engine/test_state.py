"""Each part of a run has one owner."""

import ast
import inspect
import re
from pathlib import Path

import pytest

from sqhopt.engine import state

MODULES = sorted(Path(state.__file__).parent.glob("*.py"))
OWNERS = {
    part: re.search(r"Owner: (\w+)", getattr(state, kind).__doc__)[1]
    for part, kind in inspect.get_annotations(state.Run).items()
    if kind != "int"
}


def part_of(node, aliases):
    """The part that an expression such as ``run.model.bend[i]`` lies in, if any."""
    if isinstance(node, ast.Name):
        return aliases.get(node.id)
    if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "run":
        return node.attr
    if isinstance(node, (ast.Attribute, ast.Subscript)):
        return part_of(node.value, aliases)
    return None


def assignments(function):
    """Each target in a function, with what is assigned to it."""
    for node in ast.walk(function):
        if isinstance(node, ast.AugAssign):
            yield node.target, node
        elif isinstance(node, ast.Assign):
            for target in node.targets:
                if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
                    yield from zip(target.elts, node.value.elts, strict=True)
                else:
                    yield target, node.value


def written_parts(source):
    parts = set()
    for function in ast.parse(source).body:
        aliases = {}
        for target, value in assignments(function):
            if isinstance(target, ast.Name):
                aliases[target.id] = part_of(value, aliases)
            else:
                parts.add(part_of(target, aliases))
    return parts & OWNERS.keys()


def test_a_write_through_an_alias_is_found():
    source = "def f(run):\n    own, x = run.model, run.iterate.x\n    own.bend[0][0] += x[0]"
    assert written_parts(source) == {"model"}


@pytest.mark.parametrize("path", MODULES, ids=lambda path: path.stem)
def test_a_module_assigns_only_to_its_own_parts(path):
    parts = written_parts(path.read_text(encoding="utf-8"))
    assert {part for part in parts if OWNERS[part] != path.stem} == set()
