"""Scheinker's extremum seeking with bounded update rates."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import number
from ._base import Controller, Law
from ._classical import phase_steps
from ._shell import admit, advance, emit


@dataclass(eq=False)
class BoundedESC(Controller):
    """Bounded Lie-bracket extremum seeking: ``dx/dt = amplitude ω cos(ω t + gain y)``.

    It is integrated by Euler's method. On average ``dx/dt = -½ gain amplitude² ω ∂J/∂x``.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step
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
    _tunable = ("amplitude", "gain", "frequency")

    def _law(self) -> Law:
        n, step = self.inputs, self.dt * self.hold
        omega = phase_steps(self.frequency, np.linspace(1, 1.75, n), 2 * np.pi / 17.5, step)
        reach = self._reach(self.amplitude)
        constants = {
            "gain": number("gain", self.gain, above=0),
            "omega": omega,
            "radius": reach * omega / (2 * np.sin(omega / 2)),
        }
        return Law(_step, 16 * n, reach, constants, {"phase": omega.copy()}, self.clip)


def _step(c: Any) -> int:
    if admit(c):
        for i in range(c.centre.size):
            angle = c.phase[i] + c.gain * c.cleaned
            c.target[i] += c.reach[i] * c.omega[i] * math.cos(angle)
            c.centre[i] = c.target[i] - c.radius[i] * math.sin(angle + c.omega[i] / 2)
            c.phase[i] = (c.phase[i] + c.omega[i]) % (2 * math.pi)
        if advance(c):
            for i in range(c.centre.size):
                rate = 0.5 * c.window * c.gain * c.radius[i] ** 2 * math.sin(c.omega[i])
                c.gradient[i] = -c.move[i] / rate if rate else 0.0
    return emit(c)
