"""A law as a user might write one: few annotations, NumPy on scalars, and a trouble of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, sin
from typing import Final

import numpy as np

import ncmes
from ncmes.laws import Law, Loop, Record, Vector

LOUD = 1e6  # the cost of a broken sensor


class State(Record):
    stride: Final[Vector]  # [parameter]
    k: int = 0
    slope: Vector


def dither(k, i):
    return sin(2 * np.pi * (k * (i + 2) % 11) / 11)


def step(s: State, loop: Loop):
    """Step against the sign of a filtered gradient."""
    loop.trouble, loop.advice = abs(loop.cost) > LOUD, abs(loop.cost)
    for i in range(len(s.slope)):
        s.slope[i] += 0.1 * (loop.change * (dither(s.k, i) - dither(s.k - 1, i)) - s.slope[i])
        loop.centre[i] -= s.stride[i] * np.sign(s.slope[i])
        loop.target[i] = loop.centre[i] + loop.amplitude[i] * dither(s.k + 1, i)
    s.k += 1


@dataclass(eq=False)
class Relay(ncmes.Controller):
    amplitude: float

    def law(self):
        state = State(stride=self.amplitude / 50, slope=np.zeros(self.inputs))
        return Law(
            step, state, window=11, troubles=['A cost of {advice} is 100 % "wrong": mend ω??!']
        )


class Mean(Record):
    rate: Final[float]  # differs between the records
    value: float = 0.0
    recent: Vector
    seen: int = 0  # up to 1000


class WaryState(Record):
    relay: State
    cost: Mean
    readings: Sequence[Mean]


def follow(mean: Mean, value: float):
    if not isnan(value):
        mean.seen = min(mean.seen + 1, 1000)
        mean.recent[mean.seen % 2] = value
        mean.value += mean.rate * (mean.recent[0] / 2 + mean.recent[-1] / 2 - mean.value)


def wary_step(s: WaryState, loop: Loop):
    """Back off from a limit, and follow the last reading."""
    follow(s.cost, loop.cost)
    loop.gradient[0] = s.cost.value
    for k in range(len(s.readings)):
        mean = s.readings[k]
        before = mean.value
        follow(mean, loop.readings[k])
        if k >= len(loop.lowest):
            loop.centre[-1] += 0.1 * (s.readings[k].value - before)
        elif not loop.lowest[k] <= loop.readings[k] <= loop.highest[k]:
            loop.centre[0] -= 2 * s.relay.stride[0]
    step(s.relay, loop)


@dataclass(eq=False)
class Wary(ncmes.Controller):
    amplitude: float
    constraints: dict | None = None
    disturbances: tuple = ()

    def law(self):
        count = len(self.constraints or ()) + len(self.disturbances)
        state = WaryState(
            relay=State(stride=self.amplitude / 50, slope=np.zeros(self.inputs)),
            cost=Mean(rate=0.5, recent=[0, 0]),
            readings=[Mean(rate=0.1 / (k + 1), value=k, recent=[k, 1]) for k in range(count)],
        )
        named = {"constraints": self.constraints, "disturbances": self.disturbances}
        return Law(wary_step, state, window=11, troubles=["Too loud."], **named)
