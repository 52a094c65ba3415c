"""How the adaptive law reads one period's costs: failures, noise, and the generating function."""

from __future__ import annotations

import math

from ..._kernels import Vector
from .._law import LARGEST_COST, Loop, clamp
from ._probes import copy
from ._state import FAILED, State

NOISE_RATE = 0.1  # of the gap that the noise's share closes in a period
LEAST_NOISE = 1e-3  # a smaller share is rounding, or the memory of one outlier
CLIP = 5.0  # [spreads] at full gain; less under noise, down to one spread
LARGEST_RESCALE = 1e9  # between the spreads of two periods; keeps the logarithm finite
LEVELS = 2.0**14  # to which standardised costs are rounded


def replace_failures(s: State, loop: Loop) -> bool:
    """Put numbers in place of failed costs. Return False if both samples of the centre failed."""
    n, costs = loop.inputs, s.costs
    centre = min(costs[n], costs[2 * n + 1])
    if centre == FAILED:
        return False
    if max(costs[n], costs[2 * n + 1]) == FAILED:
        s.fails_by_chance = True
        costs[n] = costs[2 * n + 1] = centre

    least, most, bend, pairs = centre, centre, 0.0, 0
    for row in range(2 * n + 1):
        if costs[row] < FAILED:
            least, most = min(least, costs[row]), max(most, costs[row])
            if row < n and costs[2 * n - row] < FAILED:
                pairs += 1
                bend += (costs[row] + costs[2 * n - row] - 2 * centre - bend) / pairs
    for row in range(2 * n + 1):
        opposite = costs[2 * n - row]
        if costs[row] < FAILED:
            continue
        if not s.fails_by_chance:  # the place is to blame: keep away from it
            guess = most + (most - least if most > least else max(abs(most), 1.0))
        elif opposite < FAILED:  # chance is to blame: take the pair to bend like the others
            guess = 2 * centre - opposite + bend
        else:
            guess = centre + bend / 2
        costs[row] = clamp(guess, -LARGEST_COST, LARGEST_COST)
    return True


def summarise(s: State, loop: Loop) -> tuple[float, float, float]:
    """Return the cost at the centre, the spread about it, and the share of that which is noise."""
    n = loop.inputs
    first, second = s.costs[n], s.costs[2 * n + 1]
    copy(s.costs, s.ranked)
    # If one of the two samples of the centre is an outlier, the probes outvote it.
    level = clamp(_median(s.ranked, 2 * n + 2), min(first, second), max(first, second))
    for i in range(n):
        s.ranked[i], s.ranked[n + i] = abs(s.costs[i] - level), abs(s.costs[2 * n - i] - level)
    spread = _median(s.ranked, 2 * n)
    if spread == 0:
        spread = max(s.ranked[2 * n - 1], abs(first - second))
    noise = _coarse(min(abs(first - second) / spread, 1.0)) if spread > 0 else 0.0
    s.noise += NOISE_RATE * (noise - s.noise)
    s.noisy = s.noise > LEAST_NOISE
    return level, spread, noise


def split(s: State, loop: Loop, level: float, spread: float) -> None:
    """Pass the costs through the generating function, and split each pair into odd and even."""
    n, z, limit = loop.inputs, s.costs, max(CLIP * s.gain, 1.0)
    for row in range(z.size):
        z[row] = _coarse(clamp((z[row] - level) / spread, -limit, limit))
    rescale = 0.0
    if s.unit != 0:
        ratio = clamp(s.unit / spread, 1 / LARGEST_RESCALE, LARGEST_RESCALE)
        rescale = math.exp(_coarse(math.log(ratio)))
    s.unit = spread
    for i in range(n):
        s.odd[i] = (z[i] - z[2 * n - i]) / 2
        s.even[i] = z[i] + z[2 * n - i] - z[n] - z[2 * n + 1]
        s.last_odd[i] *= rescale
        if s.odd[i] == 0:  # on a ridge, or on a bound, either way down will do
            s.odd[i] = min(z[i], 0.0)


def _coarse(value: float) -> float:
    """Round. Otherwise the rounding of a shifted cost would grow into another path."""
    return math.floor(value * LEVELS + 0.5) / LEVELS


def _median(values: Vector, count: int) -> float:
    """Sort the first `count` of the `values`, an even number, and return their median."""
    for last in range(1, count):
        i = last
        while i > 0 and values[i - 1] > values[i]:
            values[i - 1], values[i] = values[i], values[i - 1]
            i -= 1
    return values[count // 2 - 1] / 2 + values[count // 2] / 2
