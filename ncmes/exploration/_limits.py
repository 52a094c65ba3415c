"""How large a sequence may be, and the argument checks that the designs share."""

import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

MAX_INPUTS = 1_000
MAX_PERIOD = 1_000_000
# Inputs times period. W then takes 320 MB.
MAX_SAMPLES = 20_000_000
# `design` rotates a dense frame a few times for each pair of singular values.
MAX_DESIGN_INPUTS = 200
# Entries of W in `least_norm`, whose solver is cubic in them.
MAX_PROGRAMME_ENTRIES = 600


def whole(name: str, value: object, minimum: int) -> int:
    """Return `value` as an int, if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name}={value!r} must be a whole number, at least {minimum}.")
    if int(value) < minimum:
        raise ValueError(f"{name}={value} must be at least {minimum}.")
    return int(value)


def real_array(name: str, value: ArrayLike) -> Array:
    """Return a finite float64 copy of `value`."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths. Make them equal.") from None
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, got {value!r:.60}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity. Every entry must be finite.")
    return np.array(array, dtype=np.float64, order="C")


def check_inputs(n: object) -> int:
    """Return the number of parameters, if it is within the limit."""
    count = whole("n", n, 1)
    if count > MAX_INPUTS:
        raise ValueError(
            f"n={count} is past the limit of {MAX_INPUTS} parameters. "
            "Split them among several controllers."
        )
    return count


def longest_period(n: int) -> int:
    """The longest period that the limits allow for `n` parameters."""
    return min(MAX_PERIOD, MAX_SAMPLES // n)


def check_period(period: object, n: int) -> int:
    """Return the period, if a sequence of that length for `n` parameters is within the limits."""
    length = whole("period", period, 1)
    if length > longest_period(n):
        raise ValueError(
            f"period={length} is past the limit for n={n}: a period is at most {MAX_PERIOD}, and "
            f"n * period at most {MAX_SAMPLES}. Use a period of {longest_period(n)} or less."
        )
    return length


def check_alpha(alpha: ArrayLike) -> tuple[float, float]:
    """Return the map parameters as two floats."""
    pair = real_array("alpha", alpha)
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
