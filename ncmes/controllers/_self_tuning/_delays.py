"""Finds likely delays, by correlating the output's changes with those of earlier probes."""

from __future__ import annotations

import numpy as np

from ..._kernels import Matrix, Record, Vector
from ._models import HISTORY, Models, earlier

CORRELATION_MEMORY = 128.0


class Correlator(Record):
    """Its channels are the inputs, and last the square of the swing, which acts at the optimum."""

    squares: Vector  # of the swing, in the ring of the probes [swing²]
    products: Matrix  # by delay and channel: sums of its change times the output's [any]
    energy: Vector  # of each channel: the sum of its squared changes [any]


def correlator(n: int) -> Correlator:
    return Correlator(
        squares=np.zeros(HISTORY), products=np.zeros((HISTORY - 1, n + 1)), energy=np.zeros(n + 1)
    )


def correlate(c: Correlator, b: Models, change: float) -> None:
    """Take in the latest change of the output."""
    n, keep = b.inputs, 1 - 1 / CORRELATION_MEMORY
    for delay in range(HISTORY - 1):
        now, before = earlier(b, delay), earlier(b, delay + 1)
        for i in range(n):
            step = b.probes[now, i] - b.probes[before, i]
            c.products[delay, i] = keep * c.products[delay, i] + step * change
        step = c.squares[now] - c.squares[before]
        c.products[delay, n] = keep * c.products[delay, n] + step * change
    now, before = b.newest, earlier(b, 1)
    for i in range(n + 1):
        step = (
            b.probes[now, i] - b.probes[before, i] if i < n else c.squares[now] - c.squares[before]
        )
        c.energy[i] = keep * c.energy[i] + step * step


def explained(c: Correlator, delay: int) -> float:
    """How much of the output's changes the probes of `delay` steps before explain."""
    total, n = 0.0, len(c.energy) - 1
    for i in range(n + 1):
        if c.energy[i] > 0 and (i < n or c.products[delay, i] > 0):
            total += c.products[delay, i] * c.products[delay, i] / c.energy[i]
    return total
