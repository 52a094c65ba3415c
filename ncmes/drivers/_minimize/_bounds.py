"""Bounds, in the forms that SciPy's users give them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._checks import Array, brief, intervals


def read_bounds(bounds: Any, x0: Array) -> tuple[Array, Array]:
    """Return the lows and the highs, with a warning if they seem to have been given as those."""
    pairs = _plain_bounds(bounds)
    low, high = intervals("bounds", pairs, x0.size)
    if (
        isinstance(pairs, list)
        and np.shape(pairs) == (2, 2)
        and _is_transposed(bounds, x0, low, high)
    ):
        warnings.warn(
            f"bounds={brief(bounds)} is read as one (low, high) pair for each parameter, so x[0] "
            f"stays within {low[0]:g} to {high[0]:g}. If it holds the lows and then the highs, as "
            "for least_squares, give scipy.optimize.Bounds(lows, highs). A Bounds never warns.",
            stacklevel=3,
        )
    return low, high


def _is_transposed(bounds: Any, x0: Array, low: Array, high: Array) -> bool:
    """For two parameters both readings can be valid. Two of three signs decide."""
    lows, highs = np.array([low, high]).T
    if not (lows < highs).all() or np.array_equal(lows, low):
        return False
    signs = [
        isinstance(bounds, tuple) and not any(isinstance(part, tuple) for part in bounds),
        ((lows <= x0) & (x0 <= highs)).all(),
        ((x0 < low) | (high < x0)).any(),
    ]
    return sum(map(bool, signs)) >= 2


def _plain_bounds(bounds: Any) -> Any:
    """SciPy also takes an iterator of pairs, ends as arrays, and a list of one pair for all."""
    if isinstance(bounds, str) or not isinstance(bounds, Iterable):
        return bounds
    pairs = [
        [end.item() if isinstance(end, np.ndarray) and end.size == 1 else end for end in pair]
        if isinstance(pair, list | tuple)
        else pair
        for pair in bounds
    ]
    return pairs[0] if len(pairs) == 1 else pairs
