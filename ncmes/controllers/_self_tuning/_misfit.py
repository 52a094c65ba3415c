"""Tests the leading model: its residuals must not correlate with changes of earlier probes.

The channels are the inputs, and last the probe's squared distance from the centre, which is all
that shows at the optimum.
"""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Matrix, Record, Vector
from ._models import HISTORY, Models, earlier

KEEP = 1 - 1 / (2 * HISTORY)  # of the sums in each step
SIGNIFICANT = 3.3  # deviations; chance passes it at some delay in under 1 % of tests


class Misfit(Record):
    products: Matrix  # by channel and delay: the sum of its values times the residuals
    energy: Vector  # by channel: the variance that chance gives a difference of those
    delay: int = 0  # at which the last test found most [steps]
    found: bool = False  # whether that was significant


def misfit(n: int) -> Misfit:
    return Misfit(products=np.zeros((n + 1, HISTORY)), energy=np.zeros(n + 1))


def correlate(c: Misfit, b: Models, residual: float) -> None:
    """Take in a residual, in deviations."""
    now = earlier(b, 0)
    for i in range(b.inputs + 1):
        for delay in range(HISTORY - now):  # two plain loops are far faster than one that wraps
            c.products[i, delay] = KEEP * c.products[i, delay] + residual * b.probes[i, now + delay]
        for k in range(now):
            delay = HISTORY - now + k
            c.products[i, delay] = KEEP * c.products[i, delay] + residual * b.probes[i, k]
        change = b.probes[i, now] - b.probes[i, earlier(b, 1)]
        c.energy[i] = KEEP * KEEP * c.energy[i] + change * change


def examine(c: Misfit) -> None:
    """Find the delay with the largest χ²."""
    most = 0.0
    for delay in range(HISTORY - 1):
        square = 0.0
        for i in range(len(c.energy)):
            product = c.products[i, delay] - c.products[i, delay + 1]
            square += product * product / c.energy[i] if c.energy[i] > 0 else 0.0
        if square > most:
            c.delay, most = delay, square
    c.found = math.sqrt(most) > math.sqrt(len(c.energy)) + SIGNIFICANT


def clear(c: Misfit) -> None:
    """Forget the residuals so far."""
    c.found = False
    for i in range(len(c.energy)):
        c.energy[i] = 0.0
        for delay in range(HISTORY):
            c.products[i, delay] = 0.0
