"""A digest of everything that a compiled function's machine code depends on.

It follows the live objects, as numba will: the function's bytecode, the globals, attributes of
modules and closure cells that it names, and so on through all that it calls. Docstrings, comments,
line numbers and unused code are left out. What cannot be described raises `OpaqueError`.
"""

from __future__ import annotations

import contextlib
import dis
import enum
import functools
import hashlib
import inspect
import sys
import weakref
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import is_jitted

from .extensions import Extension, extensions, package_of

# Their code is known by its name, since the cache's key holds their versions.
_LIBRARIES = frozenset({"numba", "llvmlite", "numpy", *sys.stdlib_module_names})
_KNOWN_BY_REPR = (
    *(type(None), type(...), bool, int, float, complex, str, bytes, range, slice),
    *(np.dtype, np.ufunc, ir.Type),
)
_NOT_BEHAVIOUR = frozenset(
    {"__doc__", "__dict__", "__weakref__", "__firstlineno__", "__annotations__"}
    | {"__annotate_func__", "__annotations_cache__", "__slotnames__", "_abc_impl"}
)
_LOADS_CONSTANT = frozenset(dis.hasconst)
_EXTENDED_ARG = dis.opmap["EXTENDED_ARG"]
_IMPORT_NAME = dis.opmap["IMPORT_NAME"]
_VARIADIC = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


class OpaqueError(Exception):
    """The code uses an object whose changes could go unnoticed."""


class _Code(NamedTuple):
    digest: str
    names: tuple[str, ...]  # of globals and attributes, in nested functions too
    imports: bool


def _constant(value: Any) -> str:
    if isinstance(value, CodeType):
        return _read_code(value).digest
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value)))
    return repr(value)


@functools.cache
def _read_code(code: CodeType) -> _Code:
    """Describe bytecode with each constant in its place: a docstring would shift their numbers."""
    instructions = bytearray(code.co_code)
    operations = instructions[::2]
    constants = []
    for index, operation in enumerate(operations):
        if operation in _LOADS_CONSTANT:
            number = instructions[2 * index + 1]
            if index > 0 and operations[index - 1] == _EXTENDED_ARG:
                constants.append(repr([_constant(value) for value in code.co_consts]))
            else:
                constants.append(_constant(code.co_consts[number]))
                instructions[2 * index + 1] = 0
    arguments = (code.co_argcount, code.co_kwonlyargcount, code.co_flags & _VARIADIC)
    variables = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
    handlers = getattr(code, "co_exceptiontable", b"")
    described = repr((constants, arguments, variables, handlers)).encode()

    names = list(code.co_names)
    imports = _IMPORT_NAME in operations
    for value in code.co_consts:
        if isinstance(value, CodeType):
            names += _read_code(value).names
            imports = imports or _read_code(value).imports
    digest = hashlib.sha256(instructions + described).hexdigest()
    return _Code(digest, tuple(dict.fromkeys(names)), imports)


def _package_sources(package: str) -> list[bytes]:
    root = Path(inspect.getfile(sys.modules[package]))
    if root.name != "__init__.py":
        return [root.read_bytes()]
    return [path.read_bytes() for path in sorted(root.parent.rglob("*.py"))]


class _Walk:
    """One pass over the objects that a function can reach. Each is described once."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.waiting: list[Any] = []  # a queue, since chains of calls can be long
        self.numbers: dict[int, int] = {}  # by id, of all that has been in the queue
        self.named: set[int] = set()  # the ids of libraries' functions that are used
        self.packages: set[str] = set()
        self.described = 0

    def write(self, *facts: Any) -> None:
        self.digest.update(repr(facts).encode())

    def add_all(self, values: Iterable[Any], names: tuple[str, ...] = ()) -> None:
        for value in values:
            self.add(value, names)
        self.write("end")

    def add(self, value: Any, names: tuple[str, ...] = ()) -> None:
        """Describe data now, and queue the rest. `names` are those that its user mentions."""
        if isinstance(value, enum.Enum):
            self.add_all((type(value), value.name))
        elif isinstance(value, (np.ndarray, np.generic)):
            self.write(type(value), value.dtype, value.shape, value.strides)
            self.digest.update(value.tobytes())
        elif isinstance(value, _KNOWN_BY_REPR):
            self.write(type(value), value)
        elif isinstance(value, (tuple, list)):
            self.add_all((type(value), *value), names)
        elif isinstance(value, dict):
            self.add_all(value.items(), names)
        elif isinstance(value, (set, frozenset)):
            self.add_all(sorted(value, key=repr))
        elif isinstance(value, ModuleType):
            self._add_module(value, names, set())
        elif isinstance(value, numba.types.Type):
            self._add_numba_type(value)
        else:
            if id(value) not in self.numbers:
                self.numbers[id(value)] = len(self.waiting)
                self.waiting.append(value)
            self.write("object", self.numbers[id(value)])

    def _add_module(self, module: ModuleType, names: tuple[str, ...], outer: set[str]) -> None:
        """Describe those attributes that a function with these names could use."""
        self.write("module", module.__name__)
        if module.__name__ in outer:
            return
        if module.__name__.partition(".")[0] in _LIBRARIES:
            self._note_named(module, names, set())
            return
        for name in names:
            value = getattr(module, name, None)
            if isinstance(value, ModuleType):
                self._add_module(value, names, outer | {module.__name__})
            elif value is not None:
                self.add_all((name, value), names)

    def _note_named(self, module: ModuleType, names: tuple[str, ...], seen: set[str]) -> None:
        """A library's function may have been overloaded by anyone."""
        seen.add(module.__name__)
        attributes = vars(module)
        for value in (attributes[name] for name in names if name in attributes):
            self.named.add(id(value))
            if isinstance(value, ModuleType) and value.__name__ not in seen:
                self._note_named(value, names, seen)

    def _add_numba_type(self, numba_type: Any) -> None:
        """Its name leaves out a named tuple's fields, and the code of a class of someone's own."""
        self.add_all((str(numba_type), type(numba_type)))
        self.add(getattr(numba_type, "instance_class", None))
        if isinstance(numba_type, numba.types.BaseTuple):
            self.add_all(numba_type.types)
        else:
            self.add(getattr(numba_type, "dtype", None))

    def describe_function(self, function: FunctionType) -> None:
        code = _read_code(function.__code__)
        self.write(code.digest)
        self.add_all((function.__defaults__, function.__kwdefaults__))
        self.add_all((cell.cell_contents for cell in function.__closure__ or ()), code.names)
        for name in code.names:
            if name in function.__globals__:
                self.add_all((name, function.__globals__[name]), code.names)
        if code.imports:  # what it will import may not be loaded yet
            self.add_all(_package_sources(package_of(function)))

    def _describe_class(self, cls: Any) -> None:
        if issubclass(cls, enum.Enum):
            self.add_all((member.name, member.value) for member in cls)
        elif issubclass(cls, tuple) and hasattr(cls, "_fields"):
            self.add_all((cls._fields, cls._field_defaults))  # numba ignores its methods
        elif issubclass(cls, BaseException):
            self.add(cls.__bases__)  # numba keeps only its name
        else:
            self.add(cls.__bases__)
            self.add_all(item for item in vars(cls).items() if item[0] not in _NOT_BEHAVIOUR)

    def _describe(self, value: Any) -> None:
        if is_jitted(value):
            self.add_all((value.py_func, value.targetoptions, value.locals))
            if not value._can_compile:  # it has declared its signatures
                self.add_all(value.nopython_signatures)
        elif isinstance(value, type) or inspect.isfunction(value) or inspect.isbuiltin(value):
            self.write(value.__module__, value.__qualname__)
            if inspect.isbuiltin(value) or package_of(value) in _LIBRARIES:
                return
            self.packages.add(package_of(value))
            if isinstance(value, type):
                self._describe_class(value)
            else:
                _require_unchanged(value)
                self.describe_function(value)
        elif isinstance(value, property):
            self.add_all((value.fget, value.fset))
        elif isinstance(value, numba.core.typing.Signature):
            self.add_all((value.return_type, *value.args))
        elif isinstance(value, numba.np.ufunc.dufunc.DUFunc):
            self.add_all((value._dispatcher.py_func, value._dispatcher.targetoptions))
            if value._frozen:
                self.add(value.types)
        elif hasattr(value, "__wrapped__"):  # an intrinsic, or a function under a decorator
            self.add_all((type(value), value.__wrapped__))
        elif package_of(type(value)) not in _LIBRARIES and hasattr(value, "__dict__"):
            self.add_all((type(value), vars(value)))
        elif value is numba.core.registry.cpu_target:  # the cache's key names the processor
            self.write("cpu_target")
        elif package_of(value) == "typing":
            self.write(value)
        else:
            raise OpaqueError(f"it uses {value!r}")

    def describe_waiting(self) -> None:
        while self.described < len(self.waiting):
            self._describe(self.waiting[self.described])
            self.described += 1

    def may_use(self, extension: Extension) -> bool:
        """A function's overload is used if that is. Those of operators and types leave no trace."""
        if id(extension.subject) in self.numbers or id(extension.subject) in self.named:
            return True
        if isinstance(extension.subject, FunctionType):
            return False
        return package_of(extension.implementation) in self.packages


# numba freezes a function's globals when it compiles it, and links that code into later callers.
# So if they have changed since, the live objects no longer describe what a caller would get.
_compiled_with: weakref.WeakKeyDictionary[FunctionType, set[Any]] = weakref.WeakKeyDictionary()


def _snapshot(function: FunctionType) -> Any:
    """The values that a function uses directly, and the identities of those that it calls."""
    walk = _Walk()
    walk.describe_function(function)
    return walk.digest.digest(), tuple(walk.numbers)


def note_compiled(function: FunctionType) -> None:
    """Remember the globals with which this process now gets a function's code."""
    if package_of(function) not in _LIBRARIES:
        _compiled_with.setdefault(function, set()).add(_snapshot(function))


def _require_unchanged(function: FunctionType) -> None:
    if function in _compiled_with and _compiled_with[function] != {_snapshot(function)}:
        raise OpaqueError(f"{function.__qualname__} was compiled with other globals")


class _Compilations(event.Listener):
    def on_start(self, started: Any) -> None:
        with contextlib.suppress(Exception):  # this is anyone's code, whose compiling must go on
            note_compiled(started.data["dispatcher"].py_func)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Compilations())


def fingerprint(dispatcher: Any, argument_types: Iterable[Any]) -> str:
    """A digest that changes whenever the code compiled for these types would."""
    walk = _Walk()
    walk.add_all((dispatcher.py_func, dispatcher.targetoptions, dispatcher.locals))
    walk.add_all(argument_types)
    unused = extensions()
    while walk.described < len(walk.waiting):  # an extension may use further extensions
        walk.describe_waiting()
        candidates, unused = unused, []
        for extension in candidates:
            if walk.may_use(extension):
                walk.add_all(extension)
            else:
                unused.append(extension)
    return walk.digest.hexdigest()
