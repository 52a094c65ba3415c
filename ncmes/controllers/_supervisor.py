"""What is the same for every law: bad samples, holding, limits, the estimate and settling.

These are kernels like those of a law, so the C comes from them too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from .._kernels import Code, Kept, Port, Record, Scratch, Short, Vector
from ._conditioner import condition, recalibrate
from ._diagnosis import BOUNCING, NO_TROUBLE, OUTAGE, Diagnosis, diagnose, observe
from ._law import LARGEST_COST, LARGEST_PROBE, SETTLING_WINDOWS, Loop, clamp
from ._readback import Readback, command, gives_up, has_arrived, is_good
from ._scan import IDLE, Scan, count_down, take_scan_sample

_LONGEST_REST = 256  # [windows] that are counted: far past settling, and a short number in C


class Supervisor(Record):
    """All the state of a controller."""

    step: Final[Callable[[Record, Loop], None]]
    end_window: Final[Callable[[Record, Loop], None]]
    accepts: Final[Callable[[Record, float], bool]]
    sign: Final[float]  # -1 when maximising, else 1
    hold: Final[int]  # for which each probe stands [samples]
    first_count: Final[int]  # where the first window starts [steps]
    waits: Final[bool]  # whether the first step waits for a good sample
    rate_limited: Final[bool]  # whether there is a max_step

    measured: Scratch[Port]  # where a compiled loop puts the cost [cost]
    loop: Loop
    diagnosis: Diagnosis
    scan: Scan
    readback: Readback
    law: Record

    samples: Kept[int] = 0  # told
    rejected: Kept[int] = 0  # of those, the bad ones
    paused: Kept[bool] = False  # whether the probe stands at the estimate
    cost: float = 0.0  # the last good one, negated when maximising [cost]
    seen: bool = False  # whether there has been one
    missed: int = 0  # bad in a row, up to a window [samples]
    held: Short = 0  # for which this probe has stood [samples]
    arrived: bool = True  # whether the probe has reached its target
    anchor: Vector  # the estimate when it last moved by more than an amplitude [parameter]
    origin: Vector  # the centre when this window began [parameter]
    total: Vector  # sum of centre - estimate over this window [parameter]


def take_sample(s: Supervisor) -> int:
    """What a compiled loop calls."""
    return tell(s, s.measured[0])


def take_sample_in_full(s: Supervisor) -> int:
    """What a compiled loop calls for a controller that scans, or has a readback."""
    return tell_in_full(s, s.measured[0])


def tell_in_full(s: Supervisor, measured: float) -> int:
    """`tell`, with the readback and the scan around it. The law waits while either has a say."""
    loop, cost, moved = s.loop, s.sign * measured, False
    good = abs(cost) <= LARGEST_COST
    if good and not s.accepts(s.law, cost):
        return Code.REFUSED
    read_back = s.readback.given and is_good(s.readback, loop)
    if read_back:
        s.arrived = has_arrived(s.readback, loop, s.arrived)
        moved = gives_up(s.readback, loop)
    if s.readback.stuck > 0:
        s.readback.stuck -= 1
        loop.settled_windows = 0
    if s.scan.stage != IDLE:
        moved |= take_scan_sample(s.scan, loop, cost, good, s.arrived)
        s.arrived &= s.scan.stage == IDLE
    code = _learn(s, measured)
    if code != Code.OK:
        return code
    if s.scan.stage == IDLE and not s.paused:
        count_down(s.scan, loop)
    if read_back:
        s.arrived = command(s.readback, loop)
    else:
        _move_probe(s)
    return Code.MOVED if moved else Code.OK


def tell(s: Supervisor, measured: float) -> int:
    """Take in one measurement, and place the next probe."""
    code = _learn(s, measured)
    if code == Code.OK:
        _move_probe(s)
    return code


def _learn(s: Supervisor, measured: float) -> int:
    """Count the sample, and step the law if it is due."""
    loop, cost = s.loop, s.sign * measured
    loop.valid, loop.refused = abs(cost) <= LARGEST_COST, False  # NaN fails the test too
    if loop.valid and not s.accepts(s.law, cost):
        return Code.REFUSED
    s.samples += 1
    if loop.valid:
        if s.missed > 0 and s.diagnosis.trouble == OUTAGE:
            s.diagnosis.trouble = NO_TROUBLE
        s.cost, s.seen, s.missed = cost, True, 0
    else:
        s.rejected += 1
        s.missed = min(s.missed + 1, loop.window * s.hold)
        if s.missed >= loop.window * s.hold:  # an estimate that lacks news has not settled
            loop.settled_windows = 0
            s.diagnosis.trouble, s.diagnosis.benign = OUTAGE, False
    if not s.paused and s.arrived and s.seen:
        s.held += 1
        if s.hold == 1 or s.held >= s.hold:  # so that C need not count to 1
            s.held = 0
            _step_law(s)
    if loop.refused:
        return Code.REFUSED
    if _has_overflowed(loop):  # if it does so again and again, no window ever ends to be judged
        s.diagnosis.trouble, s.diagnosis.benign = BOUNCING, False
        return Code.DIVERGED
    return Code.OK


def _step_law(s: Supervisor) -> None:
    loop, conditioner = s.loop, s.loop.conditioner
    if loop.valid:
        observe(s.diagnosis, s.cost, loop.probe)
    condition(conditioner, s.cost, loop.valid)
    loop.cost, loop.change = conditioner.cleaned, conditioner.change
    s.step(s.law, loop)
    if loop.refused:
        return
    for i in range(loop.inputs):
        s.total[i] += loop.centre[i] - loop.estimate[i]
    loop.count += 1
    if loop.count >= loop.window:
        loop.count = 0
        _renew_estimate(s)
        recalibrate(conditioner)
        loop.rebase = conditioner.cleaned - loop.cost
        s.end_window(s.law, loop)


def _renew_estimate(s: Supervisor) -> None:
    """Average the centre over the window, and see whether it has come to rest."""
    loop, stride = s.loop, 0.0
    for i in range(loop.inputs):
        mean = loop.estimate[i] + s.total[i] / loop.window
        s.total[i] = 0.0
        loop.move[i] = loop.centre[i] - s.origin[i]
        if abs(mean) <= LARGEST_PROBE:
            loop.estimate[i] = clamp(mean, loop.low[i], loop.high[i])
            # The centre may pass a bound, which lets the estimate reach it. Taking back the
            # overshoot after each window is what prevents wind-up.
            if mean < loop.low[i] or mean > loop.high[i]:
                loop.centre[i] += loop.estimate[i] - mean
                loop.target[i] += loop.estimate[i] - mean
        s.origin[i] = loop.centre[i]
        if loop.amplitude[i] > 0:
            stride = max(stride, abs(loop.estimate[i] - s.anchor[i]) / loop.amplitude[i])
    rest = min(loop.settled_windows + 1, _LONGEST_REST)
    loop.settled_windows = rest
    diagnose(s.diagnosis, loop, stride, rest, s.hold)
    if stride > 1:
        loop.settled_windows = 0
        for i in range(loop.inputs):
            s.anchor[i] = loop.estimate[i]


def _has_overflowed(loop: Loop) -> bool:
    overflowed = False
    for i in range(loop.inputs):
        overflowed |= not abs(loop.target[i]) <= LARGEST_PROBE
    return overflowed


def _move_probe(s: Supervisor) -> None:
    """Move the probe as far towards its target as one sample allows."""
    loop = s.loop
    if s.rate_limited:
        for i in range(loop.inputs):
            goal, step = clamp(loop.target[i], loop.low[i], loop.high[i]), loop.max_step[i]
            loop.probe[i] = clamp(goal, loop.probe[i] - step, loop.probe[i] + step)
    place_probe(s)


def place_probe(s: Supervisor) -> None:
    """Bring the waiting probe into line. Under a rate limit, only a bound may move it here."""
    loop = s.loop
    s.arrived = True
    for i in range(loop.inputs):
        goal = clamp(loop.target[i], loop.low[i], loop.high[i])
        if s.rate_limited:
            loop.probe[i] = clamp(loop.probe[i], loop.low[i], loop.high[i])
            s.arrived &= loop.probe[i] == goal
        else:
            loop.probe[i] = goal


def start(s: Supervisor) -> None:
    """Set out from the estimate. All state that is not kept must have its first value."""
    loop = s.loop
    loop.count, s.seen = s.first_count, not s.waits
    for i in range(loop.inputs):
        loop.centre[i] = loop.target[i] = s.anchor[i] = s.origin[i] = loop.estimate[i]
    place_probe(s)


def pause(s: Supervisor) -> None:
    """Stop probing, and stand at the estimate."""
    s.paused, s.scan.stage = True, IDLE
    for i in range(s.loop.inputs):
        s.loop.target[i] = s.loop.estimate[i]
    place_probe(s)


def follow_bounds(s: Supervisor) -> None:
    """Bring the estimate within new bounds, and the law's position with it."""
    loop = s.loop
    for i in range(loop.inputs):
        inside = clamp(loop.estimate[i], loop.low[i], loop.high[i])
        shift = inside - loop.estimate[i]
        loop.estimate[i] = inside
        loop.centre[i] += shift
        loop.target[i] += shift
        s.origin[i] += shift
    place_probe(s)


def has_settled(loop: Loop, diagnosis: Diagnosis) -> bool:
    """Whether the estimate has come to rest, and not for want of a working loop."""
    healthy = diagnosis.trouble == NO_TROUBLE and loop.trouble == 0
    return healthy and loop.settled_windows >= SETTLING_WINDOWS
