"""Finds the first time in a step at which a switch changes its mode.

The guards are followed along the step's polynomial, a window at a time. A window is halved until
a Chebyshev series fits each guard, and either stays in range or is monotonic. So a guard that
leaves its range and comes back, as in a narrow pulse, is found however long the step is.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev

from ..._kernels import Code, Matrix, Record, Routine, Vector, run
from ._modes import Modes, begin, change, measure, modes, outside
from ._sliding import Sliding
from ._system import System, copy, interpolate, slope

_POINTS = 7
_NODES = (1 + chebyshev.chebpts2(_POINTS)) / 2  # shares of a window
_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _POINTS - 1))  # from values at them
_TAIL = 4  # the terms from this one on stand for the error of the fit
_FITS = 0.02  # the largest tail, over the terms before it
_NEGLIGIBLE = 1e-9  # a tail that is no concern, over the guard's distance from its limit
_FIRST_WINDOW = 1e-3  # in samples
_RESOLUTION = 1e-15  # of a time, in samples
_MOST_WINDOWS = 1_000_000  # in a sample


class Events(Record):
    modes: Modes
    change: Routine  # gives the switches their new modes
    window: float  # the next to try [s]
    values: Matrix  # of the guards, at the nodes of the window
    end: Vector  # x at the end of the step


class _Start(Record):  # a record serves one routine only
    modes: Modes


def events(system: System, surfaces: Sliding) -> list[Routine]:
    """What starts a sample, and what ends the `system`'s step at its first switch."""
    state = modes(system, surfaces)
    record = Events(
        modes=state,
        change=Routine(change, state),
        window=_FIRST_WINDOW * system.dt,
        values=np.zeros((_POINTS, surfaces.switches.guard.size)),
        end=system.x,
    )
    return [Routine(_begin, _Start(modes=state)), Routine(_locate, record)]


def _begin(b: _Start) -> int:
    return begin(b.modes)


def _locate(b: Events) -> int:
    m, s = b.modes, b.modes.system
    copy(s.x, b.end)
    done = 0.0
    while done < 1 and not s.raised:
        m.windows += 1
        if m.windows > _MOST_WINDOWS:
            return Code.BLEW_UP
        width = min(b.window / s.h, 1 - done)
        for node in range(_POINTS):
            _visit(s, done + width * _NODES[node])
            copy(m.sliding.switches.guard, b.values[node])
        for i in range(m.sliding.level.size):
            m.band[i] = 0.0
        if _first_outside(b) >= 0 or not _certain(b):  # only then do the bands matter
            _visit(s, done + width / 2)
            measure(m)
            if width * s.h > _RESOLUTION * s.dt and not _certain(b):
                b.window = width * s.h / 2
                continue
            node = _first_outside(b)
            if node >= 0:
                before = done + width * _NODES[max(node - 1, 0)]
                s.h *= _bisect(m, s, before, done + width * _NODES[node])
                return run(b.change)
        b.window = max(b.window, 2 * width * s.h)
        done = 1.0 if width == 1 - done else done + width
    copy(b.end, s.x)
    return Code.RAISED if s.raised else Code.OK


def _visit(s: System, share: float) -> None:
    interpolate(s, share)
    slope(s, s.t + share * s.h)


def _first_outside(b: Events) -> int:
    """The first node at which a guard is out of range, or -1."""
    for node in range(_POINTS):
        if _any_outside(b.modes, b.values[node]):
            return node
    return -1


def _any_outside(m: Modes, guards: Vector) -> bool:
    found = False
    for i in range(m.sliding.level.size + m.sliding.count):
        found = found or outside(m, i, guards[i], 1.0)
    return found


def _certain(b: Events) -> bool:
    """Whether the nodes show all that the guards do in this window."""
    m, w = b.modes, b.modes.sliding.switches
    for i in range(w.mode.size + m.sliding.count):
        first = b.values[0, i]
        mean = head = tail = trend = 0.0
        for k in range(_POINTS):
            term = 0.0
            for node in range(1, _POINTS):
                term += _SERIES[k, node] * (b.values[node, i] - first)
            if k == 0:
                mean = term
            elif k < _TAIL:
                head += abs(term)
            else:
                tail += abs(term)
            trend += abs(term) if k == 1 else -k * k * abs(term)  # the slope of T_k is up to k²
        if not math.isfinite(head + tail):
            continue
        room = min(first - w.low[i] + mean, w.high[i] - first - mean) + m.band[i]
        if tail > _FITS * head + _NEGLIGIBLE * abs(room) + m.band[i]:
            return False
        if head + 2 * tail > max(room, m.band[i] / 2) and trend <= 0:
            return False
    return True


def _bisect(m: Modes, s: System, inside: float, beyond: float) -> float:
    """Go to the first share of the step at which a guard is out of range, and return it."""
    while beyond - inside > _RESOLUTION * max(beyond, _RESOLUTION):
        middle = (inside + beyond) / 2
        _visit(s, middle)
        if _any_outside(m, m.sliding.switches.guard):
            beyond = middle
        else:
            inside = middle
    _visit(s, beyond)
    return beyond
