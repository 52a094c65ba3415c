"""Classical extremum seeking: dither, high-pass, demodulate, low-pass, integrate."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, choice, number, vector
from .._kernel import helper
from ._base import Controller, Law
from ._shell import admit, advance, clamp, emit

_WEIGHTS = {"forward": 0.0, "backward": 1.0, "trapezoidal": 0.5}


@dataclass(eq=False)
class ClassicalESC(Controller):
    """Sinusoidal extremum seeking, with the settings of Simulink's block.

    ::

        u = x + amplitude sin(ω t + phase)
        dx/dt = -gain LP[ demodulation_amplitude sin(ω t + demodulation_phase) HP[y] ]

    On average ``dx/dt = -½ gain amplitude demodulation_amplitude ∂J/∂x``.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step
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
    _tunable = ("amplitude", "gain", "frequency", "demodulation_phase")

    def _law(self) -> Law:
        n, step = self.inputs, self.dt * self.hold
        omega = phase_steps(self.frequency, 1 + np.arange(n) / n, np.pi / 8, step)
        weight = _WEIGHTS[choice("integration", self.integration, _WEIGHTS)]
        most = 2 / step if weight == 0 else None  # beyond it, forward Euler is unstable
        highpass, lowpass = omega.min() / 4, 0.0
        if self.highpass is not None:
            highpass = step * number("highpass", self.highpass, least=0, most=most)
        if self.lowpass is not None:
            lowpass = step * number("lowpass", self.lowpass, above=0, most=most)
        constants = {
            "gain": vector("gain", self.gain, n, positive=True),
            "step": step,
            "omega": omega,
            "offset": vector("phase", self.phase, n),
            "mixer": vector("demodulation_amplitude", self.demodulation_amplitude, n),
            "mixer_offset": vector("demodulation_phase", self.demodulation_phase, n),
            "highpass": float(highpass),
            "lowpass": lowpass,
            "weight": weight,
        }
        state = {
            "started": 0,
            "phase": np.zeros(n),
            "mean": 0.0,
            "smooth": np.zeros(n),
            "product": np.zeros(n),
        }
        return Law(_step, 16 * n, self._reach(self.amplitude), constants, state, self.clip)


def phase_steps(frequency: ArrayLike | None, spread: Array, default: float, step: float) -> Array:
    """Return each parameter's frequency [rad/probe]. `spread` holds their ratios to the lowest."""
    if frequency is None:
        return default * spread
    omega = step * vector("frequency", frequency, spread.size, positive=True)
    omega = omega * spread if np.ndim(frequency) == 0 else omega
    if omega.max() >= np.pi or np.unique(omega).size < omega.size:
        raise ValueError(
            f"frequency={(omega / step).tolist()} rad/s must be distinct and below the Nyquist "
            f"frequency, {np.pi / step:.4g} rad/s. Change frequency or shorten dt."
        )
    return omega


@helper
def _lowpass(state: float, value: float, corner: float, weight: float) -> tuple[float, float]:
    """Return a first-order filter's output and next state. `weight` is that of the new value."""
    out = (state + corner * weight * value) / (1 + corner * weight)
    return out, out + corner * (1 - weight) * (value - out)


def _step(c: Any) -> int:
    if admit(c):
        if c.started:
            _learn(c)
        elif c.highpass:  # starting at the first sample keeps the cost's offset from kicking x
            c.mean = c.cleaned
        c.started = 1
        for i in range(c.centre.size):
            c.target[i] = c.centre[i] + c.reach[i] * math.sin(c.phase[i] + c.offset[i])
        before = c.cleaned
        if advance(c):
            c.mean += (c.cleaned - before) if c.highpass else 0.0  # clipping has a new zero
            for i in range(c.centre.size):
                rate = 0.5 * c.window * c.step * c.gain[i] * c.reach[i] * c.mixer[i]
                c.gradient[i] = -c.move[i] / rate if rate else 0.0
    return emit(c)


@helper
def _learn(c: Any) -> None:
    mean, c.mean = _lowpass(c.mean, c.cleaned, c.highpass, c.weight)
    for i in range(c.centre.size):
        product = c.mixer[i] * math.sin(c.phase[i] + c.mixer_offset[i]) * (c.cleaned - mean)
        if c.lowpass:
            product, c.smooth[i] = _lowpass(c.smooth[i], product, c.lowpass, c.weight)
        move = c.step * c.gain[i] * (c.weight * product + (1 - c.weight) * c.product[i])
        c.centre[i] = clamp(c.centre[i] - move, c.low[i], c.high[i])
        c.product[i] = product
        c.phase[i] = (c.phase[i] + c.omega[i]) % (2 * math.pi)
