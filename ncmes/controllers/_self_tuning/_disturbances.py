"""Measured disturbances, as far as their sensors can be believed."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from ..._kernels import Indexes, Record, Scratch, Vector
from ._models import HISTORY

GAP = 8  # of bad readings, after which a change may long have reached the plant [steps]
LEAP = 3.0  # a longer change is more likely the sensor's than the plant's [spans]
MEMORY = 256.0  # of the statistics that tell a sensor's noise from true changes [steps]


class Disturbance(Record):
    """One of them. It counts from its first reading, in units of its first change."""

    unit: float = 0.0  # [reading]
    reading: float = math.nan  # the last good one [reading]
    missing: int = GAP  # since then, up to GAP [steps]
    span: float = 1.0  # the furthest that it has been from its start [unit]
    value: float = 0.0  # the sum of the changes that were believed [unit]
    change: float = 0.0  # the last of them [unit]
    square: float = 0.0  # their mean square [unit²]
    product: float = 0.0  # the mean product of two in a row, which is minus the noise's variance
    smooth: float = 0.0  # `value` without that noise [unit]
    move: Scratch[float] = 0.0  # of `smooth` in this step [unit]
    history: Vector  # of `value`, in a ring [unit]
    newest: Annotated[int, Indexes("history")] = 0  # in the ring; older ones follow it


def disturbance() -> Disturbance:
    return Disturbance(history=np.zeros(HISTORY))


def follow_reading(d: Disturbance, reading: float) -> None:
    """Take in one reading, which is NaN if it is bad."""
    change = _believed_change(d, reading)
    d.square += (change * change - d.square) / MEMORY
    d.product += (change * d.change - d.product) / MEMORY
    d.value, d.change = d.value + change, change
    d.span = max(d.span, abs(d.value))
    d.newest = (d.newest + HISTORY - 1) & (HISTORY - 1)
    d.history[d.newest] = d.value
    # The steady gain of a Kalman filter for a random walk under white noise.
    noise = max(-d.product, 0.0)
    walk = max(d.square - 2 * noise, d.square / MEMORY)
    gain = 2 / (1 + math.sqrt(1 + 4 * noise / walk)) if walk > 0 else 1.0
    surprise = d.value - d.smooth
    d.move = surprise if surprise * surprise > 16 * d.square else gain * surprise
    d.smooth += d.move


def _believed_change(d: Disturbance, reading: float) -> float:
    """A change that is not believed counts as none, so the plant's answer to it is just drift."""
    if math.isnan(reading):
        d.missing = min(d.missing + 1, GAP)
        return 0.0
    change = reading - d.reading if d.missing < GAP else 0.0
    d.reading, d.missing = reading, 0
    if d.unit == 0:
        d.unit = abs(change)
    if abs(change) > 2 * LEAP * d.span * d.unit:
        d.span *= 2 * LEAP
        return 0.0
    return change / d.unit if d.unit > 0 else 0.0


def delayed(d: Disturbance, steps: int) -> float:
    """Its value of so many `steps` ago, less `smooth` [unit]."""
    return d.history[(d.newest + steps) & (HISTORY - 1)] - d.smooth
