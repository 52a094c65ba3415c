"""The closed loop, and what it leaves behind."""

from ._ensemble import Ensemble
from ._lag import LagWarning
from ._monte_carlo import monte_carlo
from ._open_loop import open_loop
from ._result import Result, load_result
from ._simulate import simulate
from ._stop import Stop

__all__ = [
    "Ensemble",
    "LagWarning",
    "Result",
    "Stop",
    "load_result",
    "monte_carlo",
    "open_loop",
    "simulate",
]
