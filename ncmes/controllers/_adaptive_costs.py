"""How the adaptive law reads one period's costs: failures, noise, and the generating function.

The costs lie in the order of the probes: n offsets, the centre, their opposites in reverse order,
and the centre again.
"""

from __future__ import annotations

import math
from typing import Any

from .._checks import Array
from .._kernel import helper
from ._adaptive_probes import copy
from ._shell import LARGEST_COST, clamp

FAILED = 2 * LARGEST_COST  # worse than any cost, yet finite, as a checkpoint needs


@helper
def replace_failures(c: Any) -> bool:
    """Put numbers in place of failed costs. Return False if both samples of the centre failed."""
    n, costs = c.centre.size, c.costs
    centre = min(costs[n], costs[-1])
    if centre == FAILED:
        return False
    if max(costs[n], costs[-1]) == FAILED:
        c.flaky = 1  # one point both failed and did not
        costs[n] = costs[-1] = centre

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
        if not c.flaky:  # the place is to blame: keep away from it
            guess = most + (most - least if most > least else max(abs(most), 1.0))
        elif opposite < FAILED:  # chance is to blame: take the pair to bend like the others
            guess = 2 * centre - opposite + bend
        else:
            guess = centre + bend / 2
        costs[row] = clamp(guess, -LARGEST_COST, LARGEST_COST)
    return True


@helper
def summarise(c: Any) -> tuple[float, float, float]:
    """Return the cost at the centre, the spread about it, and the share of that which is noise."""
    n, first, second = c.centre.size, c.costs[c.centre.size], c.costs[-1]
    copy(c.costs, c.sorted)
    # If one of the two samples of the centre is an outlier, the probes outvote it.
    level = clamp(_median(c.sorted), min(first, second), max(first, second))
    for i in range(n):
        c.sorted[i], c.sorted[n + i] = abs(c.costs[i] - level), abs(c.costs[2 * n - i] - level)
    spread = _median(c.sorted[: 2 * n])
    if spread == 0:
        spread = max(c.sorted[2 * n - 1], abs(first - second))
    noise = _coarse(min(abs(first - second) / spread, 1.0)) if spread > 0 else 0.0
    c.noise += 0.1 * (noise - c.noise)
    c.noisy = c.noise > 1e-3
    return level, spread, noise


@helper
def split(c: Any, level: float, spread: float) -> None:
    """Pass the costs through the generating function, and split each pair into odd and even."""
    n, z, limit = c.centre.size, c.costs, max(5 * c.gain, 1.0)
    for row in range(z.size):
        z[row] = _coarse(clamp((z[row] - level) / spread, -limit, limit))
    rescale = math.exp(_coarse(math.log(clamp(c.unit / spread, 1e-9, 1e9)))) if c.unit else 0.0
    c.unit = spread
    for i in range(n):
        c.odd[i] = (z[i] - z[2 * n - i]) / 2
        c.even[i] = z[i] + z[2 * n - i] - z[n] - z[-1]
        c.last_odd[i] *= rescale
        if c.odd[i] == 0:  # on a ridge, or on a bound, either way down will do
            c.odd[i] = min(z[i], 0.0)


@helper
def _coarse(value: float) -> float:
    """Round to 14 bits. Otherwise the rounding of a shifted cost would grow into another path."""
    return math.floor(value * 2**14 + 0.5) / 2**14


@helper
def _median(values: Array) -> float:
    """Sort an even number of `values` in place, and return their median."""
    for last in range(1, values.size):
        i = last
        while i and values[i - 1] > values[i]:
            values[i - 1], values[i] = values[i], values[i - 1]
            i -= 1
    return values[values.size // 2 - 1] / 2 + values[values.size // 2] / 2
