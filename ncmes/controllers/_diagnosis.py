"""Watches any loop for signs of failure, by its probes and costs alone. It changes no probe.

Moves are counted in amplitudes, and costs in swings: the mean size of the change in one step. A
leg ends when the estimate has moved by more than an amplitude.
"""

from __future__ import annotations

from .._kernels import Record
from ._law import SETTLING_WINDOWS, clamp

NO_TROUBLE, OUTAGE, FLAT, SLOW_METER, BOUNCING, CLIMBING = range(6)
# One sentence for each trouble after the first. `{advice}` stands for the field of that name.
SENTENCES = (
    "A long run of samples was bad, so the sensor or its link has likely failed: restore it, or "
    "set bounds that keep the probes where the cost can be measured.",
    "The cost does not answer the probes but stays the same, so the sensor is likely frozen or "
    "too coarse, or the plant idle: check the sensor and the actuator, or raise the amplitude.",
    "The cost changes only every {advice} samples, so the meter likely refreshes more slowly than "
    "the loop: set hold={advice}.",
    "The estimate bounces over many amplitudes, so the gain is likely too high: "
    "cut it to a tenth, and again if need be.",
    "The cost has worsened as the estimate moved, so the plant likely lags behind the probes: "
    "set hold to the samples that the plant takes to settle, or else lower the gain.",
)

FLAT_STEPS = 64  # without a change: more than random probes give by chance
ROUNDING = 1e-4  # of the first swing: a cost that faded this far is flat by symmetry
REGULAR = 8  # changes at even intervals, which show a meter's period
BOUNCE = 5.0  # [amplitudes]
CLIMB = 6.0  # [swings]


class Diagnosis(Record):
    trouble: int = NO_TROUBLE  # what is wrong
    advice: float = 0.0  # a number for its sentence
    benign: bool = False  # whether it is no fault of the loop, as a night is for a solar module

    previous: float = 0.0  # the last good cost [cost]
    steps: float = 0.0  # good ones in this window [steps]
    total: float = 0.0  # sum of their costs, less `level` [cost]
    travel: float = 0.0  # sum of the sizes of their changes [cost]
    age: float = 0.0  # since the cost changed [steps]
    gap: float = 0.0  # between its last two changes [steps]
    regular: float = 0.0  # such gaps in a row that were alike
    last_change: float = 0.0  # its size [cost]

    windows: float = 0.0  # so far
    level: float = 0.0  # mean of the last window [cost]
    swing: float = 0.0  # over the last few windows [cost]
    first_swing: float = 0.0  # [cost]
    foot_swing: float = 0.0  # where the climb began [cost]
    rise: float = 0.0  # in this leg [cost]
    height: float = 0.0  # of the climb [swings]
    bounce: float = 0.0  # [amplitudes]
    climbing: bool = False
    found: bool = False  # whether the estimate has been at rest on a cost that answered


def observe(d: Diagnosis, cost: float) -> None:
    """Take in the good cost of one step."""
    if d.windows + d.steps == 0:
        d.previous = d.level = cost
    change = abs(cost - d.previous)
    d.previous = cost
    d.steps += 1
    d.total += cost - d.level
    d.travel += change
    d.age += 1
    if change > 0:
        d.regular = d.regular + 1 if d.age > 1 and abs(d.age - d.gap) <= 1 else 0.0
        d.gap, d.age, d.last_change = d.age, 0.0, change


def diagnose(d: Diagnosis, stride: float, sway: float, rest: int, hold: int) -> None:
    """Judge the window that has just ended."""
    if d.steps == 0:
        return
    d.windows += 1
    d.swing += (d.travel / d.steps - d.swing) / min(d.windows, 4.0)
    if d.windows <= 8:
        d.first_swing = d.swing
    d.level += d.total / d.steps
    d.rise += d.total / d.steps
    d.steps = d.total = d.travel = 0.0
    d.bounce = 0.97 * d.bounce + clamp(sway - 2, 0.0, 2.0)
    if stride > 1 and d.swing > 0:
        stride = min(stride, 4.0)
        if d.height < CLIMB / 2:
            d.foot_swing = d.swing
        step = clamp(d.rise / d.swing, -2 * stride, 2 * stride) - 0.3 * stride
        d.height, d.rise = clamp(d.height + step, 0.0, 4 * CLIMB), 0.0
        d.climbing |= d.height > CLIMB and d.swing > 2 * d.foot_swing
        d.climbing &= d.height > CLIMB / 2
    flat = d.age >= FLAT_STEPS and d.last_change >= ROUNDING * d.first_swing
    trouble = BOUNCING if d.bounce > BOUNCE else CLIMBING if d.climbing else FLAT if flat else 0
    if d.regular >= REGULAR and not flat and (trouble > 0 or d.gap > 2):
        trouble, d.advice = SLOW_METER, d.gap * hold
    if d.age == 0:
        d.found = trouble == 0 and (d.found or rest >= SETTLING_WINDOWS)
    d.trouble, d.benign = trouble, trouble == FLAT and d.found
