"""The law: learn from each cost, plan every few steps, and probe about the centre."""

from __future__ import annotations

import math
from typing import Final

from ..._kernels import Record, Scratch, Short, Vector
from .._law import Loop, clamp
from ._dither import Dither, attenuation, next_levels, shape, useful_dwell
from ._drift import MOST_NOISES
from ._estimator import (
    CERTAIN,
    NULL,
    PROVEN,
    TRIAL,
    Estimator,
    is_lost,
    is_running,
    learn,
    recentre,
    widen_all,
)
from ._guard import Guard, go_back, smooth, watch
from ._models import GRADIENT, HISTORY, LEVEL, has_transients, lateness
from ._plan import FIXED, FREE, NARROWEST, PRESSED, Plan, make_plan
from ._selection import MEMORY, compete, is_weak

REACH = 0.8  # the longest move of the centre in one plan [swing]
SLOWDOWN = 8.0  # readings that are skipped for each sign that the fast response misleads

NO_TROUBLE, NO_MODEL, RETREATED, TOO_SLOW = range(4)
TROUBLES = (
    "No model explains the cost by the probes, so the estimate is in doubt. The plant may be too "
    "slow: use hold={advice}. Or noise hides the probes, or the cost is flat here: raise "
    "amplitude, or start elsewhere.",
    "The cost rose while the model promised a fall, so the estimate went back and has slowed down. "
    "The plant likely has a slow response that opposes its fast one: use hold={advice}.",
    "The plant lags by more steps than the models reach, so the estimate may be off: use "
    "hold={advice}.",
)


class State(Record):
    interval: Short = 1  # between plans [steps]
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
    slowdown: Short = 0  # by which learning and probing have been slowed [steps]
    symptom: Short = NO_TROUBLE  # the trouble that shows, which may yet pass
    lasted: Short = 0  # for which any has shown, less twice the time without [steps]


def step(s: State, loop: Loop) -> None:
    learn_cost(s, loop)
    s.elapsed += 1
    if s.elapsed >= s.interval:
        s.elapsed = 0
        review(s, loop)
        if may_move(s, loop):
            move_centre(s, loop)
        write_trouble(s, loop)
        s.estimator.stride = 1 + s.slowdown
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
    # Plans cost time, and are worth most while each reading still tells much.
    s.interval = min(1 + loop.inputs // 3 + max(e.changes, 0) // 12, 3 + loop.inputs // 2)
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
    make_plan(p, e.models, e.leader, is_lost(e), s.widest, attenuation(e))


def may_move(s: State, loop: Loop) -> bool:
    """Consult the guard, and probe more slowly while the models are in doubt."""
    e, d, g = s.estimator, s.dither, s.guard
    lag, sure = lateness(e.models, e.leader), e.evidence[e.leader] > CERTAIN / 2
    if is_running(e) and watch(g, loop, s.swing, e.unit * e.activity, lag, s.interval, sure):
        widen_all(e)
        e.proof = e.evidence[e.leader] = 0.0
        e.wary = max(e.wary, int(TRIAL * g.retreats * g.retreats))
    # One retreat is usual while the delay is unknown. More are a sign, and so are transients
    # whose residuals wander: predicting one step ahead then fits the jumps, and not the rest.
    wandering = has_transients(e.models, e.leader) * e.drift.noises[LEVEL] / MOST_NOISES[LEVEL]
    s.slowdown = int(SLOWDOWN * (max(g.retreats - 1, 0.0) + wandering))
    if is_weak(e):
        d.longest = min(d.longest + s.interval / 6, 2 * HISTORY)
    else:
        d.longest = max(d.longest / (1 + s.interval / 32), 1.0)
    if is_lost(e) and s.symptom == NO_MODEL and s.lasted >= MEMORY:
        go_back(g, loop)
    # The longer a trouble lasts, the more models are tried, and the better one fits by chance.
    needed = PROVEN * s.lasted / MEMORY
    return not is_lost(e) and e.evidence[e.leader] >= needed and g.waiting <= 0


def move_centre(s: State, loop: Loop) -> None:
    """Take as much of the planned step as the lag allows."""
    e, p, square = s.estimator, s.plan, 0.0
    for i in range(loop.inputs):
        square += p.step[i] * p.step[i]
    share = s.interval / (s.interval + lateness(e.models, e.leader) / 4)
    share /= max(math.sqrt(square) / (REACH * s.widest), 1.0)
    for i in range(loop.inputs):
        most = s.interval * rate_limit(s, loop, i) / 2  # the other half is for probing
        move = clamp(share * p.step[i] * s.swing[i], -most, most)
        loop.centre[i] = clamp(loop.centre[i] + move, loop.low[i], loop.high[i])


def place_probe(s: State, loop: Loop) -> bool:
    """Write the target, and say whether the dither has taken new levels for it."""
    e, d = s.estimator, s.dither
    d.wait -= 1
    due = d.wait <= 0
    if due:
        blind = is_lost(e) and e.proof < PROVEN  # the leader's lags mean nothing
        dwell = 0.0 if blind else useful_dwell(e)
        dwell = max(dwell + s.slowdown * (2 + dwell / 2), s.shortest)
        for i in range(loop.inputs):
            dwell = max(dwell, 2 * s.plan.width[i] * s.swing[i] / rate_limit(s, loop, i))
        next_levels(d, dwell, blind)
    shape(d, s.plan)
    for i in range(loop.inputs):
        swing = clamp(d.offset[i] * s.swing[i], -loop.amplitude[i], loop.amplitude[i])
        goal = clamp(loop.centre[i] + swing, loop.low[i], loop.high[i])
        most = rate_limit(s, loop, i)
        loop.target[i] = clamp(goal, loop.probe[i] - most, loop.probe[i] + most)
    return due


def write_trouble(s: State, loop: Loop) -> None:
    """Write the lag, and a trouble that has lasted. The advised `hold` leaves a lag of 10 steps."""
    e, symptom = s.estimator, NO_TROUBLE
    lag = lateness(e.models, e.leader)
    if not is_lost(e):
        loop.response_time = int(lag + 0.5)
    if s.guard.retreats > 1.5:
        symptom = RETREATED
    elif is_lost(e) or (is_weak(e) and not e.shaped):
        symptom = NO_MODEL if is_running(e) else NO_TROUBLE
    elif lag > HISTORY:
        symptom = TOO_SLOW
    s.lasted = min(max(s.lasted + (s.interval if symptom else -2 * s.interval), 0), 2 * MEMORY)
    if symptom == NO_TROUBLE and s.lasted >= MEMORY:  # a model may fit for a while by chance
        symptom = s.symptom
    s.symptom = symptom
    # A wrong model may lead for a TRIAL, and noise may hide the right one for longer.
    if symptom != NO_TROUBLE and s.lasted >= (MEMORY if symptom == NO_MODEL else TRIAL):
        loop.trouble = symptom
    elif s.lasted == 0 or loop.trouble > TOO_SLOW:  # its own stays until it is outweighed
        loop.trouble = NO_TROUBLE
    loop.advice = float(max(int(lag / 10) if symptom == TOO_SLOW else 0, 10) * s.hold)
