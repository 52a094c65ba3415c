"""Keeps the centre from running away, by the costs alone.

If the centre has gone far and the cost has risen, it goes back to where the cost was least. If the
cost then falls again, the model was at fault. If not, the plant had changed.
"""

from __future__ import annotations

from ..._kernels import Record, Vector
from .._law import Loop, clamp
from ._models import HISTORY

LEASH = 3.0
MARGIN = 2.0
MEMORY = 1000.0


class Guard(Record):
    best: Vector  # the centre where the cost was least of late [parameter]
    cost: float = 0.0  # smoothed [cost]
    least: float = 0.0  # that at `best` [cost]
    worst: float = 0.0  # that from which the centre last retreated [cost]
    age: int = 0  # of `best` [steps]
    leash: float = LEASH  # how far the centre may go while the cost rises [swing]
    beyond: int = 0  # for which it has been further [steps]
    waiting: int = 0  # at `best`, for the cost to come back [steps]
    retreats: float = 0.0  # that have brought it back, fading with time


def smooth(g: Guard, cost: float, activity: float) -> None:
    """Take in a cost. `activity` is the usual size of its changes, or 0 if that is not known."""
    if activity > 0:
        g.cost += clamp(cost - g.cost, -8 * activity, 8 * activity) / 8
    else:
        g.cost = g.least = cost


def watch(g: Guard, loop: Loop, swing: Vector, activity: float, lag: float, steps: int) -> bool:
    """Judge the last `steps`, and say whether the centre has been sent back."""
    square, fade = 0.0, min(steps / MEMORY, 1.0)
    for i in range(loop.inputs):
        square += ((loop.centre[i] - g.best[i]) / swing[i]) ** 2
    g.retreats -= fade * g.retreats
    g.leash += fade * (LEASH - g.leash)
    g.age = min(g.age + steps, 1000000)
    risen = square > g.leash * g.leash and g.cost > g.least + MARGIN * activity
    g.beyond = min(g.beyond + steps, 1000000) if risen else 0
    if g.waiting > 0:
        g.waiting -= steps
        if g.cost < (g.least + g.worst) / 2:
            g.retreats, g.waiting = g.retreats + 1, 0
        elif g.waiting <= 0:
            g.leash, g.least = 2 * g.leash, g.cost
    elif g.beyond > lag + 8:
        g.worst, g.waiting, g.age = g.cost, HISTORY, 0
        for i in range(loop.inputs):
            loop.centre[i] = clamp(g.best[i], loop.low[i], loop.high[i])
        return True
    elif g.cost < g.least - MARGIN * activity or (g.age > MEMORY and not risen):
        g.least, g.age = g.cost, 0
        for i in range(loop.inputs):
            g.best[i] = loop.centre[i]
    elif square < 0.25:
        g.least = g.cost
    return False
