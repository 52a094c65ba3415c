"""An exploration sequence and its signature."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, floats
from .._files import StrPath, write_text
from ._limits import check_alpha, check_inputs, check_period

# A row's sum, over the sum of its magnitudes. Six significant digits stay below this.
_ROUNDING = 1e-5
# Six decimal places leave this much on each entry, however small the entry is.
_DECIMALS = 5e-7


def signature(W: ArrayLike, alpha: ArrayLike) -> Array:
    """The matrix ``T(W)`` that decides where one period of a sequence moves the parameters.

    ``T(W) = sum_i (alpha2 w_i w_i' + (alpha1 + alpha2)**2 sum_{j<i} w_i w_j')``, as in
    Theorem 1 of Feiling, Belabbas and Ebenbauer, arXiv:2006.00801.

    Parameters
    ----------
    W : array_like, shape (d, m)
        One column ``w_i`` for each step. The columns need not sum to zero.
    alpha : (float, float)
        The map parameters.

    Returns
    -------
    ndarray, shape (d, d)
    """
    steps = floats("W", W)
    if steps.ndim != 2:
        raise ValueError(f"W has shape {steps.shape}. It must be a matrix with one column a step.")
    alpha1, alpha2 = check_alpha(alpha)
    before = np.cumsum(steps, axis=1) - steps
    result: Array = steps @ ((alpha1 + alpha2) ** 2 * before + alpha2 * steps).T
    return result


class Sequence:
    """A periodic exploration sequence, with the scheme that it is meant for.

    Step ``l`` moves the parameters along ``f(J) u[:, l] + g(J) v[:, l]``. A sequence is
    immutable, and its arrays are read-only.

    Parameters
    ----------
    W : array_like, shape (2 n, m)
        The rows of u above those of v, one column a step. Each row must sum to zero. What
        rounding to six digits leaves of that sum is removed.
    alpha : (float, float)
        The map parameters: (1, 0) is the single-point scheme, (0.5, 0.5) the two-point scheme.
    """

    def __init__(self, W: ArrayLike, alpha: ArrayLike = (1, 0)) -> None:
        self._alpha = check_alpha(alpha)
        steps = floats("W", W)
        if steps.ndim != 2 or steps.shape[0] % 2 or steps.shape[0] == 0 or steps.shape[1] < 2:
            raise ValueError(
                f"W has shape {steps.shape}. It must be (2 n, m): the n rows of u above the "
                "n rows of v, and one column for each of m >= 2 steps."
            )
        check_period(steps.shape[1], check_inputs(steps.shape[0] // 2))
        self._W = _frozen(_centred(steps))
        self._target: Array | None = None

    @property
    def W(self) -> Array:
        """The sequence, shape (2 n, m)."""
        return self._W

    @property
    def alpha(self) -> tuple[float, float]:
        """The map parameters."""
        return self._alpha

    @property
    def period(self) -> int:
        """The number of steps m in one period."""
        return int(self._W.shape[1])

    @property
    def inputs(self) -> int:
        """The number of parameters n."""
        return int(self._W.shape[0]) // 2

    @property
    def u(self) -> Array:
        """The upper half of W, which f multiplies, shape (n, m)."""
        return self._W[: self.inputs]

    @property
    def v(self) -> Array:
        """The lower half of W, which g multiplies, shape (n, m)."""
        return self._W[self.inputs :]

    @property
    def target(self) -> Array:
        """The matrix that the sequence was designed for, or else ``T(W)``; shape (2 n, 2 n)."""
        if self._target is None:
            self._target = _frozen(signature(self._W, self._alpha))
        return self._target

    @cached_property
    def singular_values(self) -> Array:
        """The singular values of W that are not zero, largest first, shape (rank,)."""
        values = np.linalg.svd(self._W, compute_uv=False)
        return _frozen(values[values > 1e-11 * values[0]])

    @property
    def energy(self) -> float:
        """The sum of the squares of all entries of W."""
        return float(np.vdot(self._W, self._W))

    def mirrored(self) -> "Sequence":
        """The sequence ``[W, -W] / sqrt(2)``, of twice the period.

        It has the same target and energy. Its error over one period is of order ``h**2``
        where that of W is of order ``h**1.5``, because the terms of odd order in W cancel.
        """
        check_period(2 * self.period, self.inputs)
        return designed(np.hstack([self._W, -self._W]) / np.sqrt(2), self._alpha, self._target)

    def save(self, path: StrPath) -> None:
        """Write a CSV file with one row for each step. `load_sequence` reads it back."""
        names = [f"{row}{i}" for row in "uv" for i in range(self.inputs)]
        alpha = " ".join(map(repr, self._alpha))
        # Both leading lines are comments, so `numpy.loadtxt` reads the file.
        lines = [f"# ncmes sequence format 1 alpha ({alpha})", f"# {','.join(names)}"]
        lines += [",".join(map(repr, step)) for step in self._W.T.tolist()]
        write_text(path, "\n".join(lines) + "\n")

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding keeps the arrays of a copy read-only.
        return designed, (self._W, self._alpha, self._target)

    def __repr__(self) -> str:
        alpha = ", ".join(f"{weight:g}" for weight in self._alpha)
        return f"Sequence(inputs={self.inputs}, period={self.period}, alpha=({alpha}))"


def designed(W: Array, alpha: tuple[float, float], target: Array | None) -> Sequence:
    """A sequence that remembers what was asked for, so that its residual can be measured."""
    sequence = Sequence(W, alpha)
    if target is not None:
        sequence._target = _frozen(target.copy())
    return sequence


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def _centred(W: Array) -> Array:
    """Remove what rounding left of the row sums, and refuse anything larger."""
    sums, sizes = W.sum(axis=1), np.abs(W).sum(axis=1)
    if not sizes.any():
        raise ValueError("W is all zeros, so it explores nothing. Give at least one row a swing.")
    allowed = _ROUNDING * sizes + min(_DECIMALS * W.shape[1], 1e-3 * sizes.max())
    row = int(np.argmax(np.abs(sums) - allowed))
    if abs(sums[row]) > allowed[row]:
        raise ValueError(
            f"Row {row} of W sums to {sums[row]:.3g}, not zero, so the parameters would drift "
            "whatever the cost. Subtract each row's mean, or append the column -W.sum(axis=1)."
        )
    # Rows that are already centred keep every bit, so that saving and loading changes nothing.
    off = np.abs(sums) > 1e-13 * sizes
    W[off] -= sums[off, None] / W.shape[1]
    return W
