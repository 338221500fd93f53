"""Named fields over one flat array, so that compiled functions share their state by pointer.

numba's own containers are counted by reference or passed field by field, which would cost more
time than a small objective does, both to run and to compile.
"""

from __future__ import annotations

import collections
import operator
import struct
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import intrinsic, models, register_model

# In compiled code these are bare pointers: index them, as v[i] and m[i][j], and nothing else.
Vector: TypeAlias = Any
Indices: TypeAlias = Any
Matrix: TypeAlias = Any

_WORD = ir.IntType(64)
VECTOR = types.CPointer(types.float64)


class Layout:
    """Where the annotated fields of a class lie: scalars, then matrices, then vectors.

    The field ``size`` gives each vector's length. The last vector may run on past it.
    """

    def __init__(self, fields: type) -> None:
        self.kinds: dict[str, str] = dict(fields.__annotations__)
        self.scalars = self._named("float", "int", "bool")
        self.matrices = self._named("Matrix")
        self.vectors = self._named("Vector", "Indices")
        codes = ["d" if self.kinds[name] == "float" else "q" for name in self.scalars]
        self._header = struct.Struct("".join(codes))
        self._record: Any = collections.namedtuple("Scalars", self.scalars)  # type: ignore[misc]
        self._places = {name: self._place(name) for name in self.kinds}

    def _named(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def _place(self, name: str) -> tuple[int, int, int]:
        if name in self.scalars:
            return self.scalars.index(name), 0, 0
        if name in self.matrices:
            return len(self.scalars), 0, self.matrices.index(name)
        return len(self.scalars), self.vectors.index(name), len(self.matrices)

    def offset(self, name: str, size: int) -> int:
        words, vectors, matrices = self._places[name]
        return words + (vectors + matrices * size) * size

    def header(self, **values: float) -> np.ndarray:
        """The first words of a workspace, with the scalars not named here at zero."""
        return np.frombuffer(self._header.pack(*(values.get(name, 0) for name in self.scalars)))

    def read(self, work: np.ndarray) -> Any:
        return self._record._make(self._header.unpack_from(work.data))

    def view(self, work: np.ndarray, name: str, size: int, length: int) -> np.ndarray:
        first = self.offset(name, size)
        return work[first : first + length]


class WorkspaceType(types.Type):
    layout: Layout

    def __init__(self) -> None:
        super().__init__("Workspace")


class MatrixType(types.Type):
    def __init__(self) -> None:
        super().__init__("Matrix")


WORKSPACE = WorkspaceType()
FIELD_TYPES = {
    "float": types.float64,
    "int": types.int64,
    "bool": types.boolean,
    "Vector": VECTOR,
    "Indices": types.CPointer(types.int64),
    "Matrix": MatrixType(),
}


@register_model(WorkspaceType)
class _WorkspaceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.DoubleType().as_pointer())


@register_model(MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, [("data", VECTOR), ("size", types.int64)])


@infer_getattr
class _Fields(AttributeTemplate):
    key = WorkspaceType

    def generic_resolve(self, workspace: WorkspaceType, name: str) -> Any:
        return FIELD_TYPES[workspace.layout.kinds[name]]


def _size(builder: Any, layout: Layout, base: Any) -> Any:
    slot = builder.gep(base, [_WORD(layout.offset("size", 0))])
    return builder.load(builder.bitcast(slot, _WORD.as_pointer()))


def _locate(builder: Any, layout: Layout, base: Any, name: str) -> Any:
    words, vectors, matrices = layout._places[name]
    offset = _WORD(words)
    if name not in layout.scalars:
        size = _size(builder, layout, base)
        rows = builder.add(_WORD(vectors), builder.mul(_WORD(matrices), size))
        offset = builder.add(offset, builder.mul(rows, size))
    pointer = builder.gep(base, [offset])
    whole = layout.kinds[name] in ("int", "bool", "Indices")
    return builder.bitcast(pointer, _WORD.as_pointer()) if whole else pointer


@lower_getattr_generic(WorkspaceType)
def _get(context: Any, builder: Any, workspace: WorkspaceType, base: Any, name: str) -> Any:
    kind = workspace.layout.kinds[name]
    pointer = _locate(builder, workspace.layout, base, name)
    if kind == "Matrix":
        matrix = context.make_helper(builder, FIELD_TYPES[kind])
        matrix.data, matrix.size = pointer, _size(builder, workspace.layout, base)
        return matrix._getvalue()
    if kind == "bool":
        return builder.icmp_signed("!=", builder.load(pointer), _WORD(0))
    return builder.load(pointer) if kind in ("float", "int") else pointer


@lower_setattr_generic(WorkspaceType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    workspace, given = signature.args
    stored = types.float64 if workspace.layout.kinds[name] == "float" else types.int64
    pointer = _locate(builder, workspace.layout, values[0], name)
    builder.store(context.cast(builder, values[1], given, stored), pointer)


@infer_global(operator.getitem)
class _Row(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        matrix = arguments[0]
        return VECTOR(matrix, types.int64) if isinstance(matrix, MatrixType) else None


@lower_builtin(operator.getitem, MatrixType, types.Integer)
def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    matrix = context.make_helper(builder, signature.args[0], value=values[0])
    return builder.gep(matrix.data, [builder.mul(values[1], matrix.size)])


@intrinsic
def open_workspace(typing_context: Any, work: Any) -> Any:
    """See a flat float64 array as a workspace."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(work)(context, builder, values[0]).data

    return WORKSPACE(work), generate
