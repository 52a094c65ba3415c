"""Turns kernels into machine code with Numba."""

from __future__ import annotations

import platform
import re
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, errors, serialize
from numba.core.ccallback import CFunc
from numba.core.registry import cpu_target

from . import _cache
from ._lowering import Layout, RecordType, attempt, layout, snapshots
from ._record import Record
from ._snapshot import Snapshot, digest, snapshot

Check = Callable[[Any], None]

_WRITERS = ("_compiler.py", "_helper.py", "_lowering.py", "_snapshot.py")  # of machine code
_TOOLS = digest(
    [Path(__file__).with_name(file).read_bytes() for file in _WRITERS],
    [library.__version__ for library in (numba, llvmlite, np)],
    sys.version,
    platform.platform(),
)
_lock = threading.RLock()
_entries: dict[tuple[Snapshot, Layout], CFunc] = {}


def entry_point(
    kernel: Callable[[Any], int], record: Record, *, unrolled: bool, check: Check | None = None
) -> int | None:
    """Return the address of machine code that runs `kernel` on records laid out like this one.

    Under ``NUMBA_DISABLE_JIT=1`` there is none. If the record holds kernels of a user's, `check`
    looks for mistakes in them, and one that only Numba finds is put in a few words.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return None
    with _lock:
        wanted = snapshot(kernel), layout(record, unrolled=unrolled)
        if wanted not in _entries:
            if check and not all(each.is_ours for each in snapshots(wanted[1])):
                check(record)
                _entries[wanted] = _compile_users(*wanted)
            else:
                _entries[wanted] = _compile(*wanted)
        return _entries[wanted].address


def _compile_users(kernel: Snapshot, places: Layout) -> CFunc:
    try:
        return _compile(kernel, places)
    except (errors.NumbaError, errors.UnsupportedBytecodeError) as error:
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    place = re.search(r'File "(.+)", line (\d+)', text)
    lines = (line for line in text.splitlines() if line.strip())
    cause = next((line for line in lines if not line.startswith("Failed in")), "")
    raise TypeError(
        f"{f'{place[1]}, line {place[2]}: ' if place else ''}A kernel cannot be compiled "
        f"({cause.strip(' .:')[:200]}). Keep to the kernel language, which the manual describes. "
        "A kernel that is defined in a file gets more exact advice."
    )


def _entry(address: int) -> int:
    return run_kernel(address)  # type: ignore[name-defined]  # noqa: F821


class _Entry(CFunc):
    """A C function that runs a kernel on the record at an address. It gives 0 for an exception."""

    def __init__(self, kernel: Any, record: RecordType, name: str) -> None:
        self._kernel, self._record = kernel, record
        # Each kernel gets a copy of `_entry`, with a name and globals of its own.
        scope = {"__name__": __name__, "run_kernel": attempt(kernel, record)}
        entry = FunctionType(_entry.__code__, scope)
        entry.__qualname__ = name
        super().__init__(entry, ((numba.int64,), numba.int64), {}, {"error_model": "numpy"})

    def _compile_uncached(self) -> Any:
        self._kernel.compile((self._record,))
        return super()._compile_uncached()  # type: ignore[misc]


def _compile(kernel: Snapshot, places: Layout) -> CFunc:
    key = digest(kernel, places, _TOOLS, cpu_target.target_context.codegen().magic_tuple())
    function = _Entry(kernel.compiled(), RecordType(places), f"entry_{key}")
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
