"""Sequences that are known in closed form."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, floats
from ._limits import (
    check_alpha,
    check_inputs,
    check_period,
    scheme_constants,
)
from ._sequence import Sequence, designed


def harmonic(
    n: int,
    *,
    alpha: ArrayLike = (1, 0),
    period: int | None = None,
    harmonics: ArrayLike | None = None,
) -> Sequence:
    """One sinusoid for each parameter: a gradient step with sin and cos, for any alpha.

    With ``w_i = 2 pi k_i / m`` and ``s = (alpha1 + alpha2)**2``::

        u[i, l] = A_i cos(w_i l),  v[i, l] = A_i sin(w_i l),  A_i = 2 sqrt(tan(w_i / 2) / (m s))
        T(W) = [[G, -I], [I, G]],  G = diag((2 alpha2 / s - 1) tan(w_i / 2))

    Parameters
    ----------
    n : int
        The number of parameters.
    alpha : (float, float)
        The map parameters.
    period : int, optional
        The period m, at least ``2 n + 1``. The default is eight steps for each cycle of the
        first harmonic above those in use, which is ``16 n`` for the default harmonics.
    harmonics : array_like of int, shape (n,), optional
        The cycles ``k_i`` in one period: distinct, with ``0 < k_i < m / 2``. The default is
        ``n, ..., 2 n - 1``: within one octave, no sum of two of them is a third. A period under
        ``8 n - 4`` lowers them, as far as ``1, ..., n``, to keep four steps in a cycle.

    Returns
    -------
    Sequence
    """
    n, weights = check_inputs(n), check_alpha(alpha)
    if harmonics is None:
        m = check_period(16 * n if period is None else period, n)
        cycles = np.arange(n) + max(1, min(n, m // 4 - n + 1))
    else:
        given = _check_harmonics(harmonics, n)
        m = check_period(8 * (int(given.max()) + 1) if period is None else period, n)
        cycles = np.minimum(given, 2**53).astype(np.int64)
    if 2 * cycles.max() >= m:
        raise ValueError(
            f"period={m} is too short for harmonic {cycles.max()}, which must stay below half "
            f"the period. Use period={2 * cycles.max() + 1} or more."
        )
    s, mu = scheme_constants(weights)
    slope = np.tan(np.pi * cycles / m)
    W = np.tile(2 * np.sqrt(slope / (m * s)), 2)[:, None] * waves(cycles, m)
    return designed(W, weights, rotation_target(2 * mu * slope / s))


def coordinate(n: int, *, alpha: ArrayLike = (1, 0)) -> Sequence:
    """One parameter at a time, four steps each: a gradient step with sin and cos, for any alpha.

    In its turn a parameter gets ``u = (1, 0, -1, 0)`` and ``v = (0, 1, 0, -1)``, as in
    equation (9) of arXiv:2006.00801, divided by ``|alpha1 + alpha2|``. The period is ``4 n``, and
    ``T(W) = [[c I, -I], [I, c I]]`` with ``c = 2 alpha2 / (alpha1 + alpha2)**2 - 1``.

    Parameters
    ----------
    n : int
        The number of parameters.
    alpha : (float, float)
        The map parameters.

    Returns
    -------
    Sequence
    """
    n, weights = check_inputs(n), check_alpha(alpha)
    s, mu = scheme_constants(weights)
    turns = np.eye(n, dtype=int)
    W = np.vstack([np.kron(turns, [1, 0, -1, 0]), np.kron(turns, [0, 1, 0, -1])]) / np.sqrt(s)
    return designed(W, weights, rotation_target(np.full(n, 2 * mu / s)))


def waves(cycles: ArrayLike, period: int) -> Array:
    """The cosines of the given harmonics above their sines, shape (2 len(cycles), period)."""
    # Reducing the phase in integers keeps long periods accurate, and needs only one table.
    index = np.outer(np.asarray(cycles), np.arange(period)) % period
    angle = 2 * np.pi * np.arange(period) / period
    return np.vstack([np.cos(angle)[index], np.sin(angle)[index]])


def rotation_target(diagonal: Array) -> Array:
    """The target ``[[G, -I], [I, G]]`` with ``G = diag(diagonal)``."""
    block, identity = np.diag(diagonal), np.eye(diagonal.size)
    return np.block([[block, -identity], [identity, block]]) + 0.0


def _check_harmonics(harmonics: ArrayLike, n: int) -> Array:
    cycles = np.atleast_1d(floats("harmonics", harmonics))
    if cycles.shape != (n,):
        raise ValueError(f"harmonics={harmonics!r} must list one harmonic for each of {n} inputs.")
    if (cycles < 1).any() or (cycles % 1).any() or np.unique(cycles).size < n:
        raise ValueError(
            f"harmonics={harmonics!r} must be distinct positive whole numbers, or the parameters "
            f"cannot be told apart. The default is {n} to {2 * n - 1}."
        )
    return cycles
