"""Finds whether the cost answers the probes, and how late: a sequential test of correlation.

About an optimum the cost is even, so it is correlated with no probe, however old. On a slope it
is, whatever the load does. One lag of one parameter is on trial at a time, which takes constant
time and memory.

That is too slow to follow a climb. A cheaper sign of lag is measured for another parameter in each
window: the part of the answer that is in quadrature with the probe, which a static plant lacks.
"""

from __future__ import annotations

from typing import Annotated

from .._kernels import Indexes, Kept, Record, Short, Vector

LAGS = 24  # [steps] that are tried: two cycles of a usual probe
ALL_LAGS = 2**LAGS - 1  # a bit for each
CORRELATION = 0.3  # noise seldom keeps this up for long; one of ten equal slopes does
LATE = 4.0  # times the prompt answer: ripples on a static cost can give a late one of three
LASTING = 16  # [windows] in which the correlation stands five deviations above noise
FORGETTING = 0.97  # of a sum in a window, so that it spans about thirty
QUADRATURE = 0.2  # a sine that is 10° late gives this, and noise seldom does
LARGEST_QUADRATURE = 2.0  # in a window: a sine gives up to π²/8, and more comes of an outlier
QUADRATURE_RATE = 0.1  # of the gap that it closes in a window, so it averages about twenty
BEND_SPAN = 3  # [steps] of earlier probes that make a bend: the next move less the previous


class Answer(Record):
    quadrature: Kept[Vector]  # the mean of `cross`, over what its sizes would give
    watched: Kept[Annotated[int, Indexes("quadrature")]] = 0  # the parameter of this window
    known: Kept[Short] = 0  # of its probes so far, up to BEND_SPAN
    probe: Kept[float] = 0.0  # its last [parameter]
    move: Kept[float] = 0.0  # of its probe in the last step [parameter]
    earlier: Kept[float] = 0.0  # the move in the step before [parameter]
    change: Kept[float] = 0.0  # of the cost in the last step [cost]
    cross: Kept[float] = 0.0  # sum over this window of each change, times the bend [cost parameter]
    bends: Kept[float] = 0.0  # sum of their sizes [parameter]

    axis: Kept[Annotated[int, Indexes("quadrature")]] = 0  # the parameter on trial
    last: Kept[float] = 0.0  # its probe [parameter]
    lag: Kept[Short] = 0  # on trial [steps]
    rose: Kept[Short] = 0  # bit k tells whether the probe rose k steps ago
    late: Kept[float] = 0.0  # sum of the cost's changes, each signed by the bit on trial [cost]
    prompt: Kept[float] = 0.0  # the same, signed by the latest bit [cost]
    most: Kept[float] = 0.0  # that either could be [cost]
    windows: Kept[Short] = 0  # that this trial has passed


def correlate(a: Answer, change: float, probe: Vector) -> int:
    """Take in the cost's `change` in one step, and its `probe`. Return 1 if that has moved."""
    _watch_phase(a, change, probe[a.watched])
    move, a.last = probe[a.axis] - a.last, probe[a.axis]
    a.rose = (2 * (a.rose & ALL_LAGS)) | int(move > 0)
    a.most += abs(change)
    a.prompt += change * (2 * (a.rose & 1) - 1)  # a branch here would be mispredicted
    a.late += change * (2 * ((a.rose >> a.lag) & 1) - 1)
    return int(move != 0)


def _watch_phase(a: Answer, change: float, probe: float) -> None:
    move = probe - a.probe
    if a.known < BEND_SPAN:
        a.known += 1
    else:
        a.cross += a.change * (move - a.earlier)
        a.bends += abs(move - a.earlier)
    a.probe, a.move, a.earlier, a.change = probe, move, a.move, change


def judge_trial(a: Answer) -> None:
    """End a window: go on with this trial, or begin the next."""
    if abs(a.late) > CORRELATION * a.most:
        a.windows = min(a.windows + 1, LASTING)
        a.late *= FORGETTING
        a.prompt *= FORGETTING
        a.most *= FORGETTING
        return
    a.late = a.prompt = a.most = 0.0
    a.windows, a.lag = 0, a.lag + 1
    if a.lag >= LAGS:
        a.lag, a.axis = 0, (a.axis + 1) % len(a.quadrature)


def is_out_of_phase(a: Answer) -> bool:
    """Whether the answer to any parameter has lately had a part in quadrature."""
    found = False
    for i in range(len(a.quadrature)):
        found |= abs(a.quadrature[i]) > QUADRATURE
    return found


def renew_phase(a: Answer, swing: float, amplitude: Vector) -> float:
    """End a window of changes of the mean size `swing`. Return its `bends` [amplitudes]."""
    i, usual = a.watched, a.bends * swing
    share = a.cross / usual if abs(a.cross) < LARGEST_QUADRATURE * usual else 0.0
    a.quadrature[i] += QUADRATURE_RATE * (share - a.quadrature[i])
    bends = a.bends / amplitude[i] if amplitude[i] > 0 else 0.0
    a.cross = a.bends = 0.0
    for _ in range(len(a.quadrature)):
        a.watched = (a.watched + 1) % len(a.quadrature)
        if amplitude[a.watched] > 0:
            break
    if a.watched != i:
        a.known = 0
    return bends


def is_lasting(a: Answer) -> bool:
    """Whether the cost has answered the probes for too long to do so by chance."""
    return a.windows == LASTING


def is_late(a: Answer) -> bool:
    """Whether a lasting answer is about 90° behind a sine, or misses a random probe."""
    return is_lasting(a) and abs(a.late) > LATE * abs(a.prompt)
