"""The law of a controller that is told readings: the plain one, with limits and feedforward."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._kernels import Record, Scratch, Vector
from .._law import Loop, clamp
from . import _law
from ._disturbances import Disturbance, disturbance, follow_reading
from ._effects import Effects, effects, recentre_effects, remove_effects, weigh_effects
from ._estimator import NULL, TRIAL, is_lost, is_running, learn, recentre
from ._law import LATE, REACH, State
from ._limits import (
    Limits,
    allow,
    is_safe,
    limit_step,
    limits,
    narrow,
    newton_step,
    overshoot,
    project,
    tilt_plan,
)
from ._models import HISTORY, lateness
from ._plan import FREE
from ._selection import compete

OUTAGE = 16  # of a limited reading, after which the probes go back and stop [steps]
QUARANTINE = 256  # for which the centre stays there once the reading is back [steps]
STALL = 256  # past a limit without progress, apart from the plant's lag, which is trouble [steps]
CRAWL = 0.01  # of the centre while an output has no model, unless it has much room [swing / step]
SHORTEST_PROBE = 0.25  # share of a probe that goes ahead even if it may be unsafe, so as to learn
HALVINGS = 4
DWELL_L = 1.0
DWELL_S = 0.0
STEADY = 0.1

MISSING, INFEASIBLE = len(_law.TROUBLES) + 1, len(_law.TROUBLES) + 2
TROUBLES = (
    *_law.TROUBLES,
    "The reading of constraint {advice}, counted from 1, has been missing, so the estimate went "
    "back to where it was last within its limits: restore the sensor, set bounds within which it "
    "reads, or set hold to the samples between its readings.",
    "The limits cannot all be kept, since constraint {advice}, counted from 1, stays past its "
    "limit and no move nearby mends that: relax a limit, widen the bounds, or start elsewhere.",
)


class Informed(Record):
    plain: State
    effects: Effects  # of the disturbances on the cost
    disturbances: Sequence[Disturbance]
    limits: Limits
    refuge: Vector  # the mean of the last probes that had all their readings [parameter]
    quarantine: int = 0  # for which the centre is yet to stay there [steps]
    silent: int = 0  # the limit whose reading was missing
    before: Scratch[Vector]  # the centre when this step began [swing]
    point: Scratch[Vector]  # [swing]
    safe: Scratch[Vector]  # [swing]
    low: Scratch[Vector]  # [swing]
    high: Scratch[Vector]  # [swing]


def informed(
    plain: State, ends: Sequence[tuple[float, float]], disturbances: int, seed: int
) -> Informed:
    """Around a `plain` state, for outputs with these limits and so many `disturbances`."""
    n, zeros = plain.swing.size, np.zeros(plain.swing.size)
    return Informed(
        plain=plain,
        effects=effects(disturbances, n),
        disturbances=[disturbance() for _ in range(max(disturbances, 1))],
        limits=limits(ends, n, disturbances, seed),
        refuge=zeros,
        before=zeros,
        point=zeros,
        safe=zeros,
        low=zeros,
        high=zeros,
    )


def step(s: Informed, loop: Loop) -> None:
    plain = s.plain
    _learn(s, loop)
    plain.elapsed += 1
    due = plain.elapsed >= plain.interval
    if due:
        plain.elapsed = 0
        _review(s, loop)
    _locate(plain, loop.centre, s.before)
    if due and _law.may_move(plain, loop):
        limit_step(s.limits, plain.plan, plain.estimator, s.before)
        _law.move_centre(plain, loop)
        _hold_back(s, loop)
    _feed_forward(s, loop)
    _limit_centre(s, loop)
    _law.place_probe(plain, loop)
    _limit_probe(s, loop)
    _heed_outage(s, loop)
    if due:
        _report(s, loop)


def _locate(plain: State, position: Vector, point: Vector) -> None:
    for i in range(len(point)):
        point[i] = (position[i] - plain.origin[i]) / plain.swing[i]


def _learn(s: Informed, loop: Loop) -> None:
    plain, e, square = s.plain, s.plain.estimator, 0.0
    for i in range(loop.inputs):
        if not plain.started:
            plain.origin[i] = s.refuge[i] = loop.centre[i]
        square += ((loop.probe[i] - loop.centre[i]) / plain.swing[i]) ** 2
    _locate(plain, loop.probe, s.point)
    for j in range(s.effects.count):
        follow_reading(s.disturbances[j], loop.readings[s.limits.count + j])
    zero, guard = e.zero, plain.guard
    loop.cost = remove_effects(s.effects, e, s.disturbances, s.point, loop.cost)
    guard.cost += e.zero - zero
    guard.least += e.zero - zero
    guard.worst += e.zero - zero
    _law.learn_cost(plain, loop)
    weigh_effects(s.effects, e)
    for k in range(s.limits.count):
        limit, e = s.limits.each[k], s.limits.each[k].estimator
        bad = math.isnan(loop.readings[k])
        limit.missing = min(limit.missing + 1, OUTAGE) if bad else 0
        limit.reading = limit.reading if bad else loop.readings[k]
        if not math.isnan(limit.reading):
            own = remove_effects(limit.effects, e, s.disturbances, s.point, limit.reading)
            learn(e, s.point, square, own)
            weigh_effects(limit.effects, e)


def _review(s: Informed, loop: Loop) -> None:
    """Move all models to the centre, and plan for the Lagrangian."""
    plain = s.plain
    _locate(plain, loop.centre, s.point)
    recentre_effects(s.effects, plain.estimator, s.point)
    plain.shortest = DWELL_S * s.effects.surface.lag if s.effects.proven else 0.0
    for k in range(s.limits.count):
        limit, e = s.limits.each[k], s.limits.each[k].estimator
        recentre_effects(limit.effects, e, s.point)
        recentre(e, s.point, plain.interval)
        compete(e, plain.interval)
        limit.searched = min(limit.searched + plain.interval, TRIAL) if is_lost(e) else 0
        if not is_lost(e):
            dwell = lateness(e.models, e.leader) - e.models.delay[e.leader]
            plain.shortest = max(plain.shortest, min(DWELL_L * dwell, HISTORY))
        elif limit.searched < TRIAL or overshoot(limit, limit.reading) > 0:
            plain.shortest = max(plain.shortest, limit.searched / 8)
    tilt_plan(s.limits, plain.plan, plain.estimator.unit)
    _law.review(plain, loop)


def _hold_back(s: Informed, loop: Loop) -> None:
    """Shorten the planned move to what the slowest and the least known output allow."""
    plain, speed, square = s.plain, math.inf, 0.0
    for k in range(s.limits.count):
        limit, e = s.limits.each[k], s.limits.each[k].estimator
        if limit.missing >= plain.interval or (e.leader == NULL and e.silence < HISTORY):
            speed = 0.0
        elif is_lost(e):
            room = (
                -overshoot(limit, limit.reading) / (e.unit * e.activity)
                if is_running(e)
                else HISTORY * 4.0
            )
            speed = min(
                speed,
                max(room / (HISTORY * HISTORY / 4), CRAWL)
                if limit.searched >= HISTORY and room > 0
                else 0.0,
            )
        else:
            speed = min(speed, REACH / (plain.interval + LIMIT_LATE * lateness(e.models, e.leader)))
    _locate(plain, loop.centre, s.point)
    for i in range(loop.inputs):
        square += (s.point[i] - s.before[i]) ** 2
    most = 0.0 if s.quarantine > 0 else speed * plain.interval * plain.widest
    if square > most * most:
        _put(plain, loop, s.before, s.point, most / math.sqrt(square), loop.centre)


LIMIT_LATE = 2.0


def _put(plain: State, loop: Loop, start: Vector, end: Vector, share: float, to: Vector) -> None:
    """Write the position that lies a `share` of the way from `start` to `end`."""
    for i in range(loop.inputs):
        point = start[i] + share * (end[i] - start[i])
        to[i] = clamp(plain.origin[i] + point * plain.swing[i], loop.low[i], loop.high[i])


def _feed_forward(s: Informed, loop: Loop) -> None:
    """Move as far as the disturbances have just moved the optimum."""
    plain = s.plain
    e, guard = plain.estimator, plain.guard
    if not is_running(e) or s.quarantine > 0:
        return
    if e.leader == e.resident and s.effects.surface.drift[0] < STEADY:
        _trust(plain, loop)
    newton_step(plain.plan, s.effects.tilt, s.point)
    for i in range(loop.inputs):
        if plain.plan.freedom[i] == FREE:
            move = clamp(s.point[i] * plain.swing[i], -plain.max_step[i], plain.max_step[i])
            loop.centre[i] = clamp(loop.centre[i] + move, loop.low[i], loop.high[i])
            guard.best[i], guard.trail[i] = guard.best[i] + move, guard.trail[i] + move


def _limit_centre(s: Informed, loop: Loop) -> None:
    """Bring the centre back within the limits, and never to where it is less safe than it was."""
    plain, square, lag = s.plain, 0.0, 0.0
    if s.limits.count == 0:
        return
    _locate(plain, loop.low, s.low)
    _locate(plain, loop.high, s.high)
    _locate(plain, loop.centre, s.point)
    _locate(plain, loop.centre, s.safe)
    for k in range(s.limits.count):
        s.limits.each[k].allowed, e = 0.0, s.limits.each[k].estimator
        lag = max(lag, 0.0 if is_lost(e) else lateness(e.models, e.leader))
    project(s.limits, s.safe, s.low, s.high)
    for i in range(loop.inputs):
        square += (s.safe[i] - s.point[i]) ** 2
    most = REACH * plain.widest / (plain.interval + LATE * lag)
    for i in range(loop.inputs):
        most = min(most, plain.max_step[i] / plain.swing[i])
    share = most / max(math.sqrt(square), most)
    for i in range(loop.inputs):
        s.point[i] += share * (s.safe[i] - s.point[i])
    _put(plain, loop, s.before, s.point, _safe_share(s, s.before, s.point), loop.centre)
    if square > 0:  # the cost may well rise on the way, which is no fault of the model
        _trust(plain, loop)


def _trust(plain: State, loop: Loop) -> None:
    """Let the guard take the centre for the best point so far."""
    plain.guard.least, plain.guard.age = plain.guard.cost, 0
    for i in range(loop.inputs):
        plain.guard.best[i] = loop.centre[i]


def _safe_share(s: Informed, start: Vector, end: Vector) -> float:
    """Of the way from `start` to `end`: 1, or a half, and so on, or none."""
    share = 1.0
    allow(s.limits, start)
    for _halving in range(HALVINGS):
        for i in range(len(start)):
            s.safe[i] = start[i] + share * (end[i] - start[i])
        if is_safe(s.limits, s.safe):
            return share
        share /= 2
    return 0.0


def _limit_probe(s: Informed, loop: Loop) -> None:
    plain = s.plain
    if s.limits.count == 0:
        return
    _locate(plain, loop.centre, s.before)
    _locate(plain, loop.target, s.point)
    for i in range(loop.inputs):
        reach = loop.amplitude[i] / plain.swing[i]
        s.low[i], s.high[i] = (
            max(s.low[i], s.before[i] - reach),
            min(s.high[i], s.before[i] + reach),
        )
    narrow(s.limits, plain.estimator, s.before, s.point)
    for i in range(loop.inputs):
        s.point[i] = clamp(s.point[i], s.low[i], s.high[i])
    allow(s.limits, s.before)
    project(s.limits, s.point, s.low, s.high)
    share = max(_safe_share(s, s.before, s.point), SHORTEST_PROBE)
    _put(plain, loop, s.before, s.point, share, loop.target)
    for i in range(loop.inputs):
        most = plain.max_step[i]
        loop.target[i] = clamp(loop.target[i], loop.probe[i] - most, loop.probe[i] + most)


def _heed_outage(s: Informed, loop: Loop) -> None:
    """Without a reading no probe is known to be safe, so go back to where there was one."""
    missing = 0
    for k in range(s.limits.count):
        if s.limits.each[k].missing > missing:
            missing, s.silent = s.limits.each[k].missing, k
    s.quarantine = QUARANTINE if missing == OUTAGE else max(s.quarantine - 1, 0)
    for i in range(loop.inputs):
        if missing == 0:
            s.refuge[i] += (loop.probe[i] - s.refuge[i]) / (OUTAGE + loop.response_time)
        elif missing == OUTAGE:
            loop.centre[i] = loop.target[i] = clamp(s.refuge[i], loop.low[i], loop.high[i])


def _report(s: Informed, loop: Loop) -> None:
    _law.write_trouble(s.plain, loop)
    for k in range(s.limits.count):
        limit, e = s.limits.each[k], s.limits.each[k].estimator
        past, lag = (
            overshoot(limit, limit.reading),
            0.0 if is_lost(e) else lateness(e.models, e.leader),
        )
        loop.response_time = max(loop.response_time, int(lag + 0.5))
        if e.leader != NULL:
            past = overshoot(limit, e.zero + e.unit * e.models.filters.mean[e.leader, 0])
        if not past > 0:
            limit.least, limit.stalled = math.inf, 0
        elif past < 0.9 * limit.least:
            limit.least, limit.stalled = past, 0
        else:
            limit.stalled = min(limit.stalled + s.plain.interval, 1000000)
        if past > 0:
            loop.settled_windows = 0
        if limit.stalled > STALL + 4 * lag:
            loop.trouble, loop.advice = INFEASIBLE, k + 1.0
    if s.quarantine > 0:
        loop.trouble, loop.advice = MISSING, s.silent + 1.0
