"""Keeps the centre from running away, by the costs alone.

If the centre has gone far and the cost has risen, it goes back to where the cost was least. If the
cost then falls again, the model was at fault. If not, the plant had changed.
"""

from __future__ import annotations

from ..._kernels import Record, Short, Vector
from .._law import Loop, clamp
from ._selection import MEMORY

LEASH = 2.4  # how far the centre may go while the cost rises [swing]
MARGIN = 3.5  # the least rise or fall that counts, in usual changes of the cost
SMOOTHING = 8.0  # the time constant of the smoothed cost [steps]


class Guard(Record):
    best: Vector  # the centre where the cost was least of late [parameter]
    trail: Vector  # the centre, as late as the smoothed cost shows it [parameter]
    cost: float = 0.0  # smoothed [cost]
    least: float = 0.0  # that at `best` [cost]
    worst: float = 0.0  # that which made the centre retreat, or any higher one since [cost]
    age: int = 0  # of `best` [steps]
    leash: float = LEASH  # doubled by each false alarm [swing]
    waiting: Short = 0  # at `best`, for the cost to come back [steps]
    retreats: float = 0.0  # that have brought it back, fading with time


def smooth(g: Guard, cost: float, activity: float) -> None:
    """Take in a cost. `activity` is the usual size of its changes, or 0 if that is not known."""
    if activity > 0:
        g.cost += clamp(cost - g.cost, -SMOOTHING * activity, SMOOTHING * activity) / SMOOTHING
    else:
        g.cost = g.least = cost


def accept(g: Guard, loop: Loop) -> None:
    """Take the centre for the best point so far, whatever the cost has done."""
    g.least, g.age = g.cost, 0
    for i in range(loop.inputs):
        g.best[i] = loop.centre[i]


def watch(
    g: Guard, loop: Loop, swing: Vector, activity: float, lag: float, steps: int, sure: bool
) -> bool:
    """Judge the last `steps`, and say whether going back has just brought the cost down."""
    square, fade = 0.0, min(steps / MEMORY, 1.0)
    for i in range(loop.inputs):
        g.trail[i] += (loop.centre[i] - g.trail[i]) * steps / (steps + lag + SMOOTHING)
        square += ((g.trail[i] - g.best[i]) / swing[i]) ** 2
    g.retreats -= fade * g.retreats
    g.leash += fade * (LEASH - g.leash)
    g.age = min(g.age + steps, 2 * MEMORY)
    if g.waiting > 0:
        g.waiting -= steps
        g.worst = max(g.worst, g.cost)
        returned = g.cost < g.least + 0.4 * (g.worst - g.least)
        if g.waiting <= 0:
            g.retreats += returned
            g.leash *= 1 if returned else 2
            g.waiting, g.least = 0, g.cost
            return returned
    elif square > g.leash * g.leash and g.cost > g.least + MARGIN * activity:
        # A false alarm may have been a delay that outlasted the wait, so the next one is longer.
        wait = 6 * SMOOTHING * min(g.leash / LEASH, 4.0) ** 2 + 2 * lag
        g.worst, g.waiting, g.age = g.cost, int(wait), 0
        go_back(g, loop)
    elif g.cost < g.least - MARGIN * activity or (g.age > MEMORY and sure):
        g.least, g.age = g.cost, 0
        for i in range(loop.inputs):
            g.best[i] = g.trail[i]
    elif square < 0.25:
        g.least = g.cost
    return False


def go_back(g: Guard, loop: Loop) -> None:
    for i in range(loop.inputs):
        loop.centre[i] = clamp(g.best[i], loop.low[i], loop.high[i])
