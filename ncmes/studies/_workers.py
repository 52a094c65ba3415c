"""The processes on which the command runs a study."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

from ..simulation import cores


@contextlib.contextmanager
def workers(count: int | None, scheduler: str | None) -> Iterator[Executor]:
    """Yield a Dask cluster's executor, or `count` local processes."""
    if scheduler:
        with _client(scheduler) as client:
            yield client.get_executor(pure=False)
        return
    # Processes, because tuning spends much of its time in Python, where threads would queue.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(count or cores(), context, initializer=_follow_parent)
    try:
        yield pool
    except BaseException:
        for child in multiprocessing.active_children():
            child.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask. Install ncmes with its cluster extra.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`."
        ) from None


def _follow_parent() -> None:
    """Leave Ctrl-C to the command, and end with it even if it is killed."""

    def wait(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, args=[multiprocessing.parent_process()], daemon=True).start()
