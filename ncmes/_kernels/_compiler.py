"""Turns kernels into machine code with Numba."""

from __future__ import annotations

import platform
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.ccallback import CFunc
from numba.core.registry import cpu_target

from . import _cache, _lowering
from ._lowering import Layout, RecordType, layout, pointer_to, snapshots
from ._record import Record
from ._snapshot import Snapshot, digest, snapshot

_TOOLS = digest(
    Path(__file__).read_bytes(),
    _lowering.VERSION,
    [library.__version__ for library in (numba, llvmlite, np)],
    sys.version,
    platform.platform(),
)
_lock = threading.RLock()
_entries: dict[tuple[Snapshot, Layout], CFunc] = {}


def entry_point(kernel: Callable[[Any], int], record: Record, *, unrolled: bool) -> int | None:
    """Return the address of machine code that runs `kernel` on records laid out like this one.

    Under ``NUMBA_DISABLE_JIT=1`` there is none.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return None
    with _lock:
        wanted = snapshot(kernel), layout(record, unrolled=unrolled)
        if wanted not in _entries:
            _entries[wanted] = _compile(*wanted)
        return _entries[wanted].address


def _entry(address: int) -> int:
    try:
        return kernel(record_at(address))  # type: ignore[name-defined]  # noqa: F821
    except Exception:
        return 0


def _compile(kernel: Snapshot, places: Layout) -> CFunc:
    key = digest(kernel, places, _TOOLS, cpu_target.target_context.codegen().magic_tuple())
    # Each kernel gets a copy of `_entry`, with a name and globals of its own.
    scope = {
        "__name__": __name__,
        "kernel": kernel.compiled(),
        "record_at": pointer_to(RecordType(places)),
    }
    entry = FunctionType(_entry.__code__, scope)
    entry.__qualname__ = f"entry_{key}"
    function = CFunc(entry, ((numba.int64,), numba.int64), {}, {"error_model": "numpy"})
    if all(each.lasting for each in [kernel, *snapshots(places)]):
        function._cache = _Stored(key)  # type: ignore[attr-defined]
    function.compile()
    return function


class _Stored:
    """Stands in for Numba's cache, which trusts damaged files and is never emptied."""

    def __init__(self, key: str) -> None:
        self._key = key

    def load_overload(self, signature: object, context: Any) -> Any:
        if (data := _cache.read(self._key)) is None:
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *serialize.pickle.loads(data))  # type: ignore[attr-defined]

    def save_overload(self, signature: object, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # such as the address of a large array
            _cache.write(self._key, serialize.dumps(result._reduce()))
