"""Classical extremum seeking: dither, high-pass, demodulate, low-pass, integrate."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from .._checks import choice, number, vector
from .._kernels import Record, Vector
from ._base import Controller
from ._frequencies import phase_steps
from ._law import Law, Loop, clamp

_WEIGHTS = {"forward": 0.0, "backward": 1.0, "trapezoidal": 0.5}
_PROBES_PER_CYCLE = 16  # of the slowest dither, which leaves room for a lag of a sample or two
_HIGHPASS = 0.25  # of the slowest dither: turns its phase by only 14°


class State(Record):
    gain: Final[Vector]  # [parameter / (cost s)]
    period: Final[float]  # of a step [s]
    omega: Final[Vector]  # ω [rad / step]
    modulation_phase: Final[Vector]  # [rad]
    demodulation_amplitude: Final[Vector]  # no unit
    demodulation_phase: Final[Vector]  # [rad]
    highpass: Final[float]  # corner, or 0 for none [rad / step]
    lowpass: Final[float]  # corner, or 0 for none [rad / step]
    weight: Final[float]  # of the new value in each integration: 0, ½ or 1

    started: bool = False  # whether there has been a cost
    phase: Vector  # ω t [rad]
    mean: float = 0.0  # state of the high-pass filter [cost]
    smooth: Vector  # state of the low-pass filter [cost]
    product: Vector  # the demodulated cost of the last step [cost]


def step(s: State, loop: Loop) -> None:
    """``u = x + amplitude sin(ω t + phase)``, once x has moved."""
    if s.started:
        _descend(s, loop)
    elif s.highpass > 0:  # starting at the first sample keeps the cost's offset from kicking x
        s.mean = loop.cost
    s.started = True
    for i in range(loop.inputs):
        dither = math.sin(s.phase[i] + s.modulation_phase[i])
        loop.target[i] = loop.centre[i] + loop.amplitude[i] * dither


def _descend(s: State, loop: Loop) -> None:
    """High-pass, demodulate, low-pass, integrate."""
    mean, s.mean = _lowpass(s.mean, loop.cost, s.highpass, s.weight)
    for i in range(loop.inputs):
        carrier = s.demodulation_amplitude[i] * math.sin(s.phase[i] + s.demodulation_phase[i])
        product = carrier * (loop.cost - mean)
        if s.lowpass > 0:
            product, s.smooth[i] = _lowpass(s.smooth[i], product, s.lowpass, s.weight)
        move = s.period * s.gain[i] * (s.weight * product + (1 - s.weight) * s.product[i])
        loop.centre[i] = clamp(loop.centre[i] - move, loop.low[i], loop.high[i])
        s.product[i] = product
        s.phase[i] = (s.phase[i] + s.omega[i]) % math.tau


def _lowpass(state: float, value: float, corner: float, weight: float) -> tuple[float, float]:
    """Return a first-order filter's output and next state. `weight` is that of the new value."""
    out = (state + corner * weight * value) / (1 + corner * weight)
    return out, out + corner * (1 - weight) * (value - out)


def end_window(s: State, loop: Loop) -> None:
    """Find the gradient that explains the window's move."""
    if s.highpass > 0:
        s.mean += loop.rebase
    for i in range(loop.inputs):
        rate = 0.5 * loop.window * s.period * s.gain[i]
        rate *= loop.amplitude[i] * s.demodulation_amplitude[i]
        loop.gradient[i] = -loop.move[i] / rate if rate != 0 else 0.0


@dataclass(eq=False)
class ClassicalESC(Controller):
    """Sinusoidal extremum seeking, with the settings of Simulink's block.

    ::

        u = x + amplitude sin(ω t + phase)
        dx/dt = -gain LP[ demodulation_amplitude sin(ω t + demodulation_phase) HP[y] ]

    On average ``dx/dt = -½ gain amplitude demodulation_amplitude ∂J/∂x``.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step, scan
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        Modulation amplitude, in each parameter's unit.
    gain : float or array_like, shape (n,)
        Learning rate [parameter per cost and second].
    frequency : float or array_like, shape (n,), optional
        Forcing frequencies ω [rad/s]. One number is the lowest, and the others fill the octave
        above it. By default the lowest has 16 probes a cycle.
    phase, demodulation_phase : float or array_like, shape (n,)
        [rad]
    demodulation_amplitude : float or array_like, shape (n,)
    highpass : float, optional
        Corner [rad/s]: a quarter of the lowest frequency by default. 0 switches the filter off.
    lowpass : float, optional
        Corner [rad/s]. By default there is no such filter.
    integration : {"backward", "forward", "trapezoidal"}
        How the filters and the integrator are made discrete.
    clip : float, optional
        Clip a change in cost at this many times its usual size, as `NCM` does.

    References
    ----------
    Ariyur and Krstić, Real-Time Optimization by Extremum-Seeking Control, Wiley, 2003.
    """

    amplitude: ArrayLike
    gain: ArrayLike
    _: KW_ONLY
    frequency: ArrayLike | None = None
    phase: ArrayLike = 0.0
    demodulation_amplitude: ArrayLike = 1.0
    demodulation_phase: ArrayLike = 0.0
    highpass: float | None = None
    lowpass: float | None = None
    integration: str = "backward"
    clip: float | None = None

    kind = "classical"
    tunable = ("amplitude", "gain", "frequency", "demodulation_phase")

    def law(self) -> Law:
        n, period = self.inputs, self.dt * self.hold
        slowest = math.tau / _PROBES_PER_CYCLE
        omega = phase_steps(self.frequency, 1 + np.arange(n) / n, slowest, period)
        weight = _WEIGHTS[choice("integration", self.integration, _WEIGHTS)]
        most = 2 / period if weight == 0 else None  # beyond it, forward Euler is unstable
        highpass, lowpass = _HIGHPASS * omega.min(), 0.0
        if self.highpass is not None:
            highpass = period * number("highpass", self.highpass, least=0, most=most)
        if self.lowpass is not None:
            lowpass = period * number("lowpass", self.lowpass, above=0, most=most)
        state = State(
            gain=vector("gain", self.gain, n, positive=True),
            period=period,
            omega=omega,
            modulation_phase=vector("phase", self.phase, n),
            demodulation_amplitude=vector("demodulation_amplitude", self.demodulation_amplitude, n),
            demodulation_phase=vector("demodulation_phase", self.demodulation_phase, n),
            highpass=highpass,
            lowpass=lowpass,
            weight=weight,
            phase=np.zeros(n),
            smooth=np.zeros(n),
            product=np.zeros(n),
        )
        return Law(step, state, end_window=end_window, clip=self.clip)
