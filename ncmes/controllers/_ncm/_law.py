"""The law of `NCM`: Algorithm 1 with f = sin, g = cos and a harmonic sequence.

Each parameter has a phase θ = ω l + φ, and all share the angle z = κ y. The printed step is::

    x ← x + 2 a sin(ω/2) cos(z + θ + ω/2)  =  x + a [sin(z + θ + ω) - sin(z + θ)]

Write x as a centre plus a swing, ``x = centre + a sin(z + θ)``. The printed step is then the turn
of θ alone, and the centre must take up what a turn of z would do to the swing. That is the same
law, and it shows the centre to the bounds and to the user.
"""

from __future__ import annotations

import math
from typing import Final

from ..._kernels import Record, Vector, in_c
from .._law import LARGEST_COST, Loop
from ._fade import Fade, share_in_use, watch_for_change
from ._phasors import rotated, sine_of_sum, turn_of_phasor
from ._scaling import Scaling, accumulate, is_running_away, renew_deviation, scaled_gain

LARGEST_TURN = 1e6  # [rad] of z in one step; beyond it, only rounding is left


class State(Record):
    """Angles are held as their cosine and sine, which turn without a call to libm."""

    cos_start: Final[Vector]  # of φ, each phase at the start of a window
    sin_start: Final[Vector]  # of φ
    cos_step: Final[Vector]  # of ω, by which each phase turns in a step
    sin_step: Final[Vector]  # of ω
    cos_delay: Final[Vector]  # of ω d, by which it turns until the cost answers
    sin_delay: Final[Vector]  # of ω d
    ramp_rate: Final[float]  # sin(ω/2) of the slowest probe: how fast the envelope moves [1 / step]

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
    """Take in one change of the cost, and place the next probe."""
    # z ← z + κ Δy
    d_cos, d_sin = _turn_angle(s, s.gain * _trusted_change(s, loop))
    for i in range(loop.inputs):
        # centre ← centre - a Δ sin(z + θ), with the θ that the cost answers
        cos_then, sin_then = _answered_phase(s, i)
        loop.centre[i] -= loop.amplitude[i] * sine_of_sum(d_cos, d_sin, cos_then, sin_then)
    cos_z, sin_z = _ramp_envelope(s, loop)
    for i in range(loop.inputs):
        # θ ← θ + ω, and x = centre + a sin(z + θ)
        cos_now, sin_now = _advance_phase(s, i)
        swing = loop.amplitude[i] * sine_of_sum(cos_z, sin_z, cos_now, sin_now)
        loop.target[i] = loop.centre[i] + swing
    accumulate(s.scaling, loop)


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


def _answered_phase(s: State, i: int) -> tuple[float, float]:
    """The cosine and sine of θ - ω d: the cost answers the probe of d steps ago."""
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
        finite = abs(loop.move[i]) < rate * LARGEST_COST
        loop.gradient[i] = -loop.move[i] / rate if finite else 0.0
        s.cos_phase[i], s.sin_phase[i] = s.cos_start[i], s.sin_start[i]
    s.angle -= math.tau * math.floor(s.angle / math.tau + 0.5)
    if not in_c():  # where each step takes them from z
        s.cos_angle, s.sin_angle = math.cos(s.angle), math.sin(s.angle)
    renew_deviation(s.scaling, loop, s.ramp_rate)
    if not s.scaling.fixed:
        s.gain = scaled_gain(s.scaling)
    watch_for_change(s.fade, loop, s.envelope, s.scaling.deviation)
