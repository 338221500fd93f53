"""List what other packages have taught numba, since no compiled function names that code."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple


class Extension(NamedTuple):
    """Code that numba runs when it compiles a use of `subject`."""

    subject: Any  # a function, an operator, a class of types, or an attribute's name
    implementation: Any  # a function or a class


def package_of(definition: Any) -> str:
    """The top-level package in which a function or a class was defined."""
    return str(getattr(definition, "__module__", "")).partition(".")[0]


def _typing_code(template: Any) -> Any:
    return getattr(template, "_overload_func", template)


def _registered() -> Iterator[tuple[Any, Any]]:
    # Imported here, so that a numba without these names costs only the cache.
    from numba.core import datamodel, imputils, pythonapi
    from numba.core.typing import templates

    for subject, numba_type in templates.builtin_registry.globals:
        for template in getattr(numba_type, "templates", ()):
            yield subject, _typing_code(template)
    for template in templates.builtin_registry.attributes:
        yield template.key, _typing_code(template)

    lowering = imputils.builtin_registry
    for code, subject, _ in (*lowering.functions, *lowering.getattrs, *lowering.setattrs):
        yield subject, code
    for code, signature in (*lowering.casts, *lowering.constants):
        yield signature, code

    yield from datamodel.default_manager._handlers.items()
    yield from pythonapi._boxers.functions.items()
    yield from pythonapi._unboxers.functions.items()


def _unwrapped(code: Any) -> Iterator[Any]:
    """The code itself, and any that numba has wrapped in a closure of its own."""
    yield code
    if getattr(code, "__name__", "") == "res":  # as it does for attributes
        yield from (cell.cell_contents for cell in code.__closure__ or ())


def _state_of_registries() -> Hashable:
    """It changes with each registration: the lists only grow, and the tables are small."""
    from numba.core import datamodel, imputils, pythonapi
    from numba.core.typing import templates

    typing, lowering = templates.builtin_registry, imputils.builtin_registry
    lists = [typing.globals, typing.attributes, lowering.functions, lowering.getattrs]
    lists += [lowering.setattrs, lowering.casts, lowering.constants]
    boxing = pythonapi._boxers.functions, pythonapi._unboxers.functions
    tables = datamodel.default_manager._handlers, *boxing
    return *map(len, lists), *(tuple(map(id, table.values())) for table in tables)


@functools.lru_cache(maxsize=1)
def _extensions(state: Hashable) -> tuple[Extension, ...]:
    return tuple(
        Extension(subject, code)
        for subject, registered in _registered()
        for code in _unwrapped(registered)
        if callable(code) and package_of(code) != "numba"
    )


def extensions() -> list[Extension]:
    """Every overload, typing, lowering and data model that is not numba's own."""
    return list(_extensions(_state_of_registries()))
