"""Random numbers for kernels. They hash a counter, so a checkpoint holds all that they need.

A block that draws them has the constant `key` and the state `draws`.
"""

from __future__ import annotations

import math
from typing import Any

from .._checks import count
from .._kernel import helper

_MASK = 0xFFFFFFFF


def key(seed: Any) -> int:
    """The `key` for a user's seed."""
    return _mix(count("seed", seed, least=0) % _MASK)


@helper
def _mix(word: int) -> int:
    """Wellons's 32-bit integer hash."""
    word = ((word ^ (word >> 16)) * 0x7FEB352D) & _MASK
    word = ((word ^ (word >> 15)) * 0x846CA68B) & _MASK
    return word ^ (word >> 16)


@helper
def _uniform(c: Any) -> float:
    """A number in (0, 1)."""
    c.draws += 1
    return (_mix(_mix(c.draws & _MASK) ^ c.key) + 0.5) / 2.0**32


@helper
def random_sign(c: Any) -> float:
    return 1.0 if _uniform(c) < 0.5 else -1.0


@helper
def random_normal(c: Any) -> float:
    radius = math.sqrt(-2 * math.log(_uniform(c)))
    return radius * math.cos(2 * math.pi * _uniform(c))
