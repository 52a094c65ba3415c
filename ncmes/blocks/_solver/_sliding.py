"""Sliding: the motion along a switch when the modes on both sides drive the state back to it.

The switch would chatter without end, as dry friction does at rest or a relay at its set point. In
the limit the state follows the blend of both sides' slopes that keeps it on the surface. The blend
holds the guard's first derivative at zero or, if the switch acts only through another state, its
second. Sliding ends when the share of either side falls below zero.

Filippov, Differential Equations with Discontinuous Righthand Sides, Kluwer, 1988, section 4.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from ..._checks import Array
from ..._kernels import Code, Integers, Matrix, Port, Record, Routine, Vector, run
from ._lu import factor, solve
from ._switches import Switches, span, with_modes
from ._system import copy

_DIFFERENCE = 1e-5  # the time over which a guard is differenced, in samples: near eps**(1/3)
_RETURN = 50.0  # the time in which a state returns to a surface of second order, in differences


class Sliding(Record):
    switches: Switches
    with_modes: Routine  # compiled apart, since a copy at each call takes long to compile
    dt: Final[float]  # [s]
    x: Port  # the state
    clock: Port  # [s]

    count: int = 0  # of the surfaces that the state slides on
    leader: Integers  # of each surface: the switch whose guard stands for it
    order: Integers  # of each surface: the derivative of its guard that the blend acts on
    level: Vector  # of each switch: its guard on that surface
    across: Vector  # of each switch: its mode on the other side
    difference: Vector  # for surfaces of first and of second order [s]

    centre: Vector  # x, while it is varied
    guards: Vector  # there
    fields: Matrix  # dx with the modes of each row of `switches.modes`
    ends: Matrix  # the leaders' guards, a difference before and after
    speed: Vector  # their first derivatives [per second]
    drift: Matrix  # for each row of the modes, what the blend must bring to zero
    matrix: Matrix  # how each share changes each drift, and then its factors
    pivots: Integers  # their row swaps
    shares: Vector  # of the far side of each surface, 0 to 1


def sliding(switches: Switches, x: Array, clock: Array, dt: float) -> Sliding:
    sides, m = switches.modes.shape
    most = sides - 1
    return Sliding(
        switches=switches,
        with_modes=Routine(with_modes, switches),
        dt=dt,
        x=x,
        clock=clock,
        leader=np.zeros(most, np.int64),
        order=np.zeros(most, np.int64),
        level=np.zeros(m),
        across=np.zeros(m),
        difference=np.full(2, exact(_DIFFERENCE * dt)),
        centre=x,
        guards=np.zeros(m),
        fields=np.zeros((sides, x.size)),
        ends=np.zeros((2, most)),
        speed=np.zeros(most),
        drift=np.zeros((sides, most)),
        matrix=np.zeros((most, most)),
        pivots=np.zeros(most, np.int64),
        shares=np.zeros(most),
    )


def exact(seconds: float) -> float:
    """The power of two near `seconds`, which adds to a time without rounding."""
    return 2.0 ** np.rint(np.log2(seconds))


def return_time(b: Sliding, order: int) -> float:
    """The time constant [s] with which a state that strays from a surface is brought back."""
    return b.dt if order == 1 else min(_RETURN * b.difference[1], b.dt)


def evaluate(b: Sliding, side: int) -> None:
    """Compute `dx` and the guards with the modes of row `side`."""
    b.switches.side = side
    run(b.with_modes)


def field(b: Sliding) -> int:
    """Compute `dx` and the guards, with the modes in force and on the surfaces in force."""
    evaluate(b, 0)
    if b.count:
        _blend(b, b.switches)
    return Code.RAISED if b.switches.raised else Code.OK


def _blend(b: Sliding, w: Switches) -> None:
    t, m = b.clock[0], w.mode.size
    copy(b.x, b.centre)
    copy(w.guard[:m], b.guards)
    for side in range(b.count + 1):
        if side:
            _cross(b, w, side)
        copy(w.dx, b.fields[side])
        for order in range(1, 3):
            _drift(b, w, side, order, t)
        copy(b.centre, b.x)
        b.clock[0] = t
    for j in range(b.count):
        b.shares[j] = -b.drift[0, j]
        for k in range(b.count):
            b.matrix[j, k] = b.drift[1 + k, j] - b.drift[0, j]
    factor(b.matrix, b.pivots, b.count)
    solve(b.matrix, b.pivots, b.shares, b.count)
    copy(b.guards, w.guard)
    copy(b.fields[0], w.dx)
    for k in range(b.count):
        w.guard[m + k] = b.shares[k]
        for i in range(w.dx.size):
            w.dx[i] += b.shares[k] * (b.fields[1 + k, i] - b.fields[0, i])


def _cross(b: Sliding, w: Switches, side: int) -> None:
    """Compute `dx` across a surface, where the switches that it feeds may have other modes."""
    for i in range(w.mode.size):
        w.modes[side, i] = b.across[i] if w.surface[i] == side - 1 else w.modes[0, i]
    for _ in range(w.mode.size):
        evaluate(b, side)
        settled = True
        for i in range(w.mode.size):
            low, high = span(w, i, w.modes[side, i])
            fed = w.surface[i] < 0 and w.guard[i] != b.guards[i]
            if fed and (w.guard[i] < low or w.guard[i] > high):
                w.modes[side, i], settled = math.nan, False
        if settled:
            break


def _drift(b: Sliding, w: Switches, side: int, order: int, t: float) -> None:
    """Difference the guards of the surfaces of this `order` along the field of one `side`."""
    wanted = False
    for j in range(b.count):
        wanted = wanted or b.order[j] == order
    if not wanted:
        return
    h, tau = b.difference[order - 1], return_time(b, order)
    for end in range(2):
        copy(b.fields[side], w.dx)
        for part in range(order, 0, -1):  # Euler's rule, or the midpoint rule
            reach = (2 * end - 1) * h / part
            for i in range(b.x.size):
                b.x[i] = b.centre[i] + reach * w.dx[i]
            b.clock[0] = t + reach
            evaluate(b, side)
        for j in range(b.count):
            b.ends[end, j] = w.guard[b.leader[j]] - b.guards[b.leader[j]]
    for j in range(b.count):
        if b.order[j] == order:
            b.speed[j] = (b.ends[1, j] - b.ends[0, j]) / (2 * h)
            drift = b.speed[j] + (b.guards[b.leader[j]] - b.level[b.leader[j]]) / tau
            if order == 2:  # critically damped
                drift = (b.ends[1, j] + b.ends[0, j]) / h**2 + (b.speed[j] + drift) / tau
            b.drift[side, j] = drift


def leave(b: Sliding, k: int) -> None:
    """Stop sliding on surface `k`, whose number goes to the last one."""
    w = b.switches
    b.count -= 1
    b.leader[k], b.order[k] = b.leader[b.count], b.order[b.count]
    for i in range(w.surface.size):
        if w.surface[i] == k:
            w.surface[i], w.modes[0, i] = -1, math.nan
        elif w.surface[i] == b.count:
            w.surface[i] = k
