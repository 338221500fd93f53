"""Compile many small functions as one unit, through numba's internals.

Under numba's public API each function is optimised and turned into machine code together with all
that it calls, so the innermost are compiled a dozen times. That trebles the wait on first use.
Here each is only translated, and the function that Python calls links and optimises them all.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, cpu
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

from .workspace import FIELD_TYPES, PartType


class _Part(JITCodeLibrary):
    """Code that is only ever linked into other code, which optimises it."""

    def __init__(self, codegen: Any, name: str, compact: bool) -> None:
        super().__init__(codegen, name)
        self.compact = compact  # optimise for size, which compiles faster and runs as fast
        # All the code that this needs, each after one of its callers: LLVM leaves out what
        # nothing calls yet.
        self.needed: list[Any] = []

    def add_linking_library(self, library: Any) -> None:
        # Only noted: linking here would copy the innermost functions into every caller.
        if library not in self.needed:
            self.needed.append(library)

    def add_ir_module(self, module: Any) -> None:
        # Marked before the module is parsed: afterwards, llvmlite before 0.48 refuses "optsize".
        for function in module.functions:
            if self.compact and not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _numba_type(annotation: str, namespace: dict[str, Any]) -> Any:
    if annotation == "None":
        return types.none
    if annotation.startswith("tuple["):
        members = annotation.removeprefix("tuple[").removesuffix("]").split(", ")
        return types.Tuple([FIELD_TYPES[member] for member in members])
    if annotation in FIELD_TYPES:
        return FIELD_TYPES[annotation]
    return PartType(namespace[annotation])


@functools.cache
def _translate(function: Any, signature: Any, fastmath: tuple[str, ...]) -> Any:
    """Turn a function into LLVM code that is not yet optimised."""
    context = cpu_target.target_context
    flags = compiler.Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.no_rewrites = True
    flags.error_model = "numpy"
    flags.fastmath = cpu.FastMathOptions(set(fastmath))
    library = _Part(context.codegen(), function.__name__, compact=not fastmath)
    return compiler.compile_internal(
        typingctx=context.typing_context,
        targetctx=context.subtarget(fastmath=flags.fastmath),
        library=library,
        func=function,
        args=signature.args,
        return_type=signature.return_type,
        flags=flags,
        locals={},
    )


def register(function: Callable[..., Any], fastmath: tuple[str, ...]) -> None:
    """Let compiled code call a function, with the types of its annotations."""
    annotations = inspect.get_annotations(function).values()
    *arguments, returns = (_numba_type(name, function.__globals__) for name in annotations)
    signature = returns(*arguments)

    class _Typing(AbstractTemplate):
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            if keywords or len(given) != len(arguments):
                return None
            return signature

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, *arguments)
    def _lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        callee = _translate(function, signature, fastmath)
        context.add_linking_libs([callee.library, *callee.library.needed])
        return context.call_internal(builder, callee.fndesc, signature, values)
