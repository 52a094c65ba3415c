"""The probing signal: random levels that mostly alternate, as fast as the plant can follow."""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Record, Scratch, Short, Vector
from .._random import Random, random_uniform
from ._models import DRAG, PULL, Models, has_transients, lag_after, lag_before
from ._plan import Plan

DWELL = 0.667
DWELL_A = 1.05
DWELL_B = 1.29
WANDER = 0.00643
REST = 0.291
STAY = 0.271
LEAST = 0.4
COMP = 0.999
DWELL_0 = 0.522
BURST = 0.02
BURST_X = 3.0


class Dither(Record):
    random: Random
    levels: Vector  # one for each input, within ±1
    resting: bool = False  # whether 0 stands in for them, which shows the curvature
    wait: Short = 0  # until they change [steps]
    pace: float = 1.0  # the longest that they are held in search of a slow response [steps]
    burst: float = 1.0
    stretch: float = 1.0
    position: float = 0.0  # the first level, behind the lag that comes before the cost
    speed: float = 0.0  # its last change
    passed: float = 1.0  # its mean square
    sent: float = 1.0  # the mean square of the level itself
    along: Scratch[Vector]  # the probe along each axis [swing]
    offset: Scratch[Vector]  # the probe, from the centre [swing]


def dither(n: int, random: Random) -> Dither:
    zeros = np.zeros(n)
    return Dither(random=random, levels=zeros, along=zeros, offset=zeros)


def next_levels(d: Dither, b: Models, m: int, lost: bool, shortest: float) -> None:
    """Advance by a step, for model `m`. Levels are held for about `shortest` steps or more."""
    d.wait -= 1
    if d.wait <= 0:
        dwell = DWELL * lag_before(b, m) + DWELL_A * lag_after(b, m)
        if has_transients(b, m):
            dwell = d.stretch * DWELL_B * (lag_before(b, m) + lag_after(b, m))
        dwell = max(
            DWELL_0 if lost else dwell,
            DWELL_0,
            shortest,
            DWELL_0 * min(1 / random_uniform(d.random), d.pace),
        )
        if random_uniform(d.random) < WANDER:
            dwell *= 8
        d.wait = max(int(min(dwell, 1e6) * (0.5 + random_uniform(d.random)) + 0.5), 1)
        d.resting = not d.resting and random_uniform(d.random) < REST
        d.burst = BURST_X if random_uniform(d.random) < BURST else 1.0
        for i in range(b.inputs):
            stays = random_uniform(d.random) < (0.5 if lost else STAY)
            size = min(LEAST + random_uniform(d.random), 1.0)
            d.levels[i] = math.copysign(size, d.levels[i] if stays else -d.levels[i])
    level = 0.0 if d.resting else d.levels[0]
    d.speed += b.constants[m, PULL] * (level - d.position) - b.constants[m, DRAG] * d.speed
    d.position += d.speed
    rate = math.sqrt(b.constants[m, PULL]) / 32
    d.passed += rate * (d.position * d.position - d.passed)
    d.sent += rate * (level * level - d.sent)


def shape(d: Dither, p: Plan, widest: float) -> None:
    """Write `offset`, so that the cost meets the planned widths after the lag before it."""
    n, boost = len(d.levels), 0.0 if d.resting else 1 + COMP * (math.sqrt(d.sent / d.passed) - 1)
    for a in range(n):
        along = 0.0
        for i in range(n):
            along += p.axes[i, a] * d.levels[i]
        d.along[a] = min(d.burst * boost * p.width[a], widest) * along
    for i in range(n):
        d.offset[i] = 0.0
        for a in range(n):
            d.offset[i] += p.axes[i, a] * d.along[a]
