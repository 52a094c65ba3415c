"""Gives the switches their modes, at the start of a sample and after each event.

A guard counts as out of range once it is past a *band*: what it changes by if each state changes by
a small part of its tolerance. So rounding errors flip no switch.
"""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Code, Integers, Record, Vector
from ._sliding import Sliding, evaluate, exact, leave, return_time
from ._switches import span
from ._system import System, copy, slope

_BAND = 1e-5  # of the tolerance
_ROUNDING = 2e-15  # the least band, relative to a state, a guard or the time
_SHARE_BAND = 1e-6  # the band of a sliding share, which comes from differences
_TOGETHER = 0.9  # of its band: a guard that is this far out switches with the one that is past it
_STRAY = 1e7  # how far a sliding state may stray from its surface, in bands
# A switch chatters if, since it last changed, no state has moved by more than this share of its
# range, and no more than this share of a sample has passed.
_CHATTER, _CHATTER_TIME = 2e-4, 1e-2
_DIFFERENCE = 20.0  # for a guard's second derivative, in such times
# If no blend ends the chatter, the bands widen until it is slow enough to follow: up to this share
# of each state's range, which they reach after this many flips in a sample.
_WIDEST, _PATIENCE = 2e-5, 1000


class Modes(Record):
    system: System
    sliding: Sliding
    band: Vector  # of each guard
    guards: Vector  # their values, while the state is varied
    direction: Integers  # 1 for a guard that has just left its range upwards, -1 downwards, or 0
    tied: Integers  # 1 for a guard that began the sample on its limit, and has not switched since
    changed: Vector  # when each switch last changed [s]
    lowest: Vector  # of each state so far
    highest: Vector  # of each state so far
    chatter: int = 0  # the flips in this sample that no blend could stand for
    windows: int = 0  # searched in this sample


def modes(system: System, sliding: Sliding) -> Modes:
    count, guards = sliding.switches.mode.size, sliding.switches.guard.size
    return Modes(
        system=system,
        sliding=sliding,
        band=np.full(guards, _SHARE_BAND),
        guards=np.zeros(guards),
        direction=np.zeros(count, np.int64),
        tied=np.zeros(count, np.int64),
        changed=np.full(count, -np.inf),
        lowest=system.x,
        highest=system.x,
    )


def outside(m: Modes, i: int, guard: float, bands: float) -> bool:
    """Whether `guard` is out of the range of guard `i` by more than so many `bands`."""
    w, band = m.sliding.switches, bands * m.band[i]
    return guard < w.low[i] - band or guard > w.high[i] + band


def measure(m: Modes) -> None:
    """Find the bands at `x`, for which the guards have just been computed."""
    s, w = m.system, m.sliding.switches
    t, widening = s.clock[0], _WIDEST * min(m.chatter / _PATIENCE, 1.0) ** 4
    copy(w.guard, m.guards)
    for i in range(w.mode.size):
        m.band[i] = _ROUNDING * abs(m.guards[i]) if math.isfinite(m.guards[i]) else 0.0
    for j in range(s.x.size + 1):
        if j < s.x.size:
            value = s.x[j]
            s.x[j] += max(_BAND * (s.atol + s.rtol * abs(value)), _ROUNDING * abs(value))
            s.x[j] += widening * (m.highest[j] - m.lowest[j])
            evaluate(m.sliding, 0)
            s.x[j] = value
        else:
            s.clock[0] = t + _ROUNDING * (t + s.dt)
            evaluate(m.sliding, 0)
        for i in range(w.mode.size):
            if math.isfinite(w.guard[i] - m.guards[i]):
                m.band[i] += abs(w.guard[i] - m.guards[i])


def begin(m: Modes) -> int:
    """Start a sample, whose inputs may call for other modes."""
    s, w = m.system, m.sliding.switches
    m.chatter = m.windows = 0
    for i in range(w.surface.size):
        m.band[i] = 0.0
        if w.surface[i] < 0:
            w.modes[0, i] = math.nan
    s.clock[0] = s.t
    _settle(m)
    for i in range(w.mode.size):
        m.tied[i] = w.guard[i] == w.low[i] or w.guard[i] == w.high[i]
    return Code.OK


def change(m: Modes) -> int:
    """Switch at `x`, where the guards and `dx` have just been computed with the old modes."""
    s, b, w = m.system, m.sliding, m.sliding.switches
    now, leader, tied = s.clock[0], -1, 0
    brief = _CHATTER_TIME * s.dt
    for j in range(s.x.size):
        moved = _CHATTER * (m.highest[j] - m.lowest[j]) + s.atol + s.rtol * abs(s.x[j])
        brief = min(brief, moved / abs(s.dx[j]))
    for i in range(w.mode.size):
        m.direction[i] = 0
        if w.surface[i] < 0 and outside(m, i, w.guard[i], _TOGETHER):
            if w.jumps[i]:
                leader = i if leader < 0 else leader
                m.direction[i] = 1 if w.guard[i] > w.high[i] else -1
                b.level[i] = w.high[i] if m.direction[i] > 0 else w.low[i]
                b.across[i] = w.modes[0, i]
                tied, m.tied[i] = tied | m.tied[i], 0
            w.modes[0, i] = math.nan
    _settle(m)
    # On a limit, step(g) and step(-g) are both 1. That is neither side, so it must cross again.
    if leader >= 0 and not tied:
        chatters, m.changed[leader] = now - m.changed[leader] <= brief, now
        slides = False
        for order in range(1, 3 if chatters else 2):
            slides = slides or _slide(m, leader, order, brief)
        m.chatter += chatters and not slides
    s.smooth = False
    return Code.RAISED if w.raised else Code.OK


def _settle(m: Modes) -> None:
    """Change modes and leave surfaces until every guard is in range. One may feed another."""
    s, b, w = m.system, m.sliding, m.sliding.switches
    count = w.mode.size
    for j in range(s.x.size):
        m.lowest[j], m.highest[j] = min(m.lowest[j], s.x[j]), max(m.highest[j], s.x[j])
    for _ in range(2 * count + 1):
        slope(s, s.clock[0])
        settled = True
        for i in range(count):
            if w.surface[i] < 0:
                w.low[i], w.high[i] = span(w, i, w.modes[0, i])
            if outside(m, i, w.guard[i], 1.0):
                w.modes[0, i], settled = math.nan, False
                if w.surface[i] >= 0:
                    leave(b, w.surface[i])
        for k in range(b.count):
            if settled and not -_SHARE_BAND <= w.guard[count + k] <= 1 + _SHARE_BAND:
                leave(b, k)
                settled = False
        if settled:
            break


def _slide(m: Modes, leader: int, order: int, brief: float) -> bool:
    """Slide on the surface just crossed, if both of its sides drive the state towards it."""
    s, b, w = m.system, m.sliding, m.sliding.switches
    k, difference = b.count, b.difference[1]
    if k == b.leader.size:
        return False
    b.count, b.leader[k], b.order[k] = k + 1, leader, order
    if order == 2:
        b.difference[1] = exact(_DIFFERENCE * brief)
    for i in range(w.mode.size):
        if m.direction[i]:
            w.surface[i] = k
    slope(s, s.clock[0])
    pull = m.direction[leader] * (b.drift[1 + k, k] - b.drift[0, k])
    slides = 0 < b.shares[k] < 1 and pull > (0.0 if order == 1 else abs(b.speed[k]) / brief)
    overshoot = 0.0 if order == 1 else abs(b.speed[k]) * return_time(b, order) / m.band[leader]
    for i in range(w.mode.size):
        if m.direction[i] and slides:
            stray = (_STRAY + overshoot) * m.band[i]
            w.low[i], w.high[i] = b.level[i] - stray, b.level[i] + stray
        elif m.direction[i]:
            w.surface[i] = -1
    if not slides:
        b.count, b.difference[1] = k, difference
    return slides
