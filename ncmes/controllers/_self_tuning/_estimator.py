"""Learns how one output answers the probes, with several models at once.

Call `learn` in each step. Every few steps call `recentre`, and then `_selection.compete`.
"""

from __future__ import annotations

import math
from typing import Annotated, Final

import numpy as np

from ..._kernels import Indexes, Integers, Record, Scratch, Short, Vector
from .._law import clamp
from .._random import Random
from ._drift import Drift, adapt, drift, forget, pass_step, shift
from ._kalman import correct, disturb, loosen, variance
from ._misfit import Misfit, correlate, misfit
from ._models import (
    GRADIENT,
    HISTORY,
    LEVEL,
    SLOPE,
    Models,
    earlier,
    expected,
    follow,
    lag_after,
    lag_before,
    mean_square,
    models,
    refine,
)

MODELS = 7  # as many as fit into 8 kB at n = 2
NULL = 0  # the model in which the probes have no effect
VACANT = -1
TRIAL = 300  # readings in which a model must show what it can do
SURE = 3.5  # the evidence on which a model is acted on: odds of about 30 to 1 [nats]
PROVEN = 10.0  # more than chance gives any of the many models that are tried [nats]
CERTAIN = 30.0  # the most that is kept, so that a model which stops fitting soon loses it [nats]
CREDIT = 0.007  # that time alone adds to the evidence, or takes from it [nats / step]
HEAVIEST, TAILS = 2.0, 8.0  # the range of the degrees of freedom of the Student-t noise
NOISE_RATE = 0.035  # at which those and its variance are learnt [1 / step]
PRIOR = 1.7  # the variance of what is unknown, in squared usual changes of the reading
ALARM = 1.5  # the mean of the last four residuals that shows a jump [normal deviations]
SURGE = 3.0  # of the changes over their usual size, which shows that the plant has woken


class Estimator(Record):
    """All that is known about one output. Inside, it counts in `unit`s from `zero`."""

    models: Models
    drift: Drift  # of the leader, and shared by its challengers
    null_drift: Drift  # NULL has its own, so that only the probes' effect counts as evidence
    misfit: Misfit
    random: Random
    trusting: Final[bool]  # whether the first models are acted on before they have evidence
    loaded: Final[bool]  # whether a drift is expected, for which a slow transient would pass
    zero: float = 0.0  # [output]
    unit: float = 0.0  # [output]
    previous: float = 0.0  # the last reading [output]
    changes: int = -1  # of the reading since the start, up to TRIAL
    silence: int = 0  # since the last of them, up to HISTORY [steps]
    activity: float = 1.0  # their size of late [unit]
    usual: float = 1.0  # their size over a long time [unit]
    tails: float = TAILS  # the degrees of freedom of the noise
    streak: float = 0.0  # the mean of the leader's last few residuals [normal deviations]
    missed: float = 0.0  # the size of the last of them [unit]
    unrest: float = 0.0  # the variance of a jump that the level may just have made [unit²]
    leader: Annotated[int, Indexes("trial")] = NULL  # the model that has predicted best
    trial: Integers  # readings that each model has seen, up to TRIAL; or VACANT
    score: Vector  # its log-likelihood, less the leader's
    evidence: Vector  # its log-likelihood of late, less that of NULL
    errors: Scratch[Vector]  # its last residual [unit]
    spreads: Scratch[Vector]  # the variance that it expected of that [unit²]
    proof: float = 0.0  # the most evidence that the leader has had
    wary: Short = 0  # for which all models are yet to have transients [steps]
    shaped: bool = False  # whether the leader's slopes or curvatures stand out from their doubt
    stride: Short = 1  # the models are corrected by one of so many readings
    skipped: Short = 0  # readings since the last of those
    resident: Annotated[int, Indexes("trial")] = NULL  # a model that is fed from outside, if any
    calm: int = 0  # since a model last entered [steps]
    unexamined: int = 0  # since the residuals were last tested [steps]


def estimator(n: int, random: Random, *, trusting: bool = False, loaded: bool = False) -> Estimator:
    """An estimator for n inputs, which knows nothing yet."""
    bank, zeros = models(MODELS, n), np.zeros(MODELS)
    return Estimator(
        models=bank,
        drift=drift(bank.filters.size),
        null_drift=drift(GRADIENT),
        misfit=misfit(n),
        random=random,
        trusting=trusting,
        loaded=loaded,
        trial=np.full(MODELS, VACANT),
        score=zeros,
        evidence=zeros,
        errors=zeros,
        spreads=zeros,
    )


def is_running(e: Estimator) -> bool:
    """Whether there are models, and the reading still changes."""
    return e.leader != NULL and e.silence < HISTORY


def is_lost(e: Estimator) -> bool:
    """Whether the leader predicts too little better than NULL to be acted on."""
    return not is_running(e) or e.evidence[e.leader] < SURE


def likelihood(e: Estimator) -> float:
    """The logarithm of what the leader gave the last reading, up to a constant [nats]."""
    error, spread = e.errors[e.leader], e.spreads[e.leader]
    return -(math.log(spread) + (e.tails + 1) * math.log(1 + error**2 / spread / e.tails)) / 2


def steady_state(e: Estimator, point: Vector) -> tuple[float, float]:
    """The output at rest at `point` [swings from the origin], and its standard error [output]."""
    b, f, m, total = e.models, e.models.filters, e.leader, 0.0
    f.row[LEVEL], f.row[SLOPE] = 1.0, 0.0
    for i in range(b.inputs):
        f.row[GRADIENT + i] = point[i]
    for k in range(len(b.rows)):
        f.row[b.hessian + k] = point[b.rows[k]] * point[b.columns[k]] / (2 if k < b.inputs else 1)
    for k in range(b.lags):
        total += f.row[k] * f.mean[m, k]
    return e.zero + e.unit * total, e.unit * math.sqrt(variance(f, m, 0, b.lags))


def learn(e: Estimator, probe: Vector, square: float, reading: float) -> None:
    """Take in one probe [swings from the origin], its squared swing, and the reading after it.

    A reading that repeats the last one is no news: the sensor is slow, coarse or has dropped it.
    """
    b = e.models
    b.newest = earlier(b, HISTORY - 1)
    for i in range(b.inputs):
        b.probes[i, b.newest] = probe[i]
    b.probes[b.inputs, b.newest] = square
    change, e.previous = abs(reading - e.previous), reading
    e.silence = min(e.silence + 1, HISTORY) if change == 0 else 0
    if e.leader == NULL:
        _calibrate(e, change)
        return
    if change > 0:
        _gauge(e, change / e.unit)
        e.skipped = e.skipped + 1 if e.skipped + 1 < e.stride else 0
    counts = change > 0 and e.skipped == 0
    for m in range(MODELS):
        if e.trial[m] != VACANT:
            if m != NULL:
                follow(b, m, 0)
            if e.silence < HISTORY and m == NULL:
                pass_step(e.null_drift, b, m, True, e.unrest)
            elif e.silence < HISTORY:
                pass_step(e.drift, b, m, m == e.leader, e.unrest)
            if counts:
                _update(e, m, (reading - e.zero) / e.unit)
    if counts:
        _score(e)


def _calibrate(e: Estimator, change: float) -> None:
    """Sum the logarithms of the first changes, whose geometric mean becomes the unit."""
    if e.changes < 0:
        e.changes, e.activity = 0, 0.0
    elif change > 0:
        e.unit = change if e.changes == 0 else e.unit
        e.activity += math.log(change / e.unit)
        e.changes = min(e.changes + 1, TRIAL)


def _gauge(e: Estimator, change: float) -> None:
    """Follow the size of the changes. If it leaps, what was learnt was of a quieter plant."""
    e.changes = min(e.changes + 1, TRIAL)
    e.activity += (min(change, 4 * e.activity) - e.activity) / min(e.changes, 16)
    e.usual += (e.activity - e.usual) / TRIAL
    if e.activity > SURGE * e.usual:
        e.usual = e.activity
        widen_all(e)


def _update(e: Estimator, m: int, output: float) -> None:
    """Correct model `m` by the `output`."""
    b, f = e.models, e.models.filters
    residual, noise = output - expected(b, m), b.noise[m]
    spread = variance(f, m, 0, f.size) + noise
    deviation = math.sqrt(spread)
    surprise = clamp(residual / deviation, -1e3, 1e3)
    tail = 1 + surprise * surprise / e.tails
    excess = max(tail * e.tails / (e.tails + 1) - 1, 0.0) * spread
    correct(f, m, surprise * deviation, noise + excess)
    if m == NULL:
        adapt(e.null_drift, b, m, surprise * deviation, spread + excess)
    else:
        refine(b, m)
    rate = max(NOISE_RATE, 2 / (e.changes + 2))
    b.noise[m] = max(noise * (1 + rate * ((e.tails + 1) * (1 - 1 / tail) - 1)), 1e-20)
    if m == e.leader:
        adapt(e.drift, b, m, surprise * deviation, spread + excess)
        correlate(e.misfit, b, clamp(surprise, -2.0, 2.0))
        _heed_jump(e, surprise, deviation)
        _learn_tails(e, 1 - 1 / tail)
    e.errors[m], e.spreads[m] = surprise * deviation, spread


def _learn_tails(e: Estimator, share: float) -> None:
    """With the right ν, `share` has the moments 1 / (ν + 1) and 3 / ((ν + 1) (ν + 3))."""
    heavier = share * share * (e.tails + 3) / 3 - 2 * share + 1 / (e.tails + 1)
    e.tails = clamp(e.tails * (1 - 1.5 * NOISE_RATE * heavier), HEAVIEST, TAILS)


def _heed_jump(e: Estimator, surprise: float, deviation: float) -> None:
    """A few large residuals of one sign mean that the level has jumped, and so may the optimum."""
    b, residual = e.models, surprise * deviation
    # The level stays loose for as long as the residuals stay beyond two deviations.
    unexplained = residual * residual - 4 * (deviation * deviation - e.unrest)
    e.unrest = clamp(unexplained * 2 / 3, 0.0, 4 * e.unrest)
    # A normal residual of this size would be as rare, so heavy tails raise no more alarms.
    normal = math.sqrt((e.tails - 0.5) * math.log(1 + surprise * surprise / e.tails))
    e.streak += (math.copysign(min(normal, 2.6), surprise) - e.streak) / 4
    # One reading may be an outlier, so the jump is the lesser of two.
    size, e.missed = min(abs(residual), e.missed, 30 * deviation), abs(residual)
    if abs(e.streak) > ALARM and normal > ALARM:
        e.streak, e.unrest = 0.0, size * size
        # A move of the optimum that adds this much to the level adds about that to g².
        tilt = size * math.sqrt(mean_square(b, e.leader, b.hessian, b.lags)) / b.inputs
        for m in range(1, MODELS):
            loosen(b.filters, m, GRADIENT, b.hessian, tilt, math.inf)


def _score(e: Estimator) -> None:
    for m in range(1, MODELS):
        if e.trial[m] != VACANT:
            e.trial[m] = min(e.trial[m] + 1, TRIAL)
            # A model that has just entered is not scored until it has had time to find its slopes.
            grace = 1 + e.models.inputs * 2 / 3 + lag_after(e.models, m) / 10
            gain = _advantage(e, m, NULL)
            if m == e.leader:
                # Near the optimum the probes give little evidence either way. So the leader
                # keeps its own only if its slopes or curvatures stand out from their doubt.
                gain += CREDIT * (e.evidence[m] > SURE) if e.shaped else -CREDIT
            elif e.trial[m] > grace:
                e.score[m] += _advantage(e, m, e.leader)
            e.evidence[m] = clamp(e.evidence[m] + gain, 0.0, CERTAIN)


def _advantage(e: Estimator, m: int, other: int) -> float:
    """The log-likelihood of the last reading under model `m`, less that under the `other`.

    A model gains nothing by being the vaguer one, or any would win whenever the plant surprises.
    No one reading, which may be an outlier, makes a model more than SURE.
    """
    theirs = e.spreads[other]
    own = min(e.spreads[m], theirs)
    tails = (e.tails + e.errors[other] ** 2 / theirs) / (e.tails + e.errors[m] ** 2 / own)
    return clamp((math.log(theirs / own) + (e.tails + 1) * math.log(tails)) / 2, -SURE, SURE)


def widen_all(e: Estimator) -> None:
    for m in range(MODELS):
        if e.trial[m] != VACANT:
            widen(e, m)


def widen(e: Estimator, m: int) -> None:
    """Add as much doubt to model `m` as if the probes could have made all of the activity."""
    b, f, n, square = e.models, e.models.filters, e.models.inputs, e.activity * e.activity
    loosen(f, m, LEVEL, SLOPE, 10 * square, math.inf)
    if m == NULL:
        return
    loosen(f, m, b.transient, f.size, PRIOR * square, math.inf)
    square *= (1 + (lag_before(b, m) + lag_after(b, m)) / 4) ** 2  # a lag hides a slope
    loosen(f, m, GRADIENT, b.hessian, 3 * PRIOR * square, math.inf)
    loosen(f, m, b.hessian, b.lags, PRIOR * square / n / n, math.inf)
    for k in range(b.hessian + n):  # the inputs are likely to be curved alike
        f.row[k] = 1.0 if k >= b.hessian else 0.0
    disturb(f, m, b.hessian + n, PRIOR * square / n)


def recentre(e: Estimator, move: Vector, steps: int) -> None:
    """Move the origin by `move` [swings], `steps` after it last moved."""
    b, moved = e.models, 0.0
    for i in range(b.inputs):
        length = move[i]
        moved += length * length
        for k in range(HISTORY):
            b.probes[i, k] -= length
    for m in range(1, MODELS):
        if e.trial[m] != VACANT:
            shift(e.drift, b, m, m == e.leader, move)
            if is_running(e):
                forget(e.drift, b, m, moved, steps)
    e.shaped = stands_out(e, b.hessian + b.inputs)


def stands_out(e: Estimator, end: int) -> bool:
    """Whether the leader's states from the gradient up to `end` are three standard errors long."""
    f, square = e.models.filters, 0.0
    for k in range(GRADIENT, end):
        f.row[k] = f.mean[e.leader, k]
        square += f.row[k] * f.row[k]
    return square * square > 9 * variance(f, e.leader, GRADIENT, end)
