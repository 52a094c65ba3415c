"""A response surface: one output as a quadratic in the inputs u and the measured disturbances d.

::

    y = level + Σ θ F t + τ (t - F t)

The sum is over the terms t of first and second degree, and F is a lag of first order. So θ holds
at rest, and τ at once. One Kalman filter learns them and the lag. Unlike the local models it has a
long memory, since d is taken to explain the drift. The origin follows d and the centre.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from ..._kernels import Integers, Record, Scratch, Short, Size, Vector
from .._law import clamp
from ._kalman import Filters, add_multiple, correct, fade, filters, loosen, resize, variance
from ._models import COUPLED_INPUTS, HISTORY, times_exp

BASE, LAG, TERMS = range(3)  # in the filter: the level, the logarithm of the lag, θ and τ by turns
VAGUE_PRIOR = 100.0  # variance of a coefficient: far more than is likely, as it is tested [unit²]
LONG_MEMORY = 3000.0  # of the coefficients: two days of minutes, for a load's whole range [steps]
NOISE_MEMORY = 50.0  # which gives the noise's variance to a fifth [steps]
BASE_DRIFT = 2e-3  # that d leaves unexplained: the level averages some 20 steps [noise / step]
SLOPE_DRIFT = 5e-5  # the same for the gradient in u [noise / step]
FIRST_GUESS = 8.0  # of the lag: halfway between 1 and HISTORY, in ratio [steps]
LOG_LAG_DOUBT = 0.3  # the most variance of its logarithm, within which it can be linearised
OUTLIER = 3.5  # two residuals beyond it in a row are a jump of the level [deviations]
PROMPT = 0.2  # of the inputs' effect: if less of it comes late, the lag means nothing
NOISE_SURGE = 6.0  # of its usual variance: d or its sensor no longer means what it did


class Surface(Record):
    """Each term is the product of two variables. Those are 1, each of u, and each of d."""

    inputs: Final[Size]  # n
    first: Final[Integers]  # factor of each term: the variables alone, the terms of H, the rest
    second: Final[Integers]  # factor of each term
    filters: Filters  # one
    variables: Scratch[Vector]  # now, from the origin
    lagged: Vector  # F t
    lag: float = FIRST_GUESS  # of F [steps]
    effect: float = 0.0  # the derivative of y by the logarithm of the lag [unit]
    noise: float = 1.0  # the variance that is left unexplained [unit²]
    usual: float = 1.0  # the least that it has been of late [unit²]
    age: Short = 0  # until the noise is known [steps]
    surprise: float = 0.0  # the last residual [deviations]
    likelihood: float = 0.0  # the logarithm of that of the last output


def surface(n: int, disturbances: int) -> Surface:
    """For n inputs and so many `disturbances`."""
    size, inputs = 1 + n + disturbances, range(1, 1 + n)
    terms = [(p, 0) for p in range(1, size)] + [(p, p) for p in inputs]
    terms += [(p, q) for p in inputs for q in range(1, p) if n <= COUPLED_INPUTS]
    terms += [(p, q) for p in range(1 + n, size) for q in range(1, p + 1)]
    first, second = np.reshape(terms if disturbances else terms[:1], (-1, 2)).T
    return Surface(
        inputs=n,
        first=first,
        second=second,
        filters=filters(1, TERMS + 2 * first.size),
        variables=np.zeros(size),
        lagged=np.zeros(first.size),
    )


def at_rest(term: int) -> int:
    """Where θ of this term lies in the filter. Its τ is next."""
    return TERMS + 2 * term


def restart(x: Surface) -> None:
    """Forget everything."""
    f = x.filters
    resize(f, 0, 0)
    resize(f, 0, f.size)
    loosen(f, 0, BASE, LAG, VAGUE_PRIOR, math.inf)
    loosen(f, 0, LAG, TERMS, LOG_LAG_DOUBT, math.inf)
    loosen(f, 0, TERMS, f.size, VAGUE_PRIOR, math.inf)
    x.lag, x.effect, x.noise, x.usual, x.age = FIRST_GUESS, 0.0, 1.0, 1.0, 0


def has_failed(x: Surface) -> bool:
    return x.noise > NOISE_SURGE * x.usual


def input_lag(x: Surface) -> float:
    """The lag, or 0 if the inputs act at once [steps]."""
    f, late, whole = x.filters, 0.0, 0.0
    for t in range(len(x.first)):
        if x.first[t] <= x.inputs:
            late += (f.mean[0, at_rest(t)] - f.mean[0, at_rest(t) + 1]) ** 2
            whole += f.mean[0, at_rest(t)] ** 2
    return x.lag if late > PROMPT * PROMPT * whole else 0.0


def shift_origin(x: Surface, move: Vector) -> None:
    """Write each term about the new origin: (p + Δp) (q + Δq) = p q + Δq p + Δp q + Δp Δq."""
    f, linear = x.filters, len(move) - 1
    for t in range(len(x.first)):
        p, q = x.first[t], x.second[t]
        product = move[p] * move[q] if t >= linear else move[p]
        if product != 0:
            add_multiple(f, 0, BASE, at_rest(t), product)
        for _side in range(2 if t >= linear else 0):
            for path in range(2 if move[q] != 0 else 0):
                add_multiple(f, 0, at_rest(p - 1) + path, at_rest(t) + path, move[q])
            x.lagged[t] -= move[q] * x.lagged[p - 1]
            p, q = q, p
        x.lagged[t] += product if t >= linear else 0.0
    for t in range(linear):
        x.lagged[t] -= move[1 + t]


def advance(x: Surface) -> None:
    """Let a step pass, in which F is fed with the `variables`. It leaves φ in `row`."""
    f, n, blend = x.filters, x.inputs, 1 / (1 + x.lag)
    x.effect *= 1 - blend
    for t in range(len(x.first)):
        k, term = at_rest(t), x.variables[x.first[t]] * x.variables[x.second[t]]
        x.effect -= blend * (1 - blend) * (f.mean[0, k] - f.mean[0, k + 1]) * (term - x.lagged[t])
        x.lagged[t] += blend * (term - x.lagged[t])
        direct = x.first[t] <= n  # d is now at the origin, however late it reaches F
        f.row[k], f.row[k + 1] = x.lagged[t], (term if direct else 0.0) - x.lagged[t]
    # While θ and τ are guesses, so is the lag's effect, and it would give a false certainty.
    f.row[BASE], f.row[LAG] = 1.0, x.effect if x.age >= NOISE_MEMORY else 0.0
    fade(f, 0, TERMS, 1 / LONG_MEMORY, VAGUE_PRIOR)
    loosen(f, 0, LAG, TERMS, (0.1**2) / LONG_MEMORY, LOG_LAG_DOUBT)  # the lag may drift by a tenth
    loosen(f, 0, BASE, LAG, BASE_DRIFT * x.noise, math.inf)
    loosen(f, 0, TERMS, at_rest(n), SLOPE_DRIFT * x.noise, VAGUE_PRIOR)


def fit(x: Surface, output: float, tails: float) -> None:
    """After `advance`: correct the surface by an `output`, as the local models are [unit]."""
    f, residual = x.filters, output
    for k in range(f.size):
        residual -= f.row[k] * f.mean[0, k]
    spread = variance(f, 0, 0, f.size) + x.noise
    surprise = clamp(residual / math.sqrt(spread), -1e3, 1e3)
    residual, tail = surprise * math.sqrt(spread), 1 + surprise * surprise / tails
    correct(f, 0, residual, x.noise + max(tail * tails / (tails + 1) - 1, 0.0) * spread)
    x.lag, f.mean[0, LAG] = clamp(times_exp(x.lag, f.mean[0, LAG]), 0.5, HISTORY), 0.0
    x.likelihood = -math.log(spread) / 2 - (tails + 1) / 2 * math.log(tail)
    if abs(surprise) > OUTLIER and surprise * x.surprise > OUTLIER * OUTLIER:
        loosen(f, 0, BASE, LAG, residual * residual, math.inf)
    x.surprise = surprise
    x.noise = max(x.noise * (1 + ((tails + 1) * (1 - 1 / tail) - 1) / NOISE_MEMORY), 1e-20)
    if x.age < 3 * NOISE_MEMORY:
        x.age, x.usual = x.age + 1, x.noise
    x.usual = min(x.usual + (x.noise - x.usual) / (10 * NOISE_MEMORY), x.noise)
