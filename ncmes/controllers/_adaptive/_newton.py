"""One step of a descent: the gain, the shape of the probes, the move, and their new size.

The constants were fitted on instances 1 to 5 of COCO's suites.
"""

from __future__ import annotations

import math

from .._law import LARGEST_COST, Loop, clamp
from ._probes import combine, copy, dot, shift
from ._state import State

GROWTH = 1.4  # the most that the probes grow in a period

# What each sign adds to 1/γ in a period.
BY_AGREEMENT, BY_RISE, BY_NOISE, BY_TIME = -0.2, 0.1, 0.06, -0.03

LEAST_CURVATURE = 1e-3  # [spreads] keeps the step finite on a plane
CURVATURE_RANGE = 2.0  # the most, as a factor, that one pair's curvature counts off the mean
SHAPE_RATE, SHAPE_POWER = 0.55, 0.8  # the shape follows the curvature at the rate 0.55 γ^0.8
SECANT_TRUST = 0.4  # the most that the secant may depart from a round bowl, as a share of the move

SHORTEST_STEP = 1e-9  # [probes] keeps the logarithm of a step's length finite
WANTED_STEP = 0.85  # [probes] the length of the Newton step that the size aims for
EXCESS_LOW, EXCESS_HIGH = -5.0, 1.0  # the range in which the logarithm of their ratio counts
SIZE_RATE, SIZE_POWER = 0.24, 0.45  # the size follows that at the rate 0.24 γ^0.45
LOUD = 0.35  # a share of noise above which the probes must grow
LOUD_RATE, NOISY_RATE = 0.1, -0.5  # the least rate of growth then, and under weaker noise
SHORT_RATE = 0.3  # more shrinking, once the step is under 1/e of the wanted one
RIPPLE_RATE = 0.1  # more shrinking, by what the gain lacks


def set_gain(s: State, noise: float, rose: bool) -> None:
    """Slow down when gradients disagree, the cost rises, or it is noisy (after Kesten)."""
    lengths = math.sqrt(dot(s.odd, s.odd) * dot(s.last_odd, s.last_odd))
    agreement = dot(s.odd, s.last_odd) / lengths if lengths > 0 else 0.0
    rise = BY_RISE if rose else 0.0
    s.gain = 1 / max(1 / s.gain + BY_AGREEMENT * agreement + rise + BY_NOISE * noise + BY_TIME, 1.0)


def equalise_curvature(s: State, loop: Loop) -> float:
    """Shorten the probes along which the cost curves most. Return the typical curvature."""
    n, curvature, mean = loop.inputs, LEAST_CURVATURE, 0.0
    for i in range(n):
        curvature += abs(s.even[i]) / n
    for i in range(n):
        s.even[i] = math.log(clamp(s.even[i] / curvature, 1 / CURVATURE_RANGE, CURVATURE_RANGE))
        mean += s.even[i] / n
    rate = SHAPE_RATE * s.gain**SHAPE_POWER
    for i in range(n):
        stretch = math.exp(rate * (mean - s.even[i]))
        for j in range(n):
            s.basis[i, j] *= stretch
        s.odd[i] *= stretch
        s.last_odd[i] *= stretch
        s.stride[i] /= stretch
    return curvature


def follow_secant(s: State, loop: Loop, curvature: float) -> None:
    """Reshape the probes by how the last move changed the gradient: damped BFGS, as a product."""
    n, x, y = loop.inputs, s.stride, s.last_odd
    xx = dot(x, x)
    if xx == 0:
        return
    for i in range(n):
        y[i] = (s.odd[i] - y[i]) / curvature - x[i]  # what a round bowl fails to explain
    trust = s.gain * min(SECANT_TRUST * math.sqrt(xx / max(dot(y, y), 1 / LARGEST_COST)), 1.0)
    for i in range(n):
        y[i] = x[i] + trust * y[i]
    xy, along = dot(x, y), dot(x, s.odd)
    combine(x, s.basis, s.offset)
    for i in range(n):
        weight = y[i] / xy - x[i] / math.sqrt(xy * xx)
        s.odd[i] -= weight * along
        for j in range(n):
            s.basis[i, j] -= weight * s.offset[j]


def move(s: State, loop: Loop, curvature: float) -> float:
    """Take a share of the Newton step. Return its whole length over the length that is wanted."""
    n = loop.inputs
    length = max(math.sqrt(dot(s.odd, s.odd)) / curvature / n**0.25, SHORTEST_STEP)
    for i in range(n):
        s.stride[i] = -s.gain * min(1 / length, 1.0) * s.odd[i] / curvature
    copy(s.odd, s.last_odd)
    combine(s.stride, s.basis, s.offset)
    shift(s, loop)
    return length / WANTED_STEP


def growth_for(s: State, length: float, noise: float) -> float:
    """The probes follow the length of the Newton step, but never shrink into the noise."""
    excess, pace = clamp(math.log(length), EXCESS_LOW, EXCESS_HIGH), s.gain**SIZE_POWER
    if s.noisy:
        rate = pace * max(SIZE_RATE * excess, LOUD_RATE if noise > LOUD else NOISY_RATE)
    else:
        # Without noise, a low gain means ripples. Smaller probes resolve them.
        rate = pace * (SIZE_RATE * excess + SHORT_RATE * min(excess + 1, 0.0))
        rate -= RIPPLE_RATE * (1 - s.gain)
    return min(math.exp(rate), GROWTH)
