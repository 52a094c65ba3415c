"""The closed loop, and what it leaves behind."""

from ._lag import LagWarning
from ._open_loop import open_loop
from ._result import Result, load_result
from ._simulate import simulate
from ._stop import Stop

__all__ = ["LagWarning", "Result", "Stop", "load_result", "open_loop", "simulate"]
