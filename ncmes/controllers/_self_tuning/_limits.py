"""Limits on measured outputs. Each output has an estimator of its own, like the cost's.

A point is safe if each output at rest there, with a margin for its doubt, noise and drift, keeps
its limits. Points are in swings from the models' origin.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from ..._kernels import Record, Scratch, Short, Size, Vector
from .._law import clamp
from .._random import Random, random_uniform, seeded
from ._disturbances import Disturbance
from ._effects import Effects, effects, recentre_effects, remove_effects, weigh_effects
from ._estimator import (
    NULL,
    TRIAL,
    Estimator,
    estimator,
    is_lost,
    learn,
    recentre,
    stands_out,
    steady_state,
)
from ._models import GRADIENT, HISTORY, LEVEL, SLOPE, curvature, lateness
from ._selection import compete

CONFIDENCE = 3.0  # of the margin: a probe is past a limit once in 700 times [standard errors]
NOISE_MARGIN = 0.3  # added to it, for errors of the model [deviations of the reading]
BLIND_MARGIN = 0.25  # while the reading stands still, so that the models learn nothing [swing]
FINE = 0.1  # a resolution at which the reading cannot stand still by chance [its usual change]
SLACK = 0.1  # of it that a move along a curved limit may use up [deviations of the reading]
ROUNDS = 8  # of correcting for one limit after another, which is enough unless they nearly oppose
OUTAGE = 16  # of a reading, after which the probes go back and stop [steps]
SEARCH_LEVELS = 8  # that the time spent without a model would hold: so the probes slow down
STALL = 256  # past a limit without progress, which is trouble: four of the longest lags [steps]
PROGRESS = 0.9  # of the least excess so far, below which the return counts as going on


class Limit(Record):
    low: Final[float]  # [output]
    high: Final[float]  # [output]
    estimator: Estimator
    effects: Effects  # of the disturbances
    reading: float = math.nan  # the last good one [output]
    resolution: float = 0.0  # its least change so far, or 0 if it has had none [output]
    still: Short = 0  # since it last changed, up to HISTORY [steps]
    lowest: float = math.inf  # reading so far [output]
    highest: float = -math.inf  # [output]
    reckoned: float = 0.0  # the output at the origin, by `slopes`, if the reading is still [output]
    slopes: Vector  # of the output, when its reading last changed [output / swing]
    missing: Short = 0  # since then, up to OUTAGE [steps]
    searched: Short = 0  # for which no model has fitted, up to TRIAL [steps]
    least: float = math.inf  # that the centre has been past the limit, since it passed it [output]
    stalled: float = 0.0  # since that last fell [steps]
    worst: float = 0.0  # that the reading has been past the limit, since it passed it [output]
    barred: Short = 0  # for which its models may not move the centre, having misled it [steps]
    stuck: bool = False  # whether the reading stands still where it should not
    multiplier: float = 0.0  # what it costs to tighten the nearer limit [cost / output]
    allowed: Scratch[float] = 0.0  # excess, where it is already positive at the start [output]
    normal: Scratch[Vector]  # the gradient of the excess [output / swing]
    pull: Scratch[Vector]  # the plan's step for a unit more of the multiplier


class Limits(Record):
    count: Final[Size]  # of the limits
    each: Sequence[Limit]  # if there are none, one that is never used, to give the code its types


def limits(ends: Sequence[tuple[float, float]], n: int, disturbances: int, seed: int) -> Limits:
    """For outputs with these low and high `ends`."""
    pairs = enumerate(ends or [(-math.inf, math.inf)])
    each = [_limit(*pair, n, disturbances, seeded(seed + k)) for k, pair in pairs]
    return Limits(count=len(ends), each=each)


def _limit(low: float, high: float, n: int, disturbances: int, random: Random) -> Limit:
    return Limit(
        low=low,
        high=high,
        estimator=estimator(n, random, loaded=disturbances > 0),
        effects=effects(disturbances, n),
        slopes=np.zeros(n),
        normal=np.zeros(n),
        pull=np.zeros(n),
    )


def learn_limit(
    limit: Limit, measured: Sequence[Disturbance], probe: Vector, square: float, reading: float
) -> None:
    """Take in one reading, which is NaN if it is bad. The other arguments are as for the cost."""
    e, bad = limit.estimator, math.isnan(reading)
    limit.missing = min(limit.missing + 1, OUTAGE) if bad else 0
    change = abs(reading - limit.reading)
    if change > 0 and not 0 < limit.resolution < change:
        limit.resolution = change
    limit.still = 0 if change > 0 else min(limit.still + 1, HISTORY)
    limit.reading = limit.reading if bad else reading
    if not math.isnan(limit.reading):
        limit.lowest = min(limit.lowest, limit.reading)
        limit.highest = max(limit.highest, limit.reading)
        value = limit.reading
        if _is_coarse(limit) and not (bad or is_still(limit)):
            # The estimator skips a repeat, though that of a coarse sensor is news too.
            value += _side(limit, value) * limit.resolution * (random_uniform(e.random) - 0.5)
        learn(e, probe, square, remove_effects(limit.effects, e, measured, probe, value))
        weigh_effects(limit.effects, e)


def review_limit(limit: Limit, move: Vector, steps: int) -> None:
    """Move the origin by `move`, `steps` after it last moved, and let the best model lead."""
    e = limit.estimator
    recentre_effects(limit.effects, e, move)
    recentre(e, move, steps)
    compete(e, steps)
    limit.searched = min(limit.searched + steps, TRIAL) if is_lost(e) else 0
    if e.leader == NULL or limit.still < steps:
        limit.reckoned = limit.reading if is_lost(e) else _level(limit)
        for i in range(len(move)):
            slope = e.unit * e.models.filters.mean[e.leader, GRADIENT + i]
            limit.slopes[i] = 0.0 if is_lost(e) else slope
    else:
        limit.reckoned += dot(limit.slopes, move)


def known_lag(limit: Limit) -> float:
    """The output's delay and lags together, or 0 if no model fits [steps]."""
    e = limit.estimator
    return 0.0 if is_lost(e) else lateness(e.models, e.leader)


def needed_dwell(limit: Limit) -> float:
    """For how long a probe must be held, to show in this output [steps]."""
    e = limit.estimator
    if not is_lost(e):
        doubted = min(limit.stalled, STALL) / SEARCH_LEVELS  # a model that leads nowhere
        return min(max(known_lag(limit) - e.models.delay[e.leader], doubted), HISTORY)
    urgent = overshoot(limit, limit.reading) > 0
    return limit.searched / SEARCH_LEVELS if urgent or limit.searched < TRIAL else 0.0


def watch_progress(limit: Limit, steps: int) -> bool:
    """After so many `steps`: whether the centre stays past the limit, and comes no nearer."""
    past = overshoot(limit, limit.reckoned)
    if overshoot(limit, limit.reading) > 0:  # whatever the model makes of it
        past = max(past, overshoot(limit, limit.reading))
    if not past > 0:
        limit.least, limit.stalled = math.inf, 0.0
    elif past < PROGRESS * limit.least:
        limit.least, limit.stalled = past, 0.0
    else:
        limit.stalled += steps
    return limit.stalled > STALL


def watch_reading(limit: Limit, centre: Vector) -> None:
    """A reading may stand still if it is coarse or at an end of its range, and far from a limit."""
    swing = math.sqrt(dot(limit.slopes, limit.slopes))
    frozen = not _is_coarse(limit) and limit.lowest < limit.reading < limit.highest
    limit.stuck = is_still(limit) and (frozen or (swing > 0 and excess(limit, centre) + swing > 0))


def is_still(limit: Limit) -> bool:
    """Whether the reading has stayed the same for longer than any delay explains."""
    return limit.still >= HISTORY


def is_vague(limit: Limit) -> bool:
    """Whether it is not known which way the output falls."""
    e = limit.estimator
    return is_lost(e) or not stands_out(e, e.models.hessian)


def must_search(limit: Limit) -> bool:
    """Whether the reading is past its limit, and the way back is not known."""
    return limit.barred > 0 or (overshoot(limit, limit.reading) > 0 and is_vague(limit))


def _is_coarse(limit: Limit) -> bool:
    return limit.estimator.leader != NULL and limit.resolution > FINE * limit.estimator.unit


def overshoot(limit: Limit, value: float) -> float:
    """How far `value` is past the nearer limit; negative within it [output]."""
    return max(value - limit.high, limit.low - value)


def nearer_side(limit: Limit) -> float:
    """1 if the high limit is the nearer one at the origin, else -1."""
    return _side(limit, _level(limit))


def _side(limit: Limit, value: float) -> float:
    return 1.0 if value - limit.high > limit.low - value else -1.0


def _level(limit: Limit) -> float:
    e = limit.estimator
    return e.zero + e.unit * e.models.filters.mean[e.leader, LEVEL]


def excess(limit: Limit, point: Vector) -> float:
    """How far `point` is from being safe [output]. Its gradient is left in `normal`."""
    e, b, m = limit.estimator, limit.estimator.models, limit.estimator.leader
    if m == NULL or is_still(limit):
        return _reckon_excess(limit, point)
    value, doubt = steady_state(e, point)
    side, horizon = _side(limit, value), 1 + lateness(b, m)
    noise = e.unit * math.sqrt(b.noise[m])
    # The level wanders until a move takes effect. What the disturbances do at once adds up
    # meanwhile, and a lag of first order leaves about half of that variance.
    wander = noise * noise * e.drift.noises[LEVEL] * horizon
    wander += max(limit.effects.jolts * (1 + horizon) / 2, limit.effects.unrest / horizon)
    doubt = math.sqrt(doubt * doubt + wander)
    drift = max(side * e.unit * b.filters.mean[m, SLOPE] * horizon, 0.0)
    for i in range(b.inputs):
        slope = b.filters.mean[m, GRADIENT + i]
        for j in range(b.inputs):
            slope += curvature(b, m, i, j) * point[j]
        limit.normal[i] = side * e.unit * slope
    margin = CONFIDENCE * doubt + NOISE_MARGIN * noise + drift + limit.resolution / 2
    return overshoot(limit, value) + min(margin, (limit.high - limit.low) / 2)


def _reckon_excess(limit: Limit, point: Vector) -> float:
    """By the last slopes alone: a curvature learnt where a reading meets its floor misleads."""
    value = limit.reckoned + dot(limit.slopes, point)
    for i in range(len(point)):
        limit.normal[i] = _side(limit, value) * limit.slopes[i]
    margin = BLIND_MARGIN * math.sqrt(dot(limit.slopes, limit.slopes)) + limit.resolution / 2
    return overshoot(limit, value) + min(margin, (limit.high - limit.low) / 2)


def allow(limits: Limits, point: Vector) -> None:
    """From here on, what is no worse than `point` counts as safe, and so does all in a search."""
    for k in range(limits.count):
        limit = limits.each[k]
        limit.allowed = math.inf if must_search(limit) else max(excess(limit, point), 0.0)


def is_safe(limits: Limits, point: Vector) -> bool:
    safe = True
    for k in range(limits.count):
        limit, e = limits.each[k], limits.each[k].estimator
        slack = SLACK * e.unit * math.sqrt(e.models.noise[e.leader])
        safe &= excess(limit, point) <= limit.allowed + slack
    return safe


def project(limits: Limits, point: Vector, low: Vector, high: Vector) -> None:
    """Move `point` to the nearest one that is `allowed`, between `low` and `high` (Kaczmarz)."""
    for _round in range(ROUNDS):
        moved = False
        for k in range(limits.count):
            limit = limits.each[k]
            beyond = excess(limit, point) - limit.allowed
            known = limit.barred == 0 and (is_still(limit) or not is_lost(limit.estimator))
            if beyond > 0 and known:
                moved |= _descend(limit, beyond, point, low, high)
        if not moved:
            break


def _descend(limit: Limit, fall: float, point: Vector, low: Vector, high: Vector) -> bool:
    """Lower the excess by `fall`, in a step of at most one swing."""
    for i in range(len(point)):
        if point[i] <= low[i] if limit.normal[i] > 0 else point[i] >= high[i]:
            limit.normal[i] = 0.0
    slope = math.sqrt(dot(limit.normal, limit.normal))
    for i in range(len(point) if slope > 0 else 0):
        point[i] -= min(fall / slope, 1.0) * limit.normal[i] / slope
        point[i] = clamp(point[i], low[i], high[i])
    return slope > 0


def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
