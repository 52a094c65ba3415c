"""What measured disturbances d do to one output, learnt beside its models.

::

    y = the model's output + Σ over two paths of (aᵀ d + dᵀ A d + uᵀ C d)

One path is direct, and the other has the leading model's delay and lag. The models learn from y
less the effect, so they are as if d stood still. As d moves, the effect at rest passes into their
level and gradient. The coefficients β are the second stage of a two-stage Kalman filter
(Friedland): it regresses the leader's residuals on what that has not absorbed of each term. Only
coefficients that stand out from their doubt are applied, so a useless reading changes nothing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from ..._kernels import Integers, Matrix, Record, Scratch, Size, Vector
from ._disturbances import Disturbance, delayed
from ._drift import NOISES
from ._estimator import MODELS, NULL, TAILS, VACANT, Estimator
from ._kalman import (
    Filters,
    add_multiple,
    correct,
    covariance,
    fade,
    filters,
    loosen,
    resize,
    variance,
)
from ._models import GRADIENT, LEVEL, earlier, lateness

PATHS = 2  # the direct one, and the lagging one
SHORTEST_LAG = 4.0  # of d on the second path, so that it differs from the first [steps]
PRIOR = 1e4  # variance of a coefficient: far more than is likely, since it is tested before use
SIGNIFICANCE = 3.0  # that a coefficient needs [standard errors]
E_MEMORY = 3000.0  # of the coefficients [steps]
E_BEND = 0.01  # by which their variance grows in a move of one swing


class Effects(Record):
    """Each term is the product of two variables. Those are 1, then each of d, then each of u."""

    count: Final[Size]  # of the disturbances
    first: Final[Integers]  # factor of each term, which is one of d; the terms in d alone lead
    second: Final[Integers]  # factor of each term
    filters: Filters  # one, for β: each term on the first path, then on the second
    applied: Vector  # β, as far as it is significant [unit]
    unit: float = 0.0  # of the models, when β was last started [output]
    reading: float = 0.0  # the last one [output]
    variables: Matrix  # on each path, from the models' origin
    move: Scratch[Vector]  # of that origin, in each variable
    tilt: Scratch[Vector]  # what this step's move of d has added to the gradient [unit / swing]


def effects(count: int, n: int) -> Effects:
    """For `count` disturbances and n inputs."""
    each, size = range(1, 1 + count), 1 + count + n
    terms = [(p, 0) for p in each] + [(p, q) for p in each for q in range(p, size)]
    first, second = np.reshape(terms, (-1, 2)).T
    return Effects(
        count=count,
        first=first,
        second=second,
        filters=filters(1, PATHS * len(terms)),
        applied=np.zeros(PATHS * len(terms)),
        variables=np.eye(1, size).repeat(PATHS, axis=0),
        move=np.zeros(size),
        tilt=np.zeros(n),
    )


def remove_effects(
    x: Effects, e: Estimator, measured: Sequence[Disturbance], probe: Vector, reading: float
) -> float:
    """Before `learn`: carry the models along with d, and return the reading as if d stood there."""
    for i in range(len(x.tilt)):
        x.tilt[i] = 0.0
    if e.leader == NULL or x.count == 0:
        x.unit = 0.0
        return reading
    if x.unit != e.unit:
        _start(x, e)
    for v in range(len(x.move)):
        x.move[v] = measured[v - 1].move if 0 < v <= x.count else 0.0
    _shift(x, e)
    _advance_paths(x, e, measured, probe)
    effect = 0.0
    for k in range(len(x.applied)):
        effect += x.applied[k] * _term(x, k)
    repeated, x.reading = reading == x.reading, reading
    return e.previous if repeated else reading - e.unit * effect


def _start(x: Effects, e: Estimator) -> None:
    x.unit = e.unit
    resize(x.filters, 0, 0)
    resize(x.filters, 0, len(x.applied))
    loosen(x.filters, 0, 0, len(x.applied), PRIOR, math.inf)
    for k in range(len(x.applied)):
        x.applied[k] = 0.0
        for state in range(e.models.lags):
            e.drift.sensitivity[NOISES + k, state] = 0.0


def _advance_paths(x: Effects, e: Estimator, measured: Sequence[Disturbance], u: Vector) -> None:
    b, delay = e.models, e.models.delay[e.leader]
    lag = lateness(b, e.leader) - delay
    for j in range(x.count):
        x.variables[0, 1 + j] = delayed(measured[j], 0)
        gap = delayed(measured[j], delay) - x.variables[1, 1 + j]
        x.variables[1, 1 + j] += gap / (1 + max(lag, SHORTEST_LAG - delay))
    for i in range(b.inputs):
        v = 1 + x.count + i
        x.variables[0, v] = u[i] if delay == 0 else b.probes[i, earlier(b, delay - 1)]
        x.variables[1, v] += (x.variables[0, v] - x.variables[1, v]) / (1 + lag)


def _term(x: Effects, k: int) -> float:
    path, t = k // len(x.first), k % len(x.first)
    return x.variables[path, x.first[t]] * x.variables[path, x.second[t]]


def learn_effects(x: Effects, e: Estimator) -> None:
    """After `learn`: correct β by the leader's residual, and apply what is significant of it."""
    if x.unit == 0 or e.silence > 0:
        return
    f, sensitivity, residual = x.filters, e.drift.sensitivity, e.residual
    for k in range(len(x.applied)):
        f.row[k] = _term(x, k)
        for state in range(e.models.lags):
            f.row[k] += e.row[state] * sensitivity[NOISES + k, state]
        for state in range(e.models.lags):
            sensitivity[NOISES + k, state] -= e.gain[state] * f.row[k]
        residual -= f.row[k] * (f.mean[0, k] - x.applied[k])
    spread = variance(f, 0, 0, len(x.applied)) + e.spread
    outlier = max((residual * residual - spread) / (TAILS + 1), 0.0)
    correct(f, 0, residual, e.spread + outlier)
    fade(f, 0, 1 / E_MEMORY, PRIOR)
    for t in range(len(x.first)):
        twin = t + len(x.first)
        square = (f.mean[0, t] + f.mean[0, twin]) ** 2  # of the coefficient at rest
        doubt = (
            covariance(f, 0, t, t) + 2 * covariance(f, 0, t, twin) + covariance(f, 0, twin, twin)
        )
        least = SIGNIFICANCE * SIGNIFICANCE * doubt
        share = 1 - (least / square) ** 2 if square > abs(least) else 0.0
        _apply(x, e, t, share * f.mean[0, t])
        _apply(x, e, twin, share * f.mean[0, twin])


def _apply(x: Effects, e: Estimator, k: int, coefficient: float) -> None:
    """Put the models where they would be, had this coefficient always been applied."""
    change, x.applied[k], f = coefficient - x.applied[k], coefficient, e.models.filters
    for m in range(MODELS if change != 0 else 0):
        for state in range(min(f.used[m], e.models.lags) if e.trial[m] != VACANT else 0):
            f.mean[m, state] += change * e.drift.sensitivity[NOISES + k, state]


def recentre_effects(x: Effects, e: Estimator, move: Vector) -> None:
    """Follow the models' origin, which moves by so many swings."""
    if x.unit == 0:
        return
    square = 0.0
    for v in range(len(x.move)):
        x.move[v] = move[v - 1 - x.count] if v > x.count else 0.0
        square += x.move[v] * x.move[v]
    _shift(x, e)
    fade(x.filters, 0, E_BEND * square, PRIOR)


def _shift(x: Effects, e: Estimator) -> None:
    """Write each term about the new origin: (p + Δp) (q + Δq) = p q + Δq p + Δp q + Δp Δq."""
    for k in range(len(x.applied)):
        t = k % len(x.first)
        p, q = x.first[t], x.second[t]
        if q != 0:
            _pass_on(x, e, k, p, x.move[q])
        _pass_on(x, e, k, q, x.move[p])
        _pass_on(x, e, k, 0, x.move[p] * x.move[q])
    for v in range(len(x.move)):
        x.variables[1, v] -= x.move[v]


def _pass_on(x: Effects, e: Estimator, k: int, variable: int, times: float) -> None:
    """Add a multiple of coefficient `k` to that of one `variable` alone."""
    if times == 0:
        return
    sensitivity, amount = e.drift.sensitivity, times * x.applied[k]
    if variable == 0:
        e.zero, e.previous = e.zero + e.unit * amount, e.previous + e.unit * amount
        sensitivity[NOISES + k, LEVEL] += times
    elif variable <= x.count:
        linear = k - k % len(x.first) + variable - 1
        add_multiple(x.filters, 0, linear, k, times)
        x.applied[linear] += amount
        for state in range(e.models.lags):
            sensitivity[NOISES + k, state] -= times * sensitivity[NOISES + linear, state]
    else:
        i = variable - 1 - x.count
        x.tilt[i] += amount
        sensitivity[NOISES + k, GRADIENT + i] += times
        for m in range(1, MODELS):
            e.models.filters.mean[m, GRADIENT + i] += amount
