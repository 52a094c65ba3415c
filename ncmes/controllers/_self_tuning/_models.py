"""Local models of one output: a quadratic between two lags, behind a delay.

::

    v = the probe, delayed             z = v behind a lag of second order, which may ring
    w = F z                            F is a lag of first order
    y = level + F (gᵀ z + ½ zᵀ H z) + bᵀ (v - z) + cᵀ (z - w)

All count in swings from the models' origin. The level has a slope in time. The
transients b and c vanish at rest, and only some models have them. A Kalman filter learns all of
these, and the three constants of the lags by linearising about their estimates.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from ..._kernels import Integers, Matrix, Record, Scratch, Size, Vector
from .._law import clamp
from ._kalman import Filters, filters

LEVEL, SLOPE, GRADIENT = range(3)  # where these lie in θ; the rest depends on n
# The constants of the lags, each 1 for none: z'' = PULL (v - z) - DRAG z', and w' = BLEND (z - w).
PULL, DRAG, BLEND, CONSTANTS = range(4)
SLOWEST = 0.008  # of each constant, which is a lag of about twice HISTORY
DAMPING = 0.16  # twice the least damping ratio of z; with less, a model would mimic a hum
FASTEST = 1.15  # so that "none" lies inside the range; z is stable up to 4/3
HISTORY = 64  # probes that are remembered, which bounds the delay; a power of two
COUPLED_INPUTS = 12  # beyond them H is diagonal, or else the time of a step would grow as n⁴


class Models(Record):
    """Several models, each with a row in every array."""

    inputs: Final[Size]  # n
    hessian: Final[Size]  # where the entries of H start in θ, its diagonal first
    lags: Final[Size]  # where the corrections to minus the logarithms of the constants start
    transient: Final[Size]  # where b starts, and after it c
    rows: Final[Integers]  # of the entries of H
    columns: Final[Integers]  # of the entries of H
    filters: Filters

    probes: Matrix  # a ring for each input, and one for the squared distance from the centre
    newest: int = 0  # in the rings; older ones follow it
    delay: Integers  # [steps]
    constants: Matrix  # PULL, DRAG and BLEND
    position: Matrix  # z, and then its derivatives by the first two corrections [swing]
    speed: Matrix  # the last change of those [swing / step]
    lagged: Matrix  # w [swing]
    scatter: Matrix  # F z zᵀ - w wᵀ, by the entries of H [swing²]
    effects: Matrix  # the derivatives of what F puts out, by the corrections [unit]
    offset: Vector  # what past corrections have added to that [unit]
    noise: Vector  # R, the variance that the model cannot explain [unit²]
    slope: Scratch[Vector]  # of F's input by z [unit / swing]


def models(count: int, n: int) -> Models:
    """`count` blank models with n inputs."""
    below = np.tril_indices(n if n <= COUPLED_INPUTS else 0, -1)
    rows, columns = (np.r_[np.arange(n), index] for index in below)
    hessian = GRADIENT + n
    transient = hessian + rows.size + CONSTANTS
    return Models(
        inputs=n,
        hessian=hessian,
        lags=transient - CONSTANTS,
        transient=transient,
        rows=rows,
        columns=columns,
        filters=filters(count, transient + 2 * n),
        probes=np.zeros((n + 1, HISTORY)),
        delay=np.zeros(count, np.int64),
        constants=np.ones((count, CONSTANTS)),
        position=np.zeros((count, 3 * n)),
        speed=np.zeros((count, 3 * n)),
        lagged=np.zeros((count, n)),
        scatter=np.zeros((count, rows.size)),
        effects=np.zeros((count, CONSTANTS)),
        offset=np.zeros(count),
        noise=np.zeros(count),
        slope=np.zeros(n),
    )


def earlier(b: Models, steps: int) -> int:
    """Where the probe of so many steps ago lies in the rings."""
    return (b.newest + steps) & (HISTORY - 1)


def settle(b: Models, m: int, age: int) -> None:
    """Put the lags of model `m` at rest, at the probe that reached them `age` steps back."""
    for k in range(3 * b.inputs):
        b.position[m, k] = b.speed[m, k] = 0.0
    for i in range(b.inputs):
        b.position[m, i] = b.lagged[m, i] = b.probes[i, earlier(b, age + b.delay[m])]
    for k in range(len(b.rows)):
        b.scatter[m, k] = 0.0
    b.effects[m, PULL] = b.effects[m, DRAG] = b.effects[m, BLEND] = b.offset[m] = 0.0


def follow(b: Models, m: int, age: int) -> None:
    """Advance the lags of model `m` to the step that lies `age` steps back."""
    f, n, at = b.filters, b.inputs, earlier(b, age + b.delay[m])
    pull, drag, blend = b.constants[m, PULL], b.constants[m, DRAG], b.constants[m, BLEND]
    rise = 0.0  # of F's input over its last output
    for i in range(n):
        force, friction = pull * (b.probes[i, at] - b.position[m, i]), drag * b.speed[m, i]
        b.speed[m, i] += force - friction
        b.position[m, i] += b.speed[m, i]
        for p in range(BLEND):
            k, push = (1 + p) * n + i, -force if p == PULL else friction
            b.speed[m, k] += push - pull * b.position[m, k] - drag * b.speed[m, k]
            b.position[m, k] += b.speed[m, k]
        b.slope[i] = f.mean[m, GRADIENT + i] - f.mean[m, b.transient + n + i]
        rise += b.slope[i] * (b.position[m, i] - b.lagged[m, i])
    for k in range(len(b.rows)):
        i, j = b.rows[k], b.columns[k]
        zi, zj, wi, wj = b.position[m, i], b.position[m, j], b.lagged[m, i], b.lagged[m, j]
        entry = f.mean[m, b.hessian + k] * (0.5 if k < n else 1.0)
        rise += entry * (zi * zj - wi * wj - b.scatter[m, k])
        b.slope[i] += entry * zj
        b.slope[j] += entry * zi
        b.scatter[m, k] = (1 - blend) * (b.scatter[m, k] + blend * (zi - wi) * (zj - wj))
    for p in range(CONSTANTS):
        b.effects[m, p] *= 1 - blend
    b.effects[m, BLEND] -= blend * rise
    b.offset[m] *= 1 - blend
    for i in range(n):
        b.lagged[m, i] += blend * (b.position[m, i] - b.lagged[m, i])
        b.effects[m, PULL] += blend * b.slope[i] * b.position[m, n + i]
        b.effects[m, DRAG] += blend * b.slope[i] * b.position[m, 2 * n + i]


def expected(b: Models, m: int) -> float:
    """The output ``φᵀ θ`` that model `m` expects now. It leaves φ in the filters' `row`."""
    f, n, at = b.filters, b.inputs, earlier(b, b.delay[m])
    f.row[LEVEL], f.row[SLOPE] = 1.0, 0.0
    if f.used[m] == GRADIENT:
        return f.mean[m, LEVEL]
    for p in range(CONSTANTS):
        f.row[b.lags + p] = b.effects[m, p]
    for i in range(n):
        f.row[GRADIENT + i] = b.lagged[m, i]
        f.row[b.transient + i] = b.probes[i, at] - b.position[m, i]
        f.row[b.transient + n + i] = b.position[m, i] - b.lagged[m, i]
        passed = f.mean[m, b.transient + n + i] - f.mean[m, b.transient + i]
        f.row[b.lags + PULL] += passed * b.position[m, n + i]
        f.row[b.lags + DRAG] += passed * b.position[m, 2 * n + i]
    for k in range(len(b.rows)):
        product = b.lagged[m, b.rows[k]] * b.lagged[m, b.columns[k]] + b.scatter[m, k]
        f.row[b.hessian + k] = product / 2 if k < n else product
    total = b.offset[m]
    for k in range(f.used[m]):
        total += f.row[k] * f.mean[m, k]
    return total


def refine(b: Models, m: int) -> None:
    """Apply the filter's corrections to the lags, as if those had always held."""
    f, n = b.filters, b.inputs
    for p in range(CONSTANTS):
        old = b.constants[m, p]
        least = DAMPING * math.sqrt(b.constants[m, PULL]) if p == DRAG else SLOWEST
        new = clamp(times_exp(old, -f.mean[m, b.lags + p]), least, FASTEST)
        change = 2 * (old - new) / (old + new)
        b.constants[m, p], f.mean[m, b.lags + p] = new, 0.0
        b.offset[m] += change * b.effects[m, p]
        for i in range(n if p != BLEND else 0):
            b.position[m, i] += change * b.position[m, (1 + p) * n + i]
            b.speed[m, i] += change * b.speed[m, (1 + p) * n + i]


def times_exp(value: float, exponent: float) -> float:
    """About ``value exp(exponent)``, but no further from `value` than a linear model reaches."""
    exponent = clamp(exponent, -0.3, 0.3)
    return value * (2 + exponent) / (2 - exponent)


def lag_before(b: Models, m: int) -> float:
    """The time constant of z, or its period over 2π if it rings [steps]."""
    pull = b.constants[m, PULL]
    return max(max(b.constants[m, DRAG] / pull, 1 / math.sqrt(pull)) - 1, 0.0)


def lag_after(b: Models, m: int) -> float:
    """The time constant of F [steps]."""
    return max(1 / b.constants[m, BLEND] - 1, 0.0)


def lateness(b: Models, m: int) -> float:
    """The delay and the lags of model `m` together [steps]."""
    return b.delay[m] + lag_before(b, m) + lag_after(b, m)


def has_transients(b: Models, m: int) -> bool:
    return b.filters.used[m] > b.transient


def curvature(b: Models, m: int, i: int, j: int) -> float:
    """An entry of H [unit / swing²]."""
    if i == j:
        return b.filters.mean[m, b.hessian + i]
    if b.inputs > COUPLED_INPUTS:
        return 0.0
    row = max(i, j)
    return b.filters.mean[m, b.hessian + b.inputs + (row * (row - 1) >> 1) + min(i, j)]


def mean_square(b: Models, m: int, first: int, end: int) -> float:
    """The sum of the squares of these states, over n."""
    total = 0.0
    for k in range(first, end):
        total += b.filters.mean[m, k] * b.filters.mean[m, k]
    return total / b.inputs
