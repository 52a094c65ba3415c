"""The methods of `Controller` as kernels, for a device that has no Python.

They exist to be translated to C, where they become the functions of the header.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Final, Protocol

from .._kernels import Code, Integers, Kept, Record, Vector, copy_state
from . import _supervisor
from ._assembly import ROUNDING
from ._law import LARGEST_AMPLITUDE, LARGEST_COST, LARGEST_PROBE, clamp
from ._scan import IDLE, MOST_POINTS
from ._supervisor import Supervisor, follow_bounds, has_settled, start

OK, REJECTED, OUT_OF_DOMAIN, NO_READINGS = range(4)  # from `tell`, as in the header
STUCK_TROUBLE = 100  # the actuator does not follow
LAW_TROUBLE = 100  # is added to the number of a trouble that the law itself reports
WORD = 0xFFFFFFFF  # a report keeps the low 32 bits of a counter


class Device(Record):
    """A controller, and the settings that its setters need."""

    fresh: Final[Supervisor]  # as it is before `start`
    tell: Final[Callable[[Supervisor, float], int]]  # in full, if there are scans or a readback
    mean_gain: Final[Callable[[Record], float]]
    bounded: Final[bool]  # whether there are bounds
    scans: Final[bool]  # whether the range between them may be searched
    fits_amplitude: Final[bool]  # whether the swing is the amplitude, cut to fit the bounds

    x0: Kept[Vector]  # where reset starts [parameter]
    amplitude: Kept[Vector]  # as it was set [parameter]
    has_readings: bool = False  # whether they have been told since the last cost
    supervisor: Supervisor


class Report(Record):
    """A `Status`, in numbers."""

    gain: float = 0.0  # in the law's own unit
    gradient: Vector  # [cost / parameter]
    active_bounds: Integers  # -1 on the low bound, 1 on the high bound, else 0
    samples: int = 0  # told
    rejected: int = 0  # of those, the bad ones
    settled: bool = False  # whether the estimate has come to rest
    paused: bool = False  # whether the probe stands at the estimate
    trouble: int = 0  # 0, or the code of a sentence
    advice: float = 0.0  # the number in that sentence
    scanning: bool = False  # whether a scan is under way


def reset(s: Device) -> None:
    copy_state(s.fresh, s.supervisor, True)
    s.has_readings = s.supervisor.readback.given = False
    for i in range(s.x0.size):
        s.supervisor.loop.probe[i] = s.supervisor.loop.estimate[i] = s.x0[i]
    _restart(s)


def _restart(s: Device) -> None:
    """Start the law afresh from the estimate."""
    copy_state(s.fresh, s.supervisor, False)
    start(s.supervisor)


def ask(s: Device, u: Vector) -> None:
    for i in range(u.size):
        u[i] = s.supervisor.loop.probe[i]


def tell(s: Device, cost: float) -> int:
    supervisor, loop = s.supervisor, s.supervisor.loop
    if len(loop.readings) > 0 and not s.has_readings:
        if abs(cost) <= LARGEST_COST:
            supervisor.readback.given = False
            return NO_READINGS
        loop.readings.fill(math.nan)  # a sample that was lost need not have any
    code = s.tell(supervisor, cost)
    s.has_readings = supervisor.readback.given = False
    if code == Code.REFUSED:
        return OUT_OF_DOMAIN
    if code == Code.DIVERGED:
        supervisor.rejected += loop.valid  # else it is counted
        _restart(s)
        return REJECTED
    if code == Code.MOVED:
        _restart(s)
    return OK if loop.valid else REJECTED


def tell_readings(s: Device, readings: Vector) -> None:
    for k in range(readings.size):
        s.supervisor.loop.readings[k] = (
            readings[k] if abs(readings[k]) <= LARGEST_COST else math.nan
        )
    s.has_readings = True


def tell_applied(s: Device, applied: Vector) -> None:
    for i in range(applied.size):
        s.supervisor.readback.applied[i] = applied[i]
    s.supervisor.readback.given = True


def estimate(s: Device, x: Vector) -> None:
    for i in range(x.size):
        x[i] = s.supervisor.loop.estimate[i]


def status(s: Device, report: Report) -> None:
    supervisor, loop, diagnosis = s.supervisor, s.supervisor.loop, s.supervisor.diagnosis
    for i in range(loop.inputs):
        report.gradient[i] = supervisor.sign * loop.gradient[i]
        on_low, on_high = loop.estimate[i] <= loop.low[i], loop.estimate[i] >= loop.high[i]
        report.active_bounds[i] = 0 if not s.bounded else -1 if on_low else on_high
    report.gain = s.mean_gain(supervisor.law)
    report.samples, report.rejected = supervisor.samples & WORD, supervisor.rejected & WORD
    report.settled, report.paused = has_settled(loop, diagnosis), supervisor.paused
    report.scanning = supervisor.scan.due or supervisor.scan.stage != IDLE
    if supervisor.readback.stuck > 0 and not supervisor.paused:
        report.trouble, report.advice = STUCK_TROUBLE, 0.0
    elif loop.trouble != 0:  # the law knows more
        report.trouble, report.advice = LAW_TROUBLE + loop.trouble, loop.advice
    else:
        report.trouble, report.advice = diagnosis.trouble, diagnosis.advice


class _OneGain(Protocol):
    gain: float


class _Gains(Protocol):
    gain: Vector


def gain_of(law: _OneGain) -> float:
    return float(law.gain)


def mean_gain_of(law: _Gains) -> float:
    total = 0.0
    for gain in law.gain:
        total += gain
    return total / law.gain.size


def no_gain(law: Record) -> float:
    return math.nan


def pause(s: Device) -> None:
    _supervisor.pause(s.supervisor)


def resume(s: Device) -> None:
    if s.supervisor.paused:
        s.supervisor.paused = False
        _restart(s)


def move_to(s: Device, x: Vector) -> bool:
    loop = s.supervisor.loop
    for i in range(x.size):
        if not abs(x[i]) <= LARGEST_PROBE:
            return False
        if s.bounded:
            inside = clamp(x[i], loop.low[i], loop.high[i])
            if abs(x[i] - inside) > ROUNDING * abs(inside):
                return False
    for i in range(x.size):
        loop.estimate[i] = clamp(x[i], loop.low[i], loop.high[i])
    s.supervisor.scan.due = False
    _restart(s)
    return True


def start_scan(s: Device) -> None:
    s.supervisor.scan.due = s.supervisor.scan.stage == IDLE


def set_amplitude(s: Device, amplitude: Vector) -> bool:
    for i in range(amplitude.size):
        if not 0 < amplitude[i] <= LARGEST_AMPLITUDE:
            return False
    loop = s.supervisor.loop
    for i in range(amplitude.size):
        s.amplitude[i] = amplitude[i]
        fitted = _fitted(amplitude[i], loop.low[i], loop.high[i])
        loop.amplitude[i] = fitted if s.bounded else amplitude[i]
    return True


def set_bounds(s: Device, low: Vector, high: Vector) -> bool:
    for i in range(low.size):
        if not (low[i] <= high[i] and low[i] <= LARGEST_PROBE and high[i] >= -LARGEST_PROBE):
            return False
    if s.scans and not _can_scan(s, low, high):
        return False
    loop = s.supervisor.loop
    for i in range(low.size):
        loop.low[i], loop.high[i] = low[i], high[i]
        s.x0[i] = clamp(s.x0[i], low[i], high[i])
        if s.fits_amplitude:
            loop.amplitude[i] = _fitted(s.amplitude[i], low[i], high[i])
    follow_bounds(s.supervisor)
    return True


def _can_scan(s: Device, low: Vector, high: Vector) -> bool:
    """Whether a grid covers the range between these bounds."""
    points = 1.0
    for i in range(low.size):
        if math.isinf(low[i]) or math.isinf(high[i]):
            return False
        points *= s.supervisor.scan.points if low[i] < high[i] else 1
    return points <= MOST_POINTS


def _fitted(amplitude: float, low: float, high: float) -> float:
    """As much of the amplitude as fits between the bounds."""
    return min(amplitude, high / 2 - low / 2)


def set_max_step(s: Device, max_step: Vector) -> bool:
    for i in range(max_step.size):
        if not max_step[i] > 0:
            return False
    for i in range(max_step.size):
        s.supervisor.loop.max_step[i] = max_step[i]
    return True
