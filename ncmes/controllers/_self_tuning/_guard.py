"""Keeps the centre from running away, by the costs alone.

If the centre has gone far and the cost has risen, it goes back to where the cost was least. If the
cost then falls again, the model was at fault. If not, the plant had changed.
"""

from __future__ import annotations

from ..._kernels import Record, Short, Vector
from .._law import Loop, clamp

LEASH = 2.13
TRAIL = 6.09
WAIT = 48.9
MARGIN = 2.68
RETURN = 0.4
MEMORY = 962.0


class Guard(Record):
    best: Vector  # the centre where the cost was least of late [parameter]
    trail: Vector  # the centre, as late as the smoothed cost shows it [parameter]
    cost: float = 0.0  # smoothed [cost]
    least: float = 0.0  # that at `best` [cost]
    worst: float = 0.0  # that from which the centre last retreated [cost]
    age: int = 0  # of `best` [steps]
    leash: float = LEASH  # how far the centre may go while the cost rises [swing]
    waiting: Short = 0  # at `best`, for the cost to come back [steps]
    retreats: float = 0.0  # that have brought it back, fading with time


def smooth(g: Guard, cost: float, activity: float) -> None:
    """Take in a cost. `activity` is the usual size of its changes, or 0 if that is not known."""
    if activity > 0:
        g.cost += clamp(cost - g.cost, -8 * activity, 8 * activity) / 8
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
        g.trail[i] += (loop.centre[i] - g.trail[i]) * steps / (steps + lag + TRAIL)
        square += ((g.trail[i] - g.best[i]) / swing[i]) ** 2
    g.retreats -= fade * g.retreats
    g.leash += fade * (LEASH - g.leash)
    g.age = min(g.age + steps, 1000000)
    if g.waiting > 0:
        g.waiting -= steps
        returned = g.cost < g.least + RETURN * (g.worst - g.least)
        if g.waiting <= 0 or (returned and square < 0.25):
            g.retreats += returned
            g.leash *= 1 if returned else 2
            g.waiting, g.least = 0, g.cost
            return returned
    elif square > g.leash * g.leash and g.cost > g.least + MARGIN * activity:
        g.worst, g.waiting, g.age = g.cost, int(WAIT + 2 * lag), 0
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
