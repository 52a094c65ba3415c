"""The non-commutative-map controller in an engineer's units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, count, number
from ...exploration import MAX_PERIOD, Functions, Sequence, harmonic
from .._base import Controller
from .._law import Law
from .._sequence import Schedule, SequenceNCM
from ._fade import Fade
from ._law import State, end_window, step
from ._scaling import Scaling

_SWING = 0.2  # [rad] root mean square of the phase that the self-scaling gain aims for
_SHORTEST_WINDOW = 12  # steps: fewer would give too rough a spread of the cost
_STEPS_PER_CYCLE = 12  # of the slowest probe, which leaves room for a lag of a sample or two
_FEWEST_STEPS = 6  # in a cycle of the fastest probe, that the default period gives
_WAKE_DEVIATIONS = 6.0  # beyond the probes' own peak of √(2n): more than noise ever gives


@dataclass(eq=False)
class NCM(Controller):
    """Extremum seeking with non-commutative maps, with a gain that scales itself.

    Each parameter swings by its amplitude ``a`` at a frequency ``ω`` [rad/sample] of its own, and
    the cost ``y`` turns the phase of all of them::

        x ← x + 2 a sin(ω/2) cos(κ y + ω (l + ½) + φ)      at step l

    The centre of the swing then moves by ``-½ κ a² sin(ω) ∂J/∂x`` a sample. No measurement can
    move a parameter far, however wrong it is. This is Algorithm 1 of the paper, single-point and
    with a harmonic sequence; `from_sequence` gives all its other forms.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step, scan
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        How far each parameter swings, in its own unit. Only `bounds` are a hard limit.
    gain : float, optional
        κ [rad per unit of cost]. By default it follows the cost's own spread, so neither the
        offset nor the scale of the cost matters, and the law allows for the half sample by which
        a change of cost is late.
    speed : float
        Multiplies the self-scaling gain. More tracks faster; less is steadier under noise.
    period : int, optional
        Probes in one period, ``12 (2n - 1)`` by default. Lengthen it for a plant that lags.
    harmonics : array_like of int, shape (n,), optional
        Cycles of each parameter in one period. By default the odd numbers from ``2n - 1`` on.
    delay : float, optional
        A known delay of the plant [s], which is compensated. If it is not given, the self-scaling
        gain allows for half a sample, since every real plant lags a little; for less, if a probe
        has under six samples a cycle.
    clip : float or None
        A change in cost is clipped at this many times its usual size, and a steady drift is taken
        out. That needs the first period to calibrate. None gives the law the raw cost.
    fade : float, optional
        Once the loop has settled, shrink the swing to this share of the amplitude, until the cost
        or the estimate changes.

    References
    ----------
    Feiling, Belabbas and Ebenbauer, "Gradient approximation and multi-variable derivative-free
    optimization based on non-commutative maps", arXiv:2006.00801.
    """

    amplitude: ArrayLike
    _: KW_ONLY
    gain: float | None = None
    speed: float = 1.0
    period: int | None = None
    harmonics: ArrayLike | None = None
    delay: float | None = None
    clip: float | None = 2.5
    fade: float | None = None

    kind = "ncm"
    tunable = ("amplitude", "gain", "speed", "period", "delay")

    @staticmethod
    def from_sequence(
        x0: ArrayLike,
        sequence: Sequence,
        step_size: Schedule,
        *,
        functions: Functions | None = None,
        gain: Schedule = 1.0,
        bounds: Any = None,
        maximize: bool = False,
        dt: float = 1.0,
        hold: int = 1,
        max_step: ArrayLike | None = None,
        scan: float | Mapping[str, float] | None = None,
    ) -> Controller:
        """Algorithm 1 of the paper, exactly: one period steps by ``-h ∇J``.

        With ``s(J) = f(J) u[:, l] + g(J) v[:, l]``, an iteration is::

            x̂ = x + √h s(J(x))
            x ← x + √h (α1 s(J(x)) + α2 s(J(x̂)))

        It takes one sample if α2 = 0, and otherwise two: at x, then at x̂. The estimate is the mean
        of x over the last whole period.

        Parameters
        ----------
        x0, bounds, maximize, dt, hold, max_step, scan
            See `Controller`.
        sequence : exploration.Sequence
        step_size : float, str or callable
            h. A schedule is an expression in ``p``, or a function of it, where ``p`` counts the
            periods from 0, such as ``"0.1 / (p + 1)"``.
        functions : exploration.Functions, optional
            f and g; sin and cos by default. They must fit the sequence.
        gain : float, str or callable
            κ, or its schedule. The functions become ``f(κ J)/√κ`` and ``g(κ J)/√κ``, which leaves
            the step as it is and sets how much noise gets through.
        """
        return SequenceNCM(
            x0,
            sequence,
            step_size,
            functions=functions,
            gain=gain,
            bounds=bounds,
            maximize=maximize,
            dt=dt,
            hold=hold,
            max_step=max_step,
            scan=scan,
        )

    def _harmonics(self) -> tuple[int, Array]:
        """The period, and each parameter's cycles in it."""
        n = self.inputs
        m = _STEPS_PER_CYCLE * (2 * n - 1) if self.period is None else self.period
        m = count("period", m, most=MAX_PERIOD)
        # Odd harmonics make the second half of a period the mirror of the first. The cost's
        # curvature then shows in even harmonics only, where it cannot pass for a gradient.
        highest = min(4 * n - 3, (m - 3) // 4 * 2 + 1)
        if self.harmonics is None and highest >= 2 * n - 1:
            return m, highest - 2.0 * np.arange(n)[::-1]
        sequence = harmonic(n, period=self.period, harmonics=self.harmonics)
        omega = np.arctan2(sequence.v[:, 1], sequence.u[:, 1])
        return sequence.period, np.rint(omega * sequence.period / (2 * np.pi))

    def _exploration(self) -> Sequence:
        period, cycles = self._harmonics()
        return harmonic(self.inputs, period=period, harmonics=cycles.astype(int))

    def _known_delay(self) -> int:
        return math.ceil((self.delay or 0) / self.dt - 1e-9) // self.hold

    def _delay_in_steps(self) -> float:
        """The delay to compensate, in probes."""
        steps = 0.0
        if self.delay is not None:
            steps = number("delay", self.delay, least=0) / (self.dt * self.hold)
        elif self.gain is None:
            # On a plant without lag, half a step would turn a fast probe by up to 90°.
            period, cycles = self._harmonics()
            steps = 0.5 * min(period / (_FEWEST_STEPS * cycles.max()), 1.0) ** 2
        if self.hold > 1:  # only the last sample of a hold counts, which hides a part
            steps = math.floor(steps + 1e-9)
        # The law sees changes of the cost, which are half a step old. The printed law ignores that.
        return steps + (0.5 if self.gain is None else 0.0)

    def law(self) -> Law:
        n, (period, cycles) = self.inputs, self._harmonics()
        omega = 2 * np.pi * cycles / period
        if self.gain is None and self.clip is None:
            raise ValueError("clip=None switches the self-scaling gain off. Give a gain as well.")
        if self.fade is not None and self.clip is None:
            raise ValueError("With clip=None, faded probing would never wake. Leave one out.")
        speed = number("speed", self.speed, above=0, most=10)
        if self.gain is not None and speed != 1:
            raise ValueError(f"speed={speed:g} has no effect on a fixed gain. Leave one out.")
        lag = self._delay_in_steps()
        # Schroeder's phases keep the parameters from peaking together.
        phases = np.pi * np.arange(n) ** 2 / n
        window = period * math.ceil(_SHORTEST_WINDOW / period)
        # One cycle of the slowest probe calibrates. It is laid at the end of a window.
        calibration = min(max(round(2 * np.pi / omega.min()), _SHORTEST_WINDOW), window)
        start = phases - omega * (0 if self.clip is None else calibration)
        state = State(
            cos_start=np.cos(phases),
            sin_start=np.sin(phases),
            cos_step=np.cos(omega),
            sin_step=np.sin(omega),
            cos_delay=np.cos(omega * lag),
            sin_delay=np.sin(omega * lag),
            ramp_rate=math.sin(omega.min() / 2),
            gain=0.0 if self.gain is None else number("gain", self.gain, above=0, most=1e150),
            cos_phase=np.cos(start),
            sin_phase=np.sin(start),
            scaling=Scaling(
                fixed=self.gain is not None,
                angle_spread=_SWING * speed / (1 + math.floor(lag) * omega.min() / np.pi),
            ),
            fade=Fade(
                share=1.0 if self.fade is None else number("fade", self.fade, above=0, most=1),
                wake_deviations=_WAKE_DEVIATIONS + math.sqrt(2 * n),
            ),
        )
        return Law(
            step,
            state,
            window=window,
            end_window=end_window,
            first_window=None if self.clip is None else calibration,
            clip=self.clip,
            waits=False,  # x0 itself may have no good sample
            unrolled=True,
            self_scaling=self.gain is None and speed == 1,
        )
