"""The self-scaling gain: κ follows the cost's spread, so that z swings by a set angle."""

from __future__ import annotations

import math
from typing import Final

from ..._kernels import Record
from .._law import LARGEST_COST, Loop, clamp

RUNAWAY = 3.5  # deviations, which neither probes nor noise reach: beyond them, the cost drifts
DEVIATION_RATE = 0.25  # of the gap that the deviation closes in a window, so it averages a few
DEVIATION_SLACK = 2.0  # the most, as a factor, that it may stand off the last window's


class Scaling(Record):
    fixed: Final[bool]  # whether the user has set κ
    angle_spread: Final[float]  # the root mean square of z that the gain aims for [rad]

    deviation: float = 0.0  # standard deviation of the detrended cost over a window [cost]
    unit: float = 0.0  # the conditioner's scale, in which the squares stay finite [cost]
    detrended: float = 0.0  # the cost since this window began, less its drift [unit]
    total: float = 0.0  # sum of that over this window [unit]
    squares: float = 0.0  # sum of its squares [unit²]


def is_running_away(s: Scaling, loop: Loop) -> bool:
    """Whether the cost has drifted far within this window, and goes on the same way."""
    far = abs(s.detrended) * loop.conditioner.scale > RUNAWAY * s.deviation
    return far and s.detrended * loop.change > 0


def accumulate_spread(s: Scaling, loop: Loop) -> None:
    """Add this step to the sums that give the window's deviation."""
    s.unit = loop.conditioner.scale
    if s.unit > 0:
        s.detrended += loop.change / s.unit
        s.total += s.detrended
        s.squares += s.detrended * s.detrended


def renew_deviation(s: Scaling, loop: Loop, sin_half_step: float) -> None:
    """Take in the window that has ended. `sin_half_step` is sin(ω/2) of the slowest probe."""
    mean = s.total / loop.window
    measured = s.unit * math.sqrt(max(s.squares / loop.window - mean * mean, 0.0))
    s.detrended = s.total = s.squares = 0.0
    if loop.conditioner.recalibrated:
        # A first guess, at half the amplitude of a sine that changes by the scale each step.
        # That is right under noise, and bold where the slope is clear.
        s.deviation = loop.conditioner.scale / (4 * sin_half_step)
    elif measured > 0:
        smooth = s.deviation + DEVIATION_RATE * (measured - s.deviation)
        s.deviation = clamp(smooth, measured / DEVIATION_SLACK, measured * DEVIATION_SLACK)


def scaled_gain(s: Scaling) -> float:
    """κ [rad / cost]; zero until the cost has moved."""
    return s.angle_spread / s.deviation if s.deviation > 1 / LARGEST_COST else 0.0
