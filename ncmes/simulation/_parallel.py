"""Spreading independent tasks over any executor."""

from __future__ import annotations

import contextlib
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from typing import Any, TypeVar

from .._checks import brief

_T = TypeVar("_T")
_WAITING = 1000  # tasks handed over at a time: enough for a large cluster


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def chosen(executor: Any, *, interpreted: bool) -> Iterator[Executor | None]:
    """Yield the user's executor, or threads, or None where threads would only queue for Python."""
    if hasattr(executor, "get_executor"):  # a Dask client
        yield executor.get_executor(pure=False)
    elif executor is not None:
        if not hasattr(executor, "submit"):
            raise TypeError(f"executor={brief(executor)} won't do. Give a concurrent.futures one.")
        yield executor
    elif interpreted:
        yield None
    else:
        with ThreadPoolExecutor(cores()) as threads:
            yield threads


def refuse_threads(executor: Any, exclusive: str) -> None:
    """Raise if runs would share a process that can hold what `exclusive` names only once."""
    if exclusive and isinstance(executor, ThreadPoolExecutor):
        raise ValueError(
            f"{exclusive} can run only once in a process, so threads cannot share its runs. "
            "Give a ProcessPoolExecutor, or no executor."
        )


def gather(
    executor: Executor | None, function: Callable[..., _T], tasks: Iterable[tuple[Any, ...]]
) -> Iterator[tuple[tuple[Any, ...], _T]]:
    """Yield each task with ``function(*task)``, as it is finished.

    If the executor breaks, as a process pool does when a worker is killed, the rest is done here.
    """
    rest = iter(tasks)
    waiting: dict[Future[_T], tuple[Any, ...]] = {}
    in_hand: list[tuple[Any, ...]] = []
    try:
        while executor:
            for task in itertools.islice(rest, _WAITING - len(waiting)):
                in_hand = [task]
                waiting[executor.submit(function, *task)] = task
                in_hand = []
            if not waiting:
                return
            for future in wait(waiting, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield waiting.pop(future), result
    except BrokenExecutor:
        warnings.warn("A worker died, so the rest runs in this process.", RuntimeWarning, 2)
    finally:
        for future in waiting:
            future.cancel()
    for task in itertools.chain(waiting.values(), in_hand, rest):
        yield task, function(*task)
