"""The geometry of the adaptive law: where its probes lie, and how they are turned and moved.

Row i of `basis` is the offset of one pair of probes from the centre, in units of `reach`. The
vectors `odd`, `even` and `stride` have one entry for each of those pairs.
"""

from __future__ import annotations

import math
from typing import Any

from .._checks import Array
from .._kernel import helper
from ._adaptive_fold import fold, unfold
from ._random import random_sign

_MARGIN = 0.25  # of the reach: how far inside a bound the fold starts to bend
_WIDEST = 1e12  # swing, in reaches


@helper
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@helper
def copy(source: Array, out: Array) -> None:
    for i in range(source.size):
        out[i] = source[i]


@helper
def combine(weights: Array, rows: Array, out: Array) -> None:
    """``out = weights @ rows``, as loops, which compile far sooner and do not depend on a BLAS."""
    out.fill(0.0)
    for i in range(weights.size):
        for j in range(out.size):
            out[j] += weights[i] * rows[i, j]


@helper
def square_up(c: Any) -> None:
    """Forget the shape: after the next `turn`, each parameter swings by its reach."""
    n = c.centre.size
    c.basis.fill(0.0)
    for i in range(n):
        c.basis[i, i] = math.sqrt((n + 1) / 2)


@helper
def turn(c: Any, growth: float) -> None:
    """Scale the probes by `growth`, and mix them: each old one gets a harmonic and a random sign.

    The harmonics are orthonormal, so the ellipsoid that the probes span stays as it is.
    """
    n = c.centre.size
    for i in range(n):
        sign = random_sign(c)
        # The last gradient and the last move ride along, as two more columns.
        for j in range(n):
            c.unmixed[i, j] = sign * growth * c.basis[i, j]
        c.unmixed[i, n] = sign * growth * c.last_odd[i]
        c.unmixed[i, n + 1] = sign / growth * c.stride[i]
    for i in range(n):
        combine(c.harmonics[i], c.unmixed, c.mixed)
        copy(c.mixed[:n], c.basis[i])
        c.last_odd[i], c.stride[i] = c.mixed[n], c.mixed[n + 1]


@helper
def shift(c: Any, offset: Array) -> None:
    """Move the centre by `offset` [reaches], through the fold."""
    for j in range(offset.size):
        low, high, margin = c.low[j], c.high[j], _MARGIN * c.reach[j]
        free = unfold(c.centre[j], low, high, margin) + c.reach[j] * offset[j]
        c.centre[j], side = fold(free, low, high, margin)
        for i in range(offset.size):
            c.basis[i, j] *= side


@helper
def lay_out(c: Any) -> None:
    """Fill `probes` with the next period, and set `size` to the widest swing [reaches]."""
    n = c.centre.size
    c.size = 0.0
    for j in range(n):
        low, high, reach = c.low[j], c.high[j], c.reach[j]
        squares = 0.0
        for i in range(n):
            squares += c.basis[i, j] ** 2
        swing = math.sqrt(2 * squares / (n + 1))
        # A swing wider than the bounds would fold back onto itself, and read as noise.
        room = min((high - low) / (2 * reach), _WIDEST) if reach > 0 else 1.0
        cut = room / swing if swing > room else 1.0
        if reach > 0:
            c.size = max(c.size, cut * swing)
        margin = _MARGIN * reach
        free = unfold(c.centre[j], low, high, margin)
        for i in range(n):
            c.basis[i, j] *= cut
            c.probes[i, j] = fold(free + reach * c.basis[i, j], low, high, margin)[0]
            c.probes[2 * n - i, j] = fold(free - reach * c.basis[i, j], low, high, margin)[0]
        c.probes[n, j] = c.probes[2 * n + 1, j] = c.centre[j]
