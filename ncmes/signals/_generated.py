"""Kernels from generated source, each with a key under which its machine code is cached."""

from __future__ import annotations

import builtins
import functools
import importlib.util
import math
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from .._kernel import Kernel, run

_kernels: dict[Any, Kernel] = {}


def generated_kernel(lines: tuple[str, ...], function: Any = None) -> Kernel:
    """Return a kernel of `b` with this body. It may call the user's `function`, compiled."""
    from .._compiler import digest

    source = "def formula(b):\n" + "".join(f"    {line}\n" for line in [*lines, "return 1"])
    content, lasting = _describe(function)
    key = digest(source, content)
    if key in _kernels:
        return _kernels[key]
    name = f"_ncmes_formula_{key}"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    sys.modules[name] = module  # Numba looks the module up by name when it loads cached code
    scope = vars(module)
    scope.update(np=np, run=run, original=function)
    if function is not None:
        scope.update(store=_store(), function=_jitted(function, name))
    exec(compile(source, f"<{name}>", "exec"), scope)
    kernel = _kernels[key] = scope["formula"]
    kernel.cache_key = key if lasting else None
    return kernel


def _describe(function: Any) -> tuple[Any, bool]:
    """Return all that decides what `function` computes, and whether that outlasts the process.

    Compiling freezes the values that a function reads from outside. It lasts if those are only
    numbers, `math`, NumPy and built-ins.
    """
    if function is None:
        return None, True
    if not isinstance(function, FunctionType):
        return id(function), False
    codes = list(_nested(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    outside = [function.__globals__[name] for name in names if name in function.__globals__]
    outside += [cell.cell_contents for cell in function.__closure__ or ()]
    outside += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    lasting = all(_is_fixed(value) for value in outside)
    values = [
        (v.shape, v.dtype, v.tobytes()) if isinstance(v, np.ndarray) else v for v in outside
    ]  # fmt: skip
    bodies = [
        (c.co_code, c.co_names, c.co_varnames, [k for k in c.co_consts if type(k) is not CodeType])
        for c in codes
    ]
    return (bodies, values, lasting or id(function)), lasting


def _is_fixed(value: Any) -> bool:
    modules = (math, np, builtins)
    return isinstance(value, int | float | np.ufunc) or any(value is m for m in modules)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _jitted(function: Any, name: str) -> Any:
    import numba

    if numba.extending.is_jitted(function):
        return function
    if not isinstance(function, FunctionType):
        raise TypeError(f"{function!r} is not a plain function.")
    # Machine code is linked by name, and every lambda has the same one.
    copy = FunctionType(
        function.__code__, function.__globals__, name, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = name
    return numba.njit(error_model="numpy", boundscheck=True, forceinline=True)(copy)


@functools.cache
def _store() -> Any:
    """Return a compiled `store(out, value)`, which is false if `value` has the wrong size."""
    from numba import extending, literal_unroll, types

    def one(out: Any, value: Any) -> bool:
        out[0] = value
        return bool(out.size == 1)

    def each(out: Any, value: Any) -> bool:
        if len(value) != out.size:
            return False
        for i in range(out.size):
            out[i] = value[i]
        return True

    def mixed(out: Any, value: Any) -> bool:
        if len(value) != out.size:
            return False
        i = 0
        for entry in literal_unroll(value):
            out[i] = entry
            i += 1  # noqa: SIM113 (Numba cannot unroll `enumerate`)
        return True

    def store(out: Any, value: Any) -> Any:
        if isinstance(value, types.Number | types.Boolean):
            return one
        return mixed if isinstance(value, types.Tuple) else each

    extending.overload(store, jit_options={"forceinline": True})(store)
    return store
