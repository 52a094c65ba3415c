"""The adaptive law: what one period's costs teach about the next.

Costs enter as differences over their own spread, so their offset and scale cannot matter.
`docs/minimize.md` has the equations.
"""

from __future__ import annotations

from ..._kernels import Vector
from .._law import Loop
from .._random import random_normal
from ._costs import replace_failures, split, summarise
from ._newton import GROWTH, equalise_curvature, follow_secant, growth_for, move, set_gain
from ._probes import copy, lay_out, shift, square_up, turn
from ._state import FAILED, State

FLAT = 1e-15  # a spread, relative to the cost, that is only rounding
MOST_FLAT_PERIODS = 20  # in which the probes grow some 800 times, in search of any slope
BEATEN_SPREADS, BEATEN_SIZE = 12.0, 0.3  # so far above the best, probes so small cannot win
RETREAT = 0.8  # by which the probes shrink when the centre goes back
MEMORY = 1.5  # periods, over 1/γ - 1, for which a noisy result averages the centre


def step(s: State, loop: Loop) -> None:
    """Keep one cost, and take the next probe of the period."""
    cost = loop.cost if loop.valid else FAILED
    if s.started:
        s.costs[loop.count] = cost
    else:
        copy(loop.centre, s.record)
        _begin_descent(s, loop)
        s.started, s.record_cost, s.best_cost = True, cost, FAILED
        _plan_period(s, loop, 1.0)
    if loop.count + 1 < loop.window:
        copy(s.probes[loop.count + 1], loop.target)


def end_period(s: State, loop: Loop) -> None:
    """Learn from the period's costs, and lay out the next."""
    _plan_period(s, loop, _learn(s, loop))
    copy(s.probes[0], loop.target)


def _plan_period(s: State, loop: Loop, growth: float) -> None:
    turn(s, loop, growth)
    lay_out(s, loop)


def _begin_descent(s: State, loop: Loop) -> None:
    square_up(s, loop)
    s.stride.fill(0.0)
    s.gain, s.unit, s.flat_periods = 1.0, 0.0, 0
    s.record_cost = s.lowest_cost = s.last_level = FAILED


def _learn(s: State, loop: Loop) -> float:
    """Move the centre and reshape the probes. Return the factor by which they should grow."""
    _note_lowest(s)
    if not replace_failures(s, loop):
        if s.record_cost == FAILED:
            return _step_to_lowest(s, loop)
        s.fails_by_chance |= s.last_level == FAILED  # the centre was back at a point with a cost
        return _retreat(s, loop, s.record, 1.0 if s.fails_by_chance else RETREAT)
    level, spread, noise = summarise(s, loop)
    _keep_records(s, loop, level)

    flat = spread <= FLAT * abs(level)
    if flat and s.unit == 0 and s.flat_periods < MOST_FLAT_PERIODS:
        s.flat_periods += 1
        return GROWTH  # nothing has varied yet: look further afield
    if flat or is_beaten(s, level - s.best_cost, spread) or s.size < s.smallest:
        return _end_descent(s, loop)
    rose = level > s.last_level
    if rose and s.restarts and s.descents > 0 and not s.noisy:
        # The first descent sees through ripples in the cost. Later ones go down into them.
        return _retreat(s, loop, s.lowest, RETREAT)

    split(s, loop, level, spread)
    set_gain(s, noise, rose)
    s.last_level = level
    curvature = equalise_curvature(s, loop)
    follow_secant(s, loop, curvature)
    return growth_for(s, move(s, loop, curvature), noise)


def is_beaten(s: State, behind: float, spread: float) -> bool:
    """Whether a descent that is so far `behind` another has no hope of catching up."""
    return behind > BEATEN_SPREADS * spread and s.size < BEATEN_SIZE


def _note_lowest(s: State) -> None:
    for row in range(s.costs.size):
        if s.costs[row] < s.lowest_cost:
            s.lowest_cost = s.costs[row]
            copy(s.probes[row], s.lowest)


def _keep_records(s: State, loop: Loop, level: float) -> None:
    """A descent's result is its lowest centre or, under noise, a mean of the latest ones.

    A lone sample sets no record, and nor does a low level once any sample has been an outlier.
    """
    if s.noisy and s.record_cost < FAILED:
        weight = s.gain / (s.gain + MEMORY * (1 - s.gain))
        for j in range(loop.inputs):
            s.record[j] += weight * (loop.centre[j] - s.record[j])
        s.record_cost = level
    elif level <= s.record_cost or s.noise > 0 or s.unit == 0:
        copy(loop.centre, s.record)
        s.record_cost = level


def _retreat(s: State, loop: Loop, point: Vector, growth: float) -> float:
    copy(point, loop.centre)
    s.stride.fill(0.0)
    s.last_level = FAILED
    return growth if s.size > s.smallest else 1.0


def _step_to_lowest(s: State, loop: Loop) -> float:
    """The start has no cost. Widen the probes until one has, and go there."""
    return _retreat(s, loop, s.lowest, 1.0) if s.lowest_cost < FAILED else GROWTH


def _end_descent(s: State, loop: Loop) -> float:
    s.descents += 1
    if not s.restarts:  # stand by, with probes that would notice a change
        s.gain = 1.0
        return GROWTH if s.size < 1 else 1.0
    if s.record_cost < s.best_cost:
        copy(s.record, s.best)
        s.best_cost = s.record_cost
    for j in range(loop.inputs):
        s.offset[j] = random_normal(s.random)
    copy(s.home, loop.centre)
    shift(s, loop)
    _begin_descent(s, loop)
    return 1.0
