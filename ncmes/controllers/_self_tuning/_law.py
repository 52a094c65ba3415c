"""The law: learn from each cost, plan every few steps, and probe about the centre."""

from __future__ import annotations

import math
from typing import Final

from ..._kernels import Integers, Record, Scratch, Vector
from .._law import Loop, clamp
from .._random import Random, random_sign, random_uniform
from ._estimator import Estimator, compete, has_model, learn, recentre
from ._models import GRADIENT, HISTORY, lateness
from ._plan import SURE, Plan, make_plan

REACH = 3.0
DWELL = 1.5
DWELL_D = 0.0
PACE_UP = 0.1
PACE_DOWN = 0.9
WANDER = 0.01
SLOWEST = 100.0
REST = 0.33
LATE = 0.5


class State(Record):
    interval: Final[int]  # between plans [steps]
    max_step: Final[Vector]  # [parameter / step]
    estimator: Estimator
    plan: Plan
    random: Random
    swing: Vector  # the amplitude at the start [parameter]
    origin: Vector  # of the models [parameter]
    offset: Scratch[Vector]  # from it [swing]
    started: bool = False  # whether there has been a cost
    elapsed: int = 0  # since the last plan [steps]
    pace: float = 1.0  # the longest that a level is held while nothing is known [steps]
    levels: Vector  # of the probing signals: -1, 0 or 1
    waits: Integers  # until each changes [steps]
    mixed: Scratch[Vector]


def step(s: State, loop: Loop) -> None:
    n, square = loop.inputs, 0.0
    for i in range(n):
        if not s.started:
            s.origin[i] = loop.centre[i]
        s.offset[i] = (loop.probe[i] - s.origin[i]) / s.swing[i]
        square += ((loop.probe[i] - loop.centre[i]) / s.swing[i]) ** 2
    s.started = True
    learn(s.estimator, s.offset, square, loop.cost)
    s.elapsed += 1
    if s.elapsed >= s.interval:
        _replan(s, loop)
        s.elapsed = 0
    _probe(s, loop)


def _replan(s: State, loop: Loop) -> None:
    e, p, n = s.estimator, s.plan, loop.inputs
    for i in range(n):
        s.offset[i] = (loop.centre[i] - s.origin[i]) / s.swing[i]
        s.origin[i] = loop.centre[i]
    recentre(e, s.offset, s.elapsed)
    if not has_model(e):
        if e.silence >= HISTORY:
            for i in range(n):
                p.width[i] = min(2 * p.width[i], 1.0)
        return
    compete(e, p.evidence < SURE)
    for i in range(n):
        slope = e.models.filters.mean[e.leader, GRADIENT + i]
        loop.gradient[i] = slope * e.unit / s.swing[i]
        down = loop.centre[i] <= loop.low[i] and slope >= 0
        up = loop.centre[i] >= loop.high[i] and slope <= 0
        p.blocked[i] = 1.0 if down or up else 0.0
    make_plan(p, e.models, e.leader)
    if p.evidence < SURE:
        s.pace = min(s.pace + PACE_UP * s.elapsed, SLOWEST)
    else:
        s.pace = max(s.pace * PACE_DOWN, 1.0)
    length = 0.0
    for i in range(n):
        length += p.step[i] * p.step[i]
    share = s.interval / (s.interval + lateness(e.models, e.leader) * LATE)
    share /= max(math.sqrt(length) / REACH, 1.0)
    for i in range(n):
        most = s.interval * s.max_step[i] / 2
        move = clamp(share * p.step[i] * s.swing[i], -most, most)
        loop.centre[i] = clamp(loop.centre[i] + move, loop.low[i], loop.high[i])


def _probe(s: State, loop: Loop) -> None:
    p, n, b = s.plan, loop.inputs, s.estimator.models
    for a in range(n):
        s.waits[a] -= 1
        if s.waits[a] <= 0:
            if s.levels[a] == 0:
                s.levels[a] = random_sign(s.random)
            else:
                s.levels[a] = 0.0 if random_uniform(s.random) < REST else -s.levels[a]
            dwell = DWELL * b.lag[s.estimator.leader] + DWELL_D * b.delay[s.estimator.leader]
            dwell = max(dwell, 2 * p.width[a] * s.swing[a] / s.max_step[a])
            if s.pace > 1:
                dwell = max(dwell, min(1 / random_uniform(s.random), s.pace))
            if random_uniform(s.random) < WANDER:
                dwell = 8 * max(dwell, 1.0)
            s.waits[a] = max(int(dwell * (0.5 + random_uniform(s.random)) + 0.5), 1)
    for a in range(n):
        along = 0.0
        for i in range(n):
            along += p.axes[i, a] * s.levels[i]
        s.mixed[a] = p.width[a] * along
    for i in range(n):
        swing = 0.0
        for a in range(n):
            swing += p.axes[i, a] * s.mixed[a]
        swing = clamp(swing * s.swing[i], -loop.amplitude[i], loop.amplitude[i])
        goal = clamp(loop.centre[i] + swing, loop.low[i], loop.high[i])
        loop.target[i] = clamp(goal, loop.probe[i] - s.max_step[i], loop.probe[i] + s.max_step[i])
