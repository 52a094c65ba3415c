"""How one kernel calls another, compiled or not, and how such a call ends."""

from __future__ import annotations

import abc
import ctypes
import enum
import threading

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array

_thread = threading.local()


class Code(enum.IntEnum):
    """How a step ended."""

    RAISED = 0  # zero, so that `if not run(routine)` catches it
    OK = 1
    STOPPED = 2
    DIVERGED = 3
    REFUSED = 4
    BLEW_UP = 5
    NO_COST = 6
    LAW_RAISED = 7  # RAISED, and in the controller
    MOVED = 8  # the estimate is at a new place, from which the law is to start afresh


class KernelError(RuntimeError):
    """Compiled code raised an exception. It cannot pass on which one, or where."""


class Runnable(abc.ABC):
    """What a kernel can `run`."""

    @abc.abstractmethod
    def step(self) -> int:
        """Advance once, and return a `Code`."""

    @property
    @abc.abstractmethod
    def address(self) -> int:
        """What compiled code holds in its place: the address of the address of its entry point."""


def run(routine: Runnable) -> int:
    """Advance `routine` once. In compiled code, an exception in it comes back as `Code.RAISED`."""
    return routine.step()


def in_c() -> bool:
    """True in exported C alone, where small code counts for more than the last nanosecond."""
    return False


def cell(address: int) -> ctypes._Pointer[ctypes.c_double]:
    """Point to the float at `address`."""
    return ctypes.cast(int(address), ctypes.POINTER(ctypes.c_double))


def store(out: Array, value: ArrayLike) -> bool:
    """Write a number or a sequence of them to `out`. False if it has the wrong size."""
    values = np.ravel(np.asarray(value, float))
    if values.size == out.size:
        out[:] = values
    return values.size == out.size


def hold_back(error: BaseException) -> None:
    """Keep `error` while the compiled code that called Python returns."""
    _thread.error = error


def raised() -> BaseException | None:
    """Take the exception that this thread has held back, if there is one."""
    return vars(_thread).pop("error", None)
