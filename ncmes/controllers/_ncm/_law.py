"""The law of `NCM`: Algorithm 1 of arXiv:2006.00801, single-point, with a harmonic sequence.

The paper's step is ``x ← x + √h (f(y) u + g(y) v)``, where y is the cost, and u and v are the two
halves of column l of W. For each parameter, take::

    f = sin(z) / √κ,  u = -A sin(θ + ω/2)      z = κ y, which all parameters share
    g = cos(z) / √κ,  v =  A cos(θ + ω/2)      θ = ω l + φ, at step l of the period

and choose the amplitude a in place of h, by ``2 a sin(ω/2) = A √(h/κ)``. The step becomes::

    x ← x + 2 a sin(ω/2) cos(z + θ + ω/2)  =  x + a sin(z + θ + ω) - a sin(z + θ)

Bounds and users need the centre of that swing, so `step` holds x as ``centre + a sin(z + θ)``::

    z ← z + κ Δy                          a new cost turns z,
    centre ← centre - a Δsin(z + θ)       the centre takes that up, so that x stays put,
    θ ← θ + ω                             and x moves by the turn of θ alone.

The rest is not in the paper: κ scales itself, Δy is clipped, an envelope ramps a up from 0 and
may fade it, and the centre moves by θ as it was d steps ago. That d is the delay that is allowed
for, plus half a step, the age of Δy, if κ scales itself. A window is a whole number of periods.
"""

from __future__ import annotations

import math
from typing import Final

from ..._kernels import Record, Vector, in_c
from .._law import LARGEST_COST, Loop
from ._fade import Fade, share_in_use, watch_for_change
from ._phasors import rotated, sine_of_sum, turn_of_phasor
from ._scaling import Scaling, accumulate_spread, is_running_away, renew_deviation, scaled_gain

LARGEST_TURN = 1e6  # [rad] of z in one step; beyond it, only rounding is left


class State(Record):
    """Each phase is held as its cosine and sine, which turn without a call to libm."""

    cos_start: Final[Vector]  # of φ, each phase at the start of a window
    sin_start: Final[Vector]  # of φ
    cos_step: Final[Vector]  # of ω, by which each phase turns in a step
    sin_step: Final[Vector]  # of ω
    cos_delay: Final[Vector]  # of ω d, where the cost answers the probe of d steps ago
    sin_delay: Final[Vector]  # of ω d
    ramp_rate: Final[float]  # sin(ω/2) of the slowest probe: how fast the envelope moves [1/step]

    gain: float  # κ [rad / cost]
    angle: float = 0.0  # z [rad]
    cos_angle: float = 1.0  # of z
    sin_angle: float = 0.0  # of z
    cos_phase: Vector  # of θ
    sin_phase: Vector  # of θ
    envelope: float = 0.0  # the share of the amplitude in use, which rises from 0 without a jump
    scaling: Scaling
    fade: Fade


def step(s: State, loop: Loop) -> None:
    """Take in one change of the cost, and place the next probe.

    sin(z + θ) is linear in cos z and sin z. So their changes give its change, and the envelope
    that scales them scales a.
    """
    # z ← z + κ Δy
    d_cos, d_sin = _turn_angle(s, s.gain * _trusted_change(s, loop))
    for i in range(loop.inputs):
        # centre ← centre - a Δsin(z + θ), with θ as it was d steps ago
        cos_then, sin_then = _delayed_phase(s, i)
        loop.centre[i] -= loop.amplitude[i] * sine_of_sum(d_cos, d_sin, cos_then, sin_then)
    cos_z, sin_z = _ramp_envelope(s, loop)
    for i in range(loop.inputs):
        # θ ← θ + ω, and x = centre + a sin(z + θ)
        cos_now, sin_now = _advance_phase(s, i)
        swing = loop.amplitude[i] * sine_of_sum(cos_z, sin_z, cos_now, sin_now)
        loop.target[i] = loop.centre[i] + swing
    accumulate_spread(s.scaling, loop)


def _trusted_change(s: State, loop: Loop) -> float:
    """Δy, unless a drift has set in that would spin z against the probes and carry x off."""
    return 0.0 if is_running_away(s.scaling, loop) else loop.change


def _turn_angle(s: State, turn: float) -> tuple[float, float]:
    """Add `turn` to z. Return the change in cos z and in sin z, times the envelope."""
    if abs(turn) < LARGEST_TURN:
        s.angle += turn
    d_cos, d_sin = turn_of_phasor(s.cos_angle, s.sin_angle, turn, s.angle)
    s.cos_angle += d_cos
    s.sin_angle += d_sin
    return s.envelope * d_cos, s.envelope * d_sin


def _delayed_phase(s: State, i: int) -> tuple[float, float]:
    """The cosine and sine of θ - ω d, the phase of the probe that this cost answers."""
    return rotated(s.cos_phase[i], s.sin_phase[i], s.cos_delay[i], -s.sin_delay[i])


def _advance_phase(s: State, i: int) -> tuple[float, float]:
    """Add ω to θ, and return its cosine and sine."""
    cos_now, sin_now = rotated(s.cos_phase[i], s.sin_phase[i], s.cos_step[i], s.sin_step[i])
    s.cos_phase[i], s.sin_phase[i] = cos_now, sin_now
    return cos_now, sin_now


def _ramp_envelope(s: State, loop: Loop) -> tuple[float, float]:
    """Move the envelope towards the share that is wanted. Return cos z and sin z, times it."""
    s.envelope += s.ramp_rate * (share_in_use(s.fade, loop) - s.envelope)
    return s.envelope * s.cos_angle, s.envelope * s.sin_angle


def end_window(s: State, loop: Loop) -> None:
    """Report the gradient, shed rounding errors, and renew the gain."""
    for i in range(loop.inputs):
        # The centre moves by -½ κ a² sin(ω) ∂J/∂x a step.
        swing = s.envelope * loop.amplitude[i]
        rate = 0.5 * loop.window * s.gain * swing * swing * s.sin_step[i]
        is_finite = abs(loop.move[i]) < rate * LARGEST_COST
        loop.gradient[i] = -loop.move[i] / rate if is_finite else 0.0
        s.cos_phase[i], s.sin_phase[i] = s.cos_start[i], s.sin_start[i]  # θ is back at φ
    s.angle -= math.tau * math.floor(s.angle / math.tau + 0.5)  # to within ±π
    if not in_c():  # the series of `turn_of_phasor` have added up their rounding
        s.cos_angle, s.sin_angle = math.cos(s.angle), math.sin(s.angle)
    renew_deviation(s.scaling, loop, s.ramp_rate)
    if not s.scaling.fixed:
        s.gain = scaled_gain(s.scaling)
    watch_for_change(s.fade, loop, s.envelope, s.scaling.deviation)
