"""Teach numba to read and write the fields of a `layout.Workspace`.

A workspace and each of its parts are the same bare pointer, under different types.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from .layout import SCALARS, SIZE_WORD, Field, Workspace

_WORD = ir.IntType(64)


class PartType(types.Type):
    """One part of a workspace, or the whole if the part has no name."""

    def __init__(self, workspace: type[Workspace], part: str = "") -> None:
        self.workspace = workspace
        self.part = part
        super().__init__(f"{workspace.__module__}.{workspace.__name__}.{part}")

    def field(self, name: str) -> Field | None:
        return self.workspace.layout.parts[self.part].get(name)


class MatrixType(types.Type):
    def __init__(self) -> None:
        super().__init__("Matrix")


VECTOR = types.CPointer(types.float64)
FIELD_TYPES = {
    "float": types.float64,
    "int": types.int64,
    "bool": types.boolean,
    "Vector": VECTOR,
    "Indices": types.CPointer(types.int64),
    "Matrix": MatrixType(),
}


@register_model(PartType)
class _PartModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.DoubleType().as_pointer())


@register_model(MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, [("data", VECTOR), ("size", types.int64)])


@infer_getattr
class _Attributes(AttributeTemplate):
    key = PartType

    def generic_resolve(self, owner: PartType, name: str) -> Any:
        field = owner.field(name)
        if field is not None:
            return FIELD_TYPES[field.kind]
        if not owner.part and name in owner.workspace.layout.parts:
            return PartType(owner.workspace, name)
        return None


def _size(builder: Any, base: Any) -> Any:
    words = builder.bitcast(base, _WORD.as_pointer())
    return builder.load(builder.gep(words, [_WORD(SIZE_WORD)]))


def _locate(builder: Any, base: Any, field: Field) -> Any:
    """Emit `Field.offset`, and return a pointer to the field."""
    offset = _WORD(field.words)
    if field.kind not in SCALARS:
        size = _size(builder, base)
        rows = builder.add(_WORD(field.vectors), builder.mul(_WORD(field.matrices), size))
        offset = builder.add(offset, builder.mul(rows, size))
    pointer = builder.gep(base, [offset])
    if field.kind in ("int", "bool", "Indices"):
        return builder.bitcast(pointer, _WORD.as_pointer())
    return pointer


@lower_getattr_generic(PartType)
def _get(context: Any, builder: Any, owner: PartType, base: Any, name: str) -> Any:
    field = owner.field(name)
    if field is None:  # a part
        return base
    pointer = _locate(builder, base, field)
    if field.kind == "Matrix":
        matrix = context.make_helper(builder, FIELD_TYPES["Matrix"])
        matrix.data = pointer
        matrix.size = _size(builder, base)
        return matrix._getvalue()
    if field.kind == "bool":
        return builder.icmp_signed("!=", builder.load(pointer), _WORD(0))
    if field.kind in SCALARS:
        return builder.load(pointer)
    return pointer


@lower_setattr_generic(PartType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    owner, given = signature.args
    field = owner.field(name)
    if field is None or field.kind not in SCALARS:
        raise TypeError(f"{name} is no scalar, so it cannot be assigned; set its elements")
    stored = types.float64 if field.kind == "float" else types.int64
    pointer = _locate(builder, values[0], field)
    builder.store(context.cast(builder, values[1], given, stored), pointer)


@infer_global(operator.getitem)
class _Row(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if isinstance(arguments[0], MatrixType):
            return VECTOR(arguments[0], types.int64)
        return None


@lower_builtin(operator.getitem, MatrixType, types.Integer)
def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    matrix = context.make_helper(builder, signature.args[0], value=values[0])
    return builder.gep(matrix.data, [builder.mul(values[1], matrix.size)])


def workspace_opener(workspace: type[Workspace]) -> Any:
    """A function by which compiled code sees a flat float64 array as such a workspace."""

    @intrinsic
    def open_workspace(typing_context: Any, work: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return context.make_array(work)(context, builder, values[0]).data

        return PartType(workspace)(work), generate

    return open_workspace
