"""Goes back to where the limits' readings were last good, by the readings alone."""

from __future__ import annotations

import math

from .._law import Loop, clamp
from ._guard import accept
from ._law import State
from ._limits import OUTAGE, Limit, dot, known_lag, overshoot
from ._models import HISTORY
from ._safety import Safety
from ._selection import MEMORY, start_anew

QUARANTINE = 256  # for which the centre waits after an outage, which it may have caused [steps]
ASTRAY = 8.0  # that a return may go while the reading worsens; a load seldom outruns it [swing]


def heed_outage(s: Safety, loop: Loop) -> None:
    """Without a reading no probe is known to be safe, so go back to where there was one."""
    missing, good = 0, True
    for k in range(s.limits.count):
        limit = s.limits.each[k]
        good &= limit.barred == 0 and not overshoot(limit, limit.reading) > limit.worst / 2
        if limit.missing > missing:
            missing, s.silent = limit.missing, k
    s.quarantine = QUARANTINE if missing == OUTAGE else max(s.quarantine - 1, 0)
    for i in range(loop.inputs):
        if missing == 0 and good:
            s.refuge[i] += (loop.probe[i] - s.refuge[i]) / (OUTAGE + loop.response_time)
        elif missing == OUTAGE:
            loop.centre[i] = loop.target[i] = clamp(s.refuge[i], loop.low[i], loop.high[i])


def watch_return(s: Safety, plain: State, loop: Loop) -> None:
    """If the way back only leads further past a limit, retreat and learn that output anew.

    That is what a response does whose fast part opposes its slow one, until the slow one is known.
    """
    square = 0.0
    for i in range(loop.inputs):
        square += ((loop.centre[i] - s.refuge[i]) / plain.swing[i]) ** 2
    for k in range(s.limits.count):
        limit = s.limits.each[k]
        limit.barred = max(limit.barred - plain.interval, 0)
        if _worsens(limit) and limit.barred == 0 and square > (ASTRAY * plain.widest) ** 2:
            limit.barred, limit.estimator.wary = 2 * HISTORY, MEMORY
            start_anew(limit.estimator)
            for i in range(loop.inputs):
                loop.centre[i] = clamp(s.refuge[i], loop.low[i], loop.high[i])
            accept(plain.guard, loop)


def _worsens(limit: Limit) -> bool:
    """Whether the reading is at its worst and far past its limit, later than the lag explains."""
    past, before = overshoot(limit, limit.reading), limit.worst
    limit.worst = max(before, past) if past > 0 else 0.0
    far = ASTRAY / 2 * math.sqrt(dot(limit.slopes, limit.slopes))
    return past > max(before, far) and limit.stalled > OUTAGE + min(known_lag(limit), HISTORY)
