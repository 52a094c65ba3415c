"""Measured disturbances, as far as their sensors can be believed.

A change that is not believed counts as none, so the plant's answer to it is just drift.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from ..._kernels import Indexes, Record, Scratch, Short, Vector
from ._models import HISTORY

GAP = 8  # of bad readings, after which a change may long have reached the plant [steps]
LEAP = 6.0  # a larger change waits for the next reading to confirm it [usual changes]
WILD = 6.0  # a larger one is more likely a marker of failure than the plant's [spans]
STATISTICS = 256  # over which a sensor's noise is told from true changes [steps]


class Disturbance(Record):
    """One of them. It counts from its first reading, in units of its first change."""

    unit: float = 0.0  # [reading]
    reading: float = math.nan  # the last one that was believed [reading]
    missing: Short = GAP  # bad readings in a row, up to GAP
    leap: float = 0.0  # that waits to be confirmed, or 0 [unit]
    erratic: Scratch[bool] = False  # whether the next reading has just contradicted one
    changes: Short = 0  # that are in the statistics, up to STATISTICS
    change: float = 0.0  # the last of them [unit]
    square: float = 1.0  # their mean square [unit²]
    product: float = 0.0  # the mean product of two in a row, which is minus the noise's variance
    value: float = 0.0  # the sum of the changes that were believed [unit]
    span: float = 1.0  # the furthest that it has been from its start [unit]
    move: Scratch[float] = 0.0  # in this step, without the noise [unit]
    history: Vector  # of `value` without the noise, in a ring [unit]
    newest: Annotated[int, Indexes("history")] = 0  # in the ring; older ones follow it


def disturbance() -> Disturbance:
    return Disturbance(history=np.zeros(HISTORY))


def follow_reading(d: Disturbance, reading: float) -> None:
    """Take in one reading, which is NaN if it is bad."""
    change = _believed_change(d, reading)
    last = d.history[d.newest]
    d.value += change
    d.span = max(d.span, abs(d.value))
    most = LEAP * math.sqrt(d.square)
    if abs(change) > most:
        d.move, change = d.value - last, math.copysign(most, change)
    else:
        d.move = _gain(d) * (d.value - last)
    if change != 0 or d.change != 0:  # a sensor that stands still says nothing of its noise
        d.changes = min(d.changes + 1, STATISTICS)
        d.square += (change * change - d.square) / (1 + d.changes)
        d.product += (change * d.change - d.product) / (1 + d.changes)
    d.change, d.newest = change, (d.newest + HISTORY - 1) & (HISTORY - 1)
    d.history[d.newest] = last + d.move


def _gain(d: Disturbance) -> float:
    """The steady gain of a Kalman filter for a random walk under white noise."""
    noise = max(-d.product, 0.0)
    walk = max(d.square - 2 * noise, d.square / STATISTICS)
    return 2 / (1 + math.sqrt(1 + 4 * noise / walk)) if walk > 0 else 1.0


def _believed_change(d: Disturbance, reading: float) -> float:
    leap, d.leap, d.erratic = d.leap, 0.0, False
    if math.isnan(reading):
        d.missing = min(d.missing + 1, GAP)
        return 0.0
    change = reading - d.reading if d.missing < GAP else 0.0
    d.missing = 0
    d.unit = abs(change) if d.unit == 0 else d.unit
    change = change / d.unit if d.unit > 0 else 0.0
    if change * change > LEAP * LEAP * d.square:
        if leap == 0:
            d.leap = change
            return 0.0
        if change / leap < 1 - 1 / LEAP:
            d.erratic, d.square, change = True, min(leap * leap, change * change), 0.0
        elif abs(change) > WILD * d.span:
            _rescale(d, abs(change))
            d.erratic, change = True, 0.0
    d.reading = reading
    return change


def _rescale(d: Disturbance, times: float) -> None:
    """Count from here, in a unit that is so many `times` as large."""
    d.unit, d.square, d.product = d.unit * times, d.square / times**2, d.product / times**2
    d.value, d.change, d.span = 0.0, 0.0, 1.0
    for k in range(HISTORY):
        d.history[k] = 0.0


def delayed(d: Disturbance, steps: int) -> float:
    """Its value of so many `steps` ago, less that of now [unit]."""
    return d.history[(d.newest + steps) & (HISTORY - 1)] - d.history[d.newest]
