"""The frequencies of sinusoidal dithers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, vector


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
