"""Fading: a settled loop probes less, until the cost or the estimate changes."""

from __future__ import annotations

from typing import Final

from ..._kernels import Record
from .._law import SETTLING_WINDOWS, Loop

FADED = 0.5  # an envelope below which the cost's scale is no guide to that of the full swing


class Fade(Record):
    share: Final[float]  # of the amplitude that is left once settled; 1 for no fading
    wake_deviations: Final[float]  # the change in cost that ends a fade [deviations]

    resting_cost: float = 0.0  # when the loop settled [cost]
    threshold: float = 0.0  # how far from that the fade ends [cost]


def share_in_use(fade: Fade, loop: Loop) -> float:
    """The share of the amplitude that is wanted now."""
    return fade.share if fade.share < 1 and loop.settled_windows >= SETTLING_WINDOWS else 1.0


def watch_for_change(fade: Fade, loop: Loop, envelope: float, deviation: float) -> None:
    """End a fade if the cost has changed. A scale of zero makes the conditioner calibrate anew."""
    conditioner = loop.conditioner
    if fade.share < 1:
        if loop.settled_windows <= SETTLING_WINDOWS:
            if loop.settled_windows == 0 and envelope < FADED:  # the estimate has moved
                conditioner.scale = 0.0
            fade.resting_cost, fade.threshold = conditioner.level, fade.wake_deviations * deviation
        elif abs(conditioner.level - fade.resting_cost) > fade.threshold:
            loop.settled_windows, conditioner.scale = 0, 0.0
