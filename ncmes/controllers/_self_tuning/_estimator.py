"""Learns how one output answers the probes. Several models compete, and the best one leads."""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Integers, Record, Vector
from .._law import clamp
from .._random import Random, random_normal, random_sign, random_uniform
from ._delays import Correlator, correlate, correlator, explained
from ._drift import Drift, adapt, drift, forget, pass_step, shift
from ._kalman import clear_filter, copy_filter, correct, disturb, expectation, variance
from ._models import (
    AFTER,
    BEFORE,
    GRADIENT,
    HISTORY,
    LEVEL,
    SLOPE,
    Models,
    follow,
    models,
    set_lag,
    write_regressors,
)

MODELS = 8
STEADY_MODELS = 3
CALIBRATION = 6
TAILS = 5.0
NOISE_RATE = 0.04
NOISE_START = 2.0
ALARM = 1.7
JUMP = 1.5
PRIOR_G = 4.0
PRIOR_H = 2.0
PRIOR_B = 1.0
PRIOR_R = 0.1
WIN = 10.0
WIN0 = 2.0
SIMPLE = 2.0
SIMPLE_B = 3.0
LOSE = 8.0
TRIAL = 300
YOUTH = 300
NEAR = 0.0
FAR_SHARE = 0.4
GRACE = 2.0
LONGEST_LAG = 100.0
VACANT = -1
FADE = 500.0
SURGE = 2.5
SURGE_W = 1.0
COMMON = 1.0


class Estimator(Record):
    """All that is known about one output. Inside, it counts in `unit`s from `zero`."""

    models: Models
    drift: Drift
    correlator: Correlator
    random: Random
    zero: float = 0.0  # [output]
    unit: float = 0.0  # [output]
    previous: float = 0.0  # the last reading [output]
    changes: int = -1  # of the reading since the start, up to YOUTH
    silence: int = 0  # since the last of them, up to HISTORY [steps]
    activity: float = 1.0  # their usual size [unit]
    leader: int = 0  # the model that has predicted best
    trial: Integers  # readings that each model has seen, up to TRIAL; or VACANT
    score: Vector  # its log-likelihood, less the leader's
    warm: Integers  # readings until it is scored
    wins: int = 0
    scale: float = 1.0


def estimator(n: int, random: Random) -> Estimator:
    bank = models(MODELS, n)
    return Estimator(
        models=bank,
        drift=drift(bank.filters.size),
        correlator=correlator(n),
        random=random,
        trial=np.full(MODELS, VACANT),
        score=np.zeros(MODELS),
        warm=np.zeros(MODELS, np.int64),
    )


def has_model(e: Estimator) -> bool:
    return e.changes >= CALIBRATION and e.silence < HISTORY


def learn(e: Estimator, probe: Vector, square: float, reading: float) -> None:
    """Take in one probe [swings from the origin], its squared swing, and the reading after it."""
    b = e.models
    b.newest = (b.newest + 1) & (HISTORY - 1)
    for i in range(b.inputs):
        b.probes[b.newest, i] = probe[i]
    e.correlator.squares[b.newest] = square
    change, e.previous = reading - e.previous, reading
    e.silence = min(e.silence + 1, HISTORY) if change == 0 else 0
    if e.changes < CALIBRATION:
        _calibrate(e, change)
        return
    for m in range(MODELS):
        if e.trial[m] != VACANT:
            follow(b, m, 0)
            if e.silence < HISTORY:
                pass_step(e.drift, b, m, m == e.leader)
    change = clamp(change / e.unit, -4 * e.activity, 4 * e.activity)
    correlate(e.correlator, b, change)
    if change == 0:
        return
    e.changes = min(e.changes + 1, YOUTH)
    e.activity += (abs(change) - e.activity) / min(e.changes, 16)
    if not 1e-9 < e.activity < 1e4:
        e.changes = -1
        return
    e.scale += (e.activity - e.scale) / FADE
    if e.activity > SURGE * e.scale:
        e.scale = e.activity
        for m in range(MODELS):
            _widen(b, m, e.scale * e.scale * SURGE_W)
    lead = 0.0
    for m in range(MODELS):
        if e.trial[m] != VACANT:
            likelihood = _update(e, m, (reading - e.zero) / e.unit)
            e.trial[m] = min(e.trial[m] + 1, TRIAL)
            e.score[m] += likelihood
            if m == e.leader:
                lead = likelihood
    for m in range(MODELS):
        e.score[m] -= lead
        if e.warm[m] > 0:
            e.warm[m] -= 1
            e.score[m] = 0.0


def _calibrate(e: Estimator, change: float) -> None:
    """Take the geometric mean of the first changes as the unit, and then start the models."""
    if e.changes < 0:
        e.changes, e.activity = 0, 0.0
    elif change != 0:
        e.changes += 1
        e.activity += math.log(abs(change)) / CALIBRATION
    if e.changes < CALIBRATION:
        return
    b = e.models
    e.zero, e.unit, e.activity, e.leader = e.previous, math.exp(e.activity), 1.0, 0
    e.scale = 1.0
    for m in range(MODELS):
        clear_filter(b.filters, m)
        b.noise[m], b.streak[m], e.trial[m], e.score[m], e.warm[m] = PRIOR_R, 0.0, 0, 0.0, 0
        b.filters.factor[m, SLOPE, SLOPE] = 1e-4
        for i in range(b.inputs):
            b.lagged[m, i] = 0.0
        _widen(b, m, 1.0)
        if m < 3:
            set_lag(b, m, m, 0.0, BEFORE)
        else:
            set_lag(b, m, 0, 2.0 * 3.0 ** ((m - 3) // 2), BEFORE if m % 2 == 1 else AFTER)


def _widen(b: Models, m: int, square: float) -> None:
    """Add the doubt that fits an output whose changes have this mean `square`."""
    factor = b.filters.factor
    factor[m, LEVEL, LEVEL] += 10 * square
    for i in range(b.inputs):
        factor[m, GRADIENT + i, GRADIENT + i] += PRIOR_G * square
        factor[m, b.direct + i, b.direct + i] += PRIOR_B * square
    for k in range(b.hessian, b.filters.size):
        factor[m, k, k] += PRIOR_H * square / b.inputs / b.inputs
    for k in range(b.filters.size):
        b.filters.row[k] = 1.0 if b.hessian <= k < b.hessian + b.inputs else 0.0
    disturb(b.filters, m, b.hessian + b.inputs, COMMON * square / b.inputs)


def _update(e: Estimator, m: int, output: float) -> float:
    """Correct model `m`, and return the log-likelihood that it gave the `output`."""
    b, f = e.models, e.models.filters
    write_regressors(b, m)
    noise = b.noise[m]
    spread = variance(f, m, 0, f.size) + noise
    deviation = math.sqrt(spread)
    surprise = clamp((output - expectation(f, m)) / deviation, -1e3, 1e3)
    tail = 1 + surprise * surprise / TAILS
    excess = max(tail * TAILS / (TAILS + 1) - 1, 0.0) * spread
    residual = surprise * deviation
    correct(f, m, residual, noise + excess)
    if m == e.leader:
        adapt(e.drift, b, residual, spread + excess)
    rate = max(NOISE_RATE, NOISE_START / (e.changes + 2))
    b.noise[m] = max(noise * (1 + rate * ((TAILS + 1) * (1 - 1 / tail) - 1)), 1e-20)
    b.streak[m] += (clamp(surprise, -3.0, 3.0) - b.streak[m]) / 4
    if abs(b.streak[m]) > ALARM and abs(surprise) > 2:
        size = min(abs(surprise), 30.0) * deviation
        b.streak[m] = 0.0
        f.factor[m, LEVEL, LEVEL] += size * size
        for i in range(b.inputs):
            curvature = abs(f.mean[m, b.hessian + i])
            f.factor[m, GRADIENT + i, GRADIENT + i] += JUMP * size * curvature / b.inputs
    return -math.log(deviation) - (TAILS + 1) / 2 * math.log(tail)


def recentre(e: Estimator, move: Vector, steps: int) -> None:
    """Move the origin by `move` [swings], `steps` after it last moved."""
    b, moved = e.models, 0.0
    for i in range(b.inputs):
        moved += move[i] * move[i]
        for k in range(HISTORY):
            b.probes[k, i] -= move[i]
    if e.changes < CALIBRATION:
        return
    for m in range(MODELS):
        if e.trial[m] != VACANT:
            shift(e.drift, b, m, m == e.leader, move, steps if has_model(e) else 0)
            if has_model(e):
                forget(e.drift, b, m, moved, steps)


def compete(e: Estimator, lost: bool) -> None:
    """Let the best model lead, and put new ones in the place of those that have lost."""
    best = e.leader
    most = WIN0 + (WIN - WIN0) * e.changes / YOUTH - _complexity(e.models, best)
    for m in range(MODELS):
        merit = e.score[m] - _complexity(e.models, m)
        if e.trial[m] != VACANT and e.score[m] > 0 and merit > most:
            best, most = m, merit
    lead, running = e.score[best], 0
    e.wins += best != e.leader
    e.leader = best
    for m in range(MODELS):
        e.score[m] -= lead
        if m != best and (e.score[m] < -LOSE or e.trial[m] >= TRIAL):
            e.trial[m] = VACANT
        running += e.trial[m] != VACANT
    if running < (MODELS if lost or e.changes < YOUTH else STEADY_MODELS):
        m = 0
        while e.trial[m] != VACANT:
            m += 1
        _challenge(e, m)


def _complexity(b: Models, m: int) -> float:
    return SIMPLE * math.log(1 + b.lag[m]) + SIMPLE_B * (b.place[m] >= 2)


def _challenge(e: Estimator, m: int) -> None:
    """Start model `m` as a copy of the leader with other dynamics."""
    b, leader = e.models, e.leader
    copy_filter(b.filters, m, leader)
    b.noise[m], b.streak[m], e.trial[m], e.score[m] = b.noise[leader], 0.0, 0, 0.0
    for i in range(b.inputs):
        b.lagged[m, i] = b.lagged[leader, i]
    delay, lag, place = b.delay[leader], b.lag[leader], b.place[leader]
    draw, square = random_uniform(e.random), e.activity * e.activity
    likeliest = _likeliest_delay(e)
    far = draw < FAR_SHARE or (likeliest != delay and not _tried(e, likeliest) and draw < 0.7)
    if far:
        delay, lag, place = likeliest, 0.0, int(4 * random_uniform(e.random))
        if _tried(e, likeliest) or likeliest == b.delay[leader] or random_sign(e.random) > 0:
            lag = 50.0 ** random_uniform(e.random)
            if random_sign(e.random) > 0:
                delay = int(delay * random_uniform(e.random) ** 2)
    else:
        draw = random_uniform(e.random)
        if draw < 0.5:
            lag = max((lag + 0.5) * math.exp(0.5 * random_normal(e.random)) - 0.5, 0.0)
        elif draw < 0.85:
            step = int(random_sign(e.random) * (1 + random_uniform(e.random) * lag / 3))
            step = max(min(step, HISTORY - 2 - delay), -delay)
            delay += step
            if random_sign(e.random) > 0:
                lag = max(lag - step, 0.0)
        else:
            place = (place + 1 + int(3 * random_uniform(e.random))) % 4
    if lag == 0:
        place = BEFORE
    if place >= 2 and b.place[leader] < 2:
        for i in range(b.inputs):
            b.filters.factor[m, b.direct + i, b.direct + i] += PRIOR_B * square
    set_lag(b, m, delay, min(lag, LONGEST_LAG), place)
    _widen(b, m, square if far else NEAR * square)
    b.filters.factor[m, LEVEL, LEVEL] += square
    e.warm[m] = int(GRACE * (b.inputs + 2)) if far else 2


def _tried(e: Estimator, delay: int) -> bool:
    for m in range(MODELS):  # noqa: SIM110 (a kernel has no generators)
        if e.trial[m] > 0 and e.models.delay[m] == delay:
            return True
    return False


def _likeliest_delay(e: Estimator) -> int:
    best, most = 0, 0.0
    for delay in range(HISTORY - 1):
        share = explained(e.correlator, delay)
        if share > most:
            best, most = delay, share
    return best
