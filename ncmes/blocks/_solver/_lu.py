"""Linear equations, real or complex, by LU factors. They are the leading block of their array."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Numbers: TypeAlias = NDArray[np.float64] | NDArray[np.complex128]


def factor(a: _Numbers, pivots: NDArray[np.int64], n: int) -> None:
    """Overwrite `a` with its factors. Zeros are skipped, so a banded matrix takes O(n²)."""
    for column in range(n):
        best, largest = column, 0.0
        for i in range(column, n):
            size = abs(a[i, column].real) + abs(a[i, column].imag)
            if size > largest:
                best, largest = i, size
        pivots[column] = best
        for j in range(n if best != column else 0):
            a[best, j], a[column, j] = a[column, j], a[best, j]
        # The diagonal keeps the reciprocals. Those of a singular matrix make the solution NaN.
        a[column, column] = 1 / a[column, column] if largest > 0 else np.nan
        for i in range(column + 1, n):
            if a[i, column] != 0:
                a[i, column] = multiple = a[i, column] * a[column, column]
                for j in range(column + 1, n):
                    a[i, j] -= multiple * a[column, j]


def solve(a: _Numbers, pivots: NDArray[np.int64], b: _Numbers, n: int) -> None:
    """Overwrite the right-hand side `b` with the solution, given the factors."""
    for i in range(n):
        total = b[pivots[i]]
        b[pivots[i]] = b[i]
        for j in range(i):
            total -= a[i, j] * b[j]
        b[i] = total
    for i in range(n - 1, -1, -1):
        total = b[i]
        for j in range(i + 1, n):
            total -= a[i, j] * b[j]
        b[i] = total * a[i, i]
