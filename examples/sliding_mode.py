"""Sliding-mode extremum seeking: u' = speed sign(sin(π (y + rate t) / β))."""

import math
from dataclasses import dataclass
from typing import Final

import ncmes
from ncmes.laws import Law, Loop, Record


class State(Record):
    stride: Final[float]  # speed dt [parameter]
    scale: Final[float]  # π / β [rad / cost]
    omega: Final[float]  # π rate dt / β [rad / step]
    ramp: float = 0.0  # π rate t / β [rad]


def step(s: State, loop: Loop) -> None:
    s.ramp = (s.ramp + s.omega) % math.tau
    loop.centre[0] += math.copysign(s.stride, math.sin(s.scale * loop.cost + s.ramp))
    loop.target[0] = loop.centre[0]


@dataclass(eq=False)
class SlidingMode(ncmes.Controller):
    amplitude: float  # the swing about the optimum, speed β / (2 rate) [parameter]
    speed: float  # [parameter / s]
    rate: float  # at which the cost is to fall [cost / s]

    tunable = ("amplitude", "speed", "rate")

    def law(self) -> Law:
        if self.inputs != 1 or min(self.speed, self.rate) <= 0:
            raise ValueError("Give one parameter, and a positive speed and rate.")
        period, beta = self.dt * self.hold, 2 * self.rate * self.amplitude[0] / self.speed
        omega = math.pi * self.rate * period / beta
        state = State(stride=self.speed * period, scale=math.pi / beta, omega=omega)
        return Law(step, state, window=math.ceil(math.tau / omega))
