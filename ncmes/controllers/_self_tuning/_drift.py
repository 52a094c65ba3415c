"""How the models change, with time and with the origin, and how fast they are taken to change."""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Matrix, Record, Vector
from .._law import clamp
from ._kalman import add_multiple, disturb, loosen
from ._models import GRADIENT, LEVEL, SLOPE, Models, curvature, mean_square, times_exp

# The process noises, each a variance for one step. Those of LEVEL and SLOPE are relative to the
# noise, that of the optimum's POSITION is in swing², and that of the STEEPNESS is relative.
POSITION, STEEPNESS, NOISES = range(2, 5)
FIRST_NOISES = (3e-2, 3e-6, 1e-4, 4e-5)
# Below these, a change would be noticed too late, and probes within a backlash would stay there.
LEAST_NOISES = (1e-5, 1e-10, 1e-5, 4e-5)
MOST_NOISES = (3.0, 1.0, 6e-4, 2e-2)  # above these a model forgets faster than it learns
AGILITY = 0.4  # the step of their logarithms up the likelihood
BEND = 0.03  # the relative variance that a move of a swing adds, since no cost is quadratic
LAG_DOUBT = 0.2  # the variance of the logarithm of a lag, at first and at most
LAG_DRIFT = 2e-6  # by which that grows [1 / step]


class Drift(Record):
    noises: Vector  # the process noises, relative [1 / step]
    sensitivity: Matrix  # of the leader's θ to the logarithm of each [unit of each state]


def drift(size: int) -> Drift:
    return Drift(
        noises=np.array(FIRST_NOISES),
        sensitivity=np.zeros((NOISES, size)),
    )


def corner(d: Drift) -> float:
    """The frequency below which the level's drift is larger than the noise [rad / step]."""
    return math.sqrt(d.noises[LEVEL] + math.sqrt(d.noises[SLOPE]))


def adapt(d: Drift, b: Models, m: int, residual: float, spread: float) -> None:
    """Move each process noise up the likelihood, after model `m` has been corrected."""
    f, size = b.filters, b.filters.used[m]
    for p in range(min(NOISES, size)):
        effect = 0.0
        for k in range(size):
            effect += f.row[k] * d.sensitivity[p, k]
        # A normalised gradient step, which no single large effect can throw.
        change = AGILITY * residual * effect / (spread + 5 * effect * effect)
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
    return b.hessian if p == STEEPNESS else b.lags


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


def shift(d: Drift, b: Models, m: int, leads: bool, move: Vector) -> None:
    """Write model `m` about an origin that lies `move` further."""
    for i in range(b.inputs):
        b.position[m, i] -= move[i]
        b.lagged[m, i] -= move[i]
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
    sloped = mean_square(b, m, GRADIENT, b.hessian)
    most = 100 * (curved + sloped + mean_square(b, m, b.transient, f.size))
    wander = d.noises[POSITION] * steps
    for i in range(n):  # a move of the optimum changes g by H times as much
        for k in range(b.hessian):
            f.row[k] = curvature(b, m, i, k - GRADIENT) if k >= GRADIENT else 0.0
        disturb(f, m, b.hessian, wander)
    for k in range(f.size):  # a change of steepness scales all but the level
        f.row[k] = f.mean[m, k] if k >= GRADIENT else 0.0
    disturb(f, m, f.used[m], d.noises[STEEPNESS] * steps)
    # The share of `wander` keeps some doubt along a valley, where H is all but zero.
    loosen(f, m, GRADIENT, b.hessian, 3 * BEND * moved * sloped + wander * curved / 100, most)
    loosen(f, m, b.hessian, b.lags, BEND * moved * curved / n, most)
    loosen(f, m, b.lags, b.transient, LAG_DRIFT * steps, LAG_DOUBT)
    loosen(f, m, b.transient, f.size, BEND * moved * curved / n, most)
