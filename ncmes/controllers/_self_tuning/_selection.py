"""Which models run, and which of them leads. New ones enter while the leader does not fit."""

from __future__ import annotations

import math

from .._random import random_sign, random_uniform
from ._drift import LAG_DOUBT, NOISES
from ._estimator import (
    CERTAIN,
    MODELS,
    NULL,
    PROVEN,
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

MEMORY = 1000  # after which a finding is due to be tested again [steps]
DECISIVE = 12.0  # the lead that unseats a proven leader, or the deficit that ends a trial [nats]
PARSIMONY = 2.0  # held against a delay or a change of leader, and twice against transients [nats]
RINGING = 0.3  # the damping ratio that a model which rings starts with, and the share of those
LAGS = 5.0  # the first models have lags of 0, this, and its square [steps]
RESIDENCE = 5.0  # the head start of the resident model, which has the longer memory [nats]


def compete(e: Estimator, steps: int) -> None:
    """After so many `steps`: let the best model lead, drop those that lost, and try another."""
    if e.leader == NULL:
        if e.changes >= 2:
            _begin(e)
    elif not 1e-9 < e.activity < 1e4:  # its square would soon leave the range of singles
        start_anew(e)
    elif is_running(e):
        running = _elect(e)
        e.calm, e.unexamined = min(e.calm + steps, 2 * MEMORY), min(e.unexamined + steps, HISTORY)
        e.wary = max(e.wary - steps, 0)
        young, far = e.changes < 2 * HISTORY, lateness(e.models, e.leader) > HISTORY
        searching = is_lost(e) or young or far
        if searching or e.unexamined >= HISTORY // 2:
            e.unexamined = 0
            examine(e.misfit)
            _simplify(e)
        # Each model takes time, so few run beside a leader that nothing speaks against.
        suspect = e.misfit.found or is_weak(e)
        room = MODELS - 1 if searching else 3 if suspect else 2 if e.calm > MEMORY else 0
        if running < room or (searching and e.misfit.found and not _is_tried(e, e.misfit.delay)):
            _challenge(e)


def start_anew(e: Estimator) -> None:
    """Drop all models, and the unit."""
    e.leader, e.changes = NULL, -1
    for m in range(MODELS):
        e.trial[m] = VACANT


def is_weak(e: Estimator) -> bool:
    """Whether the leader has so little evidence that the search for a better one must go on."""
    return is_lost(e) or e.evidence[e.leader] < PROVEN


def _begin(e: Estimator) -> None:
    """Start with no lag, with ringing, and with a short and a long lag of each kind."""
    b, f = e.models, e.models.filters
    e.zero, e.unit = e.previous, e.unit * math.exp(e.activity / e.changes)
    e.activity, e.usual, e.streak, e.unrest = 1.0, 1.0, 0.0, 0.0
    resize(f, NULL, 0)
    resize(f, NULL, GRADIENT)
    loosen(f, NULL, LEVEL, SLOPE, 10.0, math.inf)
    loosen(f, NULL, SLOPE, GRADIENT, 1e-4, math.inf)
    b.noise[NULL], e.trial[NULL], e.leader, e.proof = 0.5, 0, 1, 0.0
    for m in range(1, MODELS):
        lag = 0.0 if m == 1 else LAGS if m <= 4 else LAGS * LAGS
        before = lag if m in (2, 5) else 0.0
        _set_dynamics(e, m, 0, before, lag - before)
        if m == 3:
            _set_ringing(e, m, LAGS)
        _enter(e, m, NULL, m == 4 or (m > 4 and (e.wary > 0 or not e.loaded)))
        e.evidence[m] = PROVEN - 1 if e.trusting else 0.0
    clear(e.misfit)


def _elect(e: Estimator) -> int:
    """Return the number of models that go on, NULL aside."""
    b, best = e.models, e.leader
    e.proof = max(e.proof, e.evidence[best])
    margin = PARSIMONY + DECISIVE * e.proof / CERTAIN * e.trial[best] / TRIAL
    most = margin - _complexity(e, best)
    for m in range(1, MODELS):
        # The resident is proven by its long memory, so it need only predict as well.
        merit = e.score[m] - _complexity(e, m) + (margin if m == e.resident else 0.0)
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
        elif m != best and e.trial[m] >= TRIAL and e.score[m] > 1:
            # It stays for as long as it goes on gaining.
            e.trial[m], e.score[m] = TRIAL // 2, e.score[m] - 1
        elif m != best and (e.score[m] < -DECISIVE or e.trial[m] >= TRIAL):
            e.trial[m], e.score[m] = VACANT, 0.0
        running += e.trial[m] != VACANT
    return running


def _simplify(e: Estimator) -> None:
    """Drop the leader's transients if they might be chance, since they call for slow probes."""
    b, m = e.models, e.leader
    if m != e.resident and has_transients(b, m) and e.trial[m] > HISTORY // 2:
        # Chance gives a χ² of 2n, and more where the residuals are not quite white.
        excess = significance(b.filters, m, b.transient) / (2 * b.inputs + 3)
        # Doubt about the steepness can hide transients for a while, so proven ones need less.
        if excess > (PARSIMONY if e.wary > 0 else DECISIVE):
            e.wary = max(e.wary, MEMORY)
        elif excess < PARSIMONY and e.wary == 0:
            prune(b.filters, m, b.transient)


def _complexity(e: Estimator, m: int) -> float:
    """Among many delays one fits by chance, and so do more states. This much is held against it."""
    b = e.models
    if m == e.resident:
        return -RESIDENCE
    return PARSIMONY * ((2 if e.wary == 0 else -2) * has_transients(b, m) + (b.delay[m] > 0))


def _challenge(e: Estimator) -> None:
    """Put a model with other dynamics in a vacant place, or else in that of the worst."""
    b, m, least = e.models, NULL, math.inf
    for k in range(1, MODELS):
        score = -math.inf if e.trial[k] == VACANT else e.score[k]
        if k != e.leader and k != e.resident and score < least:
            m, least = k, score
    found, share = e.misfit.delay, random_uniform(e.random)
    if (e.misfit.found or is_lost(e)) and not _is_tried(e, found):
        transients = False
        _set_dynamics(e, m, found, 0.0, 0.0)
    elif e.misfit.found and random_uniform(e.random) < 0.4:  # behind lags, its peak comes late
        transients, delay = False, int(found * (1 - share / 2))
        before = (found - delay + 1) * random_uniform(e.random)
        _set_dynamics(e, m, delay, before, found - delay + 1 - before)
    elif random_uniform(e.random) < RINGING:  # refining a plain lag seldom gets there
        transients = False
        _set_ringing(e, m, 2 * math.sqrt(_random_lag(e)))
    elif is_lost(e) or share < 0.3:  # anywhere
        transients, lag = random_sign(e.random) > 0, _random_lag(e)
        delay = 0 if random_sign(e.random) > 0 else found if is_lost(e) else b.delay[e.leader]
        before = lag if random_sign(e.random) > 0 else 0.0
        _set_dynamics(e, m, delay, before, lag - before)
    else:
        transients = _vary_leader(e, m)
    _enter(e, m, NULL if is_lost(e) else e.leader, transients or e.wary > 0)


def _vary_leader(e: Estimator, m: int) -> bool:
    """Give model `m` dynamics near the leader's, and say whether it is to have transients."""
    b, kind = e.models, int(4 * random_uniform(e.random))
    delay, before, after = b.delay[e.leader], lag_before(b, e.leader), lag_after(b, e.leader)
    if kind == 0:  # a slow part behind the one that has been found
        _set_dynamics(e, m, delay, before, _random_lag(e))
        return True
    if kind == 1:  # the lag on the other side of the cost
        _set_dynamics(e, m, delay, after, before)
        return has_transients(b, e.leader) and random_sign(e.random) > 0
    if kind == 2:  # a part of the lag may be a delay, or the other way round
        total = delay + before + after
        delay = min(int(min(1.5 * random_uniform(e.random), 1.0) * total + 0.5), HISTORY - 2)
        rest = max(total - delay, 0.0)
        _set_dynamics(e, m, delay, rest * (before > after), rest * (before <= after))
        return has_transients(b, e.leader)
    b.delay[m] = delay  # the same, with fresh doubt
    for p in range(CONSTANTS):
        b.constants[m, p] = b.constants[e.leader, p]
    return random_sign(e.random) > 0


def _random_lag(e: Estimator) -> float:
    """Even in its logarithm, from 1 to half of HISTORY. A model refines it [steps]."""
    return math.exp(math.log(HISTORY / 2) * random_uniform(e.random))


def keep_resident(e: Estimator, lag: float) -> None:
    """Unless there is one, put a model with this `lag` after the cost in a place of its own."""
    if e.resident == NULL:
        e.resident = MODELS - 1 if e.leader != MODELS - 1 else 1
        _set_dynamics(e, e.resident, e.models.delay[e.leader], 0.0, lag)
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


def _set_dynamics(e: Estimator, m: int, delay: int, before: float, after: float) -> None:
    b = e.models
    b.constants[m, PULL], b.constants[m, BLEND] = 1 / (1 + before), 1 / (1 + after)
    b.constants[m, DRAG], b.delay[m] = 1.0, min(max(delay, 0), HISTORY - 2)


def _set_ringing(e: Estimator, m: int, lag: float) -> None:
    """Let model `m` ring before the cost, with a period of 2π times the `lag`."""
    _set_dynamics(e, m, 0, lag * lag - 1, 0.0)
    e.models.constants[m, DRAG] = 2 * RINGING / lag


def _enter(e: Estimator, m: int, source: int, transients: bool) -> None:
    """Start model `m`, whose dynamics are set, with what another knows of the rest."""
    b, f = e.models, e.models.filters
    copy_filter(f, m, source)
    resize(f, m, b.lags)
    resize(f, m, f.size if transients else b.transient)
    loosen(f, m, b.lags, b.transient, LAG_DOUBT, math.inf)
    widen(e, m)
    oldest = int(min(5 * (lag_before(b, m) + lag_after(b, m)) + 1, HISTORY - 1 - b.delay[m]))
    settle(b, m, oldest)
    for age in range(oldest - 1, -1, -1):
        follow(b, m, age)
    b.noise[m], e.trial[m], e.score[m], e.evidence[m], e.calm = b.noise[source], 0, 0.0, 0.0, 0
