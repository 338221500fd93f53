"""Compile the engine's many small functions as one unit.

Under ``numba.njit`` each function is optimised and turned into machine code together with all
that it calls, so the innermost are compiled a dozen times. That trebles the wait on first use.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import compiler, cpu
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global

from .workspace import FIELD_TYPES, WORKSPACE

_Function = TypeVar("_Function", bound=Callable[..., Any])
_TYPES = FIELD_TYPES | {"Run": WORKSPACE, "None": types.none}


class _Part(JITCodeLibrary):
    """Code that is only ever linked into other code, which optimises it."""

    compact = True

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


def _register(function: _Function, compact: bool) -> _Function:
    *arguments, returns = (_TYPES[name] for name in function.__annotations__.values())
    signature = returns(*arguments)
    built: list[Any] = []

    class _Typing(AbstractTemplate):
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            return signature if len(given) == len(arguments) and not keywords else None

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, *arguments)
    def _lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if not built:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.no_rewrites, flags.error_model = True, "numpy"
            flags.fastmath = cpu.FastMathOptions(False if compact else {"reassoc", "contract"})
            library = _Part(context.codegen(), function.__name__)
            library.compact = compact
            target = context.subtarget(fastmath=flags.fastmath)
            built.append(
                compiler.compile_internal(
                    context.typing_context, target, library, function, arguments, returns, flags, {}
                )
            )
        context.add_linking_libs([built[0].library])
        return context.call_internal(builder, built[0].fndesc, signature, values)

    return function


def compiled(function: _Function) -> _Function:
    """Make a function callable from compiled code, with the types of its annotations."""
    return _register(function, compact=True)


def vectorised(function: _Function) -> _Function:
    """As `compiled`, for a hot loop whose sums may be reordered."""
    return _register(function, compact=False)
