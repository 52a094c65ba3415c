"""Keeps the centre and the probes within the limits, as far as the models can tell."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._kernels import Record, Scratch, Short, Vector
from .._law import Loop, clamp
from .._random import random_uniform
from ._estimator import NULL, TRIAL, is_lost, is_running
from ._guard import accept
from ._lagrangian import narrow
from ._law import State, rate_limit
from ._limits import (
    Limit,
    Limits,
    allow,
    is_safe,
    is_vague,
    known_lag,
    limits,
    must_search,
    overshoot,
    project,
)
from ._models import HISTORY

REACH = 2.0  # of a move that the outputs have yet to show [swing]
CRAWL = 0.01  # of the centre while an output has no model, unless it has much room [swing / step]
STILL = 0.25  # the same while its reading stands still within its limits [swing / step]
APPROACH = 2.0  # lags of an output in which the centre may go its REACH, so that it shows in time
RETURN = 0.4  # the same, plans included, back from past a limit, where haste is the lesser risk
SHORTEST_PROBE = 0.25  # share of a probe that goes ahead even if it may be unsafe, so as to learn
BRIEFEST = 2.0  # level while an output is vague: drift is least like such a probe [steps]
HALVINGS = 4  # of an unsafe move, before it is given up


class Safety(Record):
    limits: Limits
    refuge: Vector  # the mean of the last probes whose readings were good [parameter]
    quarantine: Short = 0  # for which the centre is yet to stay there [steps]
    silent: Short = 0  # the limit whose reading was missing
    start: Scratch[Vector]  # of a move, from the models' origin [swing]
    end: Scratch[Vector]  # of it [swing]
    trial: Scratch[Vector]  # [swing]
    low: Scratch[Vector]  # of the box that the move must stay in [swing]
    high: Scratch[Vector]  # [swing]


def safety(ends: Sequence[tuple[float, float]], n: int, disturbances: int, seed: int) -> Safety:
    """For outputs with these low and high `ends`."""
    zeros, own = np.zeros(n), limits(ends, n, disturbances, seed)
    return Safety(
        limits=own, refuge=zeros, start=zeros, end=zeros, trial=zeros, low=zeros, high=zeros
    )


def locate(plain: State, position: Vector, point: Vector) -> None:
    """Write a `position` as a `point`: in swings from the models' origin."""
    for i in range(len(point)):
        point[i] = (position[i] - plain.origin[i]) / plain.swing[i]


def hold_back(s: Safety, plain: State, loop: Loop) -> None:
    """Shorten the centre's move from `start` to what the slowest and least known output allow."""
    speed = 0.0 if s.quarantine > 0 else math.inf
    for k in range(s.limits.count):
        speed = min(speed, _speed(s.limits.each[k], plain.interval))
    locate(plain, loop.centre, s.end)
    most, length = speed * plain.interval * plain.widest, _distance(s.start, s.end)
    if length > most:
        _put(s, plain, loop, most / length, loop.centre)


def _speed(limit: Limit, interval: int) -> float:
    """The most at which the centre may move, as far as this output goes [swing / step]."""
    e, room = limit.estimator, -overshoot(limit, limit.reading)
    if limit.barred > 0 or limit.stuck:
        return 0.0
    if limit.missing >= interval or (e.leader == NULL and e.silence < HISTORY):
        return 0.0
    if not is_lost(e):
        return REACH / (interval + APPROACH * known_lag(limit))
    if not is_running(e):
        return STILL if room > 0 and limit.searched >= HISTORY else 0.0
    if limit.searched < HISTORY or room <= 0:
        return 0.0
    # A swing may change the output by HISTORY / 4 of its usual changes, unseen behind a long lag.
    return max(room / (e.unit * e.activity * HISTORY / 4) / HISTORY, CRAWL)


def widen_search(s: Safety, plain: State) -> None:
    """Probe at full width while an output has stuck, or must search for its way back."""
    p, n = plain.plan, len(s.start)
    for k in range(s.limits.count):
        limit = s.limits.each[k]
        if limit.stuck or must_search(limit):
            for a in range(n):
                p.width[a] = max(p.width[a], plain.widest / math.sqrt(n))


def vary_dwell(s: Safety, plain: State) -> None:
    """Cut a new level short, if an output is vague at the start or past its limit.

    Drift passes for a long lag, which asks for slow probes, which cannot be told from drift. So
    each octave up to the planned dwell gets an equal share of the time.
    """
    d, vague = plain.dither, False
    for k in range(s.limits.count):
        limit, e = s.limits.each[k], s.limits.each[k].estimator
        vague |= must_search(limit) or (is_running(e) and e.changes < TRIAL and is_vague(limit))
    if vague:
        d.wait = int(min(BRIEFEST / random_uniform(d.random), d.wait))


def limit_centre(s: Safety, plain: State, loop: Loop) -> None:
    """Bring the centre back within the limits, and never make it less safe than at `start`."""
    if s.limits.count == 0:
        return
    locate(plain, loop.low, s.low)
    locate(plain, loop.high, s.high)
    locate(plain, loop.centre, s.end)
    locate(plain, loop.centre, s.trial)
    lag = 0.0
    for k in range(s.limits.count):
        s.limits.each[k].allowed, lag = 0.0, max(lag, known_lag(s.limits.each[k]))
    project(s.limits, s.trial, s.low, s.high)
    length = _distance(s.end, s.trial)
    most = REACH * plain.widest / (RETURN * (plain.interval + lag))
    for i in range(loop.inputs):
        most = min(most, rate_limit(plain, loop, i) / plain.swing[i])
    for i in range(loop.inputs):
        s.end[i] += most / max(length, most) * (s.trial[i] - s.end[i])
    _put(s, plain, loop, _safe_share(s), loop.centre)
    if length > 0:  # the cost may well rise on the way, which is no fault of the model
        accept(plain.guard, loop)


def limit_probe(s: Safety, plain: State, loop: Loop) -> None:
    """Move the next probe to where it is as safe as the centre. Call `limit_centre` first."""
    if s.limits.count == 0:
        return
    locate(plain, loop.centre, s.start)
    locate(plain, loop.target, s.end)
    narrow(s.limits, plain.estimator, s.start, s.end)
    for i in range(loop.inputs):
        reach = loop.amplitude[i] / plain.swing[i]
        s.low[i], s.high[i] = max(s.low[i], s.start[i] - reach), min(s.high[i], s.start[i] + reach)
        s.end[i] = clamp(s.end[i], s.low[i], s.high[i])
    allow(s.limits, s.start)
    project(s.limits, s.end, s.low, s.high)
    _put(s, plain, loop, max(_safe_share(s), SHORTEST_PROBE), loop.target)
    for i in range(loop.inputs):
        most = rate_limit(plain, loop, i)
        loop.target[i] = clamp(loop.target[i], loop.probe[i] - most, loop.probe[i] + most)


def _safe_share(s: Safety) -> float:
    """Of the way from `start` to `end`: 1, or a half, and so on, or none."""
    share = 1.0
    allow(s.limits, s.start)
    for _halving in range(HALVINGS):
        for i in range(len(s.start)):
            s.trial[i] = s.start[i] + share * (s.end[i] - s.start[i])
        if is_safe(s.limits, s.trial):
            return share
        share /= 2
    return 0.0


def _put(s: Safety, plain: State, loop: Loop, share: float, position: Vector) -> None:
    """Write the `position` that lies a `share` of the way from `start` to `end`."""
    for i in range(loop.inputs):
        point = s.start[i] + share * (s.end[i] - s.start[i])
        position[i] = clamp(plain.origin[i] + point * plain.swing[i], loop.low[i], loop.high[i])


def _distance(a: Vector, b: Vector) -> float:
    square = 0.0
    for i in range(len(a)):
        square += (a[i] - b[i]) ** 2
    return math.sqrt(square)
