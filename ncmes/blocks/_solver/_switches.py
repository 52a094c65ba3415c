"""Equations with switches, each of which keeps its mode for the length of a step.

A switch is a call such as ``max(a, b)`` or ``step(g)`` in an expression. Its *guard*, here
``a - b`` or ``g``, decides which *mode* holds. With the modes fixed the equations are smooth, so a
step is accurate up to where a guard leaves the range of its mode.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from ..._checks import Array
from ..._kernels import Code, Integers, Matrix, Port, Record, Routine, Switch, Vector, run


class Switches(Record):
    slopes: Final[Sequence[Routine]]  # read `mode`, and write `guard` and `dx`
    jumps: Final[Integers]  # 1 for each switch whose value jumps, 0 for one that only bends
    below: Final[Vector]  # how far the range of a guard reaches below its mode
    above: Final[Vector]  # and above it; infinite if the mode is the guard's sign

    dx: Port  # the state's slope [per second]
    mode: Port  # the slopes replace NaN by the mode that the guard calls for
    guard: Port  # of each switch, and then the share of each surface that the state slides on
    modes: Matrix  # row 0 holds those in force, and row 1 + k those across surface k
    surface: Integers  # of each switch: the surface that it is part of, or -1
    low: Vector  # the range of each guard
    high: Vector  # its upper end
    side: int = 0  # the row of `modes` to compute with
    raised: bool = False  # whether a slope has raised an exception


def switches(
    kinds: Sequence[Switch], slopes: list[Routine], dx: Array, mode: Array, guard: Array
) -> Switches:
    """Gather the switches of `slopes`. `guard` is longer than `mode` by the number of states."""
    jumps, below, above = np.array(kinds).T
    return Switches(
        slopes=slopes,
        jumps=jumps,
        below=below,
        above=above,
        dx=dx,
        mode=mode,
        guard=guard,
        modes=np.full((1 + min(int(jumps.sum()), dx.size), mode.size), np.nan),
        surface=np.full(mode.size, -1),
        low=np.zeros(guard.size),
        high=np.ones(guard.size),
    )


def with_modes(w: Switches) -> int:
    """Compute `dx` and the guards with the modes of row `side`, and fill in those that are NaN."""
    side = w.side
    for i in range(w.mode.size):
        w.mode[i] = w.modes[side, i]
    _run(w)
    for i in range(w.mode.size):
        w.modes[side, i] = w.mode[i]
    total = 0.0
    for i in range(w.dx.size):
        total += w.dx[i]
    if not math.isfinite(total):  # a mode may mean nothing past its range, as in sqrt(max(x, 0))
        for i in range(w.mode.size):
            if w.surface[i] < 0:  # the two sides of a surface must stay apart
                w.mode[i] = math.nan
        _run(w)
    return Code.OK


def _run(w: Switches) -> None:
    for block in w.slopes:
        if not w.raised and not run(block):
            w.raised = True


def span(w: Switches, i: int, mode: float) -> tuple[float, float]:
    """The range of guard `i` in which `mode` holds."""
    if w.above[i] < math.inf:
        return mode - w.below[i], mode + w.above[i]
    return 0.0 if mode >= 0 else -math.inf, 0.0 if mode <= 0 else math.inf
