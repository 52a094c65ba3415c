"""The spectrum of a period, and the test of whether it can reach a target."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Array, count
from ..exploration import (
    MAX_PERIOD,
    check_alpha,
    check_target,
    harmonic_rates,
    reduce_target,
    scheme_constants,
    shortest_period,
)


@dataclass(frozen=True, eq=False)
class Interlacing:
    """The inequalities ``upper >= required >= lower`` for one period.

    Attributes
    ----------
    required : ndarray, shape (rank // 2,)
        The rate that each plane of the target needs, falling: its area over the product of its
        two singular values.
    upper, lower : ndarray, shape (rank // 2,)
        The rates of harmonics j and ``j + period - 1 - rank``, for j from 1.
    holds : bool
        Whether the period reaches the target.
    shortest_period : int
        The least period that does.
    """

    required: Array
    upper: Array
    lower: Array
    holds: bool
    shortest_period: int


def spectrum(period: int, *, alpha: ArrayLike = (0.5, 0.5)) -> NDArray[np.complex128]:
    """The eigenvalues of the form ``T(W) = W P W'`` on sequences that sum to zero.

    They are ``alpha2 - s / 2 + i (s / 2) cot(pi k / m)`` for ``k = 1, ..., m - 1``, with
    ``s = (alpha1 + alpha2)**2``, and their eigenvectors are the harmonics. The matrix is that of
    equation (27) of arXiv:2006.00801.

    Parameters
    ----------
    period : int
        The period m, at least 2.
    alpha : (float, float)

    Returns
    -------
    ndarray of complex, shape (m - 1,)
        By falling imaginary part.
    """
    m = count("period", period, least=2, most=MAX_PERIOD)
    s, mu = scheme_constants(check_alpha(alpha))
    return np.asarray(mu + 1j * harmonic_rates(np.arange(1, m), m, s))


def interlacing(
    target: ArrayLike,
    *,
    alpha: ArrayLike,
    singular_values: ArrayLike | None = None,
    period: int | None = None,
) -> Interlacing:
    """Test whether a period can reach a target, without building the sequence.

    Parameters
    ----------
    target, alpha, singular_values
        As for `ncmes.exploration.design`.
    period : int, optional
        The period to test, above the target's rank. The default is the shortest that works.

    Returns
    -------
    Interlacing
    """
    weights = check_alpha(alpha)
    s, mu = scheme_constants(weights)
    if period is not None:
        period = count("period", period, least=2, most=MAX_PERIOD)
    reduction = reduce_target(check_target(target), weights, singular_values, period)
    rank, free = reduction.rank, mu == 0 and singular_values is None
    shortest = rank + 1 if free else shortest_period(reduction, s)
    m = period or shortest
    if m <= rank:
        raise ValueError(
            f"period={m} has too few eigenvalues to compare with a target of rank {rank}. "
            f"Test {rank + 1} or more; the shortest that works is {shortest}."
        )
    j = np.arange(1, reduction.rates.size + 1)
    upper, lower = harmonic_rates(j, m, s), harmonic_rates(j + m - 1 - rank, m, s)
    return Interlacing(reduction.rates, upper, lower, m >= shortest, shortest)
