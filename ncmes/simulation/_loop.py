"""The closed loop. It reaches controller and plant through addresses, so it serves them all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from .._kernels import Code, Integers, Port, Record, Routine, cell, run
from ..controllers import LARGEST_COST

LOST_SAMPLES = 100  # in a row without a finite cost, after which a run has diverged
# The sums: of samples with a finite cost, and of their cost and optimal cost; of squared distances.
GOOD, COST, BEST, SWING, ERROR = SUMS = range(5)
CHUNK = 2**15  # samples of each signal drawn at a time
_HORIZON_MASK = 63  # the probe is held against its horizon once in 64 samples, which is cheap


class ClosedLoop(Record):
    stages: Final[Sequence[Routine]]  # of the plant, in order
    controller: Final[Routine]
    stops: Final[Sequence[Routine]]  # each may end the run
    feeds: Final[Integers]  # the address of each signal's cell
    taps: Final[Integers]  # the address of each further value to log
    dt: Final[float]  # [s]
    every: Final[int]  # one sample in this many is logged
    metered: Final[bool]  # whether the swing and the error are summed, stretch by stretch
    horizon: Final[Port]  # beyond which a probe has run away [parameter]

    drive: Port  # two chunks of each signal, as a ring
    time: Port  # [s]
    probe: Port  # [parameter]
    estimate: Port  # [parameter]
    told: Port  # where the controller takes its measurement [cost]
    measured: Port  # [cost]
    cost: Port  # without noise [cost]
    best: Port  # the optimum's cost, or NaN [cost]
    optimum: Port  # or NaN [parameter]

    chunk: int = 0  # to take in this call [samples]
    done: int = 0  # [samples]
    rows: int = 0  # logged
    lost: int = 0  # in a row without a finite cost [samples]
    sums: Port  # indexed by SUMS
    probe_log: Port  # a row for each logged sample, as in the logs below
    estimate_log: Port  # [parameter]
    measured_log: Port  # [cost]
    cost_log: Port  # without noise [cost]
    tap_log: Port  # [each its unit]


def loop(b: ClosedLoop) -> int:
    """Take `chunk` samples: feed the signals, step the plant, log, and tell the controller."""
    for _ in range(b.chunk):
        b.time[0] = b.done * b.dt
        for j in range(b.feeds.size):
            cell(b.feeds[j])[0] = b.drive[j, b.done & (2 * CHUNK - 1)]
        ending = Code.OK.value
        for j in range(len(b.stages)):
            code = run(b.stages[j])
            if code == Code.STOPPED:
                ending = code
            elif code != Code.OK:
                return code
        logged = b.done == b.rows * b.every
        if logged:
            _log_plant(b)
        if b.metered:
            if logged:  # each stretch has sums of its own, or a wild one would swamp the next
                for j in range(b.sums.size):
                    b.sums[j] = 0.0
            for i in range(b.probe.size):
                b.sums[SWING] += (b.probe[i] - b.estimate[i]) ** 2
                b.sums[ERROR] += (b.estimate[i] - b.optimum[i]) ** 2
        b.told[0] = b.measured[0]
        code = run(b.controller)
        if code != Code.OK and code != Code.DIVERGED and code != Code.MOVED:
            return Code.REFUSED.value if code == Code.REFUSED else Code.LAW_RAISED.value
        if logged:
            for i in range(b.estimate.size):
                b.estimate_log[b.rows, i] = b.estimate[i]
            b.rows += 1
        _count(b)
        if not b.done & _HORIZON_MASK:
            for i in range(b.probe.size):
                code = Code.DIVERGED.value if abs(b.probe[i]) > b.horizon[i] else code
        for j in range(len(b.stops)):
            code = run(b.stops[j]) if code == Code.OK else code
        if code != Code.OK and (code != Code.MOVED or ending == Code.OK):
            return code
        if b.lost >= LOST_SAMPLES:
            return Code.NO_COST.value
        if ending != Code.OK:
            return ending
    return Code.OK.value


def _log_plant(b: ClosedLoop) -> None:
    row = b.rows
    for i in range(b.probe.size):
        b.probe_log[row, i] = b.probe[i]
    b.measured_log[row], b.cost_log[row] = b.measured[0], b.cost[0]
    for j in range(b.taps.size):
        b.tap_log[row, j] = cell(b.taps[j])[0]


def _count(b: ClosedLoop) -> None:
    b.done += 1
    if abs(b.cost[0]) <= LARGEST_COST:
        b.sums[GOOD] += 1
        b.sums[COST] += b.cost[0]
        b.sums[BEST] += b.best[0]
        b.lost = 0
    else:
        b.lost += 1
