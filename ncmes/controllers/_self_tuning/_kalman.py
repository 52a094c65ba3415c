"""Kalman filters whose covariance is kept as ``U D Uᵀ``, so that it stays positive in singles.

U is upper triangular with a unit diagonal, and D is diagonal. Each kernel works on filter `m`.
"""

from __future__ import annotations

from typing import Annotated, Final

import numpy as np

from ..._kernels import Indexes, Integers, Matrix, Record, Scratch, Size, Vector


class Filters(Record):
    """Several filters. Each uses the first few states, and takes the rest to be zero."""

    size: Final[Size]  # the most states of a filter
    used: Annotated[Integers, Indexes("row")]  # by each filter
    mean: Matrix  # θ of each filter [unit of each state]
    factor: Matrix  # of each filter, row after row: D on the diagonal, and U above it
    row: Scratch[Vector]  # φ: the weights of a sum of states, or a direction among them
    projected: Scratch[Vector]  # Uᵀ φ
    weighted: Scratch[Vector]  # D Uᵀ φ; after `correct`, the Kalman gain


def filters(count: int, size: int) -> Filters:
    """`count` filters, as yet without states."""
    work = np.zeros(size + 1)
    return Filters(
        size=size,
        used=np.zeros(count, np.int64),
        mean=np.zeros((count, size)),
        factor=np.zeros((count, size * (size + 1) // 2)),
        row=work,
        projected=work,
        weighted=work,
    )


def _start(f: Filters, i: int) -> int:
    """Entry (i, j) of a factor lies j places after this."""
    # Told that it is not negative, the compiler drops a test from each use.
    return max(i * f.size - (i * (i + 1) >> 1), 0)


def resize(f: Filters, m: int, used: int) -> None:
    """Drop states from the end, or add ones that are certain to be zero."""
    for j in range(min(used, f.used[m]), f.size):
        f.mean[m, j] = 0.0
        for i in range(j + 1):
            f.factor[m, _start(f, i) + j] = 0.0
    f.used[m] = used


def copy_filter(f: Filters, m: int, source: int) -> None:
    """Make filter `m` equal to another."""
    f.used[m] = f.used[source]
    for i in range(f.size):
        f.mean[m, i] = f.mean[source, i]
    for k in range(_start(f, f.size - 1) + f.size):
        f.factor[m, k] = f.factor[source, k]


def variance(f: Filters, m: int, first: int, end: int) -> float:
    """``φᵀ U D Uᵀ φ``, where only the entries of φ from `first` up to `end` count."""
    used, total = f.used[m], 0.0
    for j in range(first, used):
        f.projected[j] = f.row[j] if j < end else 0.0
    for i in range(first, used):
        start = _start(f, i)
        f.weighted[i] = f.factor[m, start + i] * f.projected[i]
        total += f.weighted[i] * f.projected[i]
        if i < end and f.row[i] != 0:
            weight = f.row[i]
            for j in range(i + 1, used):
                f.projected[j] += weight * f.factor[m, start + j]
    return total


def covariance(f: Filters, m: int, i: int, j: int) -> float:
    """Of two states: an entry of ``U D Uᵀ``."""
    total = 0.0
    for k in range(max(i, j), f.used[m]):
        left = 1.0 if k == i else f.factor[m, _start(f, i) + k]
        right = 1.0 if k == j else f.factor[m, _start(f, j) + k]
        total += left * f.factor[m, _start(f, k) + k] * right
    return total


def correct(f: Filters, m: int, residual: float, noise: float) -> None:
    """Bierman's update for a measurement of ``φᵀ θ``. Call `variance` on all of φ first."""
    used, total, inverse = f.used[m], noise, 1 / noise
    for j in range(used):
        before, pull = total, f.projected[j] * inverse
        total += f.weighted[j] * f.projected[j]
        inverse = 1 / total
        f.factor[m, _start(f, j) + j] *= before * inverse
        f.projected[j] = pull
    for i in range(used):
        gain, start = f.weighted[i], _start(f, i)
        for j in range(i + 1, used):
            entry = f.factor[m, start + j]
            f.factor[m, start + j] = entry - gain * f.projected[j]
            gain += entry * f.weighted[j]
        f.weighted[i] = gain * inverse
        f.mean[m, i] += f.weighted[i] * residual


def disturb(f: Filters, m: int, end: int, amount: float) -> None:
    """Agee and Turner's update, which adds ``amount φ φᵀ``. φ is zero from `end` on."""
    for i in range(end - 1, -1, -1):
        rest, start = f.row[i], _start(f, i)
        for j in range(end - 1, i, -1):
            rest -= f.projected[j] * f.factor[m, start + j]
            f.factor[m, start + j] += f.weighted[j] * rest
        before = f.factor[m, start + i]
        after = before + amount * rest * rest
        f.factor[m, start + i], f.projected[i], f.weighted[i] = after, rest, 0.0
        if after > 0:
            f.weighted[i] = amount / after * rest
            amount *= before / after


def loosen(f: Filters, m: int, first: int, end: int, amount: float, most: float) -> None:
    """Add `amount` to these entries of D, as far as they stay below `most`.

    The earlier states keep their correlation with these, so what has been measured stays known.
    """
    for i in range(first, min(end, f.used[m])):
        at = _start(f, i) + i
        f.factor[m, at] = max(min(f.factor[m, at] + amount, most), f.factor[m, at])


def fade(f: Filters, m: int, first: int, share: float, most: float) -> None:
    """Forget exponentially: let D grow by this `share` from `first` on, up to `most`."""
    for i in range(first, f.used[m]):
        at = _start(f, i) + i
        f.factor[m, at] = min(f.factor[m, at] * (1 + share), most)


def assign(f: Filters, m: int, j: int, mean: float, variance: float) -> None:
    """Set state `j`, and make the earlier ones independent of it."""
    for i in range(j):
        f.factor[m, _start(f, i) + j] = 0.0
    f.mean[m, j], f.factor[m, _start(f, j) + j] = mean, variance


def add_multiple(f: Filters, m: int, to: int, of: int, times: float) -> None:
    """``θ[to] += times θ[of]``. With `to` below `of`, U stays triangular and D as it is."""
    target, source = _start(f, to), _start(f, of)
    f.mean[m, to] += times * f.mean[m, of]
    f.factor[m, target + of] += times
    for j in range(of + 1, f.used[m]):
        f.factor[m, target + j] += times * f.factor[m, source + j]


def significance(f: Filters, m: int, first: int) -> float:
    """χ² of the states from `first` on, against zero. It leaves ``U⁻¹ θ`` of those in `row`."""
    total = 0.0
    for i in range(f.used[m] - 1, first - 1, -1):
        f.row[i], start = f.mean[m, i], _start(f, i)
        for j in range(i + 1, f.used[m]):
            f.row[i] -= f.factor[m, start + j] * f.row[j]
        total += f.row[i] * f.row[i] / f.factor[m, start + i]
    return total


def prune(f: Filters, m: int, first: int) -> None:
    """Drop the states from `first` on, as known to be zero. Call `significance` first."""
    for i in range(first):
        for j in range(first, f.used[m]):
            f.mean[m, i] -= f.factor[m, _start(f, i) + j] * f.row[j]
    resize(f, m, first)
