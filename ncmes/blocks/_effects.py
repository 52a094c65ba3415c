"""The effects that actuators and sensors are made of, each a stage from one port to the next."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Final, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, count, intervals, vector, whole_samples
from .._kernels import Code, Matrix, Port, Record, Routine, Vector
from ._wiring import Wiring

MAX_DELAY = 10_000_000  # samples times inputs
_ROUNDING = 1e-6  # of a time, in samples: 3 * 0.3 falls just short of 0.9


class _Effect(Record):
    u: Port  # what comes in
    y: Port  # what goes out


_E = TypeVar("_E", bound=_Effect)


class Line:
    """Adds stages one behind the other, leaving out those that would do nothing."""

    def __init__(self, wiring: Wiring, port: Array) -> None:
        self.wiring, self.port = wiring, port

    def _add(self, kernel: Callable[[_E], int], record: type[_E], **fields: Any) -> None:
        u, self.port = self.port, np.zeros(self.port.size)
        self.wiring.stages.append(Routine(kernel, record(u=u, y=self.port, **fields)))

    def delay(self, seconds: float) -> None:
        if samples := whole_samples("delay", seconds, self.wiring.dt):
            count("The delay in samples", samples, most=MAX_DELAY // self.port.size)
            self._add(_delay, _Delay, past=np.zeros((samples, self.port.size)))

    def lag(self, seconds: ArrayLike) -> None:
        if np.any(seconds):
            with np.errstate(divide="ignore"):
                weight = -np.expm1(-self.wiring.dt / vector("lag", seconds, self.port.size))
            self._add(_lag, _Lag, weight=weight)
            self.port[:] = np.nan

    def round(self, resolution: ArrayLike) -> None:
        if np.any(resolution) and not self.wiring.ideal:
            self._add(_round, _Rounding, step=vector("resolution", resolution, self.port.size))

    def saturate(self, limits: Any) -> None:
        if limits is not None:
            low, high = intervals("limits", limits, self.port.size)
            self._add(_saturate, _Saturation, low=low, high=high)

    def slew(self, rate: ArrayLike | None) -> None:
        if rate is not None:
            self._add(_slew, _Slack, most=vector("rate", rate, self.port.size) * self.wiring.dt)

    def backlash(self, width: ArrayLike) -> None:
        if np.any(width) and not self.wiring.ideal:
            self._add(_backlash, _Slack, most=vector("backlash", width, self.port.size) / 2)

    def offset(self, value: Array, index: int) -> None:
        self._add(_offset, _Fed, value=value, index=index)

    def scale(self, value: Array) -> None:
        self._add(_scale, _Fed, value=value)

    def hold(self, refresh: float, starts: Array, ends: Array) -> None:
        dt = self.wiring.dt
        if refresh > dt or starts.size:
            fields = {"period": max(refresh, dt), "margin": _ROUNDING * dt}
            self._add(_hold, _Hold, time=self.wiring.time, starts=starts, ends=ends, **fields)

    def drop(self, draw: Array, probability: float) -> None:
        self._add(_drop, _Dropout, draw=draw, probability=probability)


class _Delay(_Effect):
    past: Matrix  # the inputs on their way, as a ring
    at: int = 0  # the oldest of them
    started: bool = False  # whether there has been a sample


def _delay(b: _Delay) -> int:
    if not b.started:
        b.started = True
        for k in range(b.past.shape[0]):
            for i in range(b.u.size):
                b.past[k, i] = b.u[i]
    for i in range(b.u.size):
        b.y[i], b.past[b.at, i] = b.past[b.at, i], b.u[i]
    b.at = b.at + 1 if b.at + 1 < b.past.shape[0] else 0
    return Code.OK


class _Lag(_Effect):
    weight: Final[Vector]  # the share of the gap that closes in a sample


def _lag(b: _Lag) -> int:
    for i in range(b.u.size):
        value = b.y[i] + b.weight[i] * (b.u[i] - b.y[i])
        b.y[i] = b.u[i] if math.isnan(value) else value  # at the start, and after a NaN
    return Code.OK


class _Rounding(_Effect):
    step: Final[Vector]  # or 0 for none


def _round(b: _Rounding) -> int:
    for i in range(b.u.size):
        b.y[i] = b.step[i] * np.rint(b.u[i] / b.step[i]) if b.step[i] else b.u[i]
    return Code.OK


class _Saturation(_Effect):
    low: Final[Vector]  # [the input's unit]
    high: Final[Vector]  # [the input's unit]


def _saturate(b: _Saturation) -> int:
    for i in range(b.u.size):
        b.y[i] = np.minimum(np.maximum(b.u[i], b.low[i]), b.high[i])
    return Code.OK


class _Slack(_Effect):
    most: Final[Vector]  # that the output may differ: from its last value, or from the input
    started: bool = False  # whether there has been a sample


def _slew(b: _Slack) -> int:
    for i in range(b.u.size):
        last = b.y[i] if b.started else b.u[i]
        b.y[i] = min(max(b.u[i], last - b.most[i]), last + b.most[i])
    b.started = True
    return Code.OK


def _backlash(b: _Slack) -> int:
    for i in range(b.u.size):
        last = b.y[i] if b.started else b.u[i]
        b.y[i] = min(max(last, b.u[i] - b.most[i]), b.u[i] + b.most[i])
    b.started = True
    return Code.OK


class _Fed(_Effect):
    value: Port  # of a signal
    index: Final[int] = 0  # the entry that it acts on


def _offset(b: _Fed) -> int:
    for i in range(b.u.size):
        b.y[i] = b.u[i] + b.value[0] if i == b.index else b.u[i]
    return Code.OK


def _scale(b: _Fed) -> int:
    b.y[0] = b.u[0] * (1 + b.value[0])
    return Code.OK


class _Hold(_Effect):
    period: Final[float]  # between refreshes [s]
    margin: Final[float]  # for the rounding of times [s]
    starts: Final[Vector]  # of the spells in which it is frozen [s]
    ends: Final[Vector]  # [s]
    time: Port  # the start of the sample [s]
    due: float = 0.0  # the next refresh [s]
    started: bool = False  # whether there has been a sample


def _hold(b: _Hold) -> int:
    now = b.time[0] + b.margin
    fresh = now >= b.due
    if fresh:
        b.due = (np.floor(now / b.period) + 1) * b.period
    for i in range(b.starts.size):
        if b.starts[i] <= now < b.ends[i]:
            fresh = False
    if fresh or not b.started:
        b.y[0], b.started = b.u[0], True
    return Code.OK


class _Dropout(_Effect):
    probability: Final[float]  # that a sample is lost
    draw: Port  # uniform from -1 to 1


def _drop(b: _Dropout) -> int:
    b.y[0] = math.nan if abs(b.draw[0]) < b.probability else b.u[0]
    return Code.OK
