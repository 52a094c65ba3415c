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
from ._estimator import is_running
from ._guard import accept
from ._lagrangian import limit_step, newton_step, tilt_plan
from ._law import State
from ._limits import (
    known_lag,
    learn_limit,
    needed_dwell,
    review_limit,
    watch_progress,
    watch_reading,
)
from ._plan import FREE
from ._refuge import heed_outage, watch_return
from ._safety import (
    Safety,
    hold_back,
    limit_centre,
    limit_probe,
    locate,
    safety,
    vary_dwell,
    widen_search,
)

MISSING, INFEASIBLE, STUCK, MISLED = range(len(_law.TROUBLES) + 1, len(_law.TROUBLES) + 5)
TROUBLES = (
    *_law.TROUBLES,
    "The reading of constraint {advice}, counted from 1, has been missing, so the estimate went "
    "back to where it was last within its limits: restore the sensor, set bounds within which it "
    "reads, or set hold to the samples between its readings.",
    "The limits cannot all be kept, since constraint {advice}, counted from 1, stays past its "
    "limit and no move nearby mends that: relax a limit, widen the bounds, or start elsewhere.",
    "The reading of constraint {advice}, counted from 1, stays the same, so its limit may be "
    "passed unseen. Its sensor is likely frozen, slow or too coarse: check it, set hold to the "
    "samples between its readings, or raise amplitude.",
    "The reading of constraint {advice}, counted from 1, went further past its limit while its "
    "model promised a return, so the estimate went back. A load outruns it, or its fast response "
    "opposes a slow one: set hold to three times the slow one's lag.",
)


class Informed(Record):
    plain: State
    disturbances: Sequence[Disturbance]  # if there are none, one that is never used
    effects: Effects  # of those on the cost
    safety: Safety
    point: Scratch[Vector]  # from the models' origin [swing]


def informed(
    plain: State, ends: Sequence[tuple[float, float]], disturbances: int, seed: int
) -> Informed:
    """Around a `plain` state, for outputs with these limits and so many `disturbances`."""
    n = plain.swing.size
    return Informed(
        plain=plain,
        disturbances=[disturbance() for _ in range(max(disturbances, 1))],
        effects=effects(disturbances, n),
        safety=safety(ends, n, disturbances, seed),
        point=np.zeros(n),
    )


def step(s: Informed, loop: Loop) -> None:
    plain = s.plain
    _learn(s, loop)
    plain.elapsed += 1
    due = plain.elapsed >= plain.interval
    if due:
        plain.elapsed = 0
        watch_return(s.safety, plain, loop)
        _review(s, loop)
    locate(plain, loop.centre, s.safety.start)
    if due and _law.may_move(plain, loop):
        limit_step(s.safety.limits, plain.plan, plain.estimator, s.safety.start)
        _law.move_centre(plain, loop)
        hold_back(s.safety, plain, loop)
    _feed_forward(s, loop)
    limit_centre(s.safety, plain, loop)
    if _law.place_probe(plain, loop):
        vary_dwell(s.safety, plain)
    limit_probe(s.safety, plain, loop)
    heed_outage(s.safety, loop)
    if due:
        _write_trouble(s, loop)


def _learn(s: Informed, loop: Loop) -> None:
    """Let the models of each output learn from it, less what the disturbances have done."""
    plain, e, limits = s.plain, s.plain.estimator, s.safety.limits
    if not plain.started:
        _law.begin(plain, loop)
        for i in range(loop.inputs):
            s.safety.refuge[i] = loop.centre[i]
    for j in range(s.effects.count):
        follow_reading(s.disturbances[j], loop.readings[limits.count + j])
    locate(plain, loop.probe, s.point)
    zero, guard, square = e.zero, plain.guard, 0.0
    loop.cost = remove_effects(s.effects, e, s.disturbances, s.point, loop.cost)
    guard.cost += e.zero - zero  # the guard, too, must not take their effect for a rise
    guard.least += e.zero - zero
    guard.worst += e.zero - zero
    _law.learn_cost(plain, loop)
    weigh_effects(s.effects, e)
    for i in range(loop.inputs):
        square += ((loop.probe[i] - loop.centre[i]) / plain.swing[i]) ** 2
    for k in range(limits.count):
        learn_limit(limits.each[k], s.disturbances, s.point, square, loop.readings[k])


def _review(s: Informed, loop: Loop) -> None:
    """Move all models to the centre, and plan for the Lagrangian."""
    plain, limits = s.plain, s.safety.limits
    locate(plain, loop.centre, s.point)
    recentre_effects(s.effects, plain.estimator, s.point)
    plain.shortest = 0.0
    for k in range(limits.count):
        review_limit(limits.each[k], s.point, plain.interval)
        plain.shortest = max(plain.shortest, needed_dwell(limits.each[k]))
    tilt_plan(limits, plain.plan, plain.estimator.unit)
    _law.review(plain, loop)
    widen_search(s.safety, plain)


def _feed_forward(s: Informed, loop: Loop) -> None:
    """Move as far as the disturbances have just moved the optimum."""
    plain, e, guard = s.plain, s.plain.estimator, s.plain.guard
    if not is_running(e) or s.safety.quarantine > 0:
        return
    if e.leader == e.resident:  # where the cost was least under another load is no guide
        accept(guard, loop)
    newton_step(plain.plan, s.effects.tilt, s.point)
    for i in range(loop.inputs):
        if plain.plan.freedom[i] == FREE:
            most = _law.rate_limit(plain, loop, i)
            move = clamp(s.point[i] * plain.swing[i], -most, most)
            loop.centre[i] = clamp(loop.centre[i] + move, loop.low[i], loop.high[i])
            guard.best[i], guard.trail[i] = guard.best[i] + move, guard.trail[i] + move


def _write_trouble(s: Informed, loop: Loop) -> None:
    _law.write_trouble(s.plain, loop)
    locate(s.plain, loop.centre, s.point)
    for k in range(s.safety.limits.count):
        limit = s.safety.limits.each[k]
        loop.response_time = max(loop.response_time, int(known_lag(limit) + 0.5))
        if watch_progress(limit, s.plain.interval):
            loop.trouble, loop.advice = INFEASIBLE, k + 1.0
        watch_reading(limit, s.point)
        if limit.stuck:
            loop.trouble, loop.advice = STUCK, k + 1.0
        if limit.barred > 0:
            loop.trouble, loop.advice = MISLED, k + 1.0
        if limit.least < math.inf:
            loop.settled_windows = 0
    if s.safety.quarantine > 0:
        loop.trouble, loop.advice = MISSING, s.safety.silent + 1.0
