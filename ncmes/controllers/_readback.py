"""What the actuator really did, where that is told.

A small difference is an offset, which the command makes up for. A large one means that the probe is
still on its way, so the law waits. If it then comes no nearer, the law starts from where it stands.
"""

from __future__ import annotations

import math
from typing import Final

from .._kernels import Kept, Port, Record, Scratch, Vector
from ._law import LARGEST_PROBE, SETTLING_WINDOWS, Loop, clamp

STUCK = (
    "The actuator does not go where it is told, so it has likely stuck, saturated or been taken "
    "over: free it, set bounds that it can reach, or pause the controller."
)
_NEAR = 3.0  # a lagging actuator trails by up to a whole swing of two [amplitudes]
_LEAST_PATIENCE = 32  # covers the dead time of a readback, where the window is short [samples]


class Readback(Record):
    hold: Final[int]  # [samples / step]

    given: Scratch[bool] = False  # whether this sample has a readback
    applied: Scratch[Port]  # [parameter]
    offset: Kept[Vector]  # mean of the command less what was applied [parameter]
    nearest: float = math.inf  # that the actuator has come to this target [amplitudes]
    waited: int = 0  # since then [samples]
    stuck: Kept[int] = 0  # for which that is still to be reported [samples]


def is_good(r: Readback, loop: Loop) -> bool:
    """A bad readback counts as none."""
    good = True
    for i in range(loop.inputs):
        good &= abs(r.applied[i]) <= LARGEST_PROBE
    return good


def has_arrived(r: Readback, loop: Loop, commanded: bool) -> bool:
    """Take the readback for the probe. `commanded` says whether the rate limit has let it go."""
    distance = 0.0
    for i in range(loop.inputs):
        if loop.amplitude[i] > 0:
            goal = clamp(loop.target[i], loop.low[i], loop.high[i])
            distance = max(distance, abs(r.applied[i] - goal) / loop.amplitude[i])
    arrived = commanded and distance <= _NEAR
    for i in range(loop.inputs):
        if arrived:
            error, most = loop.probe[i] - r.applied[i] - r.offset[i], _NEAR * loop.amplitude[i]
            r.offset[i] = clamp(r.offset[i] + error / _patience(r, loop), -most, most)
        loop.probe[i] = r.applied[i]
    r.waited = 0 if arrived or distance < r.nearest else r.waited + 1
    r.nearest = math.inf if arrived else min(distance, r.nearest)
    return arrived


def gives_up(r: Readback, loop: Loop) -> bool:
    """Whether the actuator has stopped short. If so, the estimate is put where it stands."""
    if r.waited < _patience(r, loop):
        return False
    r.stuck = SETTLING_WINDOWS * _patience(r, loop)
    for i in range(loop.inputs):
        loop.estimate[i], r.offset[i] = clamp(r.applied[i], loop.low[i], loop.high[i]), 0.0
    return True


def command(r: Readback, loop: Loop) -> bool:
    """Set the next probe within one step of what was applied. True if that reaches the target."""
    commanded = True
    for i in range(loop.inputs):
        goal = clamp(loop.target[i], loop.low[i], loop.high[i])
        wanted = clamp(goal + r.offset[i], loop.low[i], loop.high[i])
        allowed = clamp(wanted, r.applied[i] - loop.max_step[i], r.applied[i] + loop.max_step[i])
        loop.probe[i] = clamp(allowed, loop.low[i], loop.high[i])
        commanded &= loop.probe[i] == wanted
    return commanded


def _patience(r: Readback, loop: Loop) -> int:
    return max(loop.window * r.hold, _LEAST_PATIENCE)
