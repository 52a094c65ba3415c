"""Kernels for small symmetric matrices. They work in place, since a kernel cannot allocate."""

from __future__ import annotations

import math

from .._kernels import Matrix, Vector

# Jacobi's method converges quadratically. This many sweeps reach rounding error up to n = 50.
SWEEPS = 8


def solve_positive(matrix: Matrix, factor: Matrix, x: Vector) -> None:
    """Overwrite `x` with ``matrix⁻¹ x``, by Cholesky's method. `factor` is work space."""
    n = len(x)
    for i in range(n):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            # Only rounding makes a pivot negative, and its size then still keeps x finite.
            factor[i, j] = math.sqrt(abs(rest)) if i == j else rest / factor[j, j]
    for i in range(n):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] /= factor[i, i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            x[i] -= factor[k, i] * x[k]
        x[i] /= factor[i, i]


def diagonalise(matrix: Matrix, vectors: Matrix, sweeps: int) -> None:
    """Leave the eigenvalues on the diagonal, and the eigenvectors in the columns of `vectors`."""
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            vectors[i, j] = 1.0 if i == j else 0.0
    for _sweep in range(sweeps):
        for p in range(n):
            for q in range(p):
                diagonal = abs(matrix[p, p]) + abs(matrix[q, q])
                if diagonal + abs(matrix[p, q]) > diagonal:  # or else it is lost in rounding
                    _rotate(matrix, vectors, p, q)


def _rotate(matrix: Matrix, vectors: Matrix, p: int, q: int) -> None:
    """Turn the axes p and q by the smaller of the angles that make ``matrix[p, q]`` zero."""
    cotangent = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])  # of twice the angle
    tangent = math.copysign(1 / (abs(cotangent) + math.hypot(cotangent, 1.0)), cotangent)
    cosine = 1 / math.hypot(tangent, 1.0)
    sine = tangent * cosine
    for k in range(len(matrix)):
        matrix[k, p], matrix[k, q] = _turned(matrix[k, p], matrix[k, q], cosine, sine)
        vectors[k, p], vectors[k, q] = _turned(vectors[k, p], vectors[k, q], cosine, sine)
    for k in range(len(matrix)):
        matrix[p, k], matrix[q, k] = _turned(matrix[p, k], matrix[q, k], cosine, sine)


def _turned(x: float, y: float, cosine: float, sine: float) -> tuple[float, float]:
    return cosine * x - sine * y, sine * x + cosine * y
