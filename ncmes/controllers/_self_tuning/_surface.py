"""A response surface: one output as a quadratic in the inputs u and the measured disturbances d.

::

    y = level + Σ θ F t + τ (t - F t)

The sum is over the terms t of first and second degree, and F is a lag of first order. So θ holds
at rest, and τ at once. One Kalman filter learns them and the lag. Unlike the local models it has a
long memory, since d is taken to explain the drift. Only the level and the gradient wander, as fast
as their corrections keep one sign (Kesten's rule). The origin follows d and the centre.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from ..._kernels import Integers, Record, Scratch, Size, Vector
from .._law import clamp
from ._estimator import TAILS
from ._kalman import Filters, add_multiple, correct, fade, filters, loosen, resize, variance
from ._models import COUPLED_INPUTS, HISTORY, times_exp

BASE, LAG, TERMS = range(3)  # in the filter: the level, the logarithm of the lag, θ and τ by turns
S_PRIOR = 100.0  # variance of a coefficient: far more than is likely, as it is tested [unit²]
S_LAG = 8.0  # at the start [steps]
S_LAG_DOUBT = 0.3  # the most variance of its logarithm
S_MEMORY = 3000.0  # of the coefficients [steps]
S_BEND = 1e-3  # by which their variance grows in a move of one swing
S_NOISE_MEMORY = 50.0  # [steps]
S_ADAPT = 1.0
S_PULL = 1.2
S_CLIP = 9.0
S_SUMS = 64.0
S_LEAST = 1e-7
S_MOST = 0.003
S_MOST_G = 1e-4
S_LAG_Q = 3e-6
S_OUTLIER = 3.5
S_USUAL = 500.0
S_BELOW = 1.5


class Surface(Record):
    """Each term is the product of two variables. Those are 1, each of u, and each of d."""

    inputs: Final[Size]  # n
    first: Final[Integers]  # factor of each term: the variables alone, the terms of H, the rest
    second: Final[Integers]  # factor of each term
    filters: Filters  # one
    variables: Scratch[Vector]  # now, from the origin
    lagged: Vector  # F t
    lag: float = S_LAG  # of F [steps]
    effect: float = 0.0  # the derivative of y by the logarithm of the lag [unit]
    noise: float = 1.0  # the variance that is left unexplained [unit²]
    surprise: float = 0.0
    usual: float = 1.0
    drift: Vector  # of the level and of the gradient [noise / step]
    sums: Vector
    likelihood: float = 0.0


def surface(n: int, disturbances: int) -> Surface:
    """For n inputs and so many `disturbances`."""
    size, inputs = 1 + n + disturbances, range(1, 1 + n)
    terms = [(p, 0) for p in range(1, size)] + [(p, p) for p in inputs]
    terms += [(p, q) for p in inputs for q in range(1, p) if n <= COUPLED_INPUTS]
    terms += [(p, q) for p in range(1 + n, size) for q in range(1, p + 1)]
    first, second = np.reshape(terms if disturbances else terms[:n], (-1, 2)).T
    return Surface(
        inputs=n,
        first=first,
        second=second,
        filters=filters(1, TERMS + 2 * first.size),
        variables=np.zeros(size),
        lagged=np.zeros(first.size),
        drift=np.zeros(2),
        sums=np.zeros(1 + n),
    )


def at_rest(term: int) -> int:
    """Where θ of this term lies in the filter. Its τ is next."""
    return TERMS + 2 * term


def begin(x: Surface) -> None:
    """Forget everything."""
    f = x.filters
    resize(f, 0, 0)
    resize(f, 0, f.size)
    loosen(f, 0, LAG, TERMS, S_LAG_DOUBT, math.inf)
    loosen(f, 0, BASE, LAG, S_PRIOR, math.inf)
    loosen(f, 0, TERMS, f.size, S_PRIOR, math.inf)
    x.lag, x.effect, x.noise, x.drift[0], x.drift[1] = S_LAG, 0.0, 1.0, 1e-3, 1e-5
    x.usual = 1.0


def shift_origin(x: Surface, move: Vector) -> None:
    """Write each term about the new origin: (p + Δp) (q + Δq) = p q + Δq p + Δp q + Δp Δq."""
    f, linear, square = x.filters, len(move) - 1, 0.0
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
        square += move[1 + t] * move[1 + t] if t < x.inputs else 0.0
    fade(f, 0, TERMS, S_BEND * square, S_PRIOR)


def advance(x: Surface) -> None:
    """Let a step pass, in which F is fed with the `variables`. It leaves φ in the filter's `row`."""
    f, n, blend = x.filters, x.inputs, 1 / (1 + x.lag)
    x.effect *= 1 - blend
    for t in range(len(x.first)):
        k, term = at_rest(t), x.variables[x.first[t]] * x.variables[x.second[t]]
        x.effect -= blend * (1 - blend) * (f.mean[0, k] - f.mean[0, k + 1]) * (term - x.lagged[t])
        x.lagged[t] += blend * (term - x.lagged[t])
        direct = x.first[t] <= n  # d is now at the origin, however late it reaches F
        f.row[k], f.row[k + 1] = x.lagged[t], (term if direct else 0.0) - x.lagged[t]
    f.row[BASE], f.row[LAG] = 1.0, x.effect
    fade(f, 0, TERMS, 1 / S_MEMORY, S_PRIOR)
    loosen(f, 0, LAG, TERMS, S_LAG_Q, S_LAG_DOUBT)
    loosen(f, 0, BASE, LAG, x.drift[0] * x.noise, math.inf)
    loosen(f, 0, TERMS, at_rest(n), x.drift[1] * x.noise, S_PRIOR)


def fit(x: Surface, output: float) -> None:
    """After `advance`: correct the surface by an `output` [unit]."""
    f, residual = x.filters, output
    for k in range(f.size):
        residual -= f.row[k] * f.mean[0, k]
    spread = variance(f, 0, 0, f.size) + x.noise
    surprise = clamp(residual / math.sqrt(spread), -1e3, 1e3)
    residual, tail = surprise * math.sqrt(spread), 1 + surprise * surprise / TAILS
    excess = max(tail * TAILS / (TAILS + 1) - 1, 0.0) * spread
    correct(f, 0, residual, x.noise + excess)
    x.noise = max(x.noise * (1 + ((TAILS + 1) * (1 - 1 / tail) - 1) / S_NOISE_MEMORY), 1e-20)
    x.lag, f.mean[0, LAG] = clamp(times_exp(x.lag, f.mean[0, LAG]), 0.5, HISTORY), 0.0
    _adapt(x, clamp(surprise, -3.0, 3.0))
    x.likelihood = -math.log(spread) / 2 - (TAILS + 1) / 2 * math.log(tail)
    x.usual = min(x.usual + (x.noise - x.usual) / S_USUAL, x.noise * S_BELOW)
    if abs(surprise) > S_OUTLIER and surprise * x.surprise > S_OUTLIER * S_OUTLIER:  # the level has jumped
        loosen(f, 0, BASE, LAG, residual * residual, math.inf)
    x.surprise = surprise


def _adapt(x: Surface, surprise: float) -> None:
    """Raise each drift if its corrections add up to more than chance, and else lower it."""
    gain, keep, length, square = x.filters.weighted, 1 - 1 / S_SUMS, 1e-30, 0.0
    for i in range(x.inputs):
        length += gain[at_rest(i)] * gain[at_rest(i)]
    for i in range(x.inputs):
        x.sums[1 + i] = keep * x.sums[1 + i] + surprise * gain[at_rest(i)] / math.sqrt(length)
        square += x.sums[1 + i] * x.sums[1 + i]
    x.sums[0] = keep * x.sums[0] + surprise
    for k in range(2):
        ratio = (square if k > 0 else x.sums[0] * x.sums[0]) * (1 - keep * keep)
        change = S_ADAPT * (min(ratio, S_CLIP) - S_PULL) / S_SUMS
        x.drift[k] = clamp(times_exp(x.drift[k], change), S_LEAST, S_MOST_G if k > 0 else S_MOST)
