"""What the parts of the solver share: the equations, the tolerances and the step in hand."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Final, NamedTuple

from ..._checks import Array, flag, number
from ..._kernels import Matrix, Port, Record, Routine, Vector, run

DEGREE = 4  # of the polynomial that follows the state through a step


class Tolerances(NamedTuple):
    rtol: float = 1e-8
    atol: float = 1e-10
    stiff: bool | None = None
    max_step: float = math.inf

    @staticmethod
    def checked(rtol: Any, atol: Any, stiff: Any, max_step: Any = None) -> Tolerances:
        unlimited = max_step is None or (isinstance(max_step, float) and max_step == math.inf)
        return Tolerances(
            number("rtol", rtol, least=1e-13, most=0.1),
            number("atol", atol, above=0),
            None if stiff is None else flag("stiff", stiff),
            math.inf if unlimited else number("max_step", max_step, above=0),
        )


def strictest(asked: list[Tolerances]) -> Tolerances:
    """The tolerances that satisfy all of the blocks under one solver."""
    if not asked:
        return Tolerances()
    rtols, atols, stiff, steps = zip(*asked, strict=True)
    verdict = True if True in stiff else None if None in stiff else False
    return Tolerances(min(rtols), min(atols), verdict, min(steps))


class System(Record):
    slopes: Final[Sequence[Routine]]  # turn x and clock into dx
    dt: Final[float]  # [s]
    rtol: Final[float]  # the error allowed, as a share of each state
    atol: Final[float]  # in the unit of each state

    x: Port  # the state
    dx: Port  # [per second]
    clock: Port  # the time that the slopes read [s]
    raised: bool = False  # whether a slope has raised an exception

    t: float = 0.0  # the start of the step [s]
    h: float = 0.0  # its length [s]
    start: Vector  # x at t
    rate: Vector  # dx at t
    curve: Matrix  # x - start, as coefficients of the powers 1 to DEGREE of the share of the step
    error: float = 0.0  # of the step, over what is allowed
    smooth: bool = False  # whether the last step had the same inputs and modes as this one


def slope(s: System, t: float) -> None:
    """Compute `dx` at `x` and `t`."""
    s.clock[0] = t
    for block in s.slopes:
        if not s.raised and not run(block):
            s.raised = True


def interpolate(s: System, share: float) -> None:
    """Set `x` to its value after this `share` of the step."""
    for i in range(s.x.size):
        change = 0.0
        for power in range(DEGREE - 1, -1, -1):
            change = (change + s.curve[power, i]) * share
        s.x[i] = s.start[i] + change


def norm(s: System, error: Array) -> float:
    """The `error` over what is allowed; NaN if the step left the finite numbers."""
    total = 0.0
    for i in range(s.x.size):
        allowed = s.atol + s.rtol * max(abs(s.start[i]), abs(s.x[i]))
        total += (error[i] / allowed) ** 2 + 0.0 * s.x[i]
    return math.sqrt(total / s.x.size)


def copy(source: Array, destination: Array) -> None:
    for i in range(source.size):
        destination[i] = source[i]
