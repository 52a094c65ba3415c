"""A step response that a user has measured."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, floats, vector

_NOISE = 4.0  # deviations of the noise that a value must exceed to count
_SLACK = 0.02  # of the range: an error in the baseline that changes no gain by more than that
_UNSETTLED = 0.02  # of the rise: a change from one eighth of the record to the last


def logged_step(record: ArrayLike, baseline: ArrayLike | None, inputs: int) -> Array:
    """Return the responses in `record`, scaled to rise from 0 to 1; shape (k, 1) or (k, n)."""
    values = floats("The step response", record)
    if values.shape[1:] not in ((), (1,), (inputs,)) or values.ndim == 0 or len(values) < 2:
        raise ValueError(
            f"The step response has shape {values.shape}. Give (samples,) or (samples, {inputs})."
        )
    values = values.reshape(len(values), -1)
    if baseline is not None:
        values -= vector("baseline", baseline, values.shape[1])
    for rise in values.T:
        _check(rise, from_zero=baseline is not None)
    return values / values[-1]


def _check(rise: Array, *, from_zero: bool) -> None:
    # Second differences of the later half hold little but noise, with √6 times its deviation.
    bends = np.diff(rise[len(rise) // 2 :], 2)
    noise = _NOISE * bends.std() / np.sqrt(6) if bends.size >= 4 else 0.0
    if abs(rise[-1]) <= noise:
        raise ValueError(
            "The step response ends at 0, its level before the step. Take a larger step, away "
            "from the optimum."
        )
    if not from_zero and abs(rise[0]) > _first_rise(rise) + _SLACK * np.ptp(rise) + noise:
        raise ValueError(
            f"The step response starts at {rise[0]:g}, which may be its level before the step. "
            "Give that level as baseline: 0 if the cost did jump from there at once."
        )
    if (eighth := len(rise) // 8) >= 2:
        creep = rise[-eighth:].mean() - rise[-2 * eighth : -eighth].mean()
        if abs(creep) > _UNSETTLED * abs(rise[-1]) + noise * np.sqrt(2 / eighth):
            warnings.warn(
                "The step response is still moving at its end, so the lag is longer than it "
                "shows. Record until it has settled.",
                stacklevel=4,
            )


def _first_rise(rise: Array) -> float:
    """The most that a smooth lag which goes on like this one rises in its first sample."""
    second, third = np.diff(np.r_[rise, rise[-1]][:3])
    if second * rise[0] <= 0:
        return 0.0
    # The rises of a first-order lag fall by one factor. Half as much again allows for other forms.
    return 1.5 * abs(second) * (max(second / third, 1.0) if second * third > 0 else 1.0)
