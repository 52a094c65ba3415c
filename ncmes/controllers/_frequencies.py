"""The frequencies of sinusoidal dithers."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, vector

_SLOWEST_BEAT = 1e-8  # below it, two frequencies are the same but for rounding [rad/probe]


def phase_steps(frequency: ArrayLike | None, spread: Array, default: float, step: float) -> Array:
    """Return each parameter's frequency [rad/probe]. `spread` holds their ratios to the lowest."""
    if frequency is None:
        return default * spread
    omega = step * vector("frequency", frequency, spread.size, positive=True)
    omega = omega * spread if np.ndim(frequency) == 0 else omega
    if omega.max() >= np.pi or np.unique(omega).size < omega.size:
        raise ValueError(
            f"frequency={(omega / step).tolist()} rad/s must be distinct and below the Nyquist "
            f"frequency, {np.pi / step:.4g} rad/s. Change frequency or shorten dt."
        )
    return omega


def separable_harmonics(n: int) -> Array:
    """Whole numbers m within an octave, of which all m_i, 2 m_i and m_i ± m_j differ.

    They are the marks of a greedy Golomb ruler, shifted so that the sums lie above them all and the
    differences below.
    """
    marks, gaps, mark = [0], set[int](), 0
    while len(marks) < n:
        mark += 1
        if gaps.isdisjoint(new := [mark - other for other in marks]):
            marks.append(mark)
            gaps.update(new)
    return np.array(marks, float) + marks[-1] + 1


def least_beat(omega: Array, step: float) -> float:
    """The least gap among 0, ω_i, 2 ω_i, ω_i ± ω_j and their aliases [rad/probe]."""
    sums = np.add.outer(omega, omega)[np.triu_indices(omega.size)]
    differences = np.subtract.outer(omega, omega)[np.triu_indices(omega.size, 1)]
    signals = np.r_[omega, sums, differences]
    beat = np.diff(np.sort(np.r_[0, signals % math.tau, -signals % math.tau, math.tau])).min()
    if beat < _SLOWEST_BEAT:
        raise ValueError(
            f"frequency={(omega / step).tolist()} rad/s cannot tell the Hessian's entries apart: "
            "each frequency, its double, and each sum and difference of two must differ, after "
            "aliasing too. Change one, or give only the lowest."
        )
    return float(beat)
