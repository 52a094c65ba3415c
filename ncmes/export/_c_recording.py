"""Short runs of a controller in Python, for its C to replay as a self-test.

A law may take a decision that hangs on the last bit, or amplify rounding. So each run is repeated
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
_EARLY = (
    3,
    5,
    8,
    12,
)  # further rows to disturb after a start, when an estimator is ill-conditioned
_WIDEST = 30  # [swings] that the probes may range over; a cost that drives them on is too steep
_QUIET = 0.01  # of the tolerance: an error that will grow is cut off while it is this small


class Recording(NamedTuple):
    rows: list[Row]  # of several episodes, each of which starts with INIT
    tolerance: Array
    exercise: Exercise


def record(controller: Controller, plan: Blueprint, precision: Precision) -> Recording:
    """Run copies of `controller` through every kind of event.

    Each kind has an episode, so that a law that soon amplifies rounding still meets them all.
    """
    attempts, depth = [], first_depth(controller, plan)
    for seed in range(_ATTEMPTS):
        exercise = Exercise(controller, plan, precision, depth, seed)
        rows = exercise.run(exercise.seeking())
        recording = _reliable(rows, exercise, precision)
        is_tame = bool((exercise.span <= _WIDEST * exercise.swing).all())
        attempts.append(((len(recording.rows), is_tame), recording))
        if len(recording.rows) == len(rows) and (is_tame or seed >= _ATTEMPTS // 2):
            break
        depth *= 1 if is_tame and seed % 2 == 0 else 0.1  # a gentler cost amplifies less
    rows, tolerance, exercise = max(attempts, key=lambda attempt: attempt[0])[1]
    for script in exercise.operations():
        episode = _reliable(exercise.run(script), exercise, precision)
        rows, tolerance = rows + episode.rows, np.maximum(tolerance, episode.tolerance)
    return Recording(rows, tolerance, exercise)


def _reliable(rows: list[Row], exercise: Exercise, precision: Precision) -> Recording:
    """The first rows of an episode, for as long as rounding does not decide them."""
    size = np.abs([row.probe for row in rows]).max(axis=0)
    spread = np.maximum(exercise.span / 4, exercise.swing)
    tolerance = 1e-3 * spread + 1e-5 * size if precision.suffix else 1e-9 * (spread + size)
    error = _ROUNDINGS * float(np.finfo(np.float32 if precision.suffix else np.float64).eps)
    for sign in (1, -1):  # one of the two tips a tie the other way
        rows = rows[: _agreeing(rows, exercise, tolerance, sign * error)]
    return Recording(rows, tolerance, exercise)


def _agreeing(rows: list[Row], exercise: Exercise, tolerance: Array, error: float) -> int:
    """For how many rows the controller keeps well within `tolerance`, although it is disturbed."""
    twin, rng, quiet = copy.copy(exercise.controller), np.random.default_rng(0), 0
    before, age = memory(twin), 0
    for k, row in enumerate(rows):
        share = np.max(np.abs(twin.ask() - row.probe) / tolerance)
        if not share <= 1 / 3:
            return max(quiet, k // 2)
        quiet = k + 1 if share <= _QUIET else quiet
        exercise.act(twin, row)
        age = age + 1 if row.action == "TELL" else 0
        if age % _ROWS_A_DISTURBANCE == 1 or age in _EARLY:
            now, disturbed = memory(twin), {}
            for name, value in now.items():
                inexact = (value != before[name]) & (SINGLE.rounded(value) != value)
                noise = error * rng.uniform(-1, 1, np.shape(value))
                if np.asarray(value).dtype.kind == "f" and np.any(inexact):
                    disturbed[name] = value * (1 + inexact * noise)
            before = now | disturbed
            recall(twin, disturbed)
    return len(rows)
