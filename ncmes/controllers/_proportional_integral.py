"""Proportional-integral extremum seeking: estimate how the input drives the cost's rate."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from .._checks import number, vector
from .._kernels import Matrix, Record, Scratch, Vector
from ._base import Controller
from ._frequencies import phase_steps
from ._law import Law, Loop, clamp
from ._linear_algebra import solve_positive

_FREQUENCY = 1.0  # of the slowest dither; the octave above it stays clear of Nyquist [rad / step]
_MEMORY = 5.0  # of the estimator for each parameter: most of a cycle of the slowest dither [rad]
_FIRST_INFORMATION = 0.01  # of one sample's, so that the first samples decide
_REGULARISATION = 1e-4  # keeps Σ invertible, in singles too, while a bound stops the dither


class State(Record):
    gain: Final[Vector]  # k_p [parameter² s / cost]
    integral_time: Final[float]  # T_i [s]
    period: Final[float]  # of a step [s]
    omega: Final[Vector]  # ω [rad / step]
    forgetting: Final[float]  # α, the share of Σ that outlasts a step

    primed: bool = False  # whether the sample before was good, so that Δy spans one step
    phase: Vector  # ω t [rad]
    theta: Vector  # θ_1 [cost / (amplitude step)], and last θ_0 [cost / step]
    information: Matrix  # Σ, no unit

    regressor: Scratch[Vector]  # φ: u - û [amplitude], and last 1
    correction: Scratch[Vector]  # Σ⁻¹ φ
    factor: Scratch[Matrix]  # of Σ


def step(s: State, loop: Loop) -> None:
    """``u = û - k_p θ_1 + amplitude sin(ω t)``, with ``dû/dt = -k_p θ_1 / T_i``."""
    if s.primed and loop.valid:
        _estimate(s, loop)
    s.primed = loop.valid
    for i in range(loop.inputs):
        if not loop.valid:  # so that an outage ends at rest
            s.theta[i] *= s.forgetting
        slope = s.theta[i] / (loop.amplitude[i] * s.period) if loop.amplitude[i] > 0 else 0.0
        proportional = -s.gain[i] * slope
        integral = loop.centre[i] + proportional * s.period / s.integral_time
        loop.centre[i] = clamp(integral, loop.low[i], loop.high[i])
        # Kept within the bounds, the sum leaves half of the dither to learn from.
        steered = clamp(loop.centre[i] + proportional, loop.low[i], loop.high[i])
        s.phase[i] = (s.phase[i] + s.omega[i]) % math.tau
        loop.target[i] = steered + loop.amplitude[i] * math.sin(s.phase[i])
        loop.gradient[i] = slope * s.integral_time


def _estimate(s: State, loop: Loop) -> None:
    """Fit ``Δy = θ_0 + θ_1ᵀ (u - û)`` by least squares with forgetting."""
    for i in range(loop.inputs):
        offset = loop.probe[i] - loop.centre[i]
        s.regressor[i] = offset / loop.amplitude[i] if loop.amplitude[i] > 0 else 0.0
    s.regressor[loop.inputs] = 1.0
    residual = loop.change
    for i in range(loop.inputs + 1):
        residual -= s.regressor[i] * s.theta[i]
        s.correction[i] = s.regressor[i]
        for j in range(loop.inputs + 1):
            s.information[i, j] *= s.forgetting
            s.information[i, j] += s.regressor[i] * s.regressor[j]
        s.information[i, i] += _REGULARISATION
    solve_positive(s.information, s.factor, s.correction)
    for i in range(loop.inputs + 1):
        s.theta[i] += s.correction[i] * residual


@dataclass(eq=False)
class PIESC(Controller):
    """Proportional-integral extremum seeking, for a plant that is slower than its dither.

    ::

        dy/dt = θ_0 + θ_1ᵀ (u - û)      fitted by least squares with forgetting
        u = û - gain θ_1 + amplitude sin(ω t)
        dû/dt = -gain θ_1 / integral_time

    It suits a plant with one dominant lag and less than two samples of dead time. The proportional
    term drives the probes well beyond `amplitude` while the loop converges, so give `bounds`. This
    is the estimating law of the paper below, and not the demodulating one of the same name.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step, scan
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        Of the dither, in each parameter's unit.
    gain : float or array_like, shape (n,)
        k_p [parameter² s / cost]. With a curvature c, the loop's time constant is about
        ``integral_time² / (gain c)``.
    integral_time : float
        T_i [s]. Take the plant's time constant. `Status.gradient` assumes that it is.
    frequency : float or array_like, shape (n,), optional
        ω [rad/s]. One number is the lowest, and the others fill the octave above it. By default
        the lowest is 1 rad a probe.
    memory : float, optional
        The time in which the fit forgets [s]. By default ``5 n`` over the lowest frequency.
        Lengthen it under noise.
    clip : float, optional
        Clip a change in cost at this many times its usual size, as `NCM` does.

    References
    ----------
    Guay and Burns, "A proportional integral extremum-seeking control approach for discrete-time
    nonlinear systems", International Journal of Control 90, 2017.
    """

    amplitude: ArrayLike
    gain: ArrayLike
    integral_time: float
    _: KW_ONLY
    frequency: ArrayLike | None = None
    memory: float | None = None
    clip: float | None = None

    kind = "pi"
    tunable = ("amplitude", "gain", "integral_time", "frequency")
    _expects_lag = True

    def law(self) -> Law:
        n, period = self.inputs, self.dt * self.hold
        omega = phase_steps(self.frequency, 1 + np.arange(n) / n, _FREQUENCY, period)
        steps = _MEMORY * n / omega.min()
        if self.memory is not None:  # of fewer steps than unknowns, nothing can be fitted
            steps = number("memory", self.memory, least=(n + 1) * period) / period
        state = State(
            gain=vector("gain", self.gain, n, positive=True),
            integral_time=number("integral_time", self.integral_time, above=0),
            period=period,
            omega=omega,
            forgetting=1 - 1 / steps,
            phase=np.zeros(n),
            theta=np.zeros(n + 1),
            information=_FIRST_INFORMATION * np.eye(n + 1),
            regressor=np.zeros(n + 1),
            correction=np.zeros(n + 1),
            factor=np.zeros((n + 1, n + 1)),
        )
        return Law(step, state, clip=self.clip)
