"""Local models of one output: a quadratic behind a delay and a lag.

::

    y = level + gᵀ z + bᵀ (v - z) + ½ zᵀ H z

v is the delayed probe, and z is v behind a first-order lag. Both count in swings from the model's
origin. The level has a slope in time, and the gradient g has a rate.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from ..._kernels import Integers, Matrix, Record, Size, Vector
from ._kalman import Filters, filters

LEVEL, SLOPE, GRADIENT = range(3)  # where these lie in θ; the rest depends on n
BEFORE, AFTER, MIXED, BESIDE = range(4)  # where the lag acts, seen from the curvature
HISTORY = 64  # probes that are remembered, which bounds the delay
COUPLED_INPUTS = 12  # beyond them H is diagonal, or else the time of a step would grow as n⁴


class Models(Record):
    """Several models, each with a delay and a lag of its own, and a Kalman filter for the rest."""

    inputs: Final[Size]  # n
    rate: Final[Size]  # where the gradient's rate starts in θ
    direct: Final[Size]  # where b starts
    hessian: Final[Size]  # where the entries of H start, its diagonal first
    rows: Final[Integers]  # of those entries
    columns: Final[Integers]  # of those entries
    filters: Filters

    probes: Matrix  # the last ones, in a ring [swing]
    newest: int = 0  # of those
    delay: Integers  # of each model [steps]
    lag: Vector  # its time constant [steps]
    place: Integers  # BEFORE, AFTER or BESIDE
    lagged: Matrix  # z [swing]
    scatter: Matrix  # the lagged v vᵀ less z zᵀ, by the entries of H [swing²]
    noise: Vector  # R, the variance that it cannot explain [output²]
    streak: Vector  # the mean of its last few residuals [deviations]


def models(count: int, n: int) -> Models:
    """`count` blank models with n inputs."""
    below = np.tril_indices(n if n <= COUPLED_INPUTS else 0, -1)
    rows, columns = (np.r_[np.arange(n), index] for index in below)
    hessian, each = GRADIENT + 3 * n, np.zeros(count)
    return Models(
        inputs=n,
        rate=GRADIENT + n,
        direct=GRADIENT + 2 * n,
        hessian=hessian,
        rows=rows,
        columns=columns,
        filters=filters(count, hessian + rows.size),
        probes=np.zeros((HISTORY, n)),
        delay=each.astype(np.int64),
        lag=each,
        place=each.astype(np.int64),
        lagged=np.zeros((count, n)),
        scatter=np.zeros((count, rows.size)),
        noise=each,
        streak=each,
    )


def earlier(b: Models, steps: int) -> int:
    """Where the probe of so many steps ago lies in the ring."""
    return (b.newest + HISTORY - steps) & (HISTORY - 1)


def follow(b: Models, m: int, age: int) -> None:
    """Advance the lag of model `m` to the step that lies `age` steps back."""
    at, keep = earlier(b, age + b.delay[m]), b.lag[m] / (1 + b.lag[m])
    if b.place[m] == AFTER:
        for k in range(len(b.rows)):
            i, j = b.rows[k], b.columns[k]
            gaps = (b.probes[at, i] - b.lagged[m, i]) * (b.probes[at, j] - b.lagged[m, j])
            b.scatter[m, k] = keep * (b.scatter[m, k] + (1 - keep) * gaps)
    for i in range(b.inputs):
        b.lagged[m, i] = b.probes[at, i] + keep * (b.lagged[m, i] - b.probes[at, i])


def write_regressors(b: Models, m: int) -> None:
    """Write the φ for which ``φᵀ θ`` is the output that model `m` expects now."""
    row, at = b.filters.row, earlier(b, b.delay[m])
    row[LEVEL], row[SLOPE] = 1.0, 0.0
    for i in range(b.inputs):
        row[GRADIENT + i], row[b.rate + i] = b.lagged[m, i], 0.0
        row[b.direct + i] = b.probes[at, i] - b.lagged[m, i] if b.place[m] >= MIXED else 0.0
    for k in range(len(b.rows)):
        i, j = b.rows[k], b.columns[k]
        product = b.lagged[m, i] * b.lagged[m, j] + b.scatter[m, k]
        if b.place[m] == BESIDE:
            product = b.probes[at, i] * b.probes[at, j]
        row[b.hessian + k] = product / 2 if i == j else product


def set_lag(b: Models, m: int, delay: int, lag: float, place: int) -> None:
    """Give model `m` these dynamics, and run the remembered probes through them."""
    b.delay[m], b.lag[m], b.place[m] = delay, lag, place
    for k in range(len(b.rows)):
        b.scatter[m, k] = 0.0
    for age in range(min(HISTORY - 1 - delay, int(5 * lag)), -1, -1):
        follow(b, m, age)


def lateness(b: Models, m: int) -> float:
    """The delay and the lag of model `m` together [steps]."""
    return b.delay[m] + b.lag[m]


def mean_square(b: Models, m: int, first: int, end: int) -> float:
    """The sum of the squares of these states, for each input."""
    total = 0.0
    for k in range(first, end):
        total += b.filters.mean[m, k] * b.filters.mean[m, k]
    return total / b.inputs


def curvature_size(b: Models, m: int) -> float:
    """The root mean square of the eigenvalues of H, roughly [output / swing²]."""
    return math.sqrt(mean_square(b, m, b.hessian, b.filters.size))
