"""Limits on measured outputs. Each output has an estimator of its own, like the cost's.

A point is safe if each output at rest there, with a margin for its doubt, noise and drift, keeps
its limits. Steps are those of sequential quadratic programming: the plan is made for the
Lagrangian, and its multipliers are then corrected for the linearised limits. Points are in swings
from the models' origin.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from ..._kernels import Record, Scratch, Size, Vector
from .._law import clamp
from .._random import Random, seeded
from ._effects import Effects, effects
from ._estimator import NULL, Estimator, estimator, is_lost, steady_state
from ._kalman import covariance
from ._models import GRADIENT, LEVEL, SLOPE, curvature, lateness
from ._plan import Plan

CONFIDENCE = 3.0  # of the margin: a probe is past a limit once in 700 times [standard errors]
NOISE_MARGIN = 0.3  # added to it [deviations of the reading]
ROUNDS = 8  # of projecting on one limit after another
MOST_WEIGHT = 30.0  # of a limit's gradient in the Lagrangian, over the cost's


class Limit(Record):
    low: Final[float]  # [output]
    high: Final[float]  # [output]
    estimator: Estimator
    effects: Effects
    reading: float = math.nan  # the last good one [output]
    missing: int = 0  # since then [steps]
    searched: int = 0  # for which no model has fitted [steps]
    least: float = math.inf  # that the centre has been past the limit, since it passed it [output]
    stalled: int = 0  # since that last fell [steps]
    multiplier: float = 0.0  # what it costs to tighten the nearer limit [cost / output]
    allowed: Scratch[float] = 0.0  # excess, where it is already positive at the start [output]
    normal: Scratch[Vector]  # the gradient of the excess [output / swing]
    pull: Scratch[Vector]  # the plan's step for a unit more of the multiplier


class Limits(Record):
    count: Final[Size]
    each: Sequence[Limit]  # if there are none, one that is never used, to give the code its types


def limits(ends: Sequence[tuple[float, float]], n: int, disturbances: int, seed: int) -> Limits:
    """For outputs with these low and high `ends`."""
    pairs = enumerate(ends or [(-math.inf, math.inf)])
    each = [_limit(*pair, n, disturbances, seeded(seed + k)) for k, pair in pairs]
    return Limits(count=len(ends), each=each)


def _limit(low: float, high: float, n: int, disturbances: int, random: Random) -> Limit:
    own = effects(disturbances, n)
    return Limit(
        low=low,
        high=high,
        estimator=estimator(n, random),
        effects=own,
        normal=np.zeros(n),
        pull=np.zeros(n),
    )


def overshoot(limit: Limit, value: float) -> float:
    """How far `value` is past the nearer limit; negative within it [output]."""
    return max(value - limit.high, limit.low - value)


def _side(limit: Limit) -> float:
    """1 if the high limit is the nearer one at the origin, else -1."""
    e = limit.estimator
    level = e.zero + e.unit * e.models.filters.mean[e.leader, LEVEL]
    return 1.0 if level - limit.high > limit.low - level else -1.0


def excess(limit: Limit, point: Vector) -> float:
    """How far `point` is from being safe [output]. Its gradient is left in `normal`."""
    e, b, m = limit.estimator, limit.estimator.models, limit.estimator.leader
    if m == NULL:
        for i in range(b.inputs):
            limit.normal[i] = 0.0
        return overshoot(limit, limit.reading)
    value, doubt = steady_state(e, point)
    side, horizon = 1.0 if value - limit.high > limit.low - value else -1.0, 1 + lateness(b, m)
    noise = e.unit * math.sqrt(b.noise[m])
    doubt = math.hypot(doubt, noise * math.sqrt(e.drift.noises[LEVEL] * horizon))
    drift = max(side * e.unit * b.filters.mean[m, SLOPE] * horizon, 0.0)
    for i in range(b.inputs):
        slope = b.filters.mean[m, GRADIENT + i]
        for j in range(b.inputs):
            slope += curvature(b, m, i, j) * point[j]
        limit.normal[i] = side * e.unit * slope
    margin = CONFIDENCE * doubt + NOISE_MARGIN * noise + drift
    return overshoot(limit, value) + min(margin, (limit.high - limit.low) / 2)


def tilt_plan(limits: Limits, p: Plan, unit: float) -> None:
    """Add the limits' part of the Lagrangian to the next plan, whose cost has this `unit`."""
    n = len(p.step)
    for i in range(n):
        p.tilt[i] = p.bend_variance = 0.0
        for j in range(n):
            p.bend[i, j] = p.tilt_covariance[i, j] = 0.0
    for k in range(limits.count):
        e, b, m = (
            limits.each[k].estimator,
            limits.each[k].estimator.models,
            limits.each[k].estimator.leader,
        )
        if limits.each[k].multiplier == 0 or m == NULL:
            continue
        weight = _side(limits.each[k]) * limits.each[k].multiplier * e.unit / unit
        for i in range(n):
            p.tilt[i] += weight * b.filters.mean[m, GRADIENT + i]
            p.bend_variance += (
                weight**2 * covariance(b.filters, m, b.hessian + i, b.hessian + i) / n
            )
            for j in range(n):
                p.bend[i, j] += weight * curvature(b, m, i, j)
                shared = covariance(b.filters, m, GRADIENT + i, GRADIENT + j)
                p.tilt_covariance[i, j] += weight**2 * shared


def limit_step(limits: Limits, p: Plan, cost: Estimator, origin: Vector) -> None:
    """Correct the multipliers, and the plan's step with them, by Hildreth's method."""
    n, steepness = len(origin), cost.activity
    for i in range(n):
        steepness += abs(cost.models.filters.mean[cost.leader, GRADIENT + i])
    for k in range(limits.count):
        limits.each[k].allowed = -excess(limits.each[k], origin)
        newton_step(p, limits.each[k].normal, limits.each[k].pull)
    for _round in range(ROUNDS):
        for k in range(limits.count):
            limit = limits.each[k]
            response = -_dot(limit.normal, limit.pull) / cost.unit
            if response > 0 and not is_lost(limit.estimator):
                wanted = limit.multiplier + (_dot(limit.normal, p.step) - limit.allowed) / response
                most = (
                    MOST_WEIGHT
                    * steepness
                    * cost.unit
                    / math.sqrt(_dot(limit.normal, limit.normal))
                )
                change = clamp(wanted, 0.0, most) - limit.multiplier
            else:
                change = -limit.multiplier
            limit.multiplier += change
            for i in range(n):
                p.step[i] += change / cost.unit * limit.pull[i]


def newton_step(p: Plan, gradient: Vector, step: Vector) -> None:
    """Write the `step` that the plan would take against a further `gradient`."""
    for i in range(len(step)):
        step[i] = 0.0
    for a in range(len(step)):
        slope = 0.0
        for i in range(len(step)):
            slope += p.axes[i, a] * gradient[i]
        for i in range(len(step) if p.damped[a] > 0 else 0):
            step[i] -= slope / p.damped[a] * p.axes[i, a]


def allow(limits: Limits, point: Vector) -> None:
    """From here on, what is no worse than `point` counts as safe."""
    for k in range(limits.count):
        limits.each[k].allowed = max(excess(limits.each[k], point), 0.0)


def is_safe(limits: Limits, point: Vector) -> bool:
    safe = True
    for k in range(limits.count):
        limit = limits.each[k]
        slack = (
            0.1
            * limit.estimator.unit
            * math.sqrt(limit.estimator.models.noise[limit.estimator.leader])
        )
        if not (is_lost(limit.estimator) and overshoot(limit, limit.reading) > 0):  # it must search
            safe &= excess(limit, point) <= limit.allowed + slack
    return safe


def project(limits: Limits, point: Vector, low: Vector, high: Vector) -> None:
    """Move `point` to the nearest one that is `allowed`, between `low` and `high` (Kaczmarz)."""
    for _round in range(ROUNDS):
        moved = False
        for k in range(limits.count):
            limit = limits.each[k]
            beyond = excess(limit, point) - limit.allowed
            if beyond > 0 and not is_lost(limit.estimator):
                moved |= _descend(limit, beyond, point, low, high)
        if not moved:
            break


def _descend(limit: Limit, fall: float, point: Vector, low: Vector, high: Vector) -> bool:
    """Lower the excess by `fall`, in a step of at most one swing."""
    for i in range(len(point)):
        if point[i] <= low[i] if limit.normal[i] > 0 else point[i] >= high[i]:
            limit.normal[i] = 0.0
    slope = math.sqrt(_dot(limit.normal, limit.normal))
    for i in range(len(point) if slope > 0 else 0):
        point[i] -= min(fall / slope, 1.0) * limit.normal[i] / slope
        point[i] = clamp(point[i], low[i], high[i])
    return slope > 0


def narrow(limits: Limits, cost: Estimator, centre: Vector, probe: Vector) -> None:
    """Keep a probe near each limit that holds the optimum.

    Across such a limit a probe costs in proportion to its depth, and need only show the slopes.
    """
    for k in range(limits.count):
        limit = limits.each[k]
        if limit.multiplier > 0:
            excess(limit, centre)
            square = _dot(limit.normal, limit.normal)
            doubt = max(
                _relative_variance(limit.estimator, limit.normal),
                _relative_variance(cost, limit.normal),
            )
            depth = (_dot(limit.normal, centre) - _dot(limit.normal, probe)) / math.sqrt(square)
            surplus = depth - clamp(depth, -DEPTH * doubt, DEPTH * doubt)
            for i in range(len(probe) if square > 0 else 0):
                probe[i] += surplus * limit.normal[i] / math.sqrt(square)


DEPTH = 16.0


def _relative_variance(e: Estimator, direction: Vector) -> float:
    """Of the slope along `direction`: its variance over its square, and at most 1."""
    f, slope, doubt = e.models.filters, 0.0, 0.0
    for i in range(len(direction)):
        slope += direction[i] * f.mean[e.leader, GRADIENT + i]
        for j in range(len(direction)):
            shared = covariance(f, e.leader, GRADIENT + i, GRADIENT + j)
            doubt += direction[i] * shared * direction[j]
    return doubt / (slope * slope) if slope * slope > doubt and not is_lost(e) else 1.0


def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
