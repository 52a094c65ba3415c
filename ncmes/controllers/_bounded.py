"""Scheinker's extremum seeking with bounded update rates."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from .._checks import number
from .._kernels import Record, Vector
from ._base import Controller
from ._frequencies import phase_steps
from ._law import Law, Loop

_PROBES_PER_CYCLE = 17.5  # of the slowest; not a whole number, so no phase is ever repeated soon
_SPREAD = 1.75  # highest over lowest frequency: under 2, so none is a harmonic of another


class State(Record):
    gain: Final[float]  # [rad / cost]
    omega: Final[Vector]  # ω [rad / step]
    overshoot: Final[Vector]  # of the swing over the amplitude, by Euler's method
    phase: Vector  # ω t [rad]


def step(s: State, loop: Loop) -> None:
    """``x ← x + a ω cos(ω t + gain y)``, and the centre about which that swings."""
    for i in range(loop.inputs):
        angle = s.phase[i] + s.gain * loop.cost
        loop.target[i] += loop.amplitude[i] * s.omega[i] * math.cos(angle)
        radius = loop.amplitude[i] * s.overshoot[i]
        loop.centre[i] = loop.target[i] - radius * math.sin(angle + s.omega[i] / 2)
        s.phase[i] = (s.phase[i] + s.omega[i]) % math.tau


def end_window(s: State, loop: Loop) -> None:
    """Find the gradient that explains the window's move."""
    for i in range(loop.inputs):
        radius = loop.amplitude[i] * s.overshoot[i]
        rate = 0.5 * loop.window * s.gain * radius**2 * math.sin(s.omega[i])
        loop.gradient[i] = -loop.move[i] / rate if rate != 0 else 0.0


@dataclass(eq=False)
class BoundedESC(Controller):
    """Bounded Lie-bracket extremum seeking: ``dx/dt = amplitude ω cos(ω t + gain y)``.

    It is integrated by Euler's method. On average ``dx/dt = -½ gain amplitude² ω ∂J/∂x``.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step, scan
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        How far each parameter swings, in its own unit.
    gain : float
        [rad per unit of cost]
    frequency : float or array_like, shape (n,), optional
        ω [rad/s]. One number is the lowest, and the others spread up to 1.75 times that. By
        default the lowest has 17.5 probes a cycle.
    clip : float, optional
        Clip a change in cost at this many times its usual size, as `NCM` does.

    References
    ----------
    Scheinker and Krstić, "Extremum seeking with bounded update rates", Systems & Control
    Letters 63, 2014.
    """

    amplitude: ArrayLike
    gain: float
    _: KW_ONLY
    frequency: ArrayLike | None = None
    clip: float | None = None

    kind = "bounded"
    tunable = ("amplitude", "gain", "frequency")

    def law(self) -> Law:
        spread, slowest = np.linspace(1, _SPREAD, self.inputs), math.tau / _PROBES_PER_CYCLE
        omega = phase_steps(self.frequency, spread, slowest, self.dt * self.hold)
        state = State(
            gain=number("gain", self.gain, above=0),
            omega=omega,
            overshoot=omega / (2 * np.sin(omega / 2)),
            phase=omega,
        )
        return Law(step, state, end_window=end_window, clip=self.clip)
