"""The adaptive law: what one period's costs teach about the next.

Costs enter as differences over their own spread, so their offset and scale cannot matter. The
constants were chosen on instances 1 to 5 of COCO's suites. `docs/minimize.md` has the equations.
"""

from __future__ import annotations

import math
from typing import Any

from .._checks import Array
from .._kernel import helper
from ._adaptive_costs import FAILED, replace_failures, split, summarise
from ._adaptive_probes import combine, copy, dot, lay_out, shift, square_up, turn
from ._random import random_normal
from ._shell import LARGEST_COST, admit, advance, clamp, emit

_GROWTH = 1.4  # the most that the probes grow in a period
_FLAT = 1e-15  # spread, relative to the cost, that is only rounding


def step(c: Any) -> int:
    """Keep one cost, and after the last of a period plan the next."""
    if admit(c):
        cost = c.cost if abs(c.measured[0]) <= LARGEST_COST else FAILED
        plan = True
        if not c.started:
            copy(c.centre, c.record)
            _begin(c)
            c.started, c.record_cost, c.best_cost, growth = 1, cost, FAILED, 1.0
        else:
            c.costs[c.count] = cost
            plan = advance(c)
            growth = _learn(c) if plan else 1.0
        if plan:
            turn(c, growth)
            lay_out(c)
        copy(c.probes[c.count], c.target)
    return emit(c)


@helper
def _begin(c: Any) -> None:
    square_up(c)
    c.stride.fill(0.0)
    c.gain, c.unit, c.blind = 1.0, 0.0, 0
    c.record_cost = c.lowest_cost = c.last_level = FAILED


@helper
def _learn(c: Any) -> float:
    """Move the centre and reshape the probes. Return the factor by which they should grow."""
    _note_lowest(c)
    if not replace_failures(c):
        if c.record_cost == FAILED:
            return _step_to_lowest(c)
        c.flaky |= c.last_level == FAILED  # the centre had gone back to a point with a cost
        return _retreat(c, c.record, 1.0 if c.flaky else 0.8)
    level, spread, noise = summarise(c)
    _keep_records(c, level)

    flat = spread <= _FLAT * abs(level)
    if flat and not c.unit and c.blind < 20:
        c.blind += 1
        return _GROWTH  # nothing has varied yet: look further afield
    beaten = level - c.best_cost > 12 * spread and c.size < 0.3
    if flat or beaten or c.size < c.smallest:
        return _end_descent(c)
    rose = level > c.last_level
    if rose and c.restarts and c.descents and not c.noisy:
        # The first descent sees through ripples in the cost. Later ones go down into them.
        return _retreat(c, c.lowest, 0.8)

    split(c, level, spread)
    _set_gain(c, noise, rose)
    c.last_level = level
    curvature = _equalise_curvature(c)
    _follow_secant(c, curvature)
    return _growth(c, _move(c, curvature), noise)


@helper
def _note_lowest(c: Any) -> None:
    for row in range(c.costs.size):
        if c.costs[row] < c.lowest_cost:
            c.lowest_cost = c.costs[row]
            copy(c.probes[row], c.lowest)


@helper
def _keep_records(c: Any, level: float) -> None:
    """A descent's result is its lowest centre or, under noise, a mean of the latest ones.

    A lone sample sets no record, and nor does a low level once any sample has been an outlier.
    """
    if c.noisy and c.record_cost < FAILED:
        weight = c.gain / (c.gain + 1.5 * (1 - c.gain))
        for j in range(c.centre.size):
            c.record[j] += weight * (c.centre[j] - c.record[j])
        c.record_cost = level
    elif level <= c.record_cost or c.noise > 0 or not c.unit:
        copy(c.centre, c.record)
        c.record_cost = level


@helper
def _set_gain(c: Any, noise: float, rose: bool) -> None:
    """Slow down when gradients disagree, the cost rises, or it is noisy (after Kesten)."""
    lengths = math.sqrt(dot(c.odd, c.odd) * dot(c.last_odd, c.last_odd))
    agreement = dot(c.odd, c.last_odd) / lengths if lengths > 0 else 0.0
    c.gain = 1 / max(1 / c.gain - 0.2 * agreement + 0.1 * rose + 0.06 * noise - 0.03, 1.0)


@helper
def _equalise_curvature(c: Any) -> float:
    """Shorten the probes along which the cost curves most. Return the typical curvature."""
    n, curvature, mean = c.centre.size, 1e-3, 0.0
    for i in range(n):
        curvature += abs(c.even[i]) / n
    for i in range(n):
        c.even[i] = math.log(clamp(c.even[i] / curvature, 0.5, 2.0))
        mean += c.even[i] / n
    rate = 0.55 * c.gain**0.8
    for i in range(n):
        stretch = math.exp(rate * (mean - c.even[i]))
        for j in range(n):
            c.basis[i, j] *= stretch
        c.odd[i] *= stretch
        c.last_odd[i] *= stretch
        c.stride[i] /= stretch
    return curvature


@helper
def _follow_secant(c: Any, curvature: float) -> None:
    """Reshape the probes by how the last move changed the gradient: damped BFGS, as a product."""
    n, s, y = c.centre.size, c.stride, c.last_odd
    ss = dot(s, s)
    if ss == 0:
        return
    for i in range(n):
        y[i] = (c.odd[i] - y[i]) / curvature - s[i]  # what a round bowl fails to explain
    trust = c.gain * min(0.4 * math.sqrt(ss / max(dot(y, y), 1e-300)), 1.0)
    for i in range(n):
        y[i] = s[i] + trust * y[i]
    sy, along = dot(s, y), dot(s, c.odd)
    combine(s, c.basis, c.offset)
    for i in range(n):
        weight = y[i] / sy - s[i] / math.sqrt(sy * ss)
        c.odd[i] -= weight * along
        for j in range(n):
            c.basis[i, j] -= weight * c.offset[j]


@helper
def _move(c: Any, curvature: float) -> float:
    """Take a share of the Newton step. Return its whole length over the length that is wanted."""
    n = c.centre.size
    length = max(math.sqrt(dot(c.odd, c.odd)) / curvature / n**0.25, 1e-9)
    for i in range(n):
        c.stride[i] = -c.gain * min(1 / length, 1.0) * c.odd[i] / curvature
    copy(c.odd, c.last_odd)
    combine(c.stride, c.basis, c.offset)
    shift(c, c.offset)
    return length / 0.85


@helper
def _growth(c: Any, length: float, noise: float) -> float:
    """The probes follow the length of the Newton step, but never shrink into the noise."""
    excess, pace = clamp(math.log(length), -5.0, 1.0), c.gain**0.45
    if c.noisy:
        rate = pace * max(0.24 * excess, 0.1 if noise > 0.35 else -0.5)
    else:
        # Without noise, a low gain means ripples. Smaller probes resolve them.
        rate = pace * (0.24 * excess + 0.3 * min(excess + 1, 0.0)) - 0.1 * (1 - c.gain)
    return min(math.exp(rate), _GROWTH)


@helper
def _retreat(c: Any, point: Array, growth: float) -> float:
    copy(point, c.centre)
    c.stride.fill(0.0)
    c.last_level = FAILED
    return growth if c.size > c.smallest else 1.0


@helper
def _step_to_lowest(c: Any) -> float:
    """The start has no cost. Widen the probes until one has, and go there."""
    return _retreat(c, c.lowest, 1.0) if c.lowest_cost < FAILED else _GROWTH


@helper
def _end_descent(c: Any) -> float:
    c.descents += 1
    if not c.restarts:  # stand by, with probes that would notice a change
        c.gain = 1.0
        return _GROWTH if c.size < 1 else 1.0
    if c.record_cost < c.best_cost:
        copy(c.record, c.best)
        c.best_cost = c.record_cost
    for j in range(c.centre.size):
        c.offset[j] = random_normal(c)
    copy(c.home, c.centre)
    shift(c, c.offset)
    _begin(c)
    return 1.0
