"""The probing signal: random levels that mostly alternate, as fast as the plant can follow."""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Record, Scratch, Short, Vector
from .._law import clamp
from .._random import Random, random_uniform
from ._drift import corner
from ._estimator import Estimator
from ._models import has_transients, lag_after, lag_before
from ._plan import Plan

DWELL = 0.8  # lags for which a level is held; twice that if transients must be told from the rest
REST = 0.3  # chance that a level is 0, which shows the curvature, or that it keeps its sign
TESTS = 0.004  # chance that a level is wide and slow, which shows a model up if it is wrong
LONGER = 3.5  # times the usual dwell, of such a test and at most on a quiet plant


class Dither(Record):
    random: Random
    levels: Vector  # one for each input, within ±1
    resting: bool = False  # whether 0 stands in for them, which shows the curvature
    testing: bool = False  # whether they are wide and long enough to show a wrong model
    wait: Short = 0  # until they change [steps]
    longest: float = 1.0  # twice the most that they are held in search of a slow response [steps]
    along: Scratch[Vector]  # the probe along each axis [swing]
    offset: Scratch[Vector]  # the probe, from the centre [swing]


def dither(n: int, random: Random) -> Dither:
    zeros = np.zeros(n)
    return Dither(random=random, levels=zeros, along=zeros, offset=zeros)


def useful_dwell(e: Estimator) -> float:
    """For which a level must be held, for the leading model to learn most from it [steps]."""
    lag = lag_before(e.models, e.leader) + lag_after(e.models, e.leader)
    if has_transients(e.models, e.leader):
        return 2 * DWELL * lag
    # The ratio of signal to noise peaks midway, in logarithms, between the corners of the two.
    return lag * clamp(DWELL / math.sqrt(2 * (1 + lag) * corner(e.drift)), DWELL, DWELL * LONGER)


def attenuation(e: Estimator) -> float:
    """How many times narrower the probes are behind the lag that comes before the cost."""
    return math.sqrt(1 + 3 * lag_before(e.models, e.leader) / (useful_dwell(e) + 0.5))


def next_levels(d: Dither, dwell: float, lost: bool) -> None:
    """Draw levels, and hold them for about `dwell` steps or more."""
    # Each octave below `longest` gets an equal share of the time.
    dwell = max(dwell, min(1 / random_uniform(d.random), d.longest) / 2)
    d.testing = random_uniform(d.random) < TESTS
    dwell *= LONGER if d.testing else 1.0
    d.wait = max(int(min(dwell, 1e6) * (0.5 + random_uniform(d.random)) + 0.5), 1)
    d.resting = not (d.resting or d.testing) and random_uniform(d.random) < REST
    for i in range(len(d.levels)):
        stays = random_uniform(d.random) < (0.5 if lost else REST)
        size = min(0.4 + random_uniform(d.random), 1.0)  # sizes that differ tell the squares apart
        d.levels[i] = math.copysign(size, d.levels[i] if stays else -d.levels[i])


def shape(d: Dither, p: Plan) -> None:
    """Write `offset`: the levels, scaled to the planned width along each axis."""
    n = len(d.levels)
    for a in range(n):
        along = 0.0
        for i in range(n):
            along += p.axes[i, a] * d.levels[i]
        d.along[a] = 0.0 if d.resting else along * (p.visible[a] if d.testing else p.width[a])
    for i in range(n):
        d.offset[i] = 0.0
        for a in range(n):
            d.offset[i] += p.axes[i, a] * d.along[a]
