"""The law: learn from each cost, plan every few steps, and probe about the centre."""

from __future__ import annotations

import math
from typing import Final

from ..._kernels import Record, Scratch, Short, Vector
from .._law import Loop, clamp
from ._dither import Dither, next_levels, shape
from ._estimator import (
    CERTAIN,
    NULL,
    SURE,
    Estimator,
    is_lost,
    is_running,
    learn,
    recentre,
    widen_all,
)
from ._guard import Guard, go_back, smooth, watch
from ._models import GRADIENT, HISTORY, lateness
from ._plan import FIXED, FREE, NARROWEST, PRESSED, Plan, make_plan
from ._selection import compete

KEEP_R = 0.01
REACH = 1.94
PACE_UP = 0.18
PACE_DOWN = 0.0409
PACE_M = 0.00495
PACE_N = 0.00198
STRETCH = 5.18
STRETCH_R = 0.787
LONGEST_DWELL = 144.0
LATE = 0.311
TRUST = 3.77
CAUTION = 1.64
PACE_R = 29.7
WARY_R = 300.0
PATIENCE = 1000

NO_TROUBLE, NO_MODEL, RETREATED, TOO_SLOW = range(4)
TROUBLES = (
    "No model explains the cost by the probes, so the estimate stands still. The plant may be too "
    "slow: use hold={advice}. Or noise hides the probes, or the cost is flat here: raise "
    "amplitude, or start elsewhere.",
    "The cost rose while the model promised a fall, so the estimate went back and has slowed down. "
    "The plant likely has a slow response that opposes its fast one: use hold={advice}.",
    "The plant lags by more steps than the models reach, so the estimate may be off: use "
    "hold={advice}.",
)


class State(Record):
    interval: Final[int]  # between plans [steps]
    hold: Final[int]  # [samples / step]
    estimator: Estimator  # of the cost
    plan: Plan
    dither: Dither
    guard: Guard
    swing: Vector  # the amplitude at the start, which is the models' unit [parameter]
    widest: float = 1.0  # the amplitude now [swing]
    origin: Vector  # of the models [parameter]
    offset: Scratch[Vector]  # from it [swing]
    shortest: float = 0.0  # for which other outputs need a level to be held [steps]
    started: bool = False  # whether there has been a cost
    elapsed: Short = 0  # since the last plan [steps]
    lost: Short = 0  # for which no model has fitted, up to PATIENCE [steps]


def step(s: State, loop: Loop) -> None:
    learn_cost(s, loop)
    s.elapsed += 1
    if s.elapsed >= s.interval:
        s.elapsed = 0
        review(s, loop)
        if may_move(s, loop):
            move_centre(s, loop)
        write_trouble(s, loop)
    place_probe(s, loop)


def begin(s: State, loop: Loop) -> None:
    """Set the models' origin and units."""
    s.started = True
    for i in range(loop.inputs):
        s.origin[i] = s.guard.best[i] = s.guard.trail[i] = loop.centre[i]
        s.swing[i] = loop.amplitude[i] if loop.amplitude[i] > 0 else 1.0


def rate_limit(s: State, loop: Loop, i: int) -> float:
    """Of input `i`, unless probes are held, which gives them time to arrive [parameter / step]."""
    return loop.max_step[i] if s.hold == 1 else math.inf


def learn_cost(s: State, loop: Loop) -> None:
    e, square = s.estimator, 0.0
    if not s.started:
        begin(s, loop)
    for i in range(loop.inputs):
        s.offset[i] = (loop.probe[i] - s.origin[i]) / s.swing[i]
        square += ((loop.probe[i] - loop.centre[i]) / s.swing[i]) ** 2
    learn(e, s.offset, square, loop.cost)
    smooth(s.guard, loop.cost, 0.0 if e.leader == NULL else e.unit * e.activity)


def review(s: State, loop: Loop) -> None:
    """Move the models to the centre, let the best of them lead, and plan by it."""
    e, p, s.widest = s.estimator, s.plan, NARROWEST
    for i in range(loop.inputs):
        s.offset[i] = (loop.centre[i] - s.origin[i]) / s.swing[i]
        s.origin[i] = loop.centre[i]
        s.widest = max(s.widest, loop.amplitude[i] / s.swing[i])
    recentre(e, s.offset, s.interval)
    compete(e, s.interval)
    if not is_running(e):
        for i in range(loop.inputs if e.silence >= HISTORY // 4 else 0):
            p.width[i], p.doubt[i] = clamp(2 * p.width[i], NARROWEST, s.widest), math.inf
        return
    for i in range(loop.inputs):
        slope, near = e.models.filters.mean[e.leader, GRADIENT + i], NARROWEST * s.swing[i]
        loop.gradient[i] = slope * e.unit / s.swing[i]
        gap = (
            loop.centre[i] - loop.low[i] if slope + p.tilt[i] > 0 else loop.high[i] - loop.centre[i]
        )
        p.freedom[i] = FIXED if loop.amplitude[i] == 0 else PRESSED if gap <= near else FREE
    make_plan(p, e.models, e.leader, is_lost(e), s.widest)


def may_move(s: State, loop: Loop) -> bool:
    """Consult the guard, and probe more slowly while there is no model to act on."""
    e, d, g = s.estimator, s.dither, s.guard
    lag = lateness(e.models, e.leader)
    sure = e.evidence[e.leader] > CERTAIN / 2
    if is_running(e) and watch(g, loop, s.swing, e.unit * e.activity, lag, s.interval, sure):
        widen_all(e)
        e.evidence[e.leader] *= KEEP_R
        e.proof, d.pace = e.evidence[e.leader], max(d.pace, PACE_R)
        e.wary = max(e.wary, int(WARY_R * g.retreats * g.retreats))
    if is_lost(e):
        d.pace = min(d.pace + PACE_UP * s.interval, LONGEST_DWELL)
        if s.lost == PATIENCE:
            go_back(g, loop)
        return False
    change = (PACE_M if e.misfit.found else -PACE_N) * s.interval
    d.stretch = clamp(
        d.stretch + change, 1.0 + STRETCH_R * g.retreats, STRETCH + STRETCH_R * g.retreats
    )
    d.pace = max(d.pace / (1 + PACE_DOWN * s.interval / (1 + 10 * g.retreats)), 1.0)
    return g.waiting <= 0


def move_centre(s: State, loop: Loop) -> None:
    """Take as much of the planned step as the lag and the evidence allow."""
    e, p, square = s.estimator, s.plan, 0.0
    for i in range(loop.inputs):
        square += p.step[i] * p.step[i]
    share = s.interval / (s.interval + lateness(e.models, e.leader) * LATE)
    share *= min((e.evidence[e.leader] - SURE) / TRUST, 1.0) / (1 + CAUTION * s.guard.retreats)
    share /= max(math.sqrt(square) / (REACH * s.widest), 1.0)
    for i in range(loop.inputs):
        most = s.interval * rate_limit(s, loop, i) / 2  # the other half is for probing
        move = clamp(share * p.step[i] * s.swing[i], -most, most)
        loop.centre[i] = clamp(loop.centre[i] + move, loop.low[i], loop.high[i])


def place_probe(s: State, loop: Loop) -> None:
    e, d, travel = s.estimator, s.dither, s.shortest
    for i in range(loop.inputs):
        travel = max(travel, 2 * s.plan.width[i] * s.swing[i] / rate_limit(s, loop, i))
    next_levels(d, e.models, e.leader, is_lost(e) and e.proof < SURE + TRUST, travel)
    shape(d, s.plan, s.widest)
    for i in range(loop.inputs):
        swing = clamp(d.offset[i] * s.swing[i], -loop.amplitude[i], loop.amplitude[i])
        goal = clamp(loop.centre[i] + swing, loop.low[i], loop.high[i])
        most = rate_limit(s, loop, i)
        loop.target[i] = clamp(goal, loop.probe[i] - most, loop.probe[i] + most)


def write_trouble(s: State, loop: Loop) -> None:
    """Write the lag and any trouble. The `hold` that is advised brings the lag to ten steps."""
    e, lost = s.estimator, is_lost(s.estimator)
    lag = lateness(e.models, e.leader)
    s.lost = min(s.lost + s.interval, PATIENCE) if lost and is_running(e) else 0
    loop.trouble, loop.advice = NO_TROUBLE, 10.0 * s.hold
    if not lost:
        loop.response_time = int(lag + 0.5)
    if s.lost == PATIENCE:
        loop.trouble = NO_MODEL
    elif s.guard.retreats > 1.5:
        loop.trouble = RETREATED
    elif not lost and lag > 1.5 * HISTORY:
        loop.trouble, loop.advice = TOO_SLOW, float(int(lag / 10) * s.hold)
