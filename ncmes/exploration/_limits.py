"""How large a sequence may be, and the argument checks that the designs share."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_INPUTS, Array, count, floats

MAX_PERIOD = 1_000_000
# Inputs times period. W then takes 320 MB.
MAX_SAMPLES = 20_000_000
# `design` rotates a dense frame a few times for each pair of singular values.
MAX_DESIGN_INPUTS = 200
# Entries of W in `least_norm`, whose solver is cubic in them.
MAX_PROGRAMME_ENTRIES = 400


def check_inputs(n: object) -> int:
    """Return the number of parameters, if it is within the limit."""
    return count("n", n, most=MAX_INPUTS)


def longest_period(n: int) -> int:
    """The longest period that the limits allow for `n` parameters."""
    return min(MAX_PERIOD, MAX_SAMPLES // n)


def check_period(period: object, n: int) -> int:
    """Return the period, if a sequence of that length for `n` parameters is within the limits."""
    length = count("period", period)
    if length > longest_period(n):
        raise ValueError(
            f"period={length} is past the limit for n={n}: a period is at most {MAX_PERIOD}, and "
            f"n * period at most {MAX_SAMPLES}. Use a period of {longest_period(n)} or less."
        )
    return length


def check_alpha(alpha: ArrayLike) -> tuple[float, float]:
    """Return the map parameters as two floats."""
    pair = floats("alpha", alpha)
    if pair.shape != (2,):
        raise ValueError(
            f"alpha={alpha!r} must be two numbers: (1, 0) for the single-point scheme, "
            "(0.5, 0.5) for the two-point scheme."
        )
    if abs(pair.sum()) <= 1e-12 * np.abs(pair).max():
        raise ValueError(
            f"alpha={alpha!r} sums to zero, so the probe would not move. "
            "Use weights that sum to 1, such as (1, 0) or (0.5, 0.5)."
        )
    return float(pair[0]), float(pair[1])


def scheme_constants(alpha: tuple[float, float]) -> tuple[float, float]:
    """Return ``s = (alpha1 + alpha2)**2`` and ``mu = alpha2 - s / 2``."""
    s = (alpha[0] + alpha[1]) ** 2
    mu = alpha[1] - s / 2
    # mu = 0 is a different regime, which rounding in alpha must not hide.
    return s, (0.0 if abs(mu) <= 1e-12 * s else mu)


def check_target(target: ArrayLike) -> Array:
    """Return a copy of a target matrix, if it is 2 n by 2 n."""
    matrix = floats("target", target)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) % 2 or not matrix.size:
        raise ValueError(
            f"target has shape {matrix.shape}. For n parameters it must be (2 n, 2 n), "
            "as family(name).target(n) gives it."
        )
    check_inputs(len(matrix) // 2)
    return matrix
