"""Compiles a function that only other kernels call.

Numba would optimise it and generate machine code for it, then again inside each caller at each
depth, and all that once more for each constant that it is given. Here it stays as it was lowered,
and only the entry point is linked and optimised.
"""

from __future__ import annotations

import dis
from types import FunctionType, SimpleNamespace
from typing import Any, ClassVar

from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager
from numba.core.registry import CPUDispatcher

# All that a kernel needs if it makes no array and catches no exception. Numba's other passes serve
# closures, generators, operations on whole arrays, and the counting of references.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Unoptimised(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """This function and all that it calls. Only code that is to be optimised asks for them."""
        reached: list[Any] = [self]
        for library in reached:
            if isinstance(library, _Unoptimised):
                called = dict.fromkeys(library._linking_libraries)
                reached += [each for each in called if each not in reached]
        module = self._final_module.clone()
        # A finished library gives only what is called by then, so those come last.
        for library in (each for each in reached[1:] if isinstance(each, _Unoptimised)):
            module.link_in(library._final_module, preserve=True)
        for library in (each for each in reached if not isinstance(each, _Unoptimised)):
            module.link_in(library._get_module_for_linking(), preserve=True)
        own = {f.name for f in self._final_module.functions if not f.is_declaration}
        for function in (f for f in module.functions if not f.is_declaration):
            function.linkage = "linkonce_odr" if function.name in own else "internal"
        return module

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


class _Typing:
    """Numba's typing context, which would try every overload of ``a + b`` anew at each use."""

    _signatures: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        on_numbers = all(isinstance(each, types.Number | types.Boolean) for each in args)
        if keywords or not (on_numbers and isinstance(function, types.Function)):
            return self._context.resolve_function_type(function, args, keywords)
        if (key := (function, *args)) not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, args, {})
        return self._signatures[key]


class _ShortPipeline(_Pipeline):
    def define_pipelines(self) -> list[PassManager]:
        self.state.typingctx = _Typing(self.state.typingctx)
        manager = PassManager("nopython")
        for each in _PASSES:
            manager.add_pass(each)
        manager.finalize()
        return [manager]


class _Helper(CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)


def helper(function: FunctionType, options: dict[str, Any], *, plain: bool) -> Any:
    """`function` for Numba, with these options of ``njit``. Python cannot call the result.

    One that is `plain` neither makes nor is given a new array, and has no ``try``.
    """
    bare = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    if any(step.opname == "FOR_ITER" for step in dis.get_instructions(function)):
        bare["forceinline"] = False  # a copy of a loop at each call is slow to optimise
    return _Helper(
        function,
        targetoptions=options | bare | {"_nrt": not plain},
        pipeline_class=_ShortPipeline if plain else _Pipeline,
    )
