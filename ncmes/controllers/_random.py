"""Random numbers for kernels. They hash a counter, so a checkpoint holds all that they need."""

from __future__ import annotations

import math
from typing import Final

from .._checks import count
from .._kernels import Kept, Record

_MASK = 0xFFFFFFFF  # keeps 32 bits
_RANGE = 2.0**32  # of those


class Random(Record):
    key: Final[int]  # from the seed
    draws: Kept[int] = 0  # numbers drawn so far


def seeded(seed: int) -> Random:
    """The generator for a user's seed."""
    return Random(key=_mix(count("seed", seed, least=0) % _MASK))


def _mix(word: int) -> int:
    """Wellons's 32-bit integer hash."""
    word = ((word ^ (word >> 16)) * 0x7FEB352D) & _MASK
    word = ((word ^ (word >> 15)) * 0x846CA68B) & _MASK
    return word ^ (word >> 16)


def random_uniform(random: Random) -> float:
    """A number in (0, 1)."""
    random.draws += 1
    return (_mix(_mix(random.draws & _MASK) ^ random.key) + 0.5) / _RANGE


def random_sign(random: Random) -> float:
    """1 or -1."""
    return 1.0 if random_uniform(random) < 0.5 else -1.0


def random_normal(random: Random) -> float:
    """A standard normal number, by Box and Muller's method."""
    radius = math.sqrt(-2 * math.log(random_uniform(random)))
    return radius * math.cos(math.tau * random_uniform(random))
