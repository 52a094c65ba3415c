"""The implicit method Radau IIA, of fifth order.

A cubic meets the equations at three times of the step, the last of which is its end. Newton's
method finds it, and fails to converge if the step reaches beyond where the Jacobian holds.

Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from ..._kernels import Code, Integers, Matrix, Record, Routine, Vector
from ._lu import factor, solve
from ._system import DEGREE, System, copy, interpolate, norm, slope

_NODES = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1])
_POWERS = np.arange(1, 4)
_FIT = np.linalg.inv(_NODES[:, None] ** _POWERS)  # from the cubic's values to its coefficients
# From its values to its slopes is a matrix with one real eigenvalue and a complex pair. In its
# eigenvectors, Newton's equations fall into one real and one complex system of the plant's size.
_VALUES, _VECTORS = np.linalg.eig(_POWERS * _NODES[:, None] ** (_POWERS - 1) @ _FIT)
_REAL, _COMPLEX = int(np.abs(_VALUES.imag).argmin()), int(_VALUES.imag.argmax())
_GAMMA, _MU = float(_VALUES[_REAL].real), complex(_VALUES[_COMPLEX])
_TO_REAL, _FROM_REAL = np.linalg.inv(_VECTORS)[_REAL].real.copy(), _VECTORS[:, _REAL].real.copy()
_TO_COMPLEX, _FROM_COMPLEX = np.linalg.inv(_VECTORS)[_COMPLEX], 2 * _VECTORS[:, _COMPLEX]

_ITERATIONS = 7  # of Newton's method, before the step is shortened
_CONVERGED = 0.1  # the error that it may leave, over the tolerance
_ROUNDING = 1e-15  # a correction this small, relative to the state, cannot be improved on
_SLOW = 0.01  # a ratio of successive corrections that calls for a new Jacobian
_UNSOLVED = 10.0  # the error that stands for no convergence, and halves the step
_NUDGE = 1e-8  # of a state, for differences: the square root of the rounding error
_BETWEEN = 0.4  # the share of the step at which the cubic strays most: between the first nodes


class Implicit(Record):
    system: System
    dense: Final[bool]  # whether the state is needed within steps, too
    allowance: Final[float]  # of the error estimate over the tolerance

    z: Matrix  # x - start at the nodes
    f: Matrix  # dx there
    jacobian: Matrix  # J, of dx by x
    stale: bool = True  # whether the Jacobian should be renewed
    factored: float = 0.0  # the step for which the factors hold [s]
    fitted: float = 0.0  # the step for which the system's curve holds [s]
    real: Matrix  # the factors of gamma / h - J
    pair: Matrix  # those of mu / h - J, with real and imaginary parts side by side
    real_pivots: Integers  # the row swaps of `real`
    pair_pivots: Integers  # those of `pair`
    real_side: Vector  # a right-hand side, and then the solution
    pair_side: Vector  # the same for `pair`


def implicit(system: System, *, dense: bool) -> Routine:
    """What tries the `system`'s step."""
    n = system.x.size
    record = Implicit(
        system=system,
        dense=dense,
        # The estimate is of third order, like the cubic. The end of the step is far better.
        allowance=1.0 if dense else max(0.1 * system.rtol ** (-1 / 3), 1.0),
        z=np.zeros((3, n)),
        f=np.zeros((3, n)),
        jacobian=np.zeros((n, n)),
        real=np.zeros((n, n)),
        pair=np.zeros((n, 2 * n)),
        real_pivots=np.zeros(n, np.int64),
        pair_pivots=np.zeros(n, np.int64),
        real_side=np.zeros(n),
        pair_side=np.zeros(2 * n),
    )
    return Routine(_step, record)


def _step(b: Implicit) -> int:
    s = b.system
    if not s.smooth:
        b.stale, b.fitted, s.smooth = True, 0.0, True
    if b.stale:
        _differentiate(b, s)
    if b.factored != s.h:
        _factor(b, s)
    _guess(b, s)
    b.fitted = 0.0
    if not _converge(b, s):
        s.error = _UNSOLVED
        return Code.OK
    for i in range(s.x.size):
        for power in range(DEGREE):
            s.curve[power, i] = 0.0
            for node in range(3 if power < 3 else 0):
                s.curve[power, i] += _FIT[power, node] * b.z[node, i]
    between = 0.0
    if b.dense:
        interpolate(s, _BETWEEN)
        slope(s, s.t + _BETWEEN * s.h)
        between = _defect(b, s, _BETWEEN, s.dx)
    for i in range(s.x.size):
        s.x[i] = s.start[i] + b.z[2, i]
    s.error = max(_defect(b, s, 0.0, s.rate), between) / b.allowance
    b.fitted = s.h if s.error <= 1 else 0.0
    return Code.OK


def _differentiate(b: Implicit, s: System) -> None:
    copy(s.start, s.x)
    for j in range(s.x.size):
        s.x[j] += _NUDGE * max(abs(s.start[j]), 1e-3 * s.atol / s.rtol)
        slope(s, s.t)
        for i in range(s.x.size):
            entry = (s.dx[i] - s.rate[i]) / (s.x[j] - s.start[j])
            b.jacobian[i, j] = entry if math.isfinite(entry) else 0.0
        s.x[j] = s.start[j]
    b.stale, b.factored = False, 0.0


def _factor(b: Implicit, s: System) -> None:
    n, pair = s.x.size, b.pair.view(np.complex128)
    for i in range(n):
        for j in range(n):
            b.real[i, j] = pair[i, j] = -b.jacobian[i, j]
        b.real[i, i] += _GAMMA / s.h
        pair[i, i] += _MU * (1 / s.h)
    factor(b.real, b.real_pivots, n)
    factor(pair, b.pair_pivots, n)
    b.factored = s.h


def _guess(b: Implicit, s: System) -> None:
    """Carry the cubic of the last step on, if it led here."""
    for node in range(3):
        at = 1 + _NODES[node] * s.h / b.fitted if b.fitted else 1.0
        for i in range(s.x.size):
            b.z[node, i] = 0.0
            for power in range(3 if b.fitted else 0):
                b.z[node, i] += s.curve[power, i] * (at ** (power + 1) - 1)


def _converge(b: Implicit, s: System) -> bool:
    last = 0.0
    for iteration in range(_ITERATIONS):
        size = _correct(b, s)
        if size < _ROUNDING / s.rtol:
            return True
        ratio = size / last if iteration else 0.0
        b.stale = b.stale or not ratio < _SLOW
        if not (ratio < 1 and size < math.inf):
            return False
        # The ratio alone would overlook a state that a wrong Jacobian keeps from moving.
        if iteration and size <= b.allowance and size * ratio < _CONVERGED * (1 - ratio):
            return True
        last = size
    return False


def _correct(b: Implicit, s: System) -> float:
    """Take one step of Newton's method, and return its size over the tolerance."""
    n, real, pair = s.x.size, b.real_side, b.pair_side.view(np.complex128)
    for node in range(3):
        for i in range(n):
            s.x[i] = s.start[i] + b.z[node, i]
        slope(s, s.t + _NODES[node] * s.h)
        for i in range(n):
            b.f[node, i] = s.dx[i]
    gamma, mu = _GAMMA / s.h, _MU * (1 / s.h)
    for i in range(n):
        real[i] = pair[i] = 0.0
        for node in range(3):
            real[i] += _TO_REAL[node] * (b.f[node, i] - gamma * b.z[node, i])
            pair[i] += _TO_COMPLEX[node] * (b.f[node, i] - mu * b.z[node, i])
    solve(b.real, b.real_pivots, real, n)
    solve(b.pair.view(np.complex128), b.pair_pivots, pair, n)
    total = 0.0
    for i in range(n):
        squares = 0.0
        for node in range(3):
            change = _FROM_REAL[node] * real[i] + (_FROM_COMPLEX[node] * pair[i]).real
            b.z[node, i] += change
            squares += change**2
        allowed = s.atol + s.rtol * max(abs(s.start[i]), abs(s.start[i] + b.z[2, i]))
        total += squares / allowed**2
    return math.sqrt(total / (3 * n))


def _defect(b: Implicit, s: System, share: float, rate: Vector) -> float:
    """The error that follows from the cubic's slope at `share` differing from the true `rate`."""
    for i in range(s.x.size):
        own = s.curve[0, i] + share * (2 * s.curve[1, i] + 3 * share * s.curve[2, i])
        b.real_side[i] = rate[i] - own / s.h
    solve(b.real, b.real_pivots, b.real_side, s.x.size)
    error = norm(s, b.real_side)
    return error if error < math.inf else math.inf
