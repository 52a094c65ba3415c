"""The closed loop. It reaches controller and plant through addresses, so it serves them all."""

from __future__ import annotations

from typing import Any

from .._kernel import Code, cell, helper, run
from ..controllers._shell import LARGEST_COST

LOST_SAMPLES = 100  # in a row without a finite cost, after which a run has diverged
# The sums: of samples with a finite cost, and of their cost and optimal cost; of squared distances.
GOOD, COST, BEST, SWING, ERROR = SUMS = range(5)
CHUNK = 2**15  # samples of each signal drawn at a time


def loop(b: Any) -> int:
    """Take `chunk` samples: feed the signals, step the plant, log, and tell the controller."""
    for _ in range(b.chunk):
        b.time[0] = b.done * b.dt
        for j in range(b.feeds.size):
            cell(b.feeds[j])[0] = b.drive[j, b.done & (2 * CHUNK - 1)]
        ending = Code.OK.value
        for j in range(b.stages.size):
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
        if code != Code.OK and code != Code.DIVERGED:
            return code
        if logged:
            for i in range(b.estimate.size):
                b.estimate_log[b.rows, i] = b.estimate[i]
            b.rows += 1
        _count(b)
        if not b.done & 63:
            for i in range(b.probe.size):
                code = Code.DIVERGED.value if abs(b.probe[i]) > b.horizon[i] else code
        for j in range(b.stops.size):
            code = run(b.stops[j]) if code == Code.OK else code
        if code != Code.OK:
            return code
        if b.lost >= LOST_SAMPLES:
            return Code.NO_COST.value
        if ending != Code.OK:
            return ending
    return Code.OK.value


@helper
def _log_plant(b: Any) -> None:
    row = b.rows
    for i in range(b.probe.size):
        b.probe_log[row, i] = b.probe[i]
    b.measured_log[row], b.cost_log[row] = b.measured[0], b.cost[0]
    for j in range(b.taps.size):
        b.tap_log[row, j] = cell(b.taps[j])[0]


@helper
def _count(b: Any) -> None:
    b.done += 1
    if abs(b.cost[0]) <= LARGEST_COST:
        b.sums[GOOD] += 1
        b.sums[COST] += b.cost[0]
        b.sums[BEST] += b.best[0]
        b.lost = 0
    else:
        b.lost += 1
