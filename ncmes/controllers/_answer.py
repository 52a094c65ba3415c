"""Finds whether the cost answers the probes, and how late: a sequential test of correlation.

About an optimum the cost is even, so it is correlated with no probe, however old. On a slope it
is, whatever the load does. One lag of one parameter is on trial at a time, which takes constant
time and memory.
"""

from __future__ import annotations

from typing import Annotated

from .._kernels import Indexes, Kept, Record, Short, Vector

LAGS = 24  # [steps] that are tried: two cycles of a usual probe
ALL_LAGS = 2**LAGS - 1  # a bit for each
CORRELATION = 0.4  # noise seldom keeps this up for two windows; one of five equal slopes does
LASTING = 16  # [windows] in which the correlation stands five deviations above noise
FORGETTING = 0.97  # of a sum in a window, so that it spans about thirty


class Answer(Record):
    last: Kept[Vector]  # probe of each parameter, while it is on trial [parameter]
    axis: Kept[Annotated[int, Indexes("last")]] = 0  # the parameter on trial
    lag: Kept[Short] = 1  # on trial, as a bit of `rose`
    rose: Kept[Short] = 0  # bit k tells whether the probe rose k steps ago
    late: Kept[float] = 0.0  # sum of the cost's changes, each signed by the bit on trial [cost]
    prompt: Kept[float] = 0.0  # the same, signed by the latest bit [cost]
    most: Kept[float] = 0.0  # that either could be [cost]
    windows: Kept[Short] = 0  # that this trial has passed


def correlate(a: Answer, change: float, probe: Vector) -> int:
    """Take in the cost's `change` in one step, and its `probe`. Return 1 if that has moved."""
    move = probe[a.axis] - a.last[a.axis]
    a.rose = (2 * (a.rose & ALL_LAGS)) | int(move > 0)
    a.last[a.axis] = probe[a.axis]
    a.prompt += change if a.rose & 1 else -change
    a.late += change if a.rose & a.lag else -change
    return int(move != 0)


def judge_trial(a: Answer, travel: float) -> None:
    """End a window in which the sizes of the changes sum to `travel`."""
    a.most += travel
    if abs(a.late) > CORRELATION * a.most:
        a.windows = min(a.windows + 1, LASTING)
        a.late *= FORGETTING
        a.prompt *= FORGETTING
        a.most *= FORGETTING
        return
    a.late = a.prompt = a.most = 0.0
    a.windows, a.lag = 0, (2 * a.lag) & ALL_LAGS
    if a.lag == 0:
        a.lag, a.axis = 1, (a.axis + 1) % len(a.last)


def is_late(a: Answer) -> bool:
    """Whether a lasting answer is about 90° behind a sine, or misses a random probe."""
    return a.windows == LASTING and abs(a.late) > 2 * abs(a.prompt)
