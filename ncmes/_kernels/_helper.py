"""Compiles a function that only other kernels call.

Numba would optimise it and generate machine code for it, then again inside each caller at each
depth, and all that once more for each constant that it is given. Here it stays as it was lowered,
and only the entry point is optimised.
"""

from __future__ import annotations

from types import FunctionType, SimpleNamespace
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _Unoptimised(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        # Numba would store a pointer in the machine code, which only Python objects need.
        return SimpleNamespace(set_env=lambda *_: None)


class _Pipeline(Compiler):
    def compile_extra(self, function: FunctionType) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Helper(CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)


def helper(function: FunctionType, options: dict[str, Any]) -> Any:
    """`function` for Numba, with these options of ``njit``. Python cannot call the result."""
    bare = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _Helper(function, targetoptions=options | bare, pipeline_class=_Pipeline)
