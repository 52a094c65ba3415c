"""The kernel of `NCM`."""

from __future__ import annotations

import math
from typing import Any

from .._kernel import helper
from ._shell import SETTLING_WINDOWS, admit, advance, emit

RUNAWAY = 3.5  # deviations of the cost beyond which it turns the phase no further
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_VERSINE = tuple((-1) ** k / math.factorial(2 * k + 2) for k in range(8))


def step(c: Any) -> int:
    """Take in one measurement, and place the next probe."""
    if admit(c):
        _turn(c)
        if advance(c):
            _end_window(c)
    return emit(c)


@helper
def _turn(c: Any) -> None:
    """One step of the law, split into a centre and a swing about it.

    With ``x = centre + a sin(angle + phase)``, the centre takes up whatever a turn of the angle
    would do to x. That is the same law, and it shows the centre to the bounds and to the user.
    """
    # A drift that sets in mid-window would spin the angle against the probes and carry x off.
    runaway = abs(c.wave) * c.scale > RUNAWAY * c.deviation and c.wave * c.change > 0
    turn = 0.0 if runaway else c.gain * c.change
    angle = c.angle + (turn if abs(turn) < 1e6 else 0.0)  # beyond that, only rounding is left
    if abs(turn) < 0.75:
        sin_turn, versine = _small_angle(turn)
        d_sin = c.cos_angle * sin_turn - c.sin_angle * versine
        d_cos = -c.sin_angle * sin_turn - c.cos_angle * versine
    else:
        d_sin, d_cos = math.sin(angle) - c.sin_angle, math.cos(angle) - c.cos_angle
    sine, cosine = c.sin_angle + d_sin, c.cos_angle + d_cos
    c.angle, c.sin_angle, c.cos_angle = angle, sine, cosine
    d_sin, d_cos = c.envelope * d_sin, c.envelope * d_cos
    for i in range(c.centre.size):
        # The measurement answers the phase of `delay` ago.
        cos_then = c.cos_phase[i] * c.cos_delay[i] + c.sin_phase[i] * c.sin_delay[i]
        sin_then = c.sin_phase[i] * c.cos_delay[i] - c.cos_phase[i] * c.sin_delay[i]
        c.centre[i] -= c.reach[i] * (d_sin * cos_then + d_cos * sin_then)
    for i in range(c.centre.size):
        cos_now, sin_now = c.cos_phase[i], c.sin_phase[i]
        c.cos_phase[i] = cos_now * c.cos_step[i] - sin_now * c.sin_step[i]
        c.sin_phase[i] = sin_now * c.cos_step[i] + cos_now * c.sin_step[i]
    c.envelope += c.ease * ((c.fade if c.quiet >= SETTLING_WINDOWS else 1.0) - c.envelope)
    sine, cosine = c.envelope * sine, c.envelope * cosine
    for i in range(c.centre.size):
        c.target[i] = c.centre[i] + c.reach[i] * (sine * c.cos_phase[i] + cosine * c.sin_phase[i])
    if c.scale > 0:
        c.wave += c.change / c.scale
        c.wave_sum += c.wave
        c.wave_squares += c.wave * c.wave
    c.unit = c.scale


@helper
def _small_angle(x: float) -> tuple[float, float]:
    """``sin(x)`` and ``1 - cos(x)``, exact to rounding below 0.75, in a third of libm's time."""
    x2 = x * x
    x4 = x2 * x2
    x8 = x4 * x4
    s, v = _SINE, _VERSINE
    sine = (1 + s[1] * x2 + x4 * (s[2] + s[3] * x2)) + x8 * (
        s[4] + s[5] * x2 + x4 * (s[6] + s[7] * x2)
    )
    versine = (0.5 + v[1] * x2 + x4 * (v[2] + v[3] * x2)) + x8 * (
        v[4] + v[5] * x2 + x4 * (v[6] + v[7] * x2)
    )
    return x * sine, x2 * versine


@helper
def _end_window(c: Any) -> None:
    for i in range(c.centre.size):
        swing = c.envelope * c.reach[i]
        rate = 0.5 * c.window * c.gain * swing * swing * c.sin_step[i]
        c.gradient[i] = -c.move[i] / rate if abs(c.move[i]) < rate * 1e300 else 0.0
        c.cos_phase[i], c.sin_phase[i] = c.cos_start[i], c.sin_start[i]  # sheds rounding errors
    c.angle -= 2 * math.pi * math.floor(c.angle / (2 * math.pi) + 0.5)
    c.sin_angle, c.cos_angle = math.sin(c.angle), math.cos(c.angle)

    mean = c.wave_sum / c.window
    deviation = c.unit * math.sqrt(max(c.wave_squares / c.window - mean * mean, 0.0))
    c.wave = c.wave_sum = c.wave_squares = 0.0
    if c.recalibrated:  # a first guess: right under noise, and bold where the slope is clear
        c.deviation = c.scale / (4 * c.ease)
    elif deviation > 0:
        smooth = c.deviation + 0.25 * (deviation - c.deviation)
        c.deviation = min(max(smooth, deviation / 2), 2 * deviation)
    if not c.fixed:
        c.gain = c.swing / c.deviation if c.deviation > 1e-300 else 0.0

    if c.quiet <= SETTLING_WINDOWS:
        if c.quiet == 0 and c.envelope < 0.5:
            c.scale = 0.0  # the estimate has woken the loop: calibrate anew
        c.calm, c.alarm = c.level, c.wake * c.deviation
    elif c.fade < 1 and abs(c.level - c.calm) > c.alarm:
        c.quiet, c.scale = 0, 0.0
