"""Newton-based extremum seeking: demodulate the gradient and the Hessian, and step by their ratio.

The kernels measure each parameter in its own amplitude, so the dither is plain ``sin(ω t)``.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, count, number
from .._kernels import Matrix, Record, Scratch, Vector
from ._base import Controller
from ._frequencies import least_beat, phase_steps, separable_harmonics
from ._law import Law, Loop, clamp
from ._linear_algebra import SWEEPS, diagonalise

_PROBES_PER_CYCLE = 8  # of the fastest dither, whose square then still has four
_LOWPASS = 0.1  # of the slowest beat between the signals that the filters must tell apart
_GAIN = 0.25  # of the low-pass corner, where a first-order lag in the loop is critically damped
_LONGEST_MOVE = 1.0  # in the time constant of the filters: the model holds no further [amplitude]
_DEMODULATOR_RMS = 16 / math.sqrt(8)  # of N_ii, by which noise enters the Hessian
_MOST_INPUTS = 32  # the dithers' common period grows like n³, and is 27,000 steps here


class State(Record):
    gain: Final[float]  # K [1 / s]
    period: Final[float]  # of a step [s]
    omega: Final[Vector]  # ω [rad / step]
    lowpass: Final[float]  # corner of all the filters [rad / step]

    started: bool = False  # whether there has been a cost
    phase: Vector  # ω t [rad]
    mean: float = 0.0  # η, the state of the high-pass filter [cost]
    gradient: Vector  # G [cost / amplitude]
    hessian: Matrix  # H [cost / amplitude²]
    inverse: Matrix  # Γ [amplitude² / cost]
    noise: float = 0.0  # mean size of what η, G and H do not explain [cost]

    dither: Scratch[Vector]  # S, as it was applied [amplitude]
    move: Scratch[Vector]  # of the centre in this step [amplitude]
    eigenvalues: Scratch[Matrix]  # of H, on the diagonal [cost / amplitude²]
    eigenvectors: Scratch[Matrix]  # of H, in the columns


def step(s: State, loop: Loop) -> None:
    """``u = x + amplitude sin(ω t)``, once x has moved by ``-K Γ G``."""
    if not s.started:  # starting at the first sample keeps the cost's offset from kicking x
        s.mean, s.started = loop.cost, True
    elif loop.valid:
        _demodulate(s, loop)
        _descend(s, loop)
    for i in range(loop.inputs):
        s.phase[i] = (s.phase[i] + s.omega[i]) % math.tau
        loop.target[i] = loop.centre[i] + loop.amplitude[i] * math.sin(s.phase[i])


def _demodulate(s: State, loop: Loop) -> None:
    """Low-pass ``M y`` into G and ``N y`` into H.

    What the estimates explain is taken out of y first. That changes no average, but a steep slope
    then leaves no ripple on H.
    """
    for i in range(loop.inputs):
        offset = loop.probe[i] - loop.centre[i]
        s.dither[i] = offset / loop.amplitude[i] if loop.amplitude[i] > 0 else 0.0
    residual = loop.cost - s.mean
    for i in range(loop.inputs):
        residual -= s.gradient[i] * s.dither[i]
        for j in range(loop.inputs):
            residual -= 0.5 * s.hessian[i, j] * _product(s, i, j)
    s.noise += s.lowpass * (abs(residual) - s.noise)
    s.mean += s.lowpass * residual
    for i in range(loop.inputs):
        s.gradient[i] += s.lowpass * residual * 2 * s.dither[i]  # M
        for j in range(loop.inputs):
            s.hessian[i, j] += s.lowpass * residual * (16 if i == j else 4) * _product(s, i, j)  # N


def _product(s: State, i: int, j: int) -> float:
    """The product of two dithers, less its mean."""
    return s.dither[i] * s.dither[j] - (0.5 if i == j else 0.0)


def _descend(s: State, loop: Loop) -> None:
    """Take a share of the Newton step, and carry η and G along to the new centre."""
    longest = _LONGEST_MOVE * s.lowpass
    length = longest
    for i in range(loop.inputs):
        s.move[i] = 0.0
        for j in range(loop.inputs):
            s.move[i] -= s.gain * s.period * s.inverse[i, j] * s.gradient[j]
        length = max(length, abs(s.move[i]))
    for i in range(loop.inputs):
        if loop.amplitude[i] > 0:
            wanted = loop.centre[i] + loop.amplitude[i] * s.move[i] * longest / length
            allowed = clamp(wanted, loop.low[i], loop.high[i])
            s.move[i] = (allowed - loop.centre[i]) / loop.amplitude[i]
            loop.centre[i] = allowed
            s.mean += s.gradient[i] * s.move[i]
            for j in range(loop.inputs):
                s.gradient[j] += s.hessian[j, i] * s.move[i]


def end_window(s: State, loop: Loop) -> None:
    """Invert H, with each eigenvalue made positive and no smaller than its standard error."""
    s.mean += loop.rebase
    for i in range(loop.inputs):
        loop.gradient[i] = s.gradient[i] / loop.amplitude[i] if loop.amplitude[i] > 0 else 0.0
        for j in range(loop.inputs):
            coupled = i == j or (_is_free(s, loop, i) and _is_free(s, loop, j))
            s.eigenvalues[i, j] = s.hessian[i, j] if coupled else 0.0
            s.inverse[i, j] = 0.0
    diagonalise(s.eigenvalues, s.eigenvectors, SWEEPS)
    error = _DEMODULATOR_RMS * s.noise * math.sqrt(s.lowpass / 2)
    for k in range(loop.inputs):
        curvature = max(abs(s.eigenvalues[k, k]), error)
        if 1 / curvature < math.inf:  # or the cost is flat
            for i in range(loop.inputs):
                for j in range(loop.inputs):
                    s.inverse[i, j] += s.eigenvectors[i, k] * s.eigenvectors[j, k] / curvature


def _is_free(s: State, loop: Loop, i: int) -> bool:
    """False if parameter i presses on a bound. The others must not count on it to move."""
    bound = loop.low[i] if s.gradient[i] > 0 else loop.high[i]
    return abs(loop.centre[i] - bound) > s.lowpass * loop.amplitude[i]


def report(s: State, loop: Loop) -> dict[str, Array]:
    """H in the parameters' own units, with zeros for one that is fixed."""
    scale = np.where(loop.amplitude > 0, loop.amplitude, np.inf)
    return {"curvature": s.hessian / np.outer(scale, scale)}


@dataclass(eq=False)
class NewtonESC(Controller):
    """Newton-based extremum seeking, whose rate does not depend on the cost's curvature.

    ::

        u = x + amplitude sin(ω t)
        G = LP[ M HP[y] ],  M_i = 2 sin(ω_i t) / a_i
        H = LP[ N HP[y] ],  N_ii = 16 (sin²(ω_i t) - ½) / a_i²
                            N_ij = 4 sin(ω_i t) sin(ω_j t) / (a_i a_j)
        dx/dt = -gain H⁻¹ G

    The paper inverts H by a Riccati filter, which diverges under noise and from a poor first guess.
    Here each eigenvalue is made positive and kept above its standard error. The centre moves by at
    most one amplitude in the time constant of the filters.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step, scan
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        How far each parameter swings, in its own unit.
    gain : float, optional
        The rate at which the distance to the optimum decays [1/s]. By default a quarter of
        `lowpass`.
    frequency : float or array_like, shape (n,), optional
        ω [rad/s]. All of ω_i, 2 ω_i and ω_i ± ω_j must differ. One number is the lowest, and the
        others are chosen in the octave above it. By default the highest has 8 probes a cycle.
    lowpass : float, optional
        Corner of the filters [rad/s]. By default a tenth of the least gap between those signals.
    hessian : float or array_like, shape (n, n), optional
        A first guess [cost per unit of each two parameters]. None is needed.
    clip : float, optional
        Clip a change in cost at this many times its usual size, as `NCM` does.

    References
    ----------
    Ghaffari, Krstić and Nešić, "Multivariable Newton-based extremum seeking", Automatica 48, 2012.
    """

    amplitude: ArrayLike
    gain: float | None = None
    _: KW_ONLY
    frequency: ArrayLike | None = None
    lowpass: float | None = None
    hessian: ArrayLike | None = None
    clip: float | None = None

    kind = "newton"
    tunable = ("amplitude", "gain")

    def law(self) -> Law:
        n = count("The length of x0", self.inputs, most=_MOST_INPUTS)
        period, harmonics = self.dt * self.hold, separable_harmonics(n)
        slowest = math.tau / _PROBES_PER_CYCLE * harmonics[0] / harmonics[-1]
        omega = phase_steps(self.frequency, harmonics / harmonics[0], slowest, period)
        beat = least_beat(omega, period)
        lowpass = _LOWPASS * beat / period
        if self.lowpass is not None:
            # Each signal's filter takes up to four times its mean share of one residual, and
            # together they must take less than twice the whole.
            signals = (n + 1) * (n + 2) / 2
            lowpass = number("lowpass", self.lowpass, above=0, most=1 / (signals * period))
        gain = _GAIN * lowpass
        if self.gain is not None:
            gain = number("gain", self.gain, above=0, most=1 / period)
        state = State(
            gain=gain,
            period=period,
            omega=omega,
            lowpass=lowpass * period,
            phase=np.zeros(n),
            gradient=np.zeros(n),
            hessian=self._first_hessian(),
            inverse=np.zeros((n, n)),
            dither=np.zeros(n),
            move=np.zeros(n),
            eigenvalues=np.zeros((n, n)),
            eigenvectors=np.zeros((n, n)),
        )
        window = round(math.tau / beat)
        return Law(step, state, window=window, end_window=end_window, clip=self.clip, report=report)

    def _first_hessian(self) -> Array:
        n, amplitude = self.inputs, np.asarray(self.amplitude)
        try:
            given = np.array(0.0 if self.hessian is None else self.hessian, float)
        except (TypeError, ValueError):
            given = np.array(np.nan)
        given = given * np.eye(n) if given.ndim == 0 else given
        if given.shape != (n, n) or not np.isfinite(given).all() or not np.allclose(given, given.T):
            raise ValueError(
                f"hessian={brief(self.hessian)} is no symmetric {n} by {n} matrix of finite "
                "numbers. Give one, or one number for its diagonal, or leave it out."
            )
        sign = -1 if self.maximize else 1
        return sign * (given + given.T) / 2 * np.outer(amplitude, amplitude)
