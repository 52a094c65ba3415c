"""Which periods can reach a target.

On sequences that sum to zero, ``T(W) = W (mu I + K) W'`` with K skew-symmetric. The harmonics
diagonalise K, with eigenvalues ``i (s / 2) cot(pi k / m)``. Writing ``W = L Z``, with orthonormal
rows in Z, turns a design into finding a subspace on which K has given eigenvalues, and Cauchy's
interlacing theorem says when there is one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, vector
from ._limits import scheme_constants

# Relative to the target: what counts as rounding, and what counts as a tie.
ROUNDING = 1e-10
_NEGLIGIBLE = 1e-12


class Reduction(NamedTuple):
    """A target as ``factor (mu I + R) factor'``, where R turns plane j at ``rates[j]``.

    Columns 2 j and 2 j + 1 of the factor span plane j, and the rates fall. An odd rank leaves one
    last column that is in no plane.
    """

    factor: Array
    rates: Array

    @property
    def rank(self) -> int:
        """The rank of W."""
        return int(self.factor.shape[1])

    @property
    def signed_rates(self) -> Array:
        """All eigenvalues of R over i, falling."""
        return np.concatenate([self.rates, np.zeros(self.rank % 2), -self.rates[::-1]])


def harmonic_rates(harmonics: ArrayLike, period: int, s: float) -> Array:
    """``(s / 2) cot(pi k / m)``: the area that harmonic k sweeps with rows of unit length."""
    k = np.asarray(harmonics)
    # In this form the middle one is exactly zero, and both ends keep their relative accuracy.
    sine = np.sin(np.pi * np.minimum(k, period - k) / period)
    return np.asarray(s / 2 * np.sin(np.pi * (period - 2 * k) / (2 * period)) / sine)


def shortest_period(reduction: Reduction, s: float) -> int:
    """The least m with ``(s / 2) cot(pi j / m) >= rate_j`` for all the signed rates.

    The negative rates give the lower half of the interlacing inequalities. Every longer period
    works too, because the left side grows with m.
    """
    j = np.arange(1, reduction.rank + 1)
    angles = np.maximum(np.arctan2(s / 2, reduction.signed_rates), 1e-15)
    return max(reduction.rank + 1, math.ceil((np.pi * j / angles).max() * (1 - ROUNDING)))


def reduce_target(
    target: Array,
    alpha: tuple[float, float],
    singular_values: ArrayLike | None,
    period: int | None,
) -> Reduction:
    """Split a target into its factor and its rates, or say why alpha cannot reach it.

    Where the singular values are free and not given, they are those of least energy at `period`.
    """
    if not target.any():
        raise ValueError("target is all zeros: no gradient step. Use family(name).target(n).")
    s, mu = scheme_constants(alpha)
    symmetric, skew = (target + target.T) / 2, (target - target.T) / 2
    size = np.abs(target).max()
    if mu != 0:
        return _reduce_general(symmetric, skew, alpha, singular_values)
    if np.abs(symmetric).max() > ROUNDING * size:
        raise ValueError(
            f"alpha={alpha} reaches only skew-symmetric targets, and this one has a symmetric part "
            f"of size {np.abs(symmetric).max():.3g}. {_remedy(symmetric, skew)}"
        )
    basis, areas = _planes(skew)
    rank = 2 * areas.size
    if singular_values is None:
        rates = harmonic_rates(np.arange(1, areas.size + 1), max(period or 0, rank + 1), s)
        return Reduction(basis[:, :rank] * np.repeat(np.sqrt(areas / rates), 2), rates)
    sigma = _check_singular_values(singular_values, rank)
    with np.errstate(all="ignore"):
        rates = areas / sigma[::2] / sigma[1::2]
    order = np.argsort(-rates, kind="stable")
    columns = np.arange(rank).reshape(-1, 2)[order].ravel()
    return Reduction((basis[:, :rank] * sigma)[:, columns], rates[order])


def _reduce_general(
    symmetric: Array, skew: Array, alpha: tuple[float, float], singular_values: ArrayLike | None
) -> Reduction:
    """For mu != 0, where ``sym(T) = mu W W'`` fixes W up to the rotation Z."""
    mu = scheme_constants(alpha)[1]
    root = _definite_root(math.copysign(1, mu) * symmetric, skew)
    if root is None:
        raise ValueError(
            f"alpha={alpha} cannot reach this target: its symmetric part must be "
            f"{'positive' if mu > 0 else 'negative'} definite, or semidefinite with the skew part "
            f"in its range. {_remedy(symmetric, skew)}"
        )
    sigma, axes = root[0] / math.sqrt(abs(mu)), root[1]
    if singular_values is not None:
        asked = np.sort(_check_singular_values(singular_values, sigma.size))
        if not np.allclose(asked, sigma, rtol=1e-5, atol=0):
            fixed = brief([float(f"{value:.6g}") for value in sigma[::-1]])
            raise ValueError(
                f"singular_values={brief(singular_values)} cannot be had: for alpha={alpha} the "
                f"target fixes them at {fixed}. Leave them out, or build the target from them "
                "with family('E2').target(n, alpha=alpha, singular_values=...)."
            )
    factor, inverse = axes * sigma, (axes / sigma).T
    # Small eigenvalues are inexact where rows differ in scale. One more whitening mends that.
    mend = np.linalg.cholesky(inverse @ symmetric @ inverse.T / mu)
    factor, inverse = factor @ mend, np.linalg.solve(mend, inverse)
    whitened = inverse @ skew @ inverse.T
    basis, rates = _planes((whitened - whitened.T) / 2, axes)
    rates = np.pad(rates, (0, sigma.size // 2 - rates.size))
    return Reduction(factor @ basis, rates)


def _definite_root(symmetric: Array, skew: Array) -> tuple[Array, Array] | None:
    """Roots of the positive eigenvalues, and their vectors, if those span the whole target."""
    values, vectors = np.linalg.eigh(symmetric)
    size = max(np.abs(values).max(), np.abs(skew).max())
    kept = values > _NEGLIGIBLE * size
    if values[0] < -ROUNDING * size or not kept.any():
        return None
    if np.abs(skew @ vectors[:, ~kept]).max(initial=0) > ROUNDING * size:
        return None
    return np.sqrt(values[kept]), vectors[:, kept]


def _remedy(symmetric: Array, skew: Array) -> str:
    if np.abs(symmetric).max() <= ROUNDING * np.abs(skew).max():
        return "The target is skew-symmetric: use alpha=(0.5, 0.5)."
    for sign, alpha in (-1, "(1, 0)"), (1, "(0, 1)"):
        if _definite_root(sign * symmetric, skew) is not None:
            return f"Use alpha={alpha}."
    return (
        "No alpha reaches it. Use its skew part with alpha=(0.5, 0.5), or subtract enough of the "
        "identity and use alpha=(1, 0)."
    )


def _check_singular_values(singular_values: ArrayLike, rank: int) -> Array:
    sigma = vector("singular_values", singular_values, positive=True)
    if np.ndim(singular_values) and sigma.size != rank:
        raise ValueError(
            f"singular_values has {sigma.size} values, but the target has rank {rank}. "
            f"Give {rank}: one pair for each plane that the sequence turns in."
        )
    return np.broadcast_to(sigma, rank)


def _planes(skew: Array, axes: Array | None = None) -> tuple[Array, Array]:
    """An orthogonal matrix ``[a1, b1, a2, b2, ...]`` and falling ``d`` with ``skew a = d b``.

    Where eigenvalues repeat, the planes follow the coordinate axes in order (the rows of `axes`),
    so that the pairs of singular values belong to the parameters in order, on every platform.
    """
    values, vectors = np.linalg.eigh(-1j * skew)
    count = min(int((values > _NEGLIGIBLE * values[-1]).sum()), len(skew) // 2)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    columns = []
    edges = np.flatnonzero(-np.diff(values) > _NEGLIGIBLE * values.max(initial=0)) + 1
    for space in np.split(vectors, edges, axis=1):
        shadows = (space if axes is None else axes @ space).conj()
        for _ in range(space.shape[1]):
            lengths = np.linalg.norm(shadows, axis=1)
            first = np.argmax(lengths > 0.61 * lengths.max())
            direction = shadows[first] / lengths[first]
            shadows -= np.outer(shadows @ direction.conj(), direction)
            eigenvector = space @ direction
            columns += [eigenvector.real, -eigenvector.imag]
    # The planes of small eigenvalues are only nearly orthogonal; this also adds the null space.
    basis, triangle = np.linalg.qr(np.column_stack([*columns, np.eye(len(skew))]))
    return basis * np.where(np.diag(triangle) < 0, -1, 1), values
