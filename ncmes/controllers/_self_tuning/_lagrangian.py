"""Steps along the limits, by sequential quadratic programming.

The plan is made for the Lagrangian: the cost, plus each limited output times its multiplier. The
multipliers are then corrected, so that the step keeps the linearised limits.
"""

from __future__ import annotations

import math

from ..._kernels import Vector
from .._law import clamp
from ._effects import SIGNIFICANCE
from ._estimator import NULL, Estimator, is_lost
from ._kalman import covariance
from ._limits import ROUNDS, Limits, dot, excess, nearer_side
from ._models import GRADIENT, curvature
from ._plan import Plan

MOST_WEIGHT = 30.0  # of a limit's gradient over the cost's, so that limits in conflict stay finite
DEPTH = 16.0  # of a probe across a limit, per relative variance of the slopes: 1 at 25 % [swing]


def tilt_plan(limits: Limits, p: Plan, unit: float) -> None:
    """Add the limits' part of the Lagrangian to the next plan, whose cost has this `unit`."""
    n, p.bend_variance = len(p.step), 0.0
    for i in range(n):
        p.tilt[i] = 0.0
        for j in range(n):
            p.bend[i, j] = p.tilt_covariance[i, j] = 0.0
    for k in range(limits.count):
        limit, e = limits.each[k], limits.each[k].estimator
        if limit.multiplier == 0 or e.leader == NULL:
            continue
        b, f, m = e.models, e.models.filters, e.leader
        weight = nearer_side(limit) * limit.multiplier * e.unit / unit
        share = _significant_share(e)
        for i in range(n):
            p.tilt[i] += weight * f.mean[m, GRADIENT + i]
            p.bend_variance += weight**2 * covariance(f, m, b.hessian + i, b.hessian + i) / n
            for j in range(n):
                p.bend[i, j] += share * weight * curvature(b, m, i, j)
                p.tilt_covariance[i, j] += weight**2 * covariance(f, m, GRADIENT + i, GRADIENT + j)


def _significant_share(e: Estimator) -> float:
    """Of the curvature. A false one would narrow the very probes that could refute it."""
    b, square, doubt = e.models, 0.0, 0.0
    for k in range(b.hessian, b.lags):
        square += b.filters.mean[e.leader, k] ** 2
        doubt += covariance(b.filters, e.leader, k, k)
    return square / (square + SIGNIFICANCE * SIGNIFICANCE * doubt) if square > 0 else 0.0


def limit_step(limits: Limits, p: Plan, cost: Estimator, origin: Vector) -> None:
    """Correct the multipliers, and the plan's step with them, by Hildreth's method."""
    n, steepest = len(origin), MOST_WEIGHT * cost.activity
    for i in range(n):
        steepest += MOST_WEIGHT * abs(cost.models.filters.mean[cost.leader, GRADIENT + i])
    for k in range(limits.count):
        limits.each[k].allowed = -excess(limits.each[k], origin)
        newton_step(p, limits.each[k].normal, limits.each[k].pull)
    for _round in range(ROUNDS):
        for k in range(limits.count):
            limit = limits.each[k]
            response, change = -dot(limit.normal, limit.pull) / cost.unit, -limit.multiplier
            if response > 0 and not is_lost(limit.estimator):
                wanted = limit.multiplier + (dot(limit.normal, p.step) - limit.allowed) / response
                most = steepest * cost.unit / math.sqrt(dot(limit.normal, limit.normal))
                change += clamp(wanted, 0.0, most)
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


def narrow(limits: Limits, cost: Estimator, centre: Vector, probe: Vector) -> None:
    """Keep a probe near each limit that holds the optimum.

    Across such a limit a probe costs in proportion to its depth, and need only show the slopes.
    """
    for k in range(limits.count):
        limit, normal = limits.each[k], limits.each[k].normal
        if limit.multiplier > 0:
            excess(limit, centre)
            length = math.sqrt(dot(normal, normal))
            doubt = max(_slope_doubt(limit.estimator, normal), _slope_doubt(cost, normal))
            depth = (dot(normal, centre) - dot(normal, probe)) / length if length > 0 else 0.0
            surplus = depth - clamp(depth, -DEPTH * doubt, DEPTH * doubt)
            for i in range(len(probe) if surplus != 0 else 0):
                probe[i] += surplus * normal[i] / length


def _slope_doubt(e: Estimator, direction: Vector) -> float:
    """Of the slope along `direction`: its variance over its square, and at most 1."""
    f, slope, doubt = e.models.filters, 0.0, 0.0
    for i in range(len(direction)):
        slope += direction[i] * f.mean[e.leader, GRADIENT + i]
        for j in range(len(direction)):
            shared = covariance(f, e.leader, GRADIENT + i, GRADIENT + j)
            doubt += direction[i] * shared * direction[j]
    return doubt / (slope * slope) if slope * slope > doubt and not is_lost(e) else 1.0
