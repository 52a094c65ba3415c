"""What measured disturbances d do to one output, and how the local models gain by knowing it.

A `Surface` learns the effect. The models learn from the output less its significant part, so they
are as if d stood still; as d moves, the effect at rest passes into their level and gradient. The
surface also stands as one of the models, and leads while it predicts best. A reading without a
significant effect changes nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

import numpy as np

from ..._kernels import Record, Scratch, Short, Size, Vector
from .._law import clamp
from ._disturbances import Disturbance, delayed
from ._estimator import CERTAIN, MODELS, NULL, Estimator, likelihood
from ._kalman import assign, covariance
from ._models import BLEND, GRADIENT, HISTORY, earlier
from ._selection import keep_resident
from ._surface import (
    NOISE_MEMORY,
    Surface,
    advance,
    at_rest,
    fit,
    has_failed,
    input_lag,
    restart,
    shift_origin,
    surface,
)

SIGNIFICANCE = 3.0  # that a coefficient needs [standard errors]
PROOF = 6.0  # that one must have had, before any is applied [standard errors]
CREDIT_NEEDED = 20.0  # for that too, since any slow signal seems to explain a drift [nats]
ALLOWANCE = 0.05  # by which the surface may predict worse, and still count as better [nats / step]
MOST_ODDS = 3.0  # that one reading can give, so that no outlier decides [nats]
DELAY_AGE = 100  # of a leader, after which a surface without credit takes over its delay [steps]


class Effects(Record):
    count: Final[Size]  # of the disturbances
    surface: Surface
    applied: Vector  # of its coefficients in d, the significant part [unit]
    proven: bool = False  # whether d has an effect
    credit: float = 0.0  # the surface's log-likelihood of late, less the leading model's [nats]
    delay: Short = 0  # of u and d [steps]
    unit: float = 0.0  # of the models when the surface began, or 0 before that [output]
    zero: float = 0.0  # of the surface [output]
    reading: float = 0.0  # the last one [output]
    unrest: float = 0.0  # the mean square of what d adds to the output at rest in a step [output²]
    jolts: float = 0.0  # the same for what it adds at once [output²]
    move: Scratch[Vector]  # of the origin, in each of the surface's variables
    tilt: Scratch[Vector]  # what this step's move of d has added to the gradient [unit / swing]


def effects(count: int, n: int) -> Effects:
    """For `count` disturbances and n inputs."""
    own = surface(n, count)
    return Effects(
        count=count,
        surface=own,
        applied=np.zeros(own.filters.size),
        move=np.zeros(own.variables.size),
        tilt=np.zeros(n),
    )


def remove_effects(
    x: Effects, e: Estimator, measured: Sequence[Disturbance], probe: Vector, reading: float
) -> float:
    """Before `learn`: carry the models along with d, and return the reading as if d stood there."""
    s, n, delay = x.surface, x.surface.inputs, x.delay
    for i in range(n):
        x.tilt[i] = x.move[1 + i] = 0.0
        s.variables[1 + i] = e.models.probes[i, earlier(e.models, delay - 1)] if delay else probe[i]
    if e.leader == NULL or x.count == 0:
        x.unit = 0.0
        return reading
    erratic, news = False, reading != x.reading
    for j in range(x.count):
        x.move[1 + n + j], s.variables[1 + n + j] = measured[j].move, delayed(measured[j], delay)
        erratic, news = erratic or measured[j].erratic, news and measured[j].leap == 0
    if has_failed(s):
        x.delay, erratic = 0, True
    elif x.credit == 0 and e.evidence[e.leader] == CERTAIN and e.trial[e.leader] > DELAY_AGE:
        x.delay = min(e.models.delay[e.leader], HISTORY)
        erratic |= abs(x.delay - delay) > 1 + delay / 4  # more than the lag can make up for
    if x.unit != e.unit or erratic:
        x.unit, x.zero, x.credit, x.proven, e.resident = e.unit, reading, 0.0, False, NULL
        restart(s)
    x.reading, s.variables[0] = reading, 1.0
    _select(x)
    _carry_models(x, e)
    shift_origin(s, x.move)
    _select(x)  # again, about the new origin
    advance(s)
    effect = 0.0
    for k in range(s.filters.size):
        effect += x.applied[k] * s.filters.row[k]
    if not news:
        return e.previous if x.proven else reading
    fit(s, (reading - x.zero) / x.unit, e.tails)
    return reading - e.unit * effect


def weigh_effects(x: Effects, e: Estimator) -> None:
    """After `learn`: compare the surface's prediction with the leading model's."""
    if x.unit > 0 and e.silence == 0 and e.leader != NULL:
        odds = clamp(x.surface.likelihood - likelihood(e), -MOST_ODDS, MOST_ODDS)
        x.credit = clamp(x.credit + odds + ALLOWANCE, 0.0, CREDIT_NEEDED)
        e.score[e.resident] += ALLOWANCE * (e.resident != NULL)


def _select(x: Effects) -> None:
    """Find what is significant of each term in d: θ and with it τ, or else τ for both."""
    s, f = x.surface, x.surface.filters
    for t in range(len(s.first)):
        k = at_rest(t)
        if s.first[t] > s.inputs:
            rest, direct = f.mean[0, k], f.mean[0, k + 1]
            if rest * rest <= SIGNIFICANCE * SIGNIFICANCE * covariance(f, 0, k, k):
                rest, k = direct, k + 1
            square, doubt = rest * rest, covariance(f, 0, k, k)
            x.proven |= square > PROOF * PROOF * doubt and x.credit >= CREDIT_NEEDED
            least = SIGNIFICANCE * SIGNIFICANCE * doubt
            share = 1 - (least / square) ** 2 if x.proven and square > least else 0.0
            x.applied[at_rest(t)], x.applied[at_rest(t) + 1] = share * rest, share * direct


def _carry_models(x: Effects, e: Estimator) -> None:
    """Add the effect at rest of the move of d to the level and the gradient of each model."""
    s, rise, jolt = x.surface, 0.0, 0.0
    for t in range(len(s.first)):
        q, change = s.second[t], x.applied[at_rest(t)] * x.move[s.first[t]]
        if 0 < q <= s.inputs:
            x.tilt[q - 1] += change
        else:
            rise += change * (x.move[q] if q > 0 else 1.0)
            jolt += x.applied[at_rest(t) + 1] * x.move[s.first[t]] if q == 0 else 0.0
    e.zero, e.previous = e.zero + e.unit * rise, e.previous + e.unit * rise
    x.unrest += ((e.unit * rise) ** 2 - x.unrest) / NOISE_MEMORY
    x.jolts += ((e.unit * jolt) ** 2 - x.jolts) / NOISE_MEMORY
    for m in range(1, MODELS):
        for i in range(s.inputs):
            e.models.filters.mean[m, GRADIENT + i] += x.tilt[i]


def recentre_effects(x: Effects, e: Estimator, move: Vector) -> None:
    """Before `recentre`: renew the surface's model, and follow the origin by `move` [swings]."""
    if x.unit == 0:
        return
    if x.proven:
        keep_resident(e, input_lag(x.surface))
        e.models.delay[e.resident] = x.delay
        _renew_resident(x.surface, e)
    for v in range(len(x.move)):
        x.move[v] = move[v - 1] if 0 < v <= len(move) else 0.0
    shift_origin(x.surface, x.move)


def _renew_resident(s: Surface, e: Estimator) -> None:
    """Give the resident model the surface's lag, slopes and curvature. Its level is its own."""
    b, m, n, linear = e.models, e.resident, s.inputs, len(s.variables) - 1
    if m == NULL:
        return
    b.constants[m, BLEND] = 1 / (1 + input_lag(s))
    for state in range(GRADIENT, b.filters.size):
        k, times = 0, 1.0
        if state < b.hessian:
            k = at_rest(state - GRADIENT)
        elif state < b.lags:
            k, times = at_rest(linear + state - b.hessian), 2.0 if state < b.hessian + n else 1.0
        elif state >= b.transient + n:
            k = at_rest(state - b.transient - n) + 1
        else:
            times = 0.0
        doubt = times * times * covariance(s.filters, 0, k, k)
        assign(b.filters, m, state, times * s.filters.mean[0, k], doubt)
        for p in range(len(e.drift.noises) if m == e.leader else 0):
            e.drift.sensitivity[p, state] = 0.0  # the state owes nothing to the process noises
