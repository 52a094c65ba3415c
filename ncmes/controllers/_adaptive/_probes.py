"""The geometry of the adaptive law: where its probes lie, and how they are turned and moved."""

from __future__ import annotations

import math

from ..._kernels import Matrix, Vector
from .._law import Loop
from .._random import random_sign
from ._fold import fold, unfold
from ._state import State

MARGIN = 0.25  # [amplitudes] inside a bound, where the fold starts to bend
WIDEST = 1e12  # [amplitudes] of swing without bounds; beyond it, the start is lost in rounding


def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


def copy(source: Vector, out: Vector) -> None:
    """Fill `out` from the start of `source`."""
    for i in range(out.size):
        out[i] = source[i]


def combine(weights: Vector, rows: Matrix, out: Vector) -> None:
    """``out = weights @ rows``, as loops, which compile far sooner and do not depend on a BLAS."""
    out.fill(0.0)
    for i in range(weights.size):
        for j in range(out.size):
            out[j] += weights[i] * rows[i, j]


def square_up(s: State, loop: Loop) -> None:
    """Forget the shape: after the next `turn`, each parameter swings by its amplitude."""
    s.basis.fill(0.0)
    for i in range(loop.inputs):
        s.basis[i, i] = math.sqrt((loop.inputs + 1) / 2)


def turn(s: State, loop: Loop, growth: float) -> None:
    """Scale the probes by `growth`, and mix them: each old one gets a harmonic and a random sign.

    The harmonics are orthonormal, so the ellipsoid that the probes span stays as it is.
    """
    n = loop.inputs
    for i in range(n):
        sign = random_sign(s.random)
        # The last gradient and the last move ride along, as two more columns.
        for j in range(n):
            s.unmixed[i, j] = sign * growth * s.basis[i, j]
        s.unmixed[i, n] = sign * growth * s.last_odd[i]
        s.unmixed[i, n + 1] = sign / growth * s.stride[i]
    for i in range(n):
        combine(s.harmonics[i], s.unmixed, s.mixed)
        copy(s.mixed, s.basis[i])
        s.last_odd[i], s.stride[i] = s.mixed[n], s.mixed[n + 1]


def shift(s: State, loop: Loop) -> None:
    """Move the centre by `offset`, through the fold."""
    for j in range(loop.inputs):
        low, high, margin = loop.low[j], loop.high[j], MARGIN * loop.amplitude[j]
        free = unfold(loop.centre[j], low, high, margin) + loop.amplitude[j] * s.offset[j]
        loop.centre[j], side = fold(free, low, high, margin)
        for i in range(loop.inputs):
            s.basis[i, j] *= side


def lay_out(s: State, loop: Loop) -> None:
    """Fill `probes` with the next period, and set `size`."""
    n = loop.inputs
    s.size = 0.0
    for j in range(n):
        low, high, amplitude = loop.low[j], loop.high[j], loop.amplitude[j]
        squares = 0.0
        for i in range(n):
            squares += s.basis[i, j] ** 2
        swing = math.sqrt(2 * squares / (n + 1))
        # A swing wider than the bounds would fold back onto itself, and read as noise.
        room = min((high - low) / (2 * amplitude), WIDEST) if amplitude > 0 else 1.0
        cut = room / swing if swing > room else 1.0
        if amplitude > 0:
            s.size = max(s.size, cut * swing)
        margin = MARGIN * amplitude
        free = unfold(loop.centre[j], low, high, margin)
        for i in range(n):
            s.basis[i, j] *= cut
            s.probes[i, j], _ = fold(free + amplitude * s.basis[i, j], low, high, margin)
            s.probes[2 * n - i, j], _ = fold(free - amplitude * s.basis[i, j], low, high, margin)
        s.probes[n, j] = s.probes[2 * n + 1, j] = loop.centre[j]
