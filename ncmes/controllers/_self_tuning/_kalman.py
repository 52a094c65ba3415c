"""Kalman filters whose covariance is kept as ``U D Uᵀ``, so that it stays positive in singles.

U is upper triangular with a unit diagonal, and D is diagonal. Each kernel works on filter `m`.
"""

from __future__ import annotations

from typing import Final

import numpy as np

from ..._checks import Array
from ..._kernels import Matrix, Record, Scratch, Size, Vector


class Filters(Record):
    size: Final[Size]  # states of each filter
    mean: Matrix  # θ of each filter [unit of each state]
    factor: Array  # of each filter: U above the diagonal, and D on it [unit of each state²]
    row: Scratch[Vector]  # φ: the weights of a sum of states, or a direction among them
    projected: Scratch[Vector]  # Uᵀ φ
    weighted: Scratch[Vector]  # D Uᵀ φ
    gain: Scratch[Vector]  # of the last correction [state / measurement]


def filters(count: int, size: int) -> Filters:
    """`count` filters that are certain of zero."""
    work = np.zeros(size)
    return Filters(
        size=size,
        mean=np.zeros((count, size)),
        factor=np.zeros((count, size, size)),
        row=work,
        projected=work,
        weighted=work,
        gain=work,
    )


def expectation(f: Filters, m: int) -> float:
    """``φᵀ θ``."""
    total = 0.0
    for i in range(f.size):
        total += f.row[i] * f.mean[m, i]
    return total


def variance(f: Filters, m: int, first: int, end: int) -> float:
    """``φᵀ U D Uᵀ φ``, where only the entries of φ from `first` up to `end` count."""
    for j in range(first, f.size):
        f.projected[j] = f.row[j] if j < end else 0.0
    for i in range(first, end):
        weight = f.row[i]
        if weight != 0:
            for j in range(i + 1, f.size):
                f.projected[j] += weight * f.factor[m, i, j]
    total = 0.0
    for j in range(first, f.size):
        f.weighted[j] = f.factor[m, j, j] * f.projected[j]
        total += f.weighted[j] * f.projected[j]
    return total


def correct(f: Filters, m: int, residual: float, noise: float) -> None:
    """Bierman's update for a measurement of ``φᵀ θ``. Call `variance` on all of φ first."""
    total, inverse = noise, 1 / noise
    for j in range(f.size):
        before, pull = total, f.projected[j] * inverse
        total += f.weighted[j] * f.projected[j]
        inverse = 1 / total
        f.factor[m, j, j] *= before * inverse
        f.projected[j] = pull
    for i in range(f.size):
        gain = f.weighted[i]
        for j in range(i + 1, f.size):
            entry = f.factor[m, i, j]
            f.factor[m, i, j] = entry - gain * f.projected[j]
            gain += entry * f.weighted[j]
        f.gain[i] = gain * inverse
        f.mean[m, i] += f.gain[i] * residual


def disturb(f: Filters, m: int, end: int, amount: float) -> None:
    """Agee and Turner's update, which adds ``amount φ φᵀ``. φ is zero from `end` on."""
    for i in range(end - 1, -1, -1):
        rest = f.row[i]
        for j in range(end - 1, i, -1):
            rest -= f.projected[j] * f.factor[m, i, j]
            f.factor[m, i, j] += f.weighted[j] * rest
        before = f.factor[m, i, i]
        after = before + amount * rest * rest
        f.factor[m, i, i], f.projected[i], f.weighted[i] = after, rest, 0.0
        if after > 0:
            f.weighted[i] = amount / after * rest
            amount *= before / after


def add_multiple(f: Filters, m: int, to: int, of: int, times: float) -> None:
    """``θ[to] += times θ[of]``. With `to` below `of`, U stays triangular and D as it is."""
    f.mean[m, to] += times * f.mean[m, of]
    f.factor[m, to, of] += times
    for j in range(of + 1, f.size):
        f.factor[m, to, j] += times * f.factor[m, of, j]


def copy_filter(f: Filters, m: int, source: int) -> None:
    """Make filter `m` equal to another."""
    for i in range(f.size):
        f.mean[m, i] = f.mean[source, i]
        for j in range(i, f.size):
            f.factor[m, i, j] = f.factor[source, i, j]


def clear_filter(f: Filters, m: int) -> None:
    """Make filter `m` certain of zero."""
    for i in range(f.size):
        f.mean[m, i] = 0.0
        for j in range(i, f.size):
            f.factor[m, i, j] = 0.0
