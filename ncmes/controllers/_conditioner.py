"""Makes a cost safe to learn from: clips outliers, steps over jumps, and finds the drift.

It works on the change from one sample to the next, in constant time and memory. `scale` is the
usual size of that change and `slope` its mean. Both are renewed after each window.
"""

from __future__ import annotations

from typing import Any

from .._kernel import helper

CONDITIONER_STATE = {
    "change": 0.0,  # output: the clipped change in cost, less the slope
    "cleaned": 0.0,  # output: the cost without outliers and jumps, up to a constant
    "scale": 0.0,
    "slope": 0.0,
    "recalibrated": 0,  # whether the last window threw the old scale away
    "primed": 0,
    "previous": 0.0,
    "level": 0.0,  # the cost as far as it is believed
    "strikes": 0.0,  # changes clipped in a row, signed by their side
    "repeats": 0.0,  # steps for which the cost has stayed the same
    # Sums over the window.
    "fresh": 0,
    "elapsed": 0.0,
    "clipped": 0,
    "drift": 0.0,
    "spread": 0.0,
    "raw_drift": 0.0,
    "raw_spread": 0.0,
    "peak": 0.0,
}


@helper
def condition(c: Any) -> None:
    """Turn `cost` into `change` and `cleaned`."""
    if not c.primed:
        c.primed, c.repeats = not c.missed, -1.0  # the first cost repeats nothing
        c.previous = c.level = c.cost
    jump = c.cost - c.previous
    c.previous = c.cost
    if not c.clip:
        c.change, c.cleaned = jump, c.cost
        return
    if jump == 0:  # a flat cost, or a bad sample: there is nothing to learn, not even a scale
        c.change = 0.0
        c.repeats += 1
        if c.repeats == 2 and not c.missed:  # three times the same is a new level too
            c.level = c.cost
        return
    steps, c.repeats = c.repeats + 1, 0.0
    limit, trend = c.clip * c.scale, steps * c.slope
    change = c.cost - c.level - trend
    if abs(change) <= limit:
        c.spread += abs(change)
        c.level, c.strikes = c.cost, 0.0
    else:
        c.spread += limit
        c.clipped += 1
        side = 1.0 if change > 0 else -1.0
        c.strikes = c.strikes + side if c.strikes * side > 0 else side
        change = side * limit if c.strikes == side else 0.0
        # Three times the same way is a new level, not an outlier.
        c.level = c.cost if abs(c.strikes) >= 3 else c.level + trend + change
    c.change = change
    c.cleaned += trend + change
    c.fresh += 1
    c.elapsed += steps
    c.drift += change
    c.raw_drift += jump
    c.raw_spread += abs(jump - trend)
    c.peak = max(c.peak, abs(jump))


@helper
def recalibrate(c: Any) -> None:
    """Renew `scale` and `slope` from the window that has just ended."""
    c.recalibrated = 0
    if not c.fresh:
        return
    typical = c.spread / c.fresh
    if not c.scale or 2 * c.clipped > c.fresh or typical > 4 * c.peak:
        # The cost has become far livelier, or an outlier spoilt the last fresh start.
        c.recalibrated = 1
        c.scale = min(c.raw_spread / c.fresh, c.peak)
        c.slope = c.raw_drift / c.elapsed
        c.cleaned = 0.0
    else:
        c.scale = min(c.scale + 0.25 * (typical - c.scale), 2 * typical)
        c.slope += 0.5 * c.drift / c.elapsed
    c.fresh = c.clipped = 0
    c.elapsed = c.drift = c.spread = c.raw_drift = c.raw_spread = c.peak = 0.0
