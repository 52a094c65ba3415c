"""A short run of a controller in Python, for its C to replay as a self-test.

A law may take a decision that hangs on the last bit, or amplify rounding. So the run is repeated
with the state disturbed as rounding would, and only rows on which all agree are kept.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels import Precision
from ..controllers import Blueprint, Controller, memory, recall
from ._c_exercise import Exercise, Row, first_depth
from ._c_precision import SINGLE

_ATTEMPTS = 8
_ROWS_A_DISTURBANCE, _ROUNDINGS = 17, 4  # the errors of so many rows add up to some so many
_WIDEST = 30  # [swings] that the probes may range over; a cost that drives them on is too steep
_ODD_SHARE = 0.937  # of max_step, which then divides no swing evenly


class Recording(NamedTuple):
    rows: list[Row]
    repeat: int  # samples for which each cost is told
    tolerance: Array
    destination: Array  # of MOVE_TO
    max_step: Array | None  # to be set before the first row


def record(controller: Controller, plan: Blueprint, precision: Precision) -> Recording:
    """Run a copy of `controller` through every kind of event."""
    attempts, depth = [], first_depth(controller, plan)
    for seed in range(_ATTEMPTS):
        start, max_step = copy.copy(controller), None
        if seed and "set_max_step" in plan.operations:
            max_step = precision.rounded(_ODD_SHARE * np.array(controller.max_step))
            start.max_step = max_step
        rng = np.random.default_rng(seed)
        exercise = Exercise(start, plan, precision, depth, rng)
        rows, swing = list(exercise.rows()), exercise.swing
        size, length = np.abs([row.probe for row in rows]).max(axis=0), len(rows)
        spread = np.maximum(exercise.span / 4, swing)
        tolerance = 1e-3 * spread + 1e-5 * size if precision.suffix else 1e-9 * (spread + size)
        recording = Recording(rows, exercise.repeat, tolerance, exercise.destination, max_step)
        error = _ROUNDINGS * float(np.finfo(np.float32 if precision.suffix else np.float64).eps)
        for sign in (1, -1):  # one of the two tips a tie the other way
            del rows[_agreeing(copy.copy(start), exercise, recording, sign * error) :]
        is_tame = bool((exercise.span <= _WIDEST * swing).all())
        attempts.append(((len(rows) / length, is_tame), recording))
        if len(rows) == length and (is_tame or seed >= _ATTEMPTS // 2):
            break
        depth *= 1 if is_tame else 0.1
    return max(attempts, key=lambda attempt: attempt[0])[1]


def _agreeing(twin: Controller, exercise: Exercise, recording: Recording, error: float) -> int:
    """For how many rows `twin` keeps well within the tolerance, although it is disturbed."""
    before, rng = memory(twin), np.random.default_rng(0)
    for k, row in enumerate(recording.rows):
        if not (np.abs(twin.ask() - row.probe) <= recording.tolerance / 3).all():
            return k
        exercise.act(twin, row)
        if k % _ROWS_A_DISTURBANCE == 1:
            now, disturbed = memory(twin), {}
            for name, value in now.items():
                inexact = (value != before[name]) & (SINGLE.rounded(value) != value)
                noise = error * rng.uniform(-1, 1, np.shape(value))
                if np.asarray(value).dtype.kind == "f" and np.any(inexact):
                    disturbed[name] = value * (1 + inexact * noise)
            before = now | disturbed
            recall(twin, disturbed)
    return len(recording.rows)
