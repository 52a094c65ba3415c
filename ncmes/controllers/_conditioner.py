"""Makes a cost safe to learn from: clips outliers, steps over jumps, and finds the drift.

It works on the change from one step to the next, in constant time and memory.
"""

from __future__ import annotations

from typing import Final

from .._kernels import Record, Scratch, Short

LEVEL_STEPS = 3  # alike in a row, which make a new level; outliers seldom come three at a time
PLATEAU = 0.125  # of a jump: two costs that are this close make a new level at once
FAR = 2.0  # limits, which noise does not reach: beyond them lie outliers and the edges of pulses
FAR_SHARE = 0.25  # of the limit, that those count; not 0, since a rounding actuator gives no others
SCALE_RATE = 0.25  # of the gap that the scale closes in a window, so it averages a few of them
SLOPE_RATE = 0.5  # of the gap that the slope closes in a window: it must follow a load that bends
SCALE_SLACK = 2.0  # the most that the scale may stand above the last window's mean change
STALE_SCALE = 4.0  # times the largest change of a window: an outlier has spoilt the scale


class Conditioner(Record):
    """`scale` and `slope` describe the cost's changes, and are renewed after each window."""

    clip: Final[float]  # the most that a change counts [scales]; 0 passes the cost as it is

    change: Scratch[float] = 0.0  # output: the clipped change, less the slope [cost]
    cleaned: float = 0.0  # output: without outliers and jumps, up to a constant [cost]
    scale: float = 0.0  # the usual size of a change [cost]
    slope: float = 0.0  # the mean change [cost / step]
    recalibrated: Scratch[bool] = False  # whether the last window threw the old scale away
    primed: bool = False  # whether there has been a good cost
    previous: float = 0.0  # at the last step [cost]
    level: float = 0.0  # the cost as far as it is believed [cost]
    clipped_run: float = 0.0  # changes clipped in a row, signed by their side
    repeats: float = 0.0  # for which the cost has stayed the same [steps]

    changes: Short = 0  # in this window, other than zero
    clipped: Short = 0  # of those
    elapsed: float = 0.0  # that those span [steps]
    drift: float = 0.0  # sum of the clipped changes [cost]
    spread: float = 0.0  # sum of their sizes [cost]
    raw_drift: float = 0.0  # sum of the changes as they came [cost]
    raw_spread: float = 0.0  # sum of their sizes, less the slope [cost]
    peak: float = 0.0  # the largest of them [cost]


def condition(c: Conditioner, cost: float, valid: bool) -> None:
    """Turn `cost` into `change` and `cleaned`."""
    if not c.primed:
        c.primed, c.repeats = valid, -1.0  # the first cost repeats nothing
        c.previous = c.level = cost
    jump = cost - c.previous
    c.previous = cost
    if c.clip == 0:
        c.change, c.cleaned = jump, cost
        return
    if jump == 0:  # a flat cost, or a bad sample: there is nothing to learn, not even a scale
        c.change = 0.0
        c.repeats += 1
        if c.repeats == LEVEL_STEPS - 1 and valid:
            c.level = cost
        return
    steps = c.repeats + 1
    c.repeats = 0.0
    limit, trend = c.clip * c.scale, steps * c.slope
    change = cost - c.level - trend
    if c.clipped_run != 0 and abs(jump - trend) < min(limit, PLATEAU * abs(change)):
        change = jump - trend  # the cost has jumped and stayed, and answers the probes from there
    if abs(change) <= limit:
        c.spread += abs(change)
        c.level, c.clipped_run = cost, 0.0
    else:
        change = _clipped(c, change, limit)
        c.level = cost if abs(c.clipped_run) >= LEVEL_STEPS else c.level + trend + change
    c.change = change
    c.cleaned += trend + change
    c.changes += 1
    c.elapsed += steps
    c.drift += change
    c.raw_drift += jump
    c.raw_spread += abs(jump - trend)
    c.peak = max(c.peak, abs(jump))


def _clipped(c: Conditioner, change: float, limit: float) -> float:
    """What is left of a change beyond the limit. In a run of them, only the first counts."""
    size = limit if abs(change) < FAR * limit else FAR_SHARE * limit
    c.spread += size
    c.clipped += 1
    side = 1.0 if change > 0 else -1.0
    if c.clipped_run * side > 0:
        c.clipped_run += side
        return 0.0
    c.clipped_run = side
    return side * size


def recalibrate(c: Conditioner) -> None:
    """Renew `scale` and `slope` from the window that has just ended."""
    c.recalibrated = False
    if c.changes == 0:
        return
    typical = c.spread / c.changes
    if c.scale == 0 or 2 * c.clipped > c.changes or typical > STALE_SCALE * c.peak:
        # The cost has become far livelier, or an outlier spoilt the last fresh start.
        c.recalibrated = True
        c.scale = min(c.raw_spread / c.changes, c.peak)
        c.slope = c.raw_drift / c.elapsed
        c.cleaned = 0.0
    else:
        c.scale = min(c.scale + SCALE_RATE * (typical - c.scale), SCALE_SLACK * typical)
        c.slope += SLOPE_RATE * c.drift / c.elapsed
    c.changes = c.clipped = 0
    c.elapsed = c.drift = c.spread = c.raw_drift = c.raw_spread = c.peak = 0.0
