"""How the models change, with time and with the origin, and how fast they are taken to change."""

from __future__ import annotations

import numpy as np

from ..._kernels import Matrix, Record, Vector
from .._law import clamp
from ._kalman import add_multiple, disturb
from ._models import BESIDE, GRADIENT, LEVEL, SLOPE, Models, lateness, mean_square

# The process noises, each a variance for one step. The first two are those of LEVEL and SLOPE.
POSITION, VELOCITY, STEEPNESS = range(2, 5)
Q0, Q1, Q2, Q3, Q4 = 1e-2, 1e-7, 1e-4, 1e-9, 1e-5
L0, L1, L2, L3, L4 = 1e-5, 1e-10, 1e-7, 1e-13, 1e-7
T0, T1, T2, T3, T4 = 20.0, 0.1, 1e-2, 1e-5, 1e-2
AGILITY = 1e-3
MOST_DOUBT = 1.0
BEND = 0.02
BEND_G = 0.1
ISO = 0.02
H_TIME = 0.1
SIZE_R = 1.0
SIZE_P = 1.0
B_Q = 0.1


class Drift(Record):
    noises: Vector  # the process noises, relative [1 / step]
    least: Vector  # of each
    most: Vector  # of each
    doubt: Vector  # the variance of each one's logarithm
    sensitivity: Matrix  # of the leader's θ to that logarithm [unit of each state]


def drift(size: int) -> Drift:
    return Drift(
        noises=np.array([Q0, Q1, Q2, Q3, Q4]),
        least=np.array([L0, L1, L2, L3, L4]),
        most=np.array([T0, T1, T2, T3, T4]),
        doubt=np.full(5, MOST_DOUBT),
        sensitivity=np.zeros((5, size)),
    )


def adapt(d: Drift, b: Models, residual: float, spread: float) -> None:
    """Move each process noise up the likelihood, after the leader's correction."""
    f = b.filters
    for p in range(len(d.noises)):
        effect = 0.0
        for k in range(f.size):
            effect += f.row[k] * d.sensitivity[p, k]
        doubt = min(d.doubt[p] + AGILITY, MOST_DOUBT)
        gain = doubt / (spread + doubt * effect * effect)
        d.doubt[p] = gain * spread
        change = clamp(gain * effect * residual, -0.5, 0.5)
        d.noises[p] = clamp(d.noises[p] * (2 + change) / (2 - change), d.least[p], d.most[p])
        for k in range(f.size):
            d.sensitivity[p, k] -= f.gain[k] * effect
        first, end = _states(b, p)
        for k in range(first, end):
            d.sensitivity[p, k] += f.gain[k] * residual / 2


def _states(b: Models, p: int) -> tuple[int, int]:
    """The states on which process noise `p` acts."""
    if p == POSITION:
        return GRADIENT, b.rate
    if p == VELOCITY:
        return b.rate, b.direct
    if p == STEEPNESS:
        return b.hessian, b.filters.size
    return p, p + 1


def _carry(d: Drift, b: Models, m: int, leads: bool, to: int, of: int, times: float) -> None:
    add_multiple(b.filters, m, to, of, times)
    if leads:
        for p in range(len(d.noises)):
            d.sensitivity[p, to] += times * d.sensitivity[p, of]


def pass_step(d: Drift, b: Models, m: int, leads: bool) -> None:
    """Let one step pass for the level."""
    _carry(d, b, m, leads, LEVEL, SLOPE, 1.0)
    b.filters.factor[m, LEVEL, LEVEL] += d.noises[LEVEL] * b.noise[m]
    b.filters.factor[m, SLOPE, SLOPE] += d.noises[SLOPE] * b.noise[m]


def shift(d: Drift, b: Models, m: int, leads: bool, move: Vector, steps: int) -> None:
    """Write model `m` about an origin that lies `move` further, `steps` later."""
    for i in range(b.inputs):
        b.lagged[m, i] -= move[i]
        _carry(d, b, m, leads, GRADIENT + i, b.rate + i, float(steps))
        _carry(d, b, m, leads, SLOPE, b.rate + i, move[i])
        _carry(d, b, m, leads, LEVEL, GRADIENT + i, move[i] / 2)
    for k in range(len(b.rows)):
        i, j = b.rows[k], b.columns[k]
        for _side in range(1 if i == j else 2):
            _carry(d, b, m, leads, GRADIENT + i, b.hessian + k, move[j])
            if b.place[m] == BESIDE:
                _carry(d, b, m, leads, b.direct + i, b.hessian + k, move[j])
            i, j = j, i
    for i in range(b.inputs):  # the trapezoidal rule is exact for a quadratic
        _carry(d, b, m, leads, LEVEL, GRADIENT + i, move[i] / 2)


def forget(d: Drift, b: Models, m: int, moved: float, steps: int) -> None:
    """Add the doubt that comes of `steps`, and of a move whose square is `moved`."""
    f, n = b.filters, b.inputs
    moved *= 1 + lateness(b, m) / steps
    curved = mean_square(b, m, b.hessian, f.size) + SIZE_R * b.noise[m]
    sloped = mean_square(b, m, GRADIENT, b.rate)
    direct = mean_square(b, m, b.direct, b.hessian)
    ceiling = 100 * (curved + sloped + direct)
    unsure = 0.0
    for k in range(b.hessian, f.size):
        unsure += f.factor[m, k, k] / n
    curved += SIZE_P * min(unsure, ceiling)
    for p in range(POSITION, STEEPNESS):
        first, end = _states(b, p)
        for i in range(n):
            for k in range(end):
                f.row[k] = 0.0
            for k in range(len(b.rows)):
                if b.rows[k] == i or b.columns[k] == i:
                    f.row[first + b.rows[k] + b.columns[k] - i] = f.mean[m, b.hessian + k]
            disturb(f, m, end, d.noises[p] * steps)
            f.factor[m, first + i, first + i] += ISO * d.noises[p] * steps * curved
    for k in range(f.size):
        f.row[k] = f.mean[m, k] if k >= GRADIENT else 0.0
    disturb(f, m, f.size, d.noises[STEEPNESS] * steps)
    for i in range(n):
        f.factor[m, GRADIENT + i, GRADIENT + i] += BEND_G * moved * sloped
        f.factor[m, b.direct + i, b.direct + i] += (
            B_Q * (BEND * moved + d.noises[POSITION] * steps) * (direct + curved)
        )
    for k in range(b.hessian, f.size):
        f.factor[m, k, k] += (BEND * moved + H_TIME * d.noises[STEEPNESS] * steps) * curved / n
    for k in range(GRADIENT, f.size):
        f.factor[m, k, k] = min(f.factor[m, k, k], ceiling)
