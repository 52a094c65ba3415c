"""Turns kernels into machine code with Numba, and keeps that code on disk."""

from __future__ import annotations

import functools
import hashlib
import threading
from collections.abc import Iterable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import populate_array

from ._kernel import HELPERS, Field, Kernel, cell, run

Layout: TypeAlias = tuple[Field, ...]

_WORD = ir.IntType(64)
_lock = threading.RLock()
_entries: dict[tuple[Kernel, Layout], Any] = {}


def digest(*parts: object) -> str:
    """A short name for `parts` that is the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class _BlockType(types.Type):
    """A pointer to a block's words: the entry point, then each scalar, or address and shape."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(f"Block{digest(layout)}")
        self.fields: dict[str, tuple[int, Any]] = {}
        slot = 1
        self.shapes = {name: shape for name, _, shape in layout}
        for name, kind, shape in layout:
            ndim = len(shape)
            scalar = types.float64 if kind == "d" else types.int64
            self.fields[name] = slot, types.Array(scalar, ndim, "C") if ndim else scalar
            slot += 1 + ndim


@extending.register_model(_BlockType)
class _BlockModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, block: _BlockType) -> None:
        super().__init__(manager, block, _WORD.as_pointer())


@extending.infer_getattr
class _BlockFields(AttributeTemplate):
    key = _BlockType

    def generic_resolve(self, block: _BlockType, name: str) -> Any:  # type: ignore[override]
        return block.fields[name][1] if name in block.fields else None


def _slot(builder: Any, words: Any, slot: int, held: Any) -> Any:
    return builder.bitcast(builder.gep(words, [_WORD(slot)]), held.as_pointer())


@extending.lower_getattr_generic(_BlockType)
def _get(context: Any, builder: Any, block: _BlockType, words: Any, name: str) -> Any:
    slot, field = block.fields[name]
    if not isinstance(field, types.Array):
        return builder.load(_slot(builder, words, slot, context.get_value_type(field)))

    def fixed(offset: int, held: Any) -> Any:
        # An array never moves. Told so, LLVM lifts these loads out of loops.
        value = builder.load(_slot(builder, words, slot + offset, held))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    shape = [
        fixed(1 + axis, _WORD) if length is None else _WORD(length)
        for axis, length in enumerate(block.shapes[name])
    ]
    strides = [_WORD(8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(field)(context, builder)
    data = fixed(0, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
    return array._getvalue()


@extending.lower_setattr_generic(_BlockType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    slot, field = signature.args[0].fields[name]
    value = context.cast(builder, args[1], signature.args[1], field)
    builder.store(value, _slot(builder, args[0], slot, value.type))


def _indirect_call(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entry = ir.FunctionType(_WORD, [_WORD]).as_pointer()
        return builder.call(builder.load(builder.inttoptr(args[0], entry.as_pointer())), args)

    return types.int64(types.int64), generate


def _pointer_to(pointer: Any) -> Any:
    """Make a function that reads an address as the type `pointer`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return extending.intrinsic(lambda _, address: (pointer(types.int64), generate))


_call: Any = extending.intrinsic(_indirect_call)
_cell = _pointer_to(types.CPointer(types.float64))
extending.overload(run, inline="always")(lambda address: lambda address: _call(address))
extending.overload(cell, inline="always")(lambda address: lambda address: _cell(address))


def _entry(address: int) -> int:
    return kernel(block_at(address))  # type: ignore[name-defined]  # noqa: F821


@functools.cache
def _stamp(folder: Path) -> str:
    """Change whenever a kernel in `folder`, or a helper that it may call, is edited."""
    files: Iterable[Path] = [*folder.glob("*.py"), Path(__file__).with_name("_kernel.py")]
    return digest([(file.name, file.stat().st_mtime_ns) for file in sorted(files)])


def entry_point(kernel: Kernel, layout: Layout) -> int:
    """Return the address of machine code that runs `kernel` on a block with this `layout`.

    A generated kernel has a `cache_key`, or None there if it must not be kept on disk.
    """
    with _lock:
        if (kernel, layout) not in _entries:
            _entries[kernel, layout] = _compile(kernel, layout)
        return _entries[kernel, layout].address


def _compile(kernel: Any, layout: Layout) -> Any:
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": True}
    while HELPERS:
        extending.register_jitable(**options)(HELPERS.pop())
    if hasattr(kernel, "cache_key"):
        key = kernel.cache_key
    else:
        key = kernel.__module__, _stamp(Path(kernel.__code__.co_filename).parent)

    # Numba files its cache by function name, and cannot cache a closure over a kernel. So each
    # kernel gets a copy of `_entry` with a name and globals of its own.
    scope = {
        "__name__": __name__,
        "kernel": numba.njit(**options)(kernel),
        "block_at": _pointer_to(_BlockType(layout)),
    }
    entry = FunctionType(_entry.__code__, scope)
    entry.__qualname__ = f"{kernel.__name__}_{digest(key or id(kernel), layout)}"
    signature = types.int64(types.int64)
    try:
        build = numba.cfunc(signature, cache=key is not None, error_model="numpy")
        return build(entry)
    except (RuntimeError, OSError):  # nowhere to write
        return numba.cfunc(signature, error_model="numpy")(entry)
