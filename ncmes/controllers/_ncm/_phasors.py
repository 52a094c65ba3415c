"""Angles that are held as their cosine and sine."""

from __future__ import annotations

import math

from ..._kernels import in_c

SMALL_TURN = 0.75  # [rad] below it, the series are exact to rounding, in a third of libm's time
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))  # sin(x)/x, in x²
_VERSINE = tuple((-1) ** k / math.factorial(2 * k + 2) for k in range(8))  # (1 - cos x)/x², in x²


def sine_of_sum(cos_a: float, sin_a: float, cos_b: float, sin_b: float) -> float:
    """``sin(a + b)``."""
    return sin_a * cos_b + cos_a * sin_b


def rotated(cos_a: float, sin_a: float, cos_b: float, sin_b: float) -> tuple[float, float]:
    """``cos(a + b)`` and ``sin(a + b)``."""
    return cos_a * cos_b - sin_a * sin_b, sine_of_sum(cos_a, sin_a, cos_b, sin_b)


def turn_of_phasor(cosine: float, sine: float, turn: float, angle: float) -> tuple[float, float]:
    """The change in the `cosine` and `sine` of an angle, which has just turned to `angle`."""
    if abs(turn) < SMALL_TURN and not in_c():  # faster; on a device, libm takes less flash
        sin_turn, versine = _small_angle(turn)
        return -sine * sin_turn - cosine * versine, cosine * sin_turn - sine * versine
    return math.cos(angle) - cosine, math.sin(angle) - sine


def _small_angle(x: float) -> tuple[float, float]:
    """``sin(x)`` and ``1 - cos(x)``, by Estrin's scheme."""
    x2 = x * x
    x4 = x2 * x2
    x8 = x4 * x4
    sine = (1 + _SINE[1] * x2 + x4 * (_SINE[2] + _SINE[3] * x2)) + x8 * (
        _SINE[4] + _SINE[5] * x2 + x4 * (_SINE[6] + _SINE[7] * x2)
    )
    versine = (0.5 + _VERSINE[1] * x2 + x4 * (_VERSINE[2] + _VERSINE[3] * x2)) + x8 * (
        _VERSINE[4] + _VERSINE[5] * x2 + x4 * (_VERSINE[6] + _VERSINE[7] * x2)
    )
    return x * sine, x2 * versine
