"""Blocks: named numbers and arrays, with a kernel that advances them by one sample.

A kernel is a plain function of one block that returns a `Code`::

    def _lag(b):
        b.y[0] += b.weight * (b.u[0] - b.y[0])
        return Code.OK

    lag = Block(_lag, weight=0.1, u=upstream, y=np.zeros(1))

Blocks are wired by sharing arrays. Compiled or not, each has an `address` through which any other
kernel can `run` it, so one compiled loop serves every controller and plant. This module does not
import Numba: `_compiler` does, when a block first runs.
"""

from __future__ import annotations

import ctypes
import enum
import threading
from collections.abc import Callable, Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np

Kernel: TypeAlias = Callable[[Any], int]
# A field's name, its type code, and for each axis its length if that is compiled in.
Field: TypeAlias = tuple[str, str, tuple[int | None, ...]]
_SHORT = 4
_F = TypeVar("_F", bound=Callable[..., Any])
_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)


class Code(enum.IntEnum):
    """How a step ended."""

    RAISED = 0  # zero, because that is what a compiled function returns when it raises
    OK = 1
    STOPPED = 2
    DIVERGED = 3
    OUT_OF_DOMAIN = 4
    BLEW_UP = 5
    NO_COST = 6


HELPERS: list[Callable[..., Any]] = []
_thread = threading.local()


def helper(function: _F) -> _F:
    """Let kernels call `function`. It is compiled into each of them."""
    HELPERS.append(function)
    return function


def run(address: int) -> int:
    """Step the block at `address`."""
    return _Entry(ctypes.c_int64.from_address(int(address)).value)(int(address))


def cell(address: int) -> Any:
    """Point to the float at `address`."""
    return ctypes.cast(int(address), ctypes.POINTER(ctypes.c_double))


def raised() -> BaseException:
    """Take the exception behind this thread's last `Code.RAISED`."""
    return vars(_thread).pop("error", None) or RuntimeError("A compiled function raised.")


class Block:
    """A kernel and its fields: ints, floats, and C-ordered arrays of float64 or int64.

    A field may also be another block, which kernels see as its address, or a list of blocks, seen
    as an array of addresses. With ``compiled=False`` the kernel stays a Python function, and may
    do anything. With ``unrolled=True`` it is compiled anew for each size of its short arrays,
    which pays for kernels that run in every sample.
    """

    def __init__(
        self, kernel: Kernel, /, *, compiled: bool = True, unrolled: bool = False, **fields: Any
    ) -> None:
        layout: list[Field] = []
        words: list[int] = [0]  # the first word will hold the entry point
        slots: dict[str, int] = {}
        children = {name: v for name, v in fields.items() if isinstance(v, Block | list)}
        for name, value in children.items():
            fields[name] = np.zeros(len(value), np.int64) if isinstance(value, list) else 0
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                if not value.flags.c_contiguous or value.dtype not in (np.float64, np.int64):
                    raise TypeError(f"The field {name} must be C-ordered float64 or int64.")
                shape = tuple(k if unrolled and k <= _SHORT else None for k in value.shape)
                layout.append((name, value.dtype.char, shape))
                words += [value.ctypes.data, *value.shape]
            else:
                layout.append((name, "d" if isinstance(value, float) else "q", ()))
                slots[name] = len(words)
                words.append(0)
        memory = np.array(words, dtype=np.int64)
        views = {"q": memory.data, "d": memory.view(np.float64).data}
        vars(self).update(
            {name: value for name, value in fields.items() if name not in slots},
            _kernel=kernel,
            _compiled=compiled,
            _layout=tuple(layout),
            _memory=memory,
            _slots={name: (views[kind], slots[name]) for name, kind, shape in layout if not shape},
            _children=children,
            _entry=None,
        )
        for name in slots:
            setattr(self, name, fields[name])

    def __getattr__(self, name: str) -> Any:
        try:
            view, slot = vars(self)["_slots"][name]
        except KeyError:
            raise AttributeError(name) from None
        return view[slot]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._slots:
            view, slot = self._slots[name]
            view[slot] = float(value) if view.format == "d" else int(value)
        else:
            vars(self)[name][...] = value

    def __call__(self) -> int:
        """Step once. An exception in any kernel on the way is raised here."""
        if self._entry is None:
            self.link()
        code = self._entry(self._address)
        if not code:
            raise raised()
        return code

    @property
    def address(self) -> int:
        """What `run` takes. It is valid as long as the block lives."""
        if self._entry is None:
            self.link()
        return self._address

    @property
    def interpreted(self) -> bool:
        """Whether a step enters Python. A child named `fallback` runs on errors only."""
        return not self._compiled or any(b.interpreted for b in self._below(but="fallback"))

    def arrays(self) -> list[np.ndarray]:
        """All the memory that a compiled step can write, that of the blocks below included."""
        own = [value for value in vars(self).values() if isinstance(value, np.ndarray)]
        found = [*own, *(array for block in self._below() for array in block.arrays())]
        return list({id(array): array for array in found if array.flags.writeable}.values())

    def _below(self, but: str = "") -> list[Block]:
        groups = [v for name, v in self._children.items() if name != but]
        return [b for group in groups for b in (group if isinstance(group, list) else [group])]

    def word(self, name: str) -> np.ndarray:
        """An integer field as an array of length 1, for another block to watch."""
        slot = self._slots[name][1]
        return self._memory[slot : slot + 1]

    def link(self) -> None:
        """Compile or load the kernels now, and not at the first step."""
        for name, child in self._children.items():
            many = isinstance(child, list)
            setattr(self, name, [block.address for block in child] if many else child.address)
        if self._compiled:
            from ._compiler import entry_point

            entry = _Entry(entry_point(self._kernel, self._layout))
        else:
            server = _serve(self._kernel, self)
            next(server)
            entry = _Entry(server.send)
        self._memory[0] = ctypes.cast(entry, ctypes.c_void_p).value
        vars(self).update(_entry=entry, _address=self._memory.ctypes.data)


def _serve(kernel: Kernel, block: Block) -> Generator[int, Any, None]:
    # A generator resumes inside its `try`. A function would start outside it, and ctypes would
    # swallow a Ctrl-C that came while compiled code was running.
    code: int = Code.OK
    while True:
        try:
            while True:
                yield code
                code = kernel(block)
        except GeneratorExit:
            return
        except BaseException as error:
            _thread.error, code = error, Code.RAISED
