"""How the models change, with time and with the origin, and how fast they are taken to change."""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Matrix, Record, Vector
from .._law import clamp
from ._kalman import add_multiple, disturb, loosen
from ._models import GRADIENT, LEVEL, SLOPE, Models, curvature, mean_square, times_exp

# The process noises, each a variance for one step. The first two are those of LEVEL and SLOPE.
POSITION, VELOCITY, STEEPNESS, NOISES = range(2, 6)
FIRST_NOISES = (1e-2, 1e-6, 1e-4, 4e-10, 1e-5)
LEAST_NOISES = (5e-6, 1e-10, 2e-6, 1e-13, 1e-7)
MOST_NOISES = (3.0, 1.0, 2e-3, 5e-7, 2e-2)
AGILITY = 0.513
AGILITY_L = 0.468
NORM = 5.08
BEND = 0.0229
BEND_G = 0.0968
B_Q = 0.0592
H_TIME = 0.0826
BEND_B = 0.02
ISO = 0.0161
LAG_DRIFT = 2.52e-06
LAG_DOUBT = 0.317


class Drift(Record):
    noises: Vector  # the process noises, relative [1 / step]
    sensitivity: Matrix  # of the leader's θ to the logarithm of each [unit of each state]


def drift(size: int) -> Drift:
    return Drift(
        noises=np.array(FIRST_NOISES),
        sensitivity=np.zeros((NOISES, size)),
    )


def adapt(d: Drift, b: Models, m: int, residual: float, spread: float) -> None:
    """Move each process noise up the likelihood, after model `m` has been corrected."""
    f, size = b.filters, b.filters.used[m]
    for p in range(min(NOISES, size)):
        effect = 0.0
        for k in range(size):
            effect += f.row[k] * d.sensitivity[p, k]
        change = (
            (AGILITY if p >= POSITION else AGILITY_L)
            * residual
            * effect
            / (spread + NORM * effect * effect)
        )
        d.noises[p] = clamp(times_exp(d.noises[p], change), LEAST_NOISES[p], MOST_NOISES[p])
        for k in range(size):
            d.sensitivity[p, k] -= f.weighted[k] * effect
        # A filter's gain grows as the root of its process noise.
        for k in range(_first_state(b, p), _first_state(b, p + 1)):
            d.sensitivity[p, k] += f.weighted[k] * residual / 2


def _first_state(b: Models, p: int) -> int:
    """Of those on which process noise `p` acts."""
    if p <= POSITION:
        return p
    return b.rate if p == VELOCITY else b.hessian if p == STEEPNESS else b.lags


def _carry(d: Drift, b: Models, m: int, leads: bool, to: int, of: int, times: float) -> None:
    add_multiple(b.filters, m, to, of, times)
    if leads:
        for p in range(NOISES):
            d.sensitivity[p, to] += times * d.sensitivity[p, of]


def pass_step(d: Drift, b: Models, m: int, leads: bool, unrest: float) -> None:
    """Let one step pass for the level."""
    _carry(d, b, m, leads, LEVEL, SLOPE, 1.0)
    loosen(b.filters, m, LEVEL, SLOPE, d.noises[LEVEL] * b.noise[m] + unrest, math.inf)
    loosen(b.filters, m, SLOPE, GRADIENT, d.noises[SLOPE] * b.noise[m], math.inf)


def shift(d: Drift, b: Models, m: int, leads: bool, move: Vector, steps: int) -> None:
    """Write model `m` about an origin that lies `move` further, `steps` later."""
    for i in range(b.inputs):
        b.position[m, i] -= move[i]
        b.lagged[m, i] -= move[i]
        _carry(d, b, m, leads, GRADIENT + i, b.rate + i, float(steps))
        _carry(d, b, m, leads, SLOPE, b.rate + i, move[i])
        _carry(d, b, m, leads, LEVEL, GRADIENT + i, move[i] / 2)
    for k in range(len(b.rows)):
        i, j = b.rows[k], b.columns[k]
        for _side in range(1 if i == j else 2):
            _carry(d, b, m, leads, GRADIENT + i, b.hessian + k, move[j])
            i, j = j, i
    for i in range(b.inputs):  # the trapezoidal rule is exact for a quadratic
        _carry(d, b, m, leads, LEVEL, GRADIENT + i, move[i] / 2)


def forget(d: Drift, b: Models, m: int, moved: float, steps: int) -> None:
    """Add the doubt that comes of `steps`, and of a move whose square is `moved`."""
    f, n = b.filters, b.inputs
    curved = mean_square(b, m, b.hessian, b.lags) + b.noise[m]
    sloped = mean_square(b, m, GRADIENT, b.rate)
    transient = mean_square(b, m, b.transient, f.size)
    most = 100 * (curved + sloped + transient)
    for p in range(POSITION, STEEPNESS):  # a move of the optimum changes g by H times as much
        first, end = _first_state(b, p), _first_state(b, p + 1)
        for i in range(n):
            for k in range(end):
                f.row[k] = curvature(b, m, i, k - first) if k >= first else 0.0
            disturb(f, m, end, d.noises[p] * steps)
    for k in range(f.size):
        f.row[k] = f.mean[m, k] if k >= GRADIENT else 0.0
    disturb(f, m, f.used[m], d.noises[STEEPNESS] * steps)
    loosen(
        f,
        m,
        GRADIENT,
        b.rate,
        moved * BEND_G * sloped + ISO * d.noises[POSITION] * steps * curved,
        most,
    )
    change = BEND * moved + H_TIME * d.noises[STEEPNESS] * steps
    loosen(f, m, b.hessian, b.lags, change * curved / n, most)
    loosen(f, m, b.lags, b.transient, LAG_DRIFT * steps, LAG_DOUBT)
    change = BEND_B * moved + B_Q * d.noises[POSITION] * steps
    loosen(f, m, b.transient, f.size, change * (curved + B_Q * transient), most)
