"""What a model logs. It goes to standard error, and its last lines explain a failure."""

from __future__ import annotations

import collections
import ctypes
import functools
import sys
import threading
from typing import Any

_LEVELS = dict(enumerate(["OK", "WARNING", "DISCARD", "ERROR", "FATAL", "PENDING"]))
_QUOTED = 5  # lines in an error: enough for a cause and the failures that follow from it
_thread = threading.local()  # `log` is that of the model which this thread has called


class Log:
    """The last lines of one instance."""

    def __init__(self) -> None:
        self.lines: collections.deque[str] = collections.deque(maxlen=_QUOTED)

    def listen(self) -> None:
        """Take in what is logged on this thread, until another log listens."""
        _thread.log = self

    def quote(self) -> str:
        """A sentence for an error's message."""
        return f"The model logged: {' '.join(self.lines)}" if self.lines else "It logged no cause."


def fmi3_logger(environment: Any, status: int, category: Any, message: bytes | None) -> None:
    """What an FMI 3 model calls."""
    line = f"[{_LEVELS.get(status, status)}] {(message or b'').decode(errors='replace').strip()}"
    print(line, file=sys.stderr)
    if log := getattr(_thread, "log", None):
        log.lines.append(line)


def fmi2_callbacks() -> Any:
    """What an FMI 2 model calls."""
    from fmpy import fmi2

    callbacks = fmi2.fmi2CallbackFunctions.from_buffer_copy(fmi2.defaultCallbacks)
    callbacks.logger = _fmi2_logger()
    try:
        from fmpy.logging import addLoggerProxy
    except OSError:  # FMPy has none for this platform, so messages keep their % signs
        return callbacks
    # The proxy fills in printf's arguments. It keeps one logger for the whole process, which is
    # why all instances share ours, and why that is never freed.
    addLoggerProxy(ctypes.byref(callbacks))
    return callbacks


@functools.cache
def _fmi2_logger() -> Any:
    from fmpy.fmi2 import fmi2CallbackLoggerTYPE

    return fmi2CallbackLoggerTYPE(lambda environment, name, *rest: fmi3_logger(environment, *rest))
