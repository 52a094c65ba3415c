"""What surrounds every law: bad samples, holding, limits, the estimate and settling.

A law's kernel has this shape::

    if admit(c):
        ...  # read c.cleaned or c.change; write c.centre and c.target
        if advance(c):
            ...  # a window has ended
    return emit(c)

Laws always minimise, and know nothing of bounds.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array
from .._kernel import Code, helper
from ._conditioner import condition, recalibrate

LARGEST_COST = 1e300  # leaves room for the sums over a window
LARGEST_PROBE = 1e150
SETTLING_WINDOWS = 16


def shell_state(x: Array) -> dict[str, Any]:
    """The state of a shell that starts at `x`."""
    return {
        "samples": 0,
        "rejected": 0,
        "paused": 0,
        "cost": 0.0,  # the last good measurement, negated when maximising
        "seen": 0,  # whether there has been one
        "missed": 0,  # bad samples in a row
        "held": 0,  # samples for which this probe has stood
        "arrived": 1,  # whether the probe has reached its target
        "count": 0,  # steps of the law in this window
        "quiet": 0,  # windows for which the estimate has stayed near the anchor
        "centre": x.copy(),
        "target": x.copy(),
        "probe": x.copy(),
        "estimate": x.copy(),
        "anchor": x.copy(),
        "origin": x.copy(),  # the centre when this window began
        "total": np.zeros(x.size),  # of centre - estimate over this window
        "move": np.zeros(x.size),  # of the centre over the last window
        "gradient": np.zeros(x.size),
    }


@helper
def clamp(value: float, low: float, high: float) -> float:
    value = low if value < low else value
    return high if value > high else value


@helper
def admit(c: Any) -> bool:
    """Take in a measurement, and say whether the law should step."""
    cost = c.sign * c.measured[0]
    c.samples += 1
    if abs(cost) <= LARGEST_COST:
        c.cost = cost
        c.seen, c.missed = 1, 0
    else:
        c.rejected += 1
        c.missed += 1
        if c.missed >= c.window * c.hold:  # an estimate that stands for want of news is not settled
            c.quiet = 0
    if c.paused or not c.arrived or not c.seen:
        return False
    c.held += 1
    if c.held < c.hold:
        return False
    c.held = 0
    condition(c)
    return True


@helper
def advance(c: Any) -> bool:
    """Count a step of the law, and say whether it ended a window."""
    for i in range(c.centre.size):
        c.total[i] += c.centre[i] - c.estimate[i]
    c.count += 1
    if c.count < c.window:
        return False
    c.count = 0
    c.quiet += 1
    for i in range(c.centre.size):
        mean = c.estimate[i] + c.total[i] / c.window
        c.total[i] = 0.0
        c.move[i] = c.centre[i] - c.origin[i]
        if abs(mean) <= LARGEST_PROBE:
            # The centre may pass a bound, which lets the estimate reach it. Taking back the
            # overshoot after each window is what prevents wind-up.
            c.estimate[i] = clamp(mean, c.low[i], c.high[i])
            c.centre[i] += c.estimate[i] - mean
            c.target[i] += c.estimate[i] - mean
        c.origin[i] = c.centre[i]
        if abs(c.estimate[i] - c.anchor[i]) > c.reach[i]:
            c.quiet = 0
    if not c.quiet:
        for i in range(c.centre.size):
            c.anchor[i] = c.estimate[i]
    recalibrate(c)
    return True


@helper
def emit(c: Any) -> int:
    """Move the probe as far towards its target as the limits allow."""
    wild = 0
    for i in range(c.target.size):
        wild |= not abs(c.target[i]) <= LARGEST_PROBE
    if wild:
        return Code.DIVERGED
    if not c.rate_limited:
        for i in range(c.target.size):
            c.probe[i] = clamp(c.target[i], c.low[i], c.high[i])
        return Code.OK
    c.arrived = 1
    for i in range(c.target.size):
        goal = clamp(c.target[i], c.low[i], c.high[i])
        c.probe[i] = clamp(goal, c.probe[i] - c.max_step[i], c.probe[i] + c.max_step[i])
        if c.probe[i] != goal:
            c.arrived = 0
    return Code.OK
