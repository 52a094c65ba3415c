"""Folds the real line into an interval, so that a law can search as if it had no bounds.

The fold is a mirror at each bound, with the corner rounded by a parabola. An optimum on a bound
then becomes a smooth minimum, where clipping would leave a kink and a plateau. The rounding starts
one `margin` inside the bound, and reaches the bound one `margin` outside it.
"""

from __future__ import annotations

import math

from .._law import clamp


def mirror(value: float, low: float, high: float) -> tuple[float, float]:
    """Reflect `value` into an interval. Also return -1 if that reversed its direction, else 1."""
    side, trip = 1.0, 2 * (high - low)
    if not low - trip <= value <= high + trip:
        value = low + (value - low) % trip
    while value < low or value > high:  # which NaN is not
        value, side = 2 * (low if value < low else high) - value, -side
    return value, side


def fold(value: float, low: float, high: float, margin: float) -> tuple[float, float]:
    """Return the point between the bounds that `value` stands for, and the side of `mirror`."""
    if margin == 0:
        return low, 1.0
    value, side = mirror(value, low - margin, high + margin)
    if value < low + margin:
        value = low + margin * ((value - low + margin) / (2 * margin)) ** 2
    elif value > high - margin:
        value = high - margin * ((high + margin - value) / (2 * margin)) ** 2
    return clamp(value, low, high), side


def unfold(value: float, low: float, high: float, margin: float) -> float:
    """Invert `fold`, on the side that is not mirrored."""
    if value < low + margin:
        return low - margin + 2 * math.sqrt(margin * max(value - low, 0.0))
    if value > high - margin:
        return high + margin - 2 * math.sqrt(margin * max(high - value, 0.0))
    return value
