"""Which models run, and which of them leads. New ones enter while the leader does not fit."""

from __future__ import annotations

import math

from .._random import random_sign, random_uniform
from ._drift import NOISES
from ._estimator import (
    CALIBRATION,
    CERTAIN,
    HEAD,
    MODELS,
    NULL,
    SURE,
    TRIAL,
    VACANT,
    Estimator,
    is_lost,
    is_running,
    widen,
)
from ._kalman import copy_filter, loosen, prune, resize, significance
from ._misfit import clear, examine
from ._models import (
    BLEND,
    CONSTANTS,
    DRAG,
    GRADIENT,
    HISTORY,
    LEVEL,
    PULL,
    SLOPE,
    follow,
    has_transients,
    lag_after,
    lag_before,
    lateness,
    settle,
)

WIN = 14.0
WIN0 = 1.84
LOSE = 11.6
SIMPLE = 3.15
PRIOR_R = 0.153
PRIOR_S = 0.000151
LONGEST_LAG = 35.8
FIRST_LAG = 4.36
CALM = 845.0
BUSY = 2.23
YOUTH = 115.0
P_DELAY = 0.561
PRUNE = 2.0
STICKY = 10.0
WARY = 1000.0
TRIES = 1.0
RENT = 1.0
PRUNE_AGE = 40.0
P_FAR = 0.3
LAG0 = 0.183
SIMPLE_D = 2.0
RESIDENCE = 5.0  # the head start of the resident model, which has the longer memory [nats]


def compete(e: Estimator, steps: int) -> None:
    """After so many `steps`: let the best model lead, drop those that lost, and try another."""
    if e.leader == NULL:
        if e.changes >= CALIBRATION:
            _begin(e)
    elif not 1e-9 < e.activity < 1e4:  # its square would soon leave the range of singles
        e.leader, e.changes = NULL, -1
        for m in range(MODELS):
            e.trial[m] = VACANT
    elif is_running(e):
        running = _elect(e)
        e.calm, e.unexamined = min(e.calm + steps, 1000000), min(e.unexamined + steps, HISTORY)
        e.wary = max(e.wary - steps, 0)
        searching = is_lost(e) or e.changes < YOUTH
        if searching or e.unexamined >= HISTORY // 2:
            e.unexamined = 0
            examine(e.misfit)
            _simplify(e)
        room = MODELS - 1 if searching else BUSY if e.misfit.found else 2 if e.calm > CALM else 0
        if running < room or (searching and e.misfit.found and not _is_tried(e, e.misfit.delay)):
            _challenge(e)


def _begin(e: Estimator) -> None:
    """Start with no lag, and with a short and a long one of each kind."""
    b, f = e.models, e.models.filters
    e.zero, e.unit = e.previous, e.unit * math.exp(e.activity / e.changes)
    e.activity, e.usual, e.streak, e.unrest = 1.0, 1.0, 0.0, 0.0
    resize(f, NULL, 0)
    resize(f, NULL, GRADIENT)
    loosen(f, NULL, LEVEL, SLOPE, 10.0, math.inf)
    loosen(f, NULL, SLOPE, GRADIENT, PRIOR_S, math.inf)
    b.noise[NULL], e.trial[NULL], e.leader, e.proof = 0.5, 0, 1, 0.0
    for m in range(1, MODELS):
        lag = 0.0 if m == 1 else FIRST_LAG if m <= 4 else FIRST_LAG * FIRST_LAG
        b.delay[m] = 0
        _set_lags(e, m, lag if m == 2 or m == 5 else 0.0, 0.0 if m == 2 or m == 5 else lag)
        _enter(e, m, NULL, m == 4 or m == 6)
        b.noise[m], e.evidence[m] = PRIOR_R, HEAD
    clear(e.misfit)


def _elect(e: Estimator) -> int:
    """Return the number of models that go on, NULL aside."""
    b, best = e.models, e.leader
    if e.evidence[best] >= e.proof:
        e.proof, e.tries = e.evidence[best], 0
    margin = WIN0 + WIN * e.proof / CERTAIN * e.trial[best] / TRIAL + TRIES * math.log(1 + e.tries)
    most = margin - _complexity(e, best)
    for m in range(1, MODELS):
        merit = e.score[m] - _complexity(e, m)
        proven = e.trial[m] != VACANT and e.evidence[m] > max(margin, SURE)
        if proven and e.score[m] > 0 and merit > most:
            best, most = m, merit
    if best != e.leader:
        clear(e.misfit)
        for p in range(NOISES):
            for k in range(b.filters.size):
                e.drift.sensitivity[p, k] = 0.0
        e.evidence[best], e.leader = max(e.evidence[best], e.evidence[e.leader]), best
        e.proof = e.evidence[best]
    lead, running = e.score[best], 0
    for m in range(1, MODELS):
        e.score[m] -= lead
        if m == e.resident:
            e.score[m] = max(e.score[m], -RESIDENCE)
        elif m != best and e.trial[m] >= TRIAL and e.score[m] > RENT:
            e.trial[m], e.score[m] = TRIAL // 2, e.score[m] - RENT
        elif m != best and (e.score[m] < -LOSE or e.trial[m] >= TRIAL):
            e.trial[m], e.score[m] = VACANT, 0.0
        running += e.trial[m] != VACANT
    return running


def _simplify(e: Estimator) -> None:
    """Drop the leader's transients if they might be chance, since they call for slow probes."""
    b, m = e.models, e.leader
    if m != e.resident and has_transients(b, m) and e.trial[m] > PRUNE_AGE:
        excess = significance(b.filters, m, b.transient) / (2 * b.inputs + 3)
        if excess > STICKY:
            e.wary = int(WARY)
        elif excess < PRUNE and e.wary == 0:
            prune(b.filters, m, b.transient)


def _complexity(e: Estimator, m: int) -> float:
    """Among many delays one fits by chance, and so do more states. This much is held against it."""
    b = e.models
    if m == e.resident:
        return -RESIDENCE
    return (SIMPLE if e.wary == 0 else -SIMPLE) * has_transients(b, m) + SIMPLE_D * (b.delay[m] > 0)


def _challenge(e: Estimator) -> None:
    """Put a model with other dynamics in a vacant place, or else in that of the worst."""
    b, leader, m, least = e.models, e.leader, NULL, math.inf
    for k in range(1, MODELS):
        score = -math.inf if e.trial[k] == VACANT else e.score[k]
        if k != leader and k != e.resident and score < least:
            m, least = k, score
    transients, draw = random_sign(e.random) > 0, random_uniform(e.random)
    lag = LONGEST_LAG ** random_uniform(e.random)
    before, after = lag_before(b, leader), lag_after(b, leader)
    b.delay[m] = b.delay[leader]
    if (
        (e.misfit.found or is_lost(e))
        and not _is_tried(e, e.misfit.delay)
        and (random_uniform(e.random) < P_DELAY or least > -math.inf)
    ):
        b.delay[m], before, after, transients = e.misfit.delay, 0.0, 0.0, False
    elif is_lost(e) or random_uniform(e.random) < P_FAR:
        b.delay[m] = (
            0 if random_sign(e.random) > 0 else e.misfit.delay if is_lost(e) else b.delay[m]
        )
        before = lag if random_sign(e.random) > 0 else 0.0
        after = lag - before
    elif draw < 0.25:
        after, transients = lag, True
    elif draw < 0.55:
        before, after = after, before
        transients &= has_transients(b, leader)
    elif draw < 0.75:  # a part of the lag may be a delay, or the other way round
        share = random_uniform(e.random)
        total = b.delay[m] + before + after
        b.delay[m] = max(min(int(min(1.5 * share, 1.0) * total + 0.5), HISTORY - 2), 0)
        rest = max(total - b.delay[m], 0.0)
        before = rest if before > after else 0.0
        after, transients = rest - before, has_transients(b, leader)
    else:
        before = -1.0
    _set_lags(e, m, max(before, 0.0), after)
    if before < 0:
        for p in range(CONSTANTS):
            b.constants[m, p] = b.constants[leader, p]
    _enter(e, m, NULL if is_lost(e) else leader, transients or e.wary > 0)
    e.tries = min(e.tries + 1, 1000000)


def keep_resident(e: Estimator, lag: float) -> None:
    """Unless there is one, put a model with this `lag` after the cost in a place of its own."""
    if e.resident == NULL:
        e.resident = MODELS - 1 if e.leader != MODELS - 1 else 1
        e.models.delay[e.resident] = e.models.delay[e.leader]
        _set_lags(e, e.resident, 0.0, lag)
        _enter(e, e.resident, e.leader, True)


def _is_tried(e: Estimator, delay: int) -> bool:
    tried = False
    for m in range(1, MODELS):
        tried |= (
            e.trial[m] != VACANT
            and e.models.delay[m] == delay
            and lateness(e.models, m) < delay + 2
        )
    return tried


def _set_lags(e: Estimator, m: int, before: float, after: float) -> None:
    b = e.models
    b.constants[m, PULL], b.constants[m, BLEND] = 1 / (1 + before), 1 / (1 + after)
    b.constants[m, DRAG] = 1.0


def _enter(e: Estimator, m: int, source: int, transients: bool) -> None:
    """Start model `m`, whose dynamics are set, with what another knows of the rest."""
    b, f = e.models, e.models.filters
    copy_filter(f, m, source)
    resize(f, m, b.lags)
    resize(f, m, f.size if transients else b.transient)
    loosen(f, m, b.lags, b.transient, LAG0, math.inf)
    widen(e, m)
    oldest = int(min(5 * (lag_before(b, m) + lag_after(b, m)) + 1, HISTORY - 1 - b.delay[m]))
    settle(b, m, oldest)
    for age in range(oldest - 1, -1, -1):
        follow(b, m, age)
    b.noise[m], e.trial[m], e.score[m], e.evidence[m], e.calm = b.noise[source], 0, 0.0, 0.0, 0
