"""Named fields over one flat array, so that compiled functions share their state by pointer.

numba's own containers are counted by reference or passed field by field, which would cost more
time than a small objective does, both to run and to compile.
"""

from __future__ import annotations

import collections
import inspect
import struct
import sys
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

# In compiled code these are bare pointers: index them, as v[i] and m[i][j], and nothing else.
Vector: TypeAlias = Any
Indices: TypeAlias = Any
Matrix: TypeAlias = Any

SCALARS = ("float", "int", "bool")
KINDS = (*SCALARS, "Vector", "Indices", "Matrix")
SIZE_WORD = 0  # a workspace's first field is its `size`
WORD_BYTES = 8


class Field(NamedTuple):
    """A field's kind, and how many scalars, vectors and matrices lie before it."""

    kind: str
    words: int
    vectors: int
    matrices: int

    @property
    def is_scalar(self) -> bool:
        return self.kind in SCALARS

    def offset(self, size: int) -> int:
        return self.words + (self.vectors + self.matrices * size) * size


def _declared_kinds(root: type) -> dict[str, dict[str, str]]:
    """Each part's annotations. The root's own fields are the part without a name."""
    kinds: dict[str, dict[str, str]] = {"": {}}
    for name, annotation in inspect.get_annotations(root).items():
        if annotation in KINDS:
            kinds[""][name] = annotation
        else:
            part = getattr(sys.modules[root.__module__], annotation)
            kinds[name] = inspect.get_annotations(part)
    return kinds


class Layout:
    """Where the fields of a workspace lie: all scalars, then all matrices, then all vectors.

    Each vector has `size` elements, and each matrix `size` rows of as many. The last vector takes
    the rest of the array.
    """

    def __init__(self, root: type) -> None:
        declared = _declared_kinds(root)
        all_kinds = [kind for kinds in declared.values() for kind in kinds.values()]
        self.words = sum(kind in SCALARS for kind in all_kinds)
        all_matrices = all_kinds.count("Matrix")
        self.parts: dict[str, dict[str, Field]] = {part: {} for part in declared}
        words = vectors = matrices = 0
        for part, kinds in declared.items():
            for name, kind in kinds.items():
                if kind in SCALARS:
                    field = Field(kind, words, vectors=0, matrices=0)
                    words += 1
                elif kind == "Matrix":
                    field = Field(kind, self.words, vectors=0, matrices=matrices)
                    matrices += 1
                else:
                    field = self.last_vector = Field(kind, self.words, vectors, all_matrices)
                    vectors += 1
                self.parts[part][name] = field

    def offset(self, part: str, name: str, size: int) -> int:
        return self.parts[part][name].offset(size)

    def view(self, work: np.ndarray, part: str, name: str) -> np.ndarray:
        """A field of a workspace as a numpy view; a scalar is an array of one element."""
        field = self.parts[part][name]
        integers = work.view(np.int64)
        size = int(integers[SIZE_WORD])
        if field.kind in ("int", "bool", "Indices"):
            work = integers
        rest = work[field.offset(size) :]
        if field.is_scalar:
            return rest[:1]
        if field.kind == "Matrix":
            return rest[: size * size].reshape(size, size)
        if field == self.last_vector:
            return rest
        return rest[:size]

    def header(self, part: str, **values: float) -> np.ndarray:
        """The scalars of a new workspace: these of one part, and the rest at zero."""
        header = np.zeros(self.words)
        for name, value in values.items():
            self.view(header, part, name)[0] = value
        return header

    def reader(self, part: str) -> Callable[[np.ndarray], Any]:
        """A quick function from a workspace to a named tuple of one part's scalars."""
        scalars = {name: field for name, field in self.parts[part].items() if field.is_scalar}
        codes = ["d" if field.kind == "float" else "q" for field in scalars.values()]
        unpack: Any = struct.Struct("".join(codes)).unpack_from
        first_byte = WORD_BYTES * min(field.words for field in scalars.values())
        record: Any = collections.namedtuple("Scalars", scalars)  # type: ignore[misc]
        return lambda work: record._make(unpack(work, first_byte))


class Workspace:
    """The base of a class whose annotations declare a workspace.

    Its first field is ``size: int``. The others are scalars, or parts: classes of the same module
    whose fields are each a float, int, bool, Vector, Indices or Matrix.
    """

    layout: ClassVar[Layout]

    def __init_subclass__(cls) -> None:
        cls.layout = Layout(cls)
