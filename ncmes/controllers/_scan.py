"""A search of the whole range on a coarse grid, for a cost with several peaks.

The grid is laid through the estimate, and walked outwards from it, first up and then down each
parameter. So a scan meets a measured limit from the safe side, and turns back there. From scan to
scan the grid shifts, so that in time it meets a peak that is narrower than its steps.

Small probes near an optimum show little of a lag, so a law that estimates one may take a drift for
it. A scan that waits in vain costs dearly, and its own steps are large. So it first sweeps without
waiting, and does so again, slowly, only if the cost then fails to come straight back.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Final

import numpy as np

from .._checks import Array, brief, choice, count, number
from .._kernels import Indexes, Kept, Record, Vector
from ._law import Loop, clamp

IDLE, SWEEPING, TESTING, RECHECKING, CONFIRMING, RETURNING = range(6)
_POINTS = 16  # for one parameter. For n there are about 16 n² in all.
MOST_POINTS = 100_000
_ROOT_STEPS = 32  # of an iteration that gains half a digit or more in each
_RETRIES = 3  # further samples for which a point waits, if its cost or a reading is bad
_PROMPT = 0.2  # of a step's effect: what a plant with a lag of under 0.6 samples leaves for later


class Scan(Record):
    interval: Final[int]  # from the end of one scan to the next, or 0 for on demand [samples]
    points: Final[int]  # along each parameter
    hold: Final[int]  # of each point [samples]
    follows_lag: Final[bool]  # whether `hold` grows with the lag that the law has found
    tests_lag: Final[bool]  # whether that lag is an estimate, which each scan puts to the test
    stride: Final[Vector]  # by which `shift` advances from scan to scan [grid steps]

    shift: Kept[Vector]  # of the grid towards the estimate, from 0 to 1 [grid steps]
    due: Kept[bool] = False  # whether one is to begin
    waited: Kept[int] = 0  # since the last one [samples]
    stage: int = IDLE  # how far this scan has come
    index: Vector  # of the present point, counted from the estimate [grid steps]
    axis: Annotated[int, Indexes("index")] = -1  # along which the last step was taken
    hasty: bool = False  # whether the sweep does not wait for the lag
    held: int = 0  # at this point [samples]
    was_within: bool = True  # whether the sample before was within the limits
    first_cost: float = 0.0  # at the estimate; the better of two, once it is rechecked [cost]
    best_cost: float = 0.0  # [cost]
    last_cost: float = 0.0  # of the sweep [cost]
    best: Vector  # [parameter]
    pending: Vector  # the law's probe that the scan put off, less the estimate [parameter]


def count_down(scan: Scan, loop: Loop) -> None:
    """Begin a scan if one is due. The timer stands still during one, so none sets off another."""
    if scan.interval > 0:
        scan.waited += 1
    if scan.due or 0 < scan.interval <= scan.waited:
        scan.due, scan.waited, scan.stage = False, 0, SWEEPING
        scan.axis, scan.held, scan.was_within = -1, 0, True
        # In haste, a reading that lags could be far past its limit before it shows that.
        scan.hasty = scan.tests_lag and loop.response_time > 0 and len(loop.lowest) == 0
        for i in range(loop.inputs):
            scan.index[i], scan.pending[i] = 0.0, loop.target[i] - loop.estimate[i]
            loop.target[i] = scan.best[i] = loop.estimate[i]


def take_scan_sample(scan: Scan, loop: Loop, cost: float, good: bool, arrived: bool) -> bool:
    """Take in one sample, and set the next target. True if the estimate has moved to a new peak."""
    past, unknown = _against_limits(loop)
    crossed = past and scan.was_within and scan.stage == SWEEPING
    scan.was_within = not past
    scan.held += 1 if arrived else 0
    hurries = scan.hasty and scan.stage != RECHECKING and scan.stage != CONFIRMING
    wait = scan.hold * (1 + loop.response_time if scan.follows_lag and not hurries else 1)
    if scan.held < wait + (_RETRIES if unknown or not good else 0) and not crossed:
        return False
    scan.held, blocked = 0, past or unknown
    cost = cost if good and not blocked else math.inf
    if scan.stage == SWEEPING:
        _sweep(scan, loop, cost, blocked)
    elif scan.stage == TESTING:
        if abs(cost - scan.first_cost) < _PROMPT * abs(scan.last_cost - scan.first_cost):
            _choose(scan, loop)
        else:
            scan.stage, scan.hasty = SWEEPING, False
    elif scan.stage == RETURNING:
        scan.stage = IDLE
    elif scan.stage == RECHECKING:  # the cost may have drifted, or the first sample was unlucky
        scan.stage, scan.first_cost = CONFIRMING, min(scan.first_cost, cost)
        for i in range(loop.inputs):
            loop.target[i] = scan.best[i]
    elif cost < scan.first_cost:  # a second time, so it was no outlier
        for i in range(loop.inputs):
            loop.estimate[i] = clamp(scan.best[i], loop.low[i], loop.high[i])
        return True
    else:
        _go_back(scan, loop)
    return False


def _against_limits(loop: Loop) -> tuple[bool, bool]:
    """Whether any reading is past its limit, and whether any that has a limit is missing."""
    past, unknown = False, False
    for k in range(len(loop.lowest)):
        past |= loop.readings[k] < loop.lowest[k] or loop.readings[k] > loop.highest[k]
        unknown |= math.isnan(loop.readings[k])
    return past, unknown


def _sweep(scan: Scan, loop: Loop, cost: float, blocked: bool) -> None:
    if cost < math.inf:
        scan.last_cost = cost
    if scan.axis < 0:
        scan.first_cost = scan.best_cost = cost
    elif cost < scan.best_cost:
        scan.best_cost = cost
        for i in range(loop.inputs):
            scan.best[i] = loop.target[i]
    _next_index(scan, loop, blocked)
    if scan.axis >= 0:
        for i in range(loop.inputs):
            step = (loop.high[i] - loop.low[i]) / (scan.points - 1)
            point = loop.estimate[i] + _shifted(scan.index[i], scan.shift[i]) * step
            loop.target[i] = clamp(point, loop.low[i], loop.high[i])
        return
    for i in range(loop.inputs):
        shift = scan.shift[i] + scan.stride[i]
        scan.shift[i], loop.target[i] = shift - math.floor(shift), loop.estimate[i]
    if scan.hasty:
        scan.stage = TESTING
    else:
        _choose(scan, loop)


def _choose(scan: Scan, loop: Loop) -> None:
    """After a sweep, look again at a better point, if there was one."""
    scan.stage = RECHECKING
    if scan.best_cost >= scan.first_cost:
        _go_back(scan, loop)


def _shifted(index: float, shift: float) -> float:
    """The estimate's neighbours stay a whole step away, or noise would often prefer them to it."""
    if abs(index) <= 1:
        return index
    return index - shift if index > 0 else index + shift


def _next_index(scan: Scan, loop: Loop, blocked: bool) -> None:
    """Count on, with the last parameter fastest. A limit ends the direction that ran into it."""
    i = scan.axis if blocked else loop.inputs - 1
    while i >= 0:
        if scan.index[i] >= 0 and not blocked and loop.target[i] < loop.high[i]:
            scan.index[i] += 1
        elif scan.index[i] >= 0 and loop.estimate[i] > loop.low[i]:
            scan.index[i] = -1.0
        elif scan.index[i] < 0 and not blocked and loop.target[i] > loop.low[i]:
            scan.index[i] -= 1
        else:
            scan.index[i], blocked = 0.0, False
            i -= 1
            continue
        break
    scan.axis = i


def _go_back(scan: Scan, loop: Loop) -> None:
    """The law will go on where it stopped, with all that it has learnt."""
    scan.stage = RETURNING
    for i in range(loop.inputs):
        loop.target[i] = loop.estimate[i] + scan.pending[i]


def plan(setting: Any, n: int, dt: float, hold: int, *, estimates_lag: bool) -> Scan:
    """The scan that a controller's `scan` asks for."""
    given = dict(setting) if isinstance(setting, Mapping) else {"every": setting}
    for key in given:
        choice("The key of scan", key, ("every", "points", "hold"))
    every, interval = given.get("every"), 0
    if isinstance(every, bool):
        raise TypeError(f"scan={every} won't do. Give the seconds between scans, or inf for none.")
    if every is not None and not (isinstance(every, float) and every == math.inf):
        interval = round(number("scan", every, least=dt, most=dt * 2.0**53) / dt)
    usual = max(2, round((_POINTS * n**2) ** (1 / n)))
    return Scan(
        interval=interval,
        points=count("scan's points", given.get("points", usual), least=2, most=MOST_POINTS),
        hold=count("scan's hold", given.get("hold", hold), most=10**9),
        follows_lag="hold" not in given,
        tests_lag=estimates_lag and "hold" not in given,
        stride=_strides(n),
        shift=np.zeros(n),
        index=np.zeros(n),
        best=np.zeros(n),
        pending=np.zeros(n),
    )


def _strides(n: int) -> Array:
    """Powers of the root of x^(n+1) = x + 1, whose multiples fill a cube evenly. For one parameter
    it is the golden ratio."""
    root = 2.0
    for _ in range(_ROOT_STEPS):
        root = (1 + root) ** (1 / (n + 1))
    return root ** -np.arange(1.0, n + 1)


def check_range(points: int, low: Array, high: Array) -> None:
    """Refuse bounds that a grid with these `points` along each parameter cannot cover."""
    for i in np.flatnonzero(np.isinf(low) | np.isinf(high)):
        raise ValueError(
            f"A scan searches between the bounds, but those of parameter {i} are "
            f"({low[i]:g}, {high[i]:g}). Give it both."
        )
    if (total := points ** int(np.sum(low < high))) > MOST_POINTS:
        raise ValueError(
            f"A scan with {points} points along each parameter has {brief(total)} in all, past the "
            f"limit of {MOST_POINTS:,}. Give fewer points, or fix parameters by equal bounds."
        )
