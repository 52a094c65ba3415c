"""A law as a user might write one: few annotations, NumPy on scalars, and a trouble of its own."""

from dataclasses import dataclass
from math import sin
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
