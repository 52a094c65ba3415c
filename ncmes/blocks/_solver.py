"""Integration over one sample, with error control, for stiff systems and others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from .._checks import Array, flag, number
from .._kernels import Code, Matrix, Port, Record, Routine, Vector, run

MAX_STEPS = 100_000  # in one sample
_LEVELS = 6  # of extrapolation, and so the implicit method's order
_STIFF_STEPS = 25  # explicit steps of one sample at the edge of stability, before giving way

# Dormand and Prince (1980). The last row of weights is the solution of fifth order.
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class Tolerances(NamedTuple):
    rtol: float = 1e-8
    atol: float = 1e-10
    stiff: bool | None = None

    @staticmethod
    def checked(rtol: Any, atol: Any, stiff: Any) -> Tolerances:
        return Tolerances(
            number("rtol", rtol, least=1e-13, most=0.1),
            number("atol", atol, above=0),
            None if stiff is None else flag("stiff", stiff),
        )


def strictest(asked: list[Tolerances]) -> Tolerances:
    """The tolerances that satisfy all of the blocks under one solver."""
    if not asked:
        return Tolerances()
    rtols, atols, stiff = zip(*asked, strict=True)
    verdict = True if True in stiff else None if None in stiff else False
    return Tolerances(min(rtols), min(atols), verdict)


class Solver(Record):
    slopes: Final[Sequence[Routine]]
    dt: Final[float]  # [s]
    rtol: Final[float]
    atol: Final[float]
    may_switch: Final[bool]  # whether it may change to the implicit method

    x: Port
    dx: Port
    clock: Port  # the time that the slopes read [s]
    time: Port  # the start of the sample [s]
    stiff: bool  # whether it uses the implicit method
    step: float  # the next to try [s]
    raised: bool = False  # whether a slope has raised an exception
    strain: float = 0.0  # the step times the fastest rate
    start: Vector  # x at the start of the step
    peak: Vector  # the largest size of each state so far
    error: Vector
    k: Matrix  # the slopes of the stages
    table: Matrix  # of extrapolation
    jacobian: Matrix  # the last column is the derivative by time
    work: Matrix


def solver(
    slopes: list[Routine],
    x: Array,
    dx: Array,
    clock: Array,
    time: Array,
    dt: float,
    tolerances: Tolerances,
) -> tuple[Routine, Solver]:
    """What takes `x` from `time` to ``time + dt``. `slopes` turn x and clock into dx."""
    n = x.size
    record = Solver(
        slopes=slopes,
        x=x,
        dx=dx,
        clock=clock,
        time=time,
        dt=dt,
        rtol=tolerances.rtol,
        atol=tolerances.atol,
        stiff=bool(tolerances.stiff),
        may_switch=tolerances.stiff is None,
        step=dt,
        start=x,
        peak=np.abs(x),
        error=np.zeros(n),
        k=np.zeros((7, n)),
        table=np.zeros((_LEVELS, n)),
        jacobian=np.zeros((n, n + 1)),
        work=np.zeros((n, 2 * n)),
    )
    return Routine(_advance, record), record


def unresolved(b: Solver) -> str:
    """Say so if a state of this solver has been too small for its absolute tolerance."""
    # A state far below all others is more likely rounding error than a quantity of its own.
    small = b.peak[(b.peak > 1e-14 * b.peak.max()) & (b.peak < min(1e3 * b.atol, 1e-7))]
    if not small.size:
        return ""
    return (
        f"A state of the plant stayed below {small.min():.1g}, so atol={b.atol:g} does not control "
        "its error. Set atol to 1e-8 of that state's size, or use a smaller unit."
    )


def _advance(b: Solver) -> int:
    done, strained, moved = 0.0, 0, True
    for _ in range(MAX_STEPS):
        last = b.step >= 0.99 * (b.dt - done)
        h = b.dt - done if last else b.step
        t = b.time[0] + done
        if moved:
            _slope(b, t)
            _copy(b.dx, b.k[0])
        if b.stiff:
            _implicit(b, t, h)
        else:
            _explicit(b, t, h)
        if b.raised:
            return Code.RAISED
        error = _norm(b)
        factor = min(max(0.9 * error**-0.2, 0.2), 5.0) if error < math.inf else 0.2
        b.step = max(b.step, h * factor) if last and factor >= 1 else h * factor
        moved = error <= 1 and bool(b.stiff)
        if error <= 1:
            _copy(b.x, b.start)
            _copy(b.k[6], b.k[0])  # an explicit step ends with the slope that the next one needs
            for i in range(b.x.size):
                b.peak[i] = max(b.peak[i], abs(b.x[i]))
            done += h
            if last:
                b.clock[0] = b.time[0] + b.dt
                return Code.OK
            strained += b.strain > 3.0
            if b.may_switch and strained > _STIFF_STEPS:
                b.stiff = True
        elif done + b.step == done or b.step < 1e-30 * b.dt:
            break
    return Code.BLEW_UP


def _copy(source: Array, destination: Array) -> None:
    for i in range(source.size):
        destination[i] = source[i]


def _slope(b: Solver, t: float) -> None:
    b.clock[0] = t
    for block in b.slopes:
        if not b.raised and not run(block):
            b.raised = True


def _norm(b: Solver) -> float:
    """The error over what is allowed; NaN if the step left the finite numbers."""
    total = 0.0
    for i in range(b.x.size):
        allowed = b.atol + b.rtol * max(abs(b.start[i]), abs(b.x[i]))
        total += (b.error[i] / allowed) ** 2 + 0.0 * b.x[i]
    return math.sqrt(total / b.x.size)


def _explicit(b: Solver, t: float, h: float) -> None:
    apart = 0.0
    for stage in range(1, 7):
        apart = 0.0
        for i in range(b.x.size):
            total = 0.0
            for j in range(stage):
                total += _WEIGHTS[stage, j] * b.k[j, i]
            value = b.start[i] + h * total
            apart += (value - b.x[i]) ** 2
            b.x[i] = value
        _slope(b, t + h * _NODES[stage])
        for i in range(b.x.size):
            b.k[stage, i] = b.dx[i]
    change = 0.0
    for i in range(b.x.size):
        total = 0.0
        for j in range(7):
            total += _ERROR[j] * b.k[j, i]
        b.error[i] = h * total
        change += (b.k[6, i] - b.k[5, i]) ** 2
    # The last two stages share a time, so they measure the step times the fastest eigenvalue.
    b.strain = h * math.sqrt(change / apart)


def _implicit(b: Solver, t: float, h: float) -> None:
    """Linearly implicit Euler with 1, 2, ... substeps, extrapolated to none (Deuflhard, 1985)."""
    n = b.x.size
    _differentiate(b, t, h)
    for level in range(_LEVELS):
        sub = h / (level + 1)
        _invert(b, sub)
        _copy(b.start, b.x)
        for part in range(level + 1):
            _slope(b, t + part * sub)
            for i in range(n):
                for j in range(n):
                    b.x[i] += b.work[i, n + j] * sub * (b.dx[j] + sub * b.jacobian[j, n])
        _copy(b.x, b.table[level])
        for row in range(level - 1, -1, -1):
            for i in range(n):
                b.error[i] = (b.table[row + 1, i] - b.table[row, i]) * (row + 1) / (level - row)
                b.table[row, i] = b.table[row + 1, i] + b.error[i]
    _copy(b.table[0], b.x)


def _differentiate(b: Solver, t: float, h: float) -> None:
    n = b.x.size
    for j in range(n + 1):
        _copy(b.start, b.x)
        nudge = 1e-8 * max(abs(b.start[j]), b.atol / b.rtol * 1e-3) if j < n else 1e-4 * h
        if j < n:
            b.x[j] += nudge
        _slope(b, t if j < n else t + nudge)
        for i in range(n):
            b.jacobian[i, j] = (b.dx[i] - b.k[0, i]) / nudge


def _invert(b: Solver, h: float) -> None:
    """Leave the inverse of ``I - h J`` in the right half of `work`, by Gauss and Jordan."""
    n, work = b.x.size, b.work
    for i in range(n):
        for j in range(n):
            work[i, n + j] = 1.0 if i == j else 0.0
            work[i, j] = work[i, n + j] - h * b.jacobian[i, j]
    for column in range(n):
        best = column
        for i in range(column + 1, n):
            if abs(work[i, column]) > abs(work[best, column]):
                best = i
        pivot = work[best, column]
        for j in range(2 * n):
            work[best, j], work[column, j] = work[column, j], work[best, j]
            work[column, j] /= pivot
        for i in range(n):
            factor = work[i, column]
            if i != column:
                for j in range(2 * n):
                    work[i, j] -= factor * work[column, j]
