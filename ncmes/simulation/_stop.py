"""When a run may end early."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from .._checks import Array, flag, number
from .._kernels import Code, Formula, Port, Record, Routine, run
from ..controllers import LARGEST_COST, Connection


@dataclass(frozen=True, kw_only=True)
class Stop:
    """Criteria that end a run, as soon as any of them is met.

    Parameters
    ----------
    cost : float, optional
        A measurement is at least this good, in the unit of the cost. A bad sample never is, nor
        one that is past a limit.
    move : float, optional
        A whole period has moved no parameter by more than this, in its unit.
    settled : bool
        The controller's status says that it has settled.
    when : callable, optional
        It returns true. Its arguments are matched by name, from ``t`` [s], ``measured`` and
        ``estimate``, shape (n,).
    """

    cost: float | None = None
    move: float | None = None
    settled: bool = False
    when: Callable[..., bool] | None = None

    def __post_init__(self) -> None:
        flag("settled", self.settled)
        if self.cost is not None:
            number("cost", self.cost)
        if self.move is not None:
            number("move", self.move, least=0)
        if self.when is not None and not callable(self.when):
            raise TypeError(f"when={self.when!r} is not callable. Give a Python function.")

    def _routines(self, controller: Connection, time: Array, beyond: Array) -> list[Routine]:
        """Routines that return `Code.STOPPED` when a criterion is met."""
        sign, verdict, asked = -1.0 if controller.description.maximize else 1.0, np.zeros(1), []
        if self.when:
            ports = {"t": time, "measured": controller.measured, "estimate": controller.estimate}
            variables = {"t": None, "measured": None, "estimate": controller.estimate.size}
            formula = Formula("when", self.when, variables, positional=["estimate"])
            asked = [formula.routine(ports, verdict)]
        criteria = _Criteria(
            asked=asked,
            verdict=verdict,
            measured=controller.measured,
            beyond=beyond,
            sign=sign,
            goal=math.nan if self.cost is None else sign * self.cost,
            move=controller.move,
            least_move=-1.0 if self.move is None else self.move,
        )
        return [Routine(_check, criteria), *([controller.settling()] if self.settled else [])]


class _Criteria(Record):
    asked: Final[Sequence[Routine]]  # the user's function, if there is one
    sign: Final[float]  # -1 when maximising, else 1
    goal: Final[float]  # times the sign, or NaN [cost]
    least_move: Final[float]  # or -1 [parameter]
    verdict: Port  # of the user's function
    measured: Port  # [cost]
    beyond: Port  # 1 if a reading is past its limit, else 0
    move: Port  # over the last window [parameter]


def _check(b: _Criteria) -> int:
    for routine in b.asked:
        if not run(routine):
            return Code.RAISED
    largest = 0.0
    for i in range(b.move.size):
        largest = max(largest, abs(b.move[i]))
    # A move of exactly zero is no move at all: the controller is still calibrating.
    still = 0 < largest <= b.least_move
    reached = -LARGEST_COST <= b.sign * b.measured[0] <= b.goal and not b.beyond[0]
    return Code.STOPPED if abs(b.verdict[0]) > 0 or still or reached else Code.OK
