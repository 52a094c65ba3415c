"""Routines: a kernel bound to the record that it advances.

A kernel is a plain function of one record that returns a `Code`::

    class Lag(Record):
        weight: Final[float]
        u: Port
        y: Port

    def lag(b: Lag) -> int:
        b.y[0] += b.weight * (b.u[0] - b.y[0])
        return Code.OK

    routine = Routine(lag, Lag(weight=0.1, u=upstream, y=np.zeros(1)))

Routines are wired by sharing ports. Compiled or not, each has an address through which any kernel
can `run` it, so one compiled loop serves every controller and plant.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Generator, Iterator
from typing import Any, TypeVar

import numpy as np

from ._calls import Code, KernelError, Runnable, hold_back, raised
from ._record import ARRAYS, Field, Kind, Record, inner_records

_R = TypeVar("_R", bound=Record)
_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)


class Routine(Runnable):
    """A kernel and its record. It is compiled, or loaded from the cache, when it first runs.

    If `unrolled`, `unroll` has it compiled anew for each size of its short arrays, which pays in
    long runs. `check` raises for a mistake in a user's kernel that the record holds.
    """

    _compiled = True

    def __init__(
        self,
        kernel: Callable[[_R], int],
        record: _R,
        *,
        unrolled: bool = False,
        check: Callable[[_R], None] | None = None,
    ) -> None:
        self._kernel: Callable[[Any], int] = kernel
        self._record: Record = record
        self._may_unroll, self._unrolled, self._check = unrolled, False, check
        self._entry: Callable[[int], int] | None = None

    def __call__(self) -> int:
        """Advance once. An exception in any kernel on the way is raised here."""
        code = (self._entry or self.link())(self._address)
        if not code:
            raise raised() or KernelError("A compiled function raised an exception.")
        return code

    def step(self) -> int:
        return (self._entry or self.link())(self._address)

    def interpret(self) -> int:
        """Advance once in Python, where an exception has its traceback."""
        with np.errstate(all="ignore"):
            return self._kernel(self._record)

    @property
    def address(self) -> int:
        if self._entry is None:
            self.link()
        return self._address

    @property
    def interpreted(self) -> bool:
        """Whether a step enters Python. A routine named `fallback` runs on errors only."""
        return not self._compiled or any(r.interpreted for r in self._called(but="fallback"))

    @property
    def calls_others(self) -> bool:
        return any(self._called())

    def arrays(self) -> list[np.ndarray]:
        """All the memory that a compiled step can write, that of the routines it calls included."""
        found = [array for routine in self._called() for array in routine.arrays()]
        for record in self._records:
            held = (field.name for field in record._fields.values() if field.kind in ARRAYS)
            found += [record._words, *(getattr(record, name) for name in held)]
        return list({id(array): array for array in found if array.flags.writeable}.values())

    def unroll(self) -> None:
        """Have this routine and those that it calls compiled for their sizes, if `unrolled`."""
        for routine in self._called():
            routine.unroll()
        if self._may_unroll and not self._unrolled:
            self._unrolled, self._entry = True, None

    @functools.cached_property
    def _records(self) -> list[Record]:
        """Its record and those within it, at any depth."""
        found = [self._record]
        for record in found:
            for field in record._links:
                found += inner_records(record, field).values()
        return found

    def _links(self) -> list[tuple[Record, Field]]:
        return [(record, field) for record in self._records for field in record._links]

    def _called(self, but: str = "") -> Iterator[Routine]:
        for record, field in self._links():
            if field.kind is Kind.ROUTINES:
                yield from getattr(record, field.name)
            elif field.kind is Kind.ROUTINE and field.name != but:
                yield getattr(record, field.name)

    def link(self) -> Callable[[int], int]:
        """Compile or load the kernels now, and not at the first step."""
        self._tables = []
        for record, field in self._links():
            called = getattr(record, field.name)
            if field.kind is Kind.ROUTINE:
                record._words[field.slot] = called.address
            elif field.kind is Kind.ROUTINES:
                self._tables.append(np.array([each.address for each in called], np.int64))
                record._point(field, self._tables[-1])
        entry = self._entry_point()
        self._record._words[0] = ctypes.cast(entry, ctypes.c_void_p).value or 0
        self._address = self._record._words.ctypes.data
        self._entry = entry
        return entry

    def _entry_point(self) -> Any:
        from ._compiler import entry_point

        address = entry_point(
            self._kernel, self._record, unrolled=self._unrolled, check=self._check
        )
        self._compiled = address is not None
        return _served(self.interpret) if address is None else _Entry(address)


class Callback(Routine):
    """A Python function that kernels can run. It may do anything, and returns a `Code`."""

    _compiled = False

    def __init__(self, function: Callable[[], int]) -> None:
        super().__init__(lambda _: function(), Record())
        self._function = function

    def _entry_point(self) -> Any:
        return _served(self._function)


def _served(function: Callable[[], int]) -> Any:
    server = _serve(function)
    next(server)
    return _Entry(server.send)


def _serve(function: Callable[[], int]) -> Generator[int, object, None]:
    # A generator resumes inside its `try`. A function would start outside it, and ctypes would
    # swallow a Ctrl-C that came while compiled code was running.
    code: int = Code.OK
    while True:
        try:
            while True:
                yield code
                code = function()
        except GeneratorExit:
            return
        except BaseException as error:
            hold_back(error)
            code = Code.RAISED
