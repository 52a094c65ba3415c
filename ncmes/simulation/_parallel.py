"""Spreading independent tasks over any executor."""

from __future__ import annotations

import atexit
import contextlib
import itertools
import os
import tempfile
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from pathlib import Path
from typing import Any, TypeVar

from .._checks import brief

_T = TypeVar("_T")
_WAITING = 1000  # tasks handed over at a time: enough for a large cluster
_task = threading.local()  # `stop_file` appears when the task of this thread is given up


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


def copies(executor: Executor | None) -> bool:
    """Whether each task gets a copy of its arguments, as it does on another process."""
    return executor is not None and not isinstance(executor, ThreadPoolExecutor)


def stop_if_abandoned() -> None:
    """End the task of this thread, if whoever asked for it has stopped waiting."""
    if (file := getattr(_task, "stop_file", None)) and os.path.exists(file):
        raise CancelledError


def _stoppable(stop_file: str, function: Callable[..., _T], *task: Any) -> _T:
    _task.stop_file = stop_file
    try:
        stop_if_abandoned()
        return function(*task)
    finally:
        _task.stop_file = None


def _abandon(futures: Iterable[Future[Any]], stop_file: Path, *, lost: bool) -> None:
    """Cancel the tasks that wait. Those under way see a file, which reaches processes too.

    A task is `lost` if Ctrl-C came as it was handed over: it may run, and has no future here.
    """
    running = [future for future in futures if not future.cancel() and not future.done()]

    def tidy(_: object) -> None:
        if all(future.done() for future in running):
            stop_file.unlink(missing_ok=True)

    if running or lost:
        with contextlib.suppress(OSError):
            stop_file.touch()
        atexit.register(stop_file.unlink, missing_ok=True)
    for future in [] if lost else running:
        future.add_done_callback(tidy)


def gather(
    executor: Executor | None, function: Callable[..., _T], tasks: Iterable[tuple[Any, ...]]
) -> contextlib.closing[Generator[tuple[tuple[Any, ...], _T], None, None]]:
    """A context that yields each task with ``function(*task)``, as it is finished.

    Leaving it early, as on Ctrl-C, stops the other tasks. If the executor breaks, as a process
    pool does when a worker is killed, the rest is done here.
    """
    return contextlib.closing(_finished(executor, function, tasks))


def _finished(
    executor: Executor | None, function: Callable[..., _T], tasks: Iterable[tuple[Any, ...]]
) -> Generator[tuple[tuple[Any, ...], _T], None, None]:
    rest, stop_file = iter(tasks), Path(tempfile.gettempdir(), f"ncmes-stop-{uuid.uuid4().hex}")
    waiting: dict[Future[_T], tuple[Any, ...]] = {}
    in_hand: list[tuple[Any, ...]] = []
    try:
        while executor:
            for task in itertools.islice(rest, _WAITING - len(waiting)):
                in_hand = [task]
                waiting[executor.submit(_stoppable, str(stop_file), function, *task)] = task
                in_hand = []
            if not waiting:
                return
            for future in wait(waiting, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield waiting.pop(future), result
    except BrokenExecutor:
        warnings.warn("A worker died, so the rest runs in this process.", RuntimeWarning, 2)
    finally:
        _abandon(waiting, stop_file, lost=bool(in_hand))
    for task in itertools.chain(waiting.values(), in_hand, rest):
        yield task, function(*task)
