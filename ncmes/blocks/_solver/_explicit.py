"""The explicit method of Dormand and Prince, of fifth order.

Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, sections II.5 and II.6.
"""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Matrix, Record, Vector
from ._system import System, norm, slope

STAGES = 7
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(  # the last row gives the solution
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
_QUARTIC = np.array(  # the highest coefficient of the interpolant
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)


class Explicit(Record):
    k: Matrix  # the slopes of the stages
    error: Vector  # the estimate of each state's, in this step [its unit]
    stiffness: float = 0.0  # the step times the fastest rate


def explicit_step(b: Explicit, s: System) -> None:
    """Try the step, and leave the slope at its end in `dx`."""
    t, h, apart = s.t, s.h, 0.0
    for i in range(s.x.size):
        b.k[0, i] = s.rate[i]
    for stage in range(1, STAGES):
        apart = 0.0
        for i in range(s.x.size):
            total = 0.0
            for j in range(stage):
                total += _WEIGHTS[stage, j] * b.k[j, i]
            value = s.start[i] + h * total
            apart += (value - s.x[i]) ** 2
            s.x[i] = value
        slope(s, t + h * _NODES[stage])
        for i in range(s.x.size):
            b.k[stage, i] = s.dx[i]
    change = 0.0
    for i in range(s.x.size):
        total = 0.0
        for j in range(STAGES):
            total += _ERROR[j] * b.k[j, i]
        b.error[i] = h * total
        change += (b.k[6, i] - b.k[5, i]) ** 2
    # The last two stages share a time, so they measure the step times the fastest eigenvalue.
    b.stiffness = h * math.sqrt(change / apart)
    s.error = norm(s, b.error)


def explicit_curve(b: Explicit, s: System) -> None:
    """Fit the polynomial that has the values and slopes of both ends of the step."""
    for i in range(s.x.size):
        first, last, change = s.h * b.k[0, i], s.h * b.k[6, i], s.x[i] - s.start[i]
        quartic = 0.0
        for j in range(STAGES):
            quartic += s.h * _QUARTIC[j] * b.k[j, i]
        s.curve[0, i] = first
        s.curve[1, i] = 3 * change - 2 * first - last + quartic
        s.curve[2, i] = first + last - 2 * change - 2 * quartic
        s.curve[3, i] = quartic
