"""When a run may end early."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, flag, number
from .._kernel import Block, Code, run
from ..controllers import Controller
from ..controllers._shell import SETTLING_WINDOWS
from ..signals._formula import Formula


@dataclass(frozen=True, kw_only=True)
class Stop:
    """Criteria that end a run, as soon as any of them is met.

    Parameters
    ----------
    cost : float, optional
        A measurement is at least this good, in the unit of the cost.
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

    def _block(self, controller: Controller, time: Array) -> Block:
        c, verdict = controller._block, np.zeros(1)
        ports = {"t": time, "measured": c.measured, "estimate": c.estimate}
        variables = {"t": None, "measured": None, "estimate": controller.inputs}
        asked = []
        if self.when:
            formula = Formula("when", self.when, variables, positional=["estimate"])
            asked = [formula.block(ports, verdict)]
        return Block(
            _check,
            asked=asked,
            verdict=verdict,
            measured=c.measured,
            sign=c.sign,
            goal=math.nan if self.cost is None else c.sign * self.cost,
            move=c.move,
            least_move=-1.0 if self.move is None else float(self.move),
            quiet=c.word("quiet"),
            settling=SETTLING_WINDOWS if self.settled else 2**62,
        )


def _check(b: Any) -> int:
    from_user = False
    for block in b.asked:
        if not run(block):
            return Code.RAISED
        from_user = b.verdict[0] != 0
    largest = 0.0
    for i in range(b.move.size):
        largest = max(largest, abs(b.move[i]))
    # A move of exactly zero is no move at all: the controller is still calibrating.
    still = 0 < largest <= b.least_move
    met = from_user or still or b.sign * b.measured[0] <= b.goal or b.quiet[0] >= b.settling
    return Code.STOPPED if met else Code.OK
